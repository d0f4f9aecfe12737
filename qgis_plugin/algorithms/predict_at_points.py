"""The "Predict at points" algorithm, which runs `geosmooth predict`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSink

from ..base import covariates, depth, many, shapes, shared
from ..base.fitting import FittingAlgorithm, scores
from ..base.local_settings import CRITERION, LOCAL, ROBUST
from ..base.options import Choice, Number, with_help
from ..base.run import Run
from ..base.settings import DEGREE, DIRECTION, KERNEL, KRIGING, LINE_ERRORS, NEIGHBOURS
from ..declared import argument
from ..layers import kind_styles
from ..layers.loading import Presentation
from ..layers.vector_output import write_joined

_OUTPUT = "OUTPUT"
_TARGETS = shapes.PointsOrPolygons(
    "TARGETS",
    "Places to predict",
    "Points, or polygons to average over, in any CRS. They keep their attributes.",
    sets="",
)


class PredictAtPoints(FittingAlgorithm):
    key = "predictatpoints"
    title = "Predict at points"
    main_options = (_TARGETS, shared.DEM)
    further_information = (covariates.TERRAIN, covariates.SECONDARY, *shapes.OBSTACLES)
    settings = (
        Choice("METHOD", "Method", "Automatic is usually the best.", labels=shared.METHODS),
        replace(shapes.THRESHOLD, help="Adds the field exceedance: the probability of exceeding it."),
        *KERNEL,
        *KRIGING,
        *LINE_ERRORS,
        *DIRECTION,
        DEGREE,
        Number("POWER", "IDW power", "Unset, it is 2."),
        NEIGHBOURS,
        *LOCAL,
        *ROBUST,
        CRITERION,
        *many.OPTIONS,
        many.TARGET_TIME,
        *depth.OPTIONS,
    )
    manual_page = "guides/areas-and-risk.md"
    keywords = ("sample", "estimate", "polygon", "mean", "zonal", "block kriging")
    paragraphs = (
        "Estimates the measured quantity at places of your choice, such as farms or wells, without making "
        "a raster. Unless you set a method under Advanced Parameters, it is chosen.",
        "The places gain four fields. <b>prediction</b> is the estimate. A new measurement should fall "
        "between <b>lower</b> and <b>upper</b> as often as the interval level says, by default 95 times "
        "in 100. <b>std_error</b> is the typical error.",
        "For polygons, such as fields or catchments, these describe the mean over each polygon.",
        "Under Advanced Parameters it also takes a date field or several value fields, as Many maps does, "
        "or a depth field.",
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        sink = QgsProcessingParameterFeatureSink(
            _OUTPUT, "Predictions", QgsProcessing.SourceType.TypeVectorAnyGeometry
        )
        self.addParameter(with_help(sink, "The places, in their order and CRS, with the new fields."))

    def work(self, run: Run) -> dict[str, Any]:
        points = self.export_points(run)
        targets = _TARGETS.export(
            run,
            *covariates.covariate_fields(run, _TARGETS),
            *many.target_fields(run, _TARGETS),
            *depth.target_fields(run, _TARGETS),
        )
        summary = self.run_command(
            run, ["predict", points.path.name, argument("at", targets.path.name), argument("out", "out.gpkg")]
        )
        destination = write_joined(run, _OUTPUT, targets, run.folder / "out.gpkg")
        style = kind_styles.prediction_look(summary, run.is_given(shapes.THRESHOLD.key))
        presentation = Presentation(run, run.title(summary["value"]))
        presentation.add(_OUTPUT, destination, f"{summary['value']}: predictions", style)
        return {_OUTPUT: destination, **scores(summary)}
