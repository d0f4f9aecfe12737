"""Algorithms that fit a surface to points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterField,
    QgsWkbTypes,
)

from ..layers.vector_input import column_name
from ..runtime.command import Failed, Refused, run_geosmooth
from ..runtime.environment import SET_UP, ready_python, why_not_ready
from . import shared
from .algorithm import Algorithm
from .destinations import check_destinations
from .messages import Wording
from .options import POINTS, Option, described
from .run import Run

_FITTED_AT = 90
_SCORES = {
    "RMSE": "Typical error at left-out points (RMSE)",
    "MAE": "Mean absolute error at left-out points",
    "MEDIAN_ERROR": "Median absolute error at left-out points",
    "BIAS": "Mean of predicted minus observed at left-out points",
    "COVERAGE": "Share of left-out points within their interval",
}


@dataclass(frozen=True)
class _Field(Option):
    """Text fields are offered too, since numbers often arrive as text."""

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterField(self.key, self.label, None, POINTS, optional=True)

    def values(self, run: Run) -> list[str]:
        source, name = shared.MEASUREMENTS.source(run), run.get("String", self.key)
        field, use_z = run.label(self.key), run.label(shared.USE_Z.key)
        if shared.USE_Z.is_on(run):
            if name:
                raise QgsProcessingException(f"Both {field} and {use_z} are set. Clear one.")
            if not QgsWkbTypes.hasZ(source.wkbType()):
                raise QgsProcessingException(f"The points have no Z. Untick {use_z}, and choose a {field}.")
            return []
        if not name:
            raise QgsProcessingException(f"Choose the field to map in {field}, or tick {use_z}.")
        position = source.fields().lookupField(name)
        if position < 0:
            numeric = ", ".join(known.name() for known in source.fields() if known.isNumeric()) or "none"
            raise QgsProcessingException(
                f'No field "{name}" in the layer “{source.sourceName()}”. Numeric fields: {numeric}. '
                f"Choose one with {field}."
            )
        return [source.fields().at(position).name()]

    def arguments(self, run: Run) -> list[str]:
        return [f"{self.flag}={column_name(name)}" for name in self.values(run)]


FIELD = _Field(
    "FIELD", "--value", "Value field", "The measured quantity. Numbers stored as text are read too."
)


class FittingAlgorithm(Algorithm):
    """A subclass names its `method` and lists that method's `settings`, which go under Advanced."""

    method: ClassVar[str] = ""
    settings: ClassVar[Sequence[Option]] = ()
    source_options: ClassVar[Sequence[Option]] = (shared.MEASUREMENTS, FIELD, shared.USE_Z)
    main_options: ClassVar[Sequence[Option]] = ()
    advanced_options: ClassVar[Sequence[Option]] = ()
    level: ClassVar[Option] = shared.LEVEL
    interval_options: ClassVar[Sequence[Option]] = shared.INTERVALS
    results_help: ClassVar[tuple[str, ...]] = ()

    def _main(self) -> list[Option]:
        return [*self.source_options, *self.main_options, self.level]

    def _advanced(self) -> list[Option]:
        return [*self.settings, *self.interval_options, *shared.MODEL_ADVANCED, *self.advanced_options]

    def initAlgorithm(self, configuration: Any = None) -> None:
        for advanced, options in ((False, self._main()), (True, self._advanced())):
            for option in options:
                self.addParameter(described(option.definition(), option.help, advanced))
        for key, label in _SCORES.items():
            self.addOutput(QgsProcessingOutputNumber(key, label))
        self.addOutput(QgsProcessingOutputNumber("POINTS_USED", "Points used"))
        self.addOutput(QgsProcessingOutputString("METHOD_USED", "Method used"))

    def tags(self) -> list[str]:
        return ["interpolation", "interpolate", "surface", "uncertainty", "points", *self.keywords]

    def shortHelpString(self) -> str:
        notice = ["<b>First run “Set up geosmooth”, in the toolbox.</b>"] if why_not_ready() else []
        return "\n".join([*notice, *self.paragraphs, *self.results_help])

    def method_name(self, run: Run) -> str:
        return self.method

    def prepare_run(self, run: Run) -> str:
        """Refuse now what would fail after the work. Returns the value field; empty for Z."""
        self.check_ready(run)
        return "".join(FIELD.values(run))

    def check_ready(self, run: Run) -> None:
        ready_python()
        check_destinations(run)
        run.feedback.setProgressText("Reading the layers")

    def active_options(self, run: Run) -> list[Option]:
        return [*self._main(), *self._advanced()]

    def arguments(self, run: Run) -> list[str]:
        method = [f"--method={name}"] if (name := self.method_name(run)) else []
        return [*method, *(word for option in self.active_options(run) for word in option.arguments(run))]

    def fit(self, run: Run, command: Sequence[str]) -> dict[str, Any]:
        """Run the command with every option, log what it says, and return its summary."""
        arguments = [*command, *self.arguments(run)]
        in_dialog_words = Wording(self.active_options(run), run.layer_names)
        run.feedback.setProgress(5)
        try:
            report = run_geosmooth(ready_python(), arguments, run.folder, run.feedback, _FITTED_AT)
        except Refused as error:
            raise QgsProcessingException(in_dialog_words(str(error))) from None
        except Failed as error:
            raise QgsProcessingException(
                f"geosmooth stopped unexpectedly. To check and repair it, run {SET_UP}. It said:\n{error}"
            ) from None
        for warning in report.summary["warnings"]:
            run.feedback.pushWarning(in_dialog_words(warning))
        for line in report.text.splitlines():
            topic, _, content = line.partition(" ")
            if topic != "Files":
                run.feedback.pushInfo(in_dialog_words(f"{topic}: {content.strip()}"))
        return report.summary


def scores(summary: dict[str, Any]) -> dict[str, Any]:
    return {
        **{key: summary["cv"][key.lower()] for key in _SCORES},
        "POINTS_USED": summary["points"]["used"],
        "METHOD_USED": summary["method"],
    }
