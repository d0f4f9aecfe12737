"""Algorithms that pass their parameters to the command line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
)

from ..declared import argument
from ..offers import OFFERS, set_up_offer
from ..runtime.command import Failed, Refused, run_geosmooth
from ..runtime.environment import SET_UP, named_python, python_in_use, why_not_ready, why_outdated
from . import reports
from .algorithm import Algorithm
from .destinations import check_destinations, is_wanted
from .messages import Wording
from .options import Option, with_help
from .run import Run
from .summary_log import log_summary

# These advanced parameters stand at the end of a dialog, so that the others are easier to find.
_SELDOM_NEEDED = {
    *("SHIFT", "DECIMAL", "COVARIATE_DEGREE", "RESAMPLING", "CV", "FOLDS", "CV_DISTANCE", "DRAWS", "SEED"),
    *("THREADS", "SCHEDULER", "IN_MEMORY", "ALL_RESIDUALS", "MAX_ROWS", "MAX_CELLS", "MAX_DRAWS"),
}


class CommandAlgorithm(Algorithm):
    """An algorithm that turns its parameters into a geosmooth command, and runs it in a child process.

    `method` is the value of --method, if there is one. `results_help` holds paragraphs about the outputs,
    which end the help.
    """

    method: ClassVar[str] = ""
    results_help: ClassVar[tuple[str, ...]] = ()

    def _main(self) -> list[Option]:
        """Return the parameters that the dialog always shows."""
        raise NotImplementedError

    def _advanced(self) -> list[Option]:
        """Return the parameters that the dialog shows under Advanced Parameters."""
        raise NotImplementedError

    def initAlgorithm(self, configuration: Any = None) -> None:
        seldom_last = sorted(self._advanced(), key=lambda option: option.key in _SELDOM_NEEDED)
        for advanced, options in ((False, self._main()), (True, seldom_last)):
            for option in options:
                self.addParameter(with_help(option.definition(), option.help, advanced))

    def add_raster(self, key: str, label: str, text: str, by_default: bool = True) -> None:
        """Add an optional raster output, with `text` as its help."""
        raster = QgsProcessingParameterRasterDestination(key, label, None, True, by_default)
        self.addParameter(with_help(raster, text))

    def add_layer(self, key: str, label: str, text: str, geometry: Any, by_default: bool = True) -> None:
        """Add an optional vector output."""
        layer = QgsProcessingParameterFeatureSink(key, label, geometry, None, True, by_default)
        self.addParameter(with_help(layer, text))

    def add_file(self, key: str, label: str, text: str, file_filter: str) -> None:
        """Add a file output that is written only on request."""
        file = QgsProcessingParameterFileDestination(key, label, file_filter, None, True, False)
        self.addParameter(with_help(file, text))

    def add_numbers(self, labels: Mapping[str, str]) -> None:
        for key, label in labels.items():
            self.addOutput(QgsProcessingOutputNumber(key, label))

    def shortHelpString(self) -> str:
        return "\n".join([*self.paragraphs, *self.results_help])

    def method_name(self, run: Run) -> str:
        """Return the value of --method for this run, or an empty string to give none."""
        return self.method

    def check_ready(self, run: Run) -> None:
        """Raise an error unless geosmooth is set up and the outputs can be written."""
        if reason := why_not_ready(measure_files=True):
            OFFERS.made.emit(set_up_offer(reason), self.id())
            raise QgsProcessingException(f"{reason} Run {SET_UP}.")
        if named_python() and (reason := why_outdated(python_in_use(), run.folder, run.feedback)):
            raise QgsProcessingException(reason)
        check_destinations(run)
        run.feedback.setProgressText("Reading the layers")

    def active_options(self, run: Run) -> list[Option]:
        """Return the parameters that are passed to the command in this run."""
        return [*self._main(), *self._advanced()]

    def arguments(self, run: Run) -> list[str]:
        """Return the command-line arguments for the method and the active parameters."""
        method = [argument("method", name)] if (name := self.method_name(run)) else []
        return [*method, *(word for option in self.active_options(run) for word in option.arguments(run))]

    def run_command(self, run: Run, command: Sequence[str]) -> dict[str, Any]:
        """Run the command with the active parameters, and return its summary.

        The summary and the warnings go to the log when the run closes.
        """
        arguments = [*command, *self.arguments(run)]
        in_dialog_words = Wording(self.active_options(run), run.layer_names)
        run.feedback.setProgress(5)
        try:
            report = run_geosmooth(python_in_use(), arguments, run.folder, run.feedback, in_dialog_words)
        except Refused as error:
            raise QgsProcessingException(str(error)) from None
        except Failed as error:
            offer = set_up_offer("geosmooth stopped unexpectedly. Set up checks and repairs it.")
            OFFERS.made.emit(offer, self.id())
            raise QgsProcessingException(
                f"geosmooth stopped unexpectedly. To check and repair it, run {SET_UP}. It said:\n{error}"
            ) from None
        if self.parameterDefinition(reports.KEY) and is_wanted(run, reports.KEY):
            path, title = run.get("FileOutput", reports.KEY), run.title(report.summary["value"])
            run.parameters[reports.KEY] = path  # A temporary output would get a new path each time.
            run.closing_steps.append(partial(reports.name_in_results_viewer, path, title))
        run.closing_steps.append(partial(log_summary, run.feedback, report.lines))
        for warning in report.warnings:
            run.closing_steps.append(partial(run.feedback.pushWarning, warning))
        return report.summary | {"warnings": report.warnings}
