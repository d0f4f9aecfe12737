"""Running geosmooth's command line, and reading its progress and summary from `--events`."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Union

from qgis.core import QgsProcessingFeedback

from ..declared import argument
from .child import run_child
from .progress import TimedStep

# The parts of a message: text, and the `option` and `value` of each mention of an option.
Message = Sequence[Union[str, Mapping[str, Any]]]

_END_PERCENT = 90  # Where the progress bar stands when the command ends.
# The part of the progress bar, from 0 to 1, that belongs to each stage after the fit.
_LATE_STAGES = {
    "Mapping": (0.6, 0.95),
    "Predicting": (0.6, 1.0),
    "Writing the residuals": (0.95, 1.0),
    "Kriging": (0.55, 0.6),
    "Drawing": (0.6, 0.9),
    "Writing the draws": (0.9, 1.0),
}
# The fit's stages fill the bar up to _END_OF_FIT. Each takes _SHARE_FOR_EACH_STAGE of what is left of that.
_END_OF_FIT = 0.6
_SHARE_FOR_EACH_STAGE = 0.2


class Refused(Exception):
    """geosmooth refused its input. The message is geosmooth's own explanation."""


class Failed(Exception):
    """geosmooth stopped unexpectedly. The message holds the last lines that it printed."""


class Line(NamedTuple):
    """A line of the printed summary. Its label may be blank, and it may be a row of a table."""

    label: str
    text: str
    is_row: bool


@dataclass
class Report:
    """The result of a command. `summary` has the keys of summary.json, and `lines` say the same in words."""

    summary: dict[str, Any] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""


class _EventListener:
    """Reads the command's events, keeps its report, and drives the progress bar.

    All stages share one bar that never runs backwards, from its current position up to `_END_PERCENT`.
    """

    def __init__(
        self, feedback: QgsProcessingFeedback, words: Callable[[Message], str], shows_stages: bool
    ) -> None:
        self.report, self._words = Report(), words
        self._feedback, self._shows_stages = feedback, shows_stages
        self._start = feedback.progress()
        self._stage, self._done = "", 0.0
        self._reached, self._span = 0.0, (0.0, 0.0)

    def __call__(self, line: str) -> bool | str:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, KeyError, TypeError):
            return False
        if kind == "progress" and self._shows_stages:
            self._advance(event["stage"], event["done"])
        elif kind == "wording":
            return json.dumps(self._words(event["parts"]))
        elif kind == "warning":
            self.report.warnings.append(self._words(event["parts"]))
        elif kind == "error":
            self.report.error = self._words(event["parts"])
        elif kind == "summary":
            self.report.summary = event["summary"]
            self.report.lines = [
                Line(each["label"], self._words(each["parts"]), each["is_row"]) for each in event["lines"]
            ]
        return True

    def _advance(self, stage: str, done: float) -> None:
        if stage != self._stage or done < self._done:
            # How many stages the fit has is not known beforehand, so each takes a share of what is left.
            share = _SHARE_FOR_EACH_STAGE * max(_END_OF_FIT - self._reached, 0)
            self._span = _LATE_STAGES.get(stage, (self._reached, self._reached + share))
        if stage != self._stage:
            self._feedback.setProgressText(stage)
        self._stage, self._done = stage, done
        self._reached = max(self._reached, self._span[0] + done * (self._span[1] - self._span[0]))
        self._feedback.setProgress(self._start + self._reached * (_END_PERCENT - self._start))


def with_flags(message: Message) -> str:
    """Word a message of a run that has no dialog."""
    return "".join(
        part if isinstance(part, str) else argument(part["option"], part["value"]) for part in message
    )


def run_geosmooth(
    python: Path,
    arguments: Sequence[str],
    folder: Path,
    feedback: QgsProcessingFeedback,
    words: Callable[[Message], str],
    step: TimedStep | None = None,
) -> Report:
    """Run geosmooth in `folder`, and return its report. `words` words each message, in its files too.

    The progress bar follows the command's stages, or else `step` if one is given. Raise `Refused` for bad
    input, and `Failed` for any other failure.
    """
    listener = _EventListener(feedback, words, shows_stages=step is None)
    for_a_program = map(argument, ("events", "ask_wording", "quiet"))
    command: list[str | Path] = [python, "-m", "geosmooth", *arguments, *for_a_program]
    tick = step.tick if step else lambda: None
    result = run_child(command, folder, feedback, listener, tick=tick, is_answered=True)
    if result.status == 0 and listener.report.summary:
        return listener.report
    raise Refused(listener.report.error) if listener.report.error else Failed(result.tail(12))
