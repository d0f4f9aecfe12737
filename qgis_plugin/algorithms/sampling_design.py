"""The "Where to sample next" algorithm, which runs `geosmooth design`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterFeatureSink

from ..base import shared
from ..base.algorithm import PLANNING
from ..base.commanding import CommandAlgorithm
from ..base.destinations import is_wanted
from ..base.layer_options import POINT, POLYGON, Field, Measurements, Points, Polygons, Raster
from ..base.local_settings import WEIGHTS, window
from ..base.options import POINTS, Choice, Length, Number, Option, with_help
from ..base.run import Run
from ..base.settings import DIRECTION, KRIGING
from ..declared import argument
from ..layers import styles
from ..layers.loading import Presentation
from ..layers.raster_output import moved_on_success
from ..layers.vector_output import write_copy, write_joined
from ..runtime.child import check_cancelled


@dataclass(frozen=True)
class _ImportanceLayer(Polygons):
    """A point or polygon layer that says how much each place matters. It excludes the importance raster."""

    geometries = (POINT, POLYGON)

    def values(self, run: Run) -> list[str]:
        if run.get("Source", self.key) is None:
            return []
        if _IMPORTANCE_RASTER.values(run):
            raise run.both_set(self.key, _IMPORTANCE_RASTER.key)
        return [self.export(run, "".join(_IMPORTANCE_FIELD.values(run)), keep=False).path.name]


_STATIONS = Measurements(
    POINTS,
    "Stations",
    "The present network. For a new one, leave it unset and give the area.",
    sets="",
    optional=True,
)
_FIELD = Field(
    "FIELD",
    "Value field",
    "Measured values, from which it learns how quickly they change with distance.",
    sets="value",
)
_JOB = Choice(
    "JOB",
    "Job",
    "To grow the network, or to thin it.",
    sets="",
    labels={"add": "Add sites", "remove": "Close stations"},
)
_COUNT = Number("SITES", "Number of sites", "To add or to close.", like="add", default=10)
_CANDIDATES = Points("CANDIDATES", "Possible sites", "Unset, a grid over the area.", optional=True)
_IMPORTANCE_RASTER = Raster(
    "IMPORTANCE_RASTER", "Importance", "A raster of how much each place matters.", sets="importance"
)
_IMPORTANCE_FIELD = Field(
    "IMPORTANCE_FIELD", "Importance field", "That layer's weights.", parent="IMPORTANCE_LAYER"
)
_MAIN = (
    _STATIONS,
    _FIELD,
    _JOB,
    _COUNT,
    Polygons("MASK", "Area", "Where the map should be good. Unset, the convex hull of the sites."),
    _CANDIDATES,
    Polygons("FORBIDDEN", "Forbidden area", "No site is added or closed here."),
    Number("MIN_SPACING", "Least spacing (CRS units; metres for lon/lat)", "From a new site to any other."),
)
_ADVANCED = (
    Polygons("ALLOWED", "Allowed area", "Sites are added or closed only here."),
    Length("CELL_SIZE", "Spacing of the possible sites", "Unset, the grid has about 4,000."),
    _IMPORTANCE_RASTER,
    _ImportanceLayer(
        "IMPORTANCE_LAYER",
        "Importance layer",
        "Polygons that weigh the area, or the only points that matter.",
        sets="importance",
    ),
    _IMPORTANCE_FIELD,
    replace(shared.DEM, help="For kriging: elevation, for values that depend on it."),
    Choice(
        "DESIGN_METHOD",
        "Method of the map",
        "Automatic is kriging if there is a field or a range, and else local regression.",
        sets="design.method",
        labels={
            "": "Automatic",
            "kriging": "Kriging",
            "local": "Local regression",
            "kernel": "Kernel smoothing",
        },
    ),
    *window("The radius of a local regression's window.", 2, "Of the local fit, or of kriging's trend."),
    WEIGHTS,
    Choice(
        "ERRORS",
        "Errors of a local fit",
        "Growing errors allow for a plane fitting less well far away.",
        labels={"": "Growing with the distance", "equal": "Equal"},
    ),
    *KRIGING,
    *DIRECTION,
    *shared.READING,
    *shared.RUNNING,
)
_RASTERS = {
    "STD_ERROR_BEFORE": ("Standard error before", "With the present network."),
    "STD_ERROR_AFTER": ("Standard error after", "With the design. It shares the other's colours."),
    "SENSITIVITY": ("Sensitivity", "Where a further site would help most."),
}
_OUTPUT, _PLOT = "OUTPUT", "PLOT"
_SYMBOL = styles.Plain({"name": "star", "color": "#0072b2", "size": "5", "outline_color": "white"})


class SamplingDesign(CommandAlgorithm):
    key = "samplingdesign"
    section = PLANNING
    title = "Where to sample next"
    manual_page = "tutorials/sampling.md"
    keywords = ("sampling", "design", "network", "monitoring", "survey", "optimal", "thin", "sites")
    paragraphs = (
        "Chooses the new sites that would improve a map the most, or the stations that would be missed the "
        "least. It can also lay out a new network within a boundary.",
        "The sites come in order. <b>rank</b> 1 is the first to add or to close, and <b>gain</b> is what "
        "each "
        "takes off the map's mean variance. To carry them into the field, save the layer as GPX.",
    )

    def _main(self) -> list[Option]:
        return list(_MAIN)

    def _advanced(self) -> list[Option]:
        return list(_ADVANCED)

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        sink = QgsProcessingParameterFeatureSink(_OUTPUT, "Sites", QgsProcessing.SourceType.TypeVectorPoint)
        self.addParameter(with_help(sink, "The chosen sites alone."))
        for key, (label, text) in _RASTERS.items():
            self.add_raster(key, label, text, by_default=False)
        self.add_file(
            _PLOT, "Plot", "The sites on the map, and the gain against their number.", "PNG (*.png)"
        )
        self.add_numbers(
            {"CRITERION_BEFORE": "Mean variance before", "CRITERION_AFTER": "Mean variance after"}
        )

    def work(self, run: Run) -> dict[str, Any]:
        self.check_ready(run)
        job, field = _JOB.values(run)[0], "".join(_FIELD.values(run))
        stations = None if run.get("Source", POINTS) is None else _STATIONS.export(run, field)
        candidates = None if run.get("Source", _CANDIDATES.key) is None else _CANDIDATES.export(run)
        wanted = [key for key in (*_RASTERS, _PLOT) if is_wanted(run, key)]
        command = [
            "design",
            argument(job, _COUNT.values(run)[0]),
            argument("out", "sites.gpkg"),
            *([argument("maps", "maps")] if wanted else []),
        ]
        command += [stations.path.name] if stations else []
        summary = self.run_command(
            run, [*command, argument("candidates", candidates.path.name)] if candidates else command
        )

        files = {
            key: run.folder / "maps" / ("design.png" if key == _PLOT else f"{key.lower()}.tif")
            for key in wanted
        }
        layer_styles = {key: styles.error_stretch(files[key]) for key in wanted if key != _PLOT}
        if {"STD_ERROR_BEFORE", "STD_ERROR_AFTER"} <= layer_styles.keys() and summary["job"] != "new":
            layer_styles["STD_ERROR_AFTER"] = layer_styles["STD_ERROR_BEFORE"]
        check_cancelled(run.feedback)
        run.feedback.setProgressText("Saving the results")
        results = {key: run.get("FileOutput" if key == _PLOT else "OutputLayer", key) for key in wanted}
        source, path = stations if job == "remove" else candidates, run.folder / "sites.gpkg"
        with moved_on_success({files[key]: Path(destination) for key, destination in results.items()}):
            results[_OUTPUT] = (
                write_joined(run, _OUTPUT, source, path) if source else write_copy(run, _OUTPUT, path)
            )
        presentation = Presentation(run, run.title(field) if field else self.title)
        presentation.add(
            _OUTPUT, results[_OUTPUT], "Stations to close" if job == "remove" else "New sites", _SYMBOL
        )
        for key, style in layer_styles.items():
            presentation.add(key, results[key], _RASTERS[key][0], style)
        return results | {
            f"CRITERION_{when.upper()}": summary["criterion"][when] for when in ("before", "after")
        }
