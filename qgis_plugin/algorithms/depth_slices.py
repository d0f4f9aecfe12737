"""The "Depth slices" algorithm, which runs `geosmooth map` on samples from a depth."""

from __future__ import annotations

from qgis.core import QgsProcessingException

from ..base import depth, shapes, shared
from ..base.fitting import FIELD
from ..base.mapping import MapAlgorithm
from ..base.options import Choice, Option
from ..base.run import Run


class DepthSlices(MapAlgorithm):
    key = "depthslices"
    title = "Depth slices"
    source_options = (shared.MEASUREMENTS, FIELD, depth.DEPTH, depth.BOTTOM)
    main_options = (depth.SLICES, shapes.THRESHOLD, shared.GRID[0], shared.GRID[2])
    product_options = (shapes.BLOCK,)
    extras = ()
    further_information = (shapes.WITHIN, shapes.BARRIERS)
    settings = (
        depth.HEIGHT,
        shared.DEM,
        shared.GRID[1],
        Choice("METHOD", "Method", "Automatic is usually the best.", labels=shared.METHODS),
        depth.VERTICAL_SCALE,
    )
    manual_page = "guides/site-investigations.md#depth"
    keywords = ("3d", "soil", "horizon", "profile", "borehole", "drill hole", "layer", "section", "cast")
    paragraphs = (
        "Maps the mean of each layer in depth, from soil horizons, borings or casts in the sea.",
        "Choose the <b>depth field</b>, and for samples over an interval also the <b>bottom field</b>. For "
        "drill holes with true heights, choose those under Advanced Parameters instead.",
        "Each slice gets a layer, and all share their colours. The <b>report</b> has a vertical section "
        "and a typical profile. For the volume of ground above a limit, use Volume and change.",
    )

    def _main(self) -> list[Option]:
        return [*self.source_options, *self.main_options]

    def _advanced(self) -> list[Option]:
        return [self.level, *(option for option in super()._advanced() if option.key != "EXACT")]

    def prepare_run(self, run: Run) -> str:
        if not depth.measurement_fields(run):
            raise QgsProcessingException(f"Choose the samples' depths in {run.label(depth.DEPTH.key)}.")
        return super().prepare_run(run)
