"""The "Many maps" algorithm, which runs `geosmooth map` for several fields or dates."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException

from ..base import covariates, kinds, many, shapes, shared
from ..base.fitting import FIELD
from ..base.mapping import RESIDUALS, MapAlgorithm
from ..base.options import Choice
from ..base.run import Run
from ..layers import styles
from ..layers.loading import Presentation
from ..layers.many_styles import BANDS_FOLLOW_TIME, BandsOverTime, FeaturesOverTime, StyleForEachField
from ..layers.vector_input import Export
from ..layers.vector_output import write_joined

_RESIDUAL_COLUMNS = 6  # From observed to outlier.
_MOST_BANDS_SAMPLED = 40  # The colour scale of a series spans so many evenly spaced dates.
_MOST_LAYERS = 30  # Further fields are only styles of the first layer.


class ManyMaps(MapAlgorithm):
    key = "manymaps"
    title = "Many maps (dates or fields)"
    source_options = (shared.MEASUREMENTS, FIELD, many.TIME, many.VALUES)
    value_options = kinds.BOUNDS
    product_options = ()
    further_information = (covariates.TERRAIN, *shapes.OBSTACLES)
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

    def raster_looks(self, made: Mapping[str, Path], summary: dict[str, Any]) -> dict[str, styles.Style]:
        bands = _mapped_bands(summary)
        if summary["dimension"] == "field":
            by_band = {name: styles.map_stretches(made, [band]) for band, name in bands.items()}
            return {key: StyleForEachField({name: own[key] for name, own in by_band.items()}) for key in made}
        step = -(-len(bands) // _MOST_BANDS_SAMPLED)
        stretches = styles.map_stretches(made, list(bands)[::step])
        times = [each["time"] for each in summary["maps"]]
        if None in times:
            return dict(stretches)
        return {key: BandsOverTime(stretch, times) for key, stretch in stretches.items()}

    def write_residuals(self, run: Run, points: Export | None, path: Path, summary: dict[str, Any]) -> str:
        if points is None or summary["dimension"] == "field":
            return super().write_residuals(run, points, path, summary)
        return write_joined(run, RESIDUALS, points, path, without=many.value_fields(run))

    def residual_look(self, summary: dict[str, Any]) -> styles.Style:
        if summary["dimension"] == "time":
            return FeaturesOverTime(styles.Residuals(summary["cv"]["rmse"]), _RESIDUAL_COLUMNS)
        mapped = [each for each in summary["maps"] if each["cv"]]
        later_columns = range(_RESIDUAL_COLUMNS * (len(mapped) - 1), -1, -_RESIDUAL_COLUMNS)
        return StyleForEachField(
            {
                each["name"]: styles.Residuals(each["cv"]["rmse"], later)
                for each, later in zip(mapped, later_columns)
            }
        )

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


def _mapped_bands(summary: dict[str, Any]) -> dict[int, str]:
    """Return the name of each band that has a map, by its number."""
    return {band: each["name"] for band, each in enumerate(summary["maps"], 1) if each["cv"]}
