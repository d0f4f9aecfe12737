"""Algorithms that fit a surface to points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterDefinition,
    QgsWkbTypes,
)

from ..layers.vector_input import Export
from . import covariates, depth, kinds, many, shared
from .commanding import CommandAlgorithm
from .layer_options import Field, UsualField
from .options import Option
from .run import Run

_SCORES = {
    "RMSE": "Typical error at left-out points (RMSE)",
    "MAE": "Mean absolute error at left-out points",
    "MEDIAN_ERROR": "Median absolute error at left-out points",
    "BIAS": "Mean of predicted minus observed at left-out points",
    "COVERAGE": "Share of left-out points within their interval",
}
HOW_TO_CLEAR = "To clear the field in the dialog, close the dialog and open it again."


@dataclass(frozen=True)
class _ValueField(Field):
    """The field to map. The user must either choose it or tick the use of Z, but not both."""

    def definition(self) -> QgsProcessingParameterDefinition:
        field = UsualField(self.key, self.label, None, self.parent)
        field.setGuiDefaultValueOverride("")  # The dialog would choose the first field, which is often an id.
        return field

    def values(self, run: Run) -> list[str]:
        source, name = shared.MEASUREMENTS.source(run), run.get("String", self.key)
        field = run.label(self.key)
        if many.value_fields(run):  # They replace this field, which the dialog cannot clear.
            return []
        if run.algorithm.parameterDefinition(shared.USE_Z.key) is None:
            if not name:
                raise QgsProcessingException(f"Choose the field to map in {field}.")
            return super().values(run)
        use_z = run.label(shared.USE_Z.key)
        if shared.USE_Z.is_on(run):
            if name:
                raise QgsProcessingException(f"{run.both_set(self.key, shared.USE_Z.key)} {HOW_TO_CLEAR}")
            if not QgsWkbTypes.hasZ(source.wkbType()):
                raise QgsProcessingException(f"The points have no Z. Untick {use_z}, and choose a {field}.")
            return []
        if not name:
            raise QgsProcessingException(f"Choose the field to map in {field}, or tick {use_z}.")
        return super().values(run)


FIELD = _ValueField(
    "FIELD", "Value field", "The measured quantity. Numbers stored as text are read too.", sets="value"
)


class FittingAlgorithm(CommandAlgorithm):
    """An algorithm that fits a surface to points, and reports cross-validation scores.

    A subclass names its `method` and lists that method's `settings`. The dialog shows `source_options`,
    `main_options` and `level`. Under Advanced it shows `value_options`, `settings`, `interval_options`, the
    parameters that all models share, and `advanced_options`. `further_information` lists the terrain, the
    secondary value and the obstacles, if the method can use them.
    """

    settings: ClassVar[Sequence[Option]] = ()
    source_options: ClassVar[Sequence[Option]] = (shared.MEASUREMENTS, FIELD, shared.USE_Z)
    main_options: ClassVar[Sequence[Option]] = ()
    advanced_options: ClassVar[Sequence[Option]] = ()
    value_options: ClassVar[Sequence[Option]] = (kinds.KIND, *kinds.BOUNDS)
    further_information: ClassVar[Sequence[Option]] = ()
    level: ClassVar[Option] = shared.LEVEL
    interval_options: ClassVar[Sequence[Option]] = shared.INTERVALS

    def _main(self) -> list[Option]:
        return [*self.source_options, *self.main_options, self.level]

    def _advanced(self) -> list[Option]:
        model = list(shared.MODEL_ADVANCED)
        after_covariates = model.index(covariates.SOURCES[-1]) + 1
        model[after_covariates:after_covariates] = self.further_information
        return [*self.value_options, *self.settings, *self.interval_options, *model, *self.advanced_options]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm(configuration)
        self.add_numbers(_SCORES | {"POINTS_USED": "Points used"})
        self.addOutput(QgsProcessingOutputString("METHOD_USED", "Method used"))

    def tags(self) -> list[str]:
        return ["interpolation", "interpolate", "surface", "uncertainty", "points", *self.keywords]

    def prepare_run(self, run: Run) -> str:
        """Make the checks that can precede the work. Return the value field's name, which is empty for Z."""
        self.check_ready(run)
        return "".join(FIELD.values(run))

    def export_points(self, run: Run, keep: bool = False) -> Export:
        """Write the measurements to a file, with the fields that the command reads.

        With `keep`, the features also stay in memory, so that results can be joined to them.
        """
        fields = [
            self.prepare_run(run),
            *shared.LINE.values(run),
            *shared.ERROR.values(run),
            *many.measurement_fields(run),
            *depth.measurement_fields(run),
            *covariates.covariate_fields(run, shared.MEASUREMENTS),
        ]
        if covariates.SECONDARY in self.further_information:
            fields += covariates.SECONDARY.values(run)
        return shared.MEASUREMENTS.export(run, *fields, keep=keep)


def scores(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the cross-validation scores, point count and method of a summary, by output id.

    Several fields have no scores in common.
    """
    return {
        **{key: summary["cv"] and summary["cv"][key.lower()] for key in _SCORES},
        "POINTS_USED": summary["points"]["used"],
        "METHOD_USED": summary["method"],
    }


def ranked_scores(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the same outputs as `scores`, for the best method of a comparison."""
    best = summary["ranking"][0]
    return scores({"cv": best, "points": {"used": summary["scored"]}, "method": best["method"]})
