"""The "Many maps" algorithm, which runs `geosmooth map` for several fields or dates."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException

from ..base import covariates, many, shapes, shared
from ..base.fitting import FIELD
from ..base.mapping import RESIDUALS, MapAlgorithm
from ..base.options import Choice
from ..base.run import Run
from ..layers import styles
from ..layers.loading import Presentation
from ..layers.many_styles import BANDS_FOLLOW_TIME, StyleForEachField
from ..layers.vector_input import Export
from ..layers.vector_output import write_joined

_MOST_LAYERS = 30  # Further fields are only styles of the first layer.


class ManyMaps(MapAlgorithm):
    key = "manymaps"
    title = "Many maps (dates or fields)"
    source_options = (shared.MEASUREMENTS, FIELD, many.TIME, many.VALUES)
    product_options = (shapes.THRESHOLD, shapes.BLOCK)
    further_information = (covariates.TERRAIN, covariates.SECONDARY, *shapes.OBSTACLES)
    settings = (
        many.PATTERN,
        many.STATION,
        many.DATE_ORDER,
        Choice("METHOD", "Method", "Only Automatic learns across the dates.", labels=shared.METHODS),
    )
    manual_page = "tutorials/series.md"
    keywords = ("time", "series", "temporal", "daily", "weather", "stations", "netcdf", "batch")
    paragraphs = (
        "Makes a map for every date of a network of stations, or for each of several fields, in one run.",
        "If each feature is one station on one date, choose the <b>value field</b> and the <b>date "
        "field</b>. If each date or each quantity has a field of its "
        "own, choose <b>several fields</b> instead.",
        "The rasters have a band for each map. Dates learn from each other, and stations may miss days. "
        "To step through them, open View > Panels > Temporal Controller.",
    )

    def prepare_run(self, run: Run) -> str:
        if not (many.TIME.values(run) or many.value_fields(run)):
            raise QgsProcessingException(
                f"Choose the dates in {run.label(many.TIME.key)}, or fields in {run.label(many.VALUES.key)}."
            )
        return super().prepare_run(run)

    def write_residuals(self, run: Run, points: Export | None, path: Path, summary: dict[str, Any]) -> str:
        if points is None or summary["dimension"] == "field":
            return super().write_residuals(run, points, path, summary)
        return write_joined(run, RESIDUALS, points, path, without=many.value_fields(run))

    def present(
        self,
        presentation: Presentation,
        key: str,
        destination: str,
        name: str,
        look: styles.Style,
        shown: bool,
    ) -> None:
        """Load the prediction of each field as a layer of its own."""
        if key != "PREDICTION" or not isinstance(look, StyleForEachField):
            super().present(presentation, key, destination, name, look, shown)
            return
        first, *others = list(look.by_name)[:_MOST_LAYERS]
        copies = {f"{field}: prediction": look.by_name[field] for field in others}
        presentation.add(key, destination, f"{first}: prediction", look, shown, copies)

    def work(self, run: Run) -> dict[str, Any]:
        if not BANDS_FOLLOW_TIME:
            run.feedback.pushInfo("Before QGIS 3.38, choose a date's band in the layer's Symbology.")
        return super().work(run)
