"""The "Many maps" algorithm, which runs `geosmooth map` for several fields or dates."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingException

from ..base import covariates, many, shapes, shared
from ..base.fitting import FIELD
from ..base.mapping import MapAlgorithm
from ..base.options import Choice
from ..base.run import Run
from ..layers.many_styles import BANDS_FOLLOW_TIME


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

    def work(self, run: Run) -> dict[str, Any]:
        if not BANDS_FOLLOW_TIME:
            run.feedback.pushInfo("Before QGIS 3.38, choose a date's band in the layer's Symbology.")
        return super().work(run)
