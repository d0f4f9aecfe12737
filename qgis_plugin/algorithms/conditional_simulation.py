"""The "Conditional simulation" algorithm, which runs `geosmooth simulate`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..base import covariates, depth, many, shapes, shared
from ..base.algorithm import PLANNING
from ..base.destinations import is_wanted
from ..base.fitting import FittingAlgorithm, scores
from ..base.layer_options import LINE, POINT, POLYGON, Polygons
from ..base.options import Choice, Number, Numbers
from ..base.run import Run
from ..base.settings import DEGREE, DIRECTION, KRIGING, LINE_ERRORS, NEIGHBOURS
from ..declared import argument
from ..layers import styles
from ..layers.loading import Presentation
from ..layers.many_styles import for_all_maps
from ..layers.raster_output import moved_on_success
from ..layers.vector_output import write_copy, write_joined
from ..runtime.child import check_cancelled

_METHOD = Choice(
    "METHOD",
    "Method",
    "Automatic draws from the model of Automatic map, unless you set a parameter of kriging.",
    sets="simulate.method",
    labels={"kriging": "Kriging", "": "Automatic"},
    preselected=1,  # Scripts and models from before this parameter keep drawing from kriging.
)
_POLYGONS = Polygons(
    "POLYGONS", "Polygons to average over", "Each gains its mean, with an interval.", sets=""
)
# The vector outputs (label, geometry type, help) and the raster outputs (label, help), in their order from
# the top of the Layers panel down. An output's file is named after its id, in lower case.
_VECTORS = {
    "MAXIMUM": ("Places of the maximum", POINT, "The highest cell of each draw."),
    "CONTOURS": ("Contours", LINE, "Needs contour values."),
    "CONTOUR_ZONES": ("Contour zones", POLYGON, "Where the true contours may run."),
    "POLYGON_MEANS": ("Polygon means", POLYGON, "Needs polygons to average over."),
}
_RASTERS = {
    "EXCEEDANCE": ("Probability above the threshold", "Needs a threshold."),
    "SURFACE": ("Surface", "The map, which the draws vary around."),
    "DRAWS_RASTER": ("Draws", "A band for each draw."),
    "BAND_LOWER": ("Lower band", "The whole surface should lie above it."),
    "BAND_UPPER": ("Upper band", "The whole surface should lie below it."),
    "SLOPE_MEDIAN": ("Slope (not degrees)", "The change in the values for each unit of distance."),
    "SLOPE_LOWER": ("Slope's lower bound", "The low end of its interval at each cell."),
    "SLOPE_UPPER": ("Slope's upper bound", "The high end of its interval at each cell."),
}
_NUMBERS = {
    "BAND_FACTOR": "Half-width, in standard errors, that holds the draws",
    "BAND_ALLOWANCE": "Further factor on the band, for doubt about the model",
    "MAXIMUM_MEDIAN": "The surface's maximum",
    "MAXIMUM_LOWER": "Lower bound of the maximum",
    "MAXIMUM_UPPER": "Upper bound of the maximum",
}
_SYMBOLS = {
    "MAXIMUM": {"name": "triangle", "color": "255,255,255,140", "outline_color": "#222222", "size": "2.4"},
    "CONTOURS": {"line_color": "#111111", "line_width": "0.4"},
    "CONTOUR_ZONES": {
        "style": "no",
        "outline_color": "#333333",
        "outline_style": "dot",
        "outline_width": "0.25",
    },
}


class ConditionalSimulation(FittingAlgorithm):
    key = "conditionalsimulation"
    section = PLANNING
    title = "Conditional simulation"
    main_options = (
        shared.DEM,
        *shared.GRID,
        Number("DRAWS", "Number of draws", "More give steadier results.", sets="simulate.draws"),
        shapes.THRESHOLD,
        Numbers("CONTOUR_VALUES", "Contour values", "Such as: 0; 5; 10", sets="simulate.contours"),
        _POLYGONS,
    )
    level = replace(shared.LEVEL, help="How sure the bands, zones and intervals are: 0.95 is 95%.")
    further_information = (covariates.TERRAIN, covariates.SECONDARY, *shapes.OBSTACLES)
    settings = (
        _METHOD,
        *KRIGING,
        *LINE_ERRORS,
        *DIRECTION,
        DEGREE,
        NEIGHBOURS,
        *many.OPTIONS,
        *depth.OPTIONS,
    )
    interval_options = ()
    advanced_options = (*shared.GRID_ADVANCED, shared.MAX_DRAWS, shared.SCHEDULER)
    manual_page = "guides/areas-and-risk.md#questions-about-the-whole-map"
    keywords = ("kriging", "ensemble", "realisations", "probability", "exceedance", "contour", "monte carlo")
    paragraphs = (
        "Draws many maps that all fit your points equally well. Together they answer what one smooth map "
        "cannot: how likely a limit is exceeded, where a contour really runs, or how sure a field's mean is.",
        "Give a <b>threshold</b>, <b>contour values</b> or <b>polygons</b> to get those results. The "
        "<b>bands</b> hold the whole surface at once, so they are wider than kriging's bounds.",
        "The draws show the true surface, without the noise of measuring it.",
        "Under Advanced Parameters you can choose the method, and give a date field, a depth field or "
        "several value fields.",
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        for key, (label, text) in _RASTERS.items():
            self.add_raster(key, label, text, by_default=not key.startswith("SLOPE"))
        for key, (label, geometry, text) in _VECTORS.items():
            self.add_layer(key, label, text, geometry)
        self.add_numbers(_NUMBERS)

    def work(self, run: Run) -> dict[str, Any]:
        points = self.export_points(run)
        command = ["simulate", points.path.name, argument("out", "out")]
        if any(is_wanted(run, key) for key in _RASTERS if key.startswith("SLOPE")):
            command.append(argument("slope"))
        polygons = None if run.get("Source", _POLYGONS.key) is None else _POLYGONS.export(run)
        summary = self.run_command(
            run, [*command, argument("polygons", polygons.path.name)] if polygons else command
        )

        files = {Path(name).stem.upper(): run.folder / "out" / name for name in summary["outputs"]}
        files["DRAWS_RASTER"] = files.pop("DRAWS")
        layer_styles = _output_styles(files, summary)
        check_cancelled(run.feedback)
        run.feedback.setProgressText("Saving the results")
        wanted = [key for key in (*_VECTORS, *_RASTERS) if key in files and is_wanted(run, key)]
        results = {key: run.get("OutputLayer", key) for key in wanted if key in _RASTERS}
        with moved_on_success({files[key]: Path(destination) for key, destination in results.items()}):
            for key in wanted:
                if key == "POLYGON_MEANS" and polygons:
                    results[key] = write_joined(run, key, polygons, files[key])
                elif key in _VECTORS:
                    results[key] = write_copy(run, key, files[key])
        presentation = Presentation(run, run.title(summary["value"]))
        for key in wanted:
            label = self.parameterDefinition(key).description().lower()
            if key == "EXCEEDANCE":
                label = f"probability above {run.get('Double', 'THRESHOLD'):.12g}"
            # Filled polygons would hide the probabilities.
            shown = not (key == "POLYGON_MEANS" and "EXCEEDANCE" in wanted)
            presentation.add(key, results[key], f"{summary['value']}: {label}", layer_styles[key], shown)
        return {**results, **scores(summary), **_numbers(summary)}


def _numbers(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the figures of the band and the maximum, by output id. Many maps have none in common."""
    if "maps" in summary:
        return dict.fromkeys(_NUMBERS)
    simulation = summary["simulation"]
    maximum = {f"MAXIMUM_{name.upper()}": value for name, value in simulation["maximum"]["value"].items()}
    return maximum | {f"BAND_{name.upper()}": simulation[name] for name in ("factor", "allowance")}


def _output_styles(files: dict[str, Path], summary: dict[str, Any]) -> dict[str, styles.Style]:
    """Return the style of each output. The draws show their first band, in the colours of its surface."""
    return {
        **{key: styles.Plain(symbol) for key, symbol in _SYMBOLS.items()},
        **for_all_maps(summary, partial(_raster_styles, files)),
        "DRAWS_RASTER": _raster_styles(files, [1])["SURFACE"],
        "POLYGON_MEANS": styles.Predictions(5),
    }


def _raster_styles(files: dict[str, Path], bands: Sequence[int]) -> dict[str, styles.Style]:
    """Return the styles of the rasters with a band for each map. Bounds share their surface's colours."""
    looks: dict[str, styles.Style] = {"EXCEEDANCE": replace(styles.PROBABILITY, band=bands[0])}
    for central, *bounds in (
        ("SURFACE", "BAND_LOWER", "BAND_UPPER"),
        ("SLOPE_MEDIAN", "SLOPE_LOWER", "SLOPE_UPPER"),
    ):
        if central in files:
            stretch = styles.shared_stretch(files[central], [files[key] for key in bounds], bands)
            looks |= dict.fromkeys((central, *bounds), stretch)
    return looks
