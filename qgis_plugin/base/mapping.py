"""The base class of the algorithms that make a map. Each method is a subclass with a few attributes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsWkbTypes

from ..declared import argument
from ..layers import kind_styles, styles
from ..layers.loading import Presentation
from ..layers.many_styles import StyleForEachField, for_all_maps
from ..layers.raster_output import moved_on_success
from ..layers.vector_input import Export
from ..layers.vector_output import write_copy, write_joined
from ..runtime.child import check_cancelled
from . import many, products, reports, shapes, shared
from .destinations import is_wanted
from .fitting import FittingAlgorithm, scores
from .layer_options import POINT
from .options import Option
from .run import Run

RESIDUALS, _NETCDF = "RESIDUALS", "NETCDF"
_MOST_LAYERS = 30  # Further fields are only styles of the first layer.
_RESIDUALS_HELP = "The used points, with the error at each when it is left out."
_NETCDF_HELP = "All rasters in one file, for xarray and other scientific tools."
_RASTERS = {
    "PREDICTION": ("Prediction", "The map."),
    "LOWER": ("Lower bound", "The low end of the interval at each cell."),
    "UPPER": ("Upper bound", "The high end of the interval at each cell."),
    "STD_ERROR": ("Standard error", "The typical size of the error at each cell, in the unit of the values."),
}
# The label and the help of each raster that is written by default, by output id.
_USUAL_RASTERS = _RASTERS | {
    "PROBABILITY": ("Chance of each class", "For a map of classes: a band with the chance of each class."),
    "UNCERTAINTY": ("Uncertainty of the class", "For classes: the chance that the likeliest one is wrong."),
    "EXCEEDANCE": (
        "Probability above the threshold",
        "The chance, from 0 to 1, of exceeding the threshold, if one is set.",
    ),
}


@dataclass(frozen=True)
class Extra:
    """A raster output that is made only on request.

    Its flag and its file are named after `key`, in lower case. `look` styles some bands of the written file.
    """

    key: str
    label: str
    help: str
    look: Callable[[Path, Sequence[int]], styles.Style]


# This one needs no flag, as every run with covariates writes it.
_EXTRAPOLATION = Extra(
    "EXTRAPOLATION",
    "Extrapolation",
    "With a DEM or other covariates: how many of them go beyond what the points cover.",
    styles.marks,
)


class MapAlgorithm(FittingAlgorithm):
    """An algorithm that runs `geosmooth map`, and saves and styles its results.

    `pictures` holds the label and file name of each plot that the method offers, by output id. A plot's flag
    is the stem of its file name. `extras` lists the method's further rasters, and `product_options` its
    threshold and block size.
    """

    pictures: ClassVar[Mapping[str, tuple[str, str]]] = {}
    extras: tuple[Extra, ...] = (
        Extra("SLOPE", "Slope", "In degrees, for values that are heights.", styles.error_stretch),
        Extra(
            "ASPECT",
            "Aspect",
            "The downhill direction, clockwise from north.",
            lambda _, bands: replace(styles.DIRECTIONS, band=bands[0]),
        ),
    )
    product_options: ClassVar[Sequence[Option]] = (shapes.THRESHOLD,)
    residuals_by_default: ClassVar[bool] = True
    main_options: ClassVar[Sequence[Option]] = (shared.DEM, *shared.GRID)
    advanced_options: ClassVar[Sequence[Option]] = (*shared.GRID_ADVANCED, shared.ALL_RESIDUALS)
    results_help = (
        "<b>Prediction</b> is the map. A new measurement should fall between the <b>lower</b> and "
        "<b>upper bound</b> as often as the interval level says, by default 95 times in 100. "
        "For presence, the bounds are those of the chance. "
        "<b>Standard error</b> shows where the map is least sure.",
        "<b>Residuals</b> shows how well each point is predicted when it is left out: red points measured "
        "more than predicted, and blue ones less. Check those marked as outlier for mistakes in the data. "
        "Those marked as blunder were left out of the map.",
        "The log gives the typical error, in the unit of your values. "
        "The <b>report</b>, under Processing > Results Viewer, shows where not to trust the map.",
    )

    def _advanced(self) -> list[Option]:
        return [*products.OPTIONS, *self.product_options, *super()._advanced()]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        for key, (label, text) in _USUAL_RASTERS.items():
            self.add_raster(key, label, text)
        for extra in (*self.extras, _EXTRAPOLATION):
            self.add_raster(extra.key, extra.label, extra.help, by_default=False)
        self.add_layer(RESIDUALS, "Residuals", _RESIDUALS_HELP, POINT, self.residuals_by_default)
        for key, (label, geometry, text) in products.LAYERS.items():
            self.add_layer(key, label, text, geometry)
        self.addParameter(reports.definition())
        self.add_file(products.FIGURE, "Figure", products.FIGURE_HELP, products.FIGURE_FILTER)
        self.add_file(_NETCDF, "NetCDF", _NETCDF_HELP, "NetCDF (*.nc)")
        for key, (label, _) in self.pictures.items():
            self.add_file(key, label, "A picture, for checking the fit.", "PNG (*.png)")

    def source(self, run: Run, keep: bool) -> tuple[str, Export | None]:
        """Return the input's file name, and the export if the input is a vector layer of QGIS."""
        points = self.export_points(run, keep)
        return points.path.name, points

    def work(self, run: Run) -> dict[str, Any]:
        with_residuals = is_wanted(run, RESIDUALS)
        file, points = self.source(run, keep=with_residuals)
        extras = [extra for extra in self.extras if is_wanted(run, extra.key)]
        command = ["map", file, argument("out", "out")]
        command += [argument(extra.key.lower()) for extra in extras]
        files = {key: name for key, (_, name) in self.pictures.items() if is_wanted(run, key)}
        command += [argument(Path(name).stem) for name in files.values()]
        if is_wanted(run, products.FIGURE):
            files[products.FIGURE] = products.figure_file(run)
        else:
            command.append(argument("preview"))
        if is_wanted(run, _NETCDF):
            files[_NETCDF] = "maps.nc"
            command.append(argument("netcdf"))
        if is_wanted(run, reports.KEY):
            files[reports.KEY] = reports.FILE
        command.append(reports.repeat_as(run) if reports.KEY in files else argument("report"))
        summary = self.run_command(run, command if with_residuals else [*command, argument("residuals")])

        # `made` holds the scratch file of each output that the command wrote, and `looks` its style.
        paths = {key: run.folder / "out" / f"{key.lower()}.tif" for key in _USUAL_RASTERS}
        made = {key: path for key, path in paths.items() if path.exists()}
        looks = kind_styles.raster_looks(made, summary)
        made |= {extra.key: run.folder / "out" / f"{extra.key.lower()}.tif" for extra in extras}
        looks |= for_all_maps(
            summary, lambda bands: {each.key: each.look(made[each.key], bands) for each in extras}
        )
        if is_wanted(run, _EXTRAPOLATION.key) and summary["covariates"]:
            made[_EXTRAPOLATION.key] = run.folder / "out/extrapolation.tif"
            looks[_EXTRAPOLATION.key] = _EXTRAPOLATION.look(made[_EXTRAPOLATION.key], [1])
        elif is_wanted(run, _EXTRAPOLATION.key):
            run.feedback.pushInfo(
                f"There is no covariate, so {run.label(_EXTRAPOLATION.key)} is not written."
            )
        check_cancelled(run.feedback)
        for key in _RASTERS:
            if key not in made and summary["kind"] != "class" and is_wanted(run, key):
                run.feedback.pushInfo(f"There is no interval, so {run.label(key)} is not written.")
        # From here on Cancel is too late: the results are saved completely.
        run.feedback.setProgressText("Saving the results")
        results = {key: run.get("OutputLayer", key) for key in made if is_wanted(run, key)}
        results |= {key: run.get("FileOutput", key) for key in files}
        made |= {key: run.folder / "out" / name for key, name in files.items()}
        with moved_on_success({made[key]: Path(destination) for key, destination in results.items()}):
            results |= products.write_layers(run)
            looks = products.LOOKS | looks
            if with_residuals:
                path = run.folder / "out/residuals.gpkg"
                results[RESIDUALS] = _write_residuals(run, points, path, summary)
                looks[RESIDUALS] = kind_styles.residual_look(summary)
        self._present_layers(run, results, looks, summary, show_residuals=points is not None)
        return {**results, **scores(summary)}

    def _present_layers(
        self,
        run: Run,
        results: dict[str, str],
        looks: dict[str, styles.Style],
        summary: dict[str, Any],
        show_residuals: bool,
    ) -> None:
        """Set the names and styles of the layers that QGIS will load, with the residuals on top.

        The residuals of LiDAR or a raster would cover the map, so `show_residuals` is off for those.
        """
        interval = summary["interval"]
        suffixes = {}
        if interval and run.is_given(shapes.BLOCK.key):
            interval = interval | {"kind": "confidence"}
        if interval:
            suffixes = dict.fromkeys(
                ("LOWER", "UPPER"), f" ({100 * interval['level']:g}% {interval['kind']})"
            )
            suffixes["STD_ERROR"] = f" ({interval['kind']})"
        presentation = Presentation(run, run.title(summary["value"]))
        for key in sorted(looks.keys() & results.keys(), key=[RESIDUALS, *looks].index):
            label = self.parameterDefinition(key).description()
            name = products.layer_name(summary, label, key) + suffixes.get(key, "")
            look, copies = looks[key], {}
            if key == "PREDICTION" and isinstance(
                look, StyleForEachField
            ):  # Each field or slice gets a layer.
                first, *others = list(look.by_name)[:_MOST_LAYERS]
                subject = f"{summary['value']}, " if summary["depth"] else ""
                name = f"{subject}{first}: prediction"
                copies = {f"{subject}{field}: prediction": look.by_name[field] for field in others}
            is_shown = show_residuals if key == RESIDUALS else key != "CONTOUR_BANDS"
            presentation.add(key, results[key], name, look, is_shown, copies)


def _write_residuals(run: Run, points: Export | None, path: Path, summary: dict[str, Any]) -> str:
    """Save the residuals at `path`, and return the destination's id. Fields that are dates become rows."""
    is_of_points = (
        points and QgsWkbTypes.geometryType(points.source.wkbType()) == QgsWkbTypes.GeometryType.PointGeometry
    )
    if points is None or not is_of_points:  # The residuals of lines lie at their nodes.
        return write_copy(run, RESIDUALS, path)
    dates = many.value_fields(run) if summary.get("dimension") == "time" else ()
    return write_joined(run, RESIDUALS, points, path, without=dates)
