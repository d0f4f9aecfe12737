"""The base class of the algorithms that make a map. Each method is a subclass with a few attributes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
)

from ..layers import styles
from ..layers.loading import Presentation
from ..layers.raster_output import moved_on_success
from ..layers.vector_input import Export
from ..layers.vector_output import write_copy, write_joined
from ..runtime.child import check_cancelled
from . import reports, shared
from .destinations import is_wanted
from .fitting import FittingAlgorithm, scores
from .options import Option, with_help
from .run import Run

_RESIDUALS = "RESIDUALS"
_RASTERS = {
    "PREDICTION": ("Prediction", "The map."),
    "LOWER": ("Lower bound", "The low end of the interval at each cell."),
    "UPPER": ("Upper bound", "The high end of the interval at each cell."),
    "STD_ERROR": ("Standard error", "The typical size of the error at each cell, in the unit of the values."),
}


@dataclass(frozen=True)
class Extra:
    """A raster output that is made only on request.

    Its flag and its file are named after `key`, in lower case. `look` returns the style for the written file.
    """

    key: str
    label: str
    help: str
    look: Callable[[Path], styles.Style]


# This one needs no flag, as every run with covariates writes it.
_EXTRAPOLATION = Extra(
    "EXTRAPOLATION",
    "Extrapolation",
    "With a DEM or other covariates: how many of them lie outside their range at the points.",
    styles.marks,
)


class MapAlgorithm(FittingAlgorithm):
    """An algorithm that runs `geosmooth map`, and saves and styles its results.

    `pictures` holds the label and file name of each plot that the method offers, by output id. A plot's flag
    is the stem of its file name. `extras` lists the method's further rasters.
    """

    pictures: ClassVar[Mapping[str, tuple[str, str]]] = {}
    extras: tuple[Extra, ...] = ()
    residuals_by_default: ClassVar[bool] = True
    main_options = (shared.DEM, *shared.GRID)
    advanced_options: ClassVar[Sequence[Option]] = (*shared.GRID_ADVANCED, shared.ALL_RESIDUALS)
    results_help = (
        "<b>Prediction</b> is the map. A new measurement should fall between the <b>lower</b> and "
        "<b>upper bound</b> as often as the interval level says, by default 95 times in 100. "
        "<b>Standard error</b> shows where the map is least sure.",
        "<b>Residuals</b> shows how well each point is predicted when it is left out: red points measured "
        "more than predicted, and blue ones less. Check those marked as outlier for slips in the data.",
        "The log gives the typical error, in the unit of your values. "
        "The <b>report</b>, in the Results Viewer, "
        "says more.",
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        for key, (label, text) in _RASTERS.items():
            self.addParameter(
                with_help(QgsProcessingParameterRasterDestination(key, label, None, True), text)
            )
        for extra in (*self.extras, _EXTRAPOLATION):
            raster = QgsProcessingParameterRasterDestination(extra.key, extra.label, None, True, False)
            self.addParameter(with_help(raster, extra.help))
        kind = QgsProcessing.SourceType.TypeVectorPoint
        residuals = QgsProcessingParameterFeatureSink(
            _RESIDUALS, "Residuals", kind, None, True, self.residuals_by_default
        )
        self.addParameter(
            with_help(residuals, "The used points, with the error at each when it is left out.")
        )
        self.addParameter(reports.definition())
        for key, (label, _) in self.pictures.items():
            picture = QgsProcessingParameterFileDestination(key, label, "PNG (*.png)", None, True, False)
            self.addParameter(with_help(picture, "A picture, for checking the fit."))

    def source(self, run: Run, keep: bool) -> tuple[str, Export | None]:
        """Return the input's file name, and the export if the input is a vector layer of QGIS."""
        points = self.export_points(run, keep)
        return points.path.name, points

    def work(self, run: Run) -> dict[str, Any]:
        with_residuals = is_wanted(run, _RESIDUALS)
        file, points = self.source(run, keep=with_residuals)
        extras = [extra for extra in self.extras if is_wanted(run, extra.key)]
        command = ["map", file, "--out=out", "--no-preview", *(f"--{extra.key.lower()}" for extra in extras)]
        pictures = {key: name for key, (_, name) in self.pictures.items() if is_wanted(run, key)}
        command += [f"--{Path(name).stem}" for name in pictures.values()]
        if is_wanted(run, reports.KEY):
            pictures[reports.KEY] = reports.FILE
        command.append(reports.repeat_as(run) if reports.KEY in pictures else "--no-report")
        summary = self.run_command(run, command if with_residuals else [*command, "--no-residuals"])

        # `made` holds the scratch file of each output that the command wrote, and `looks` its style.
        made = {key: path for key in _RASTERS if (path := run.folder / "out" / f"{key.lower()}.tif").exists()}
        stretch = styles.shared_stretch(
            made["PREDICTION"], [made[key] for key in ("LOWER", "UPPER") if key in made]
        )
        looks: dict[str, styles.Style] = dict.fromkeys(made, stretch)
        if "STD_ERROR" in made:
            looks["STD_ERROR"] = styles.error_stretch(made["STD_ERROR"])
        if is_wanted(run, _EXTRAPOLATION.key) and summary["covariates"]:
            extras.append(_EXTRAPOLATION)
        elif is_wanted(run, _EXTRAPOLATION.key):
            run.feedback.pushInfo(
                f"There is no covariate, so {run.label(_EXTRAPOLATION.key)} is not written."
            )
        for extra in extras:
            made[extra.key] = run.folder / "out" / f"{extra.key.lower()}.tif"
            looks[extra.key] = extra.look(made[extra.key])
        check_cancelled(run.feedback)
        for key in _RASTERS:
            if key not in made and is_wanted(run, key):
                run.feedback.pushInfo(f"There is no interval, so {run.label(key)} is not written.")
        # From here on Cancel is too late: the results are saved completely.
        run.feedback.setProgressText("Saving the results")
        results = {key: run.get("OutputLayer", key) for key in made if is_wanted(run, key)}
        results |= {key: run.get("FileOutput", key) for key in pictures}
        made |= {key: run.folder / "out" / name for key, name in pictures.items()}
        with moved_on_success({made[key]: Path(destination) for key, destination in results.items()}):
            if with_residuals:
                path = run.folder / "out/residuals.gpkg"
                results[_RESIDUALS] = (
                    write_joined(run, _RESIDUALS, points, path)
                    if points
                    else write_copy(run, _RESIDUALS, path)
                )
                looks[_RESIDUALS] = styles.Residuals(summary["cv"]["rmse"])
        _present_layers(run, results, looks, summary, show_residuals=points is not None)
        return {**results, **scores(summary)}


def _present_layers(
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
    if interval:
        suffixes = dict.fromkeys(("LOWER", "UPPER"), f" ({100 * interval['level']:g}% {interval['kind']})")
        suffixes["STD_ERROR"] = f" ({interval['kind']})"
    presentation = Presentation(run, run.title(summary["value"]))
    if _RESIDUALS in results:
        name = f"{summary['value']}: residuals"
        presentation.add(_RESIDUALS, results[_RESIDUALS], name, looks[_RESIDUALS], show_residuals)
    for key in looks:
        if key in results and key != _RESIDUALS:
            label = run.algorithm.parameterDefinition(key).description()
            name = f"{summary['value']}: {label.lower()}{suffixes.get(key, '')}"
            presentation.add(key, results[key], name, looks[key])
