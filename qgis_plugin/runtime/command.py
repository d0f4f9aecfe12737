"""One run of geosmooth's command line, followed through its events."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeedback

from .child import run_child

_BAD_INPUT = 2
_ERROR = "Error: "
# The part of the way that belongs to each stage after the fit.
_LATE_STAGES = {
    "Mapping": (0.6, 0.95),
    "Predicting": (0.6, 1.0),
    "Writing the residuals": (0.95, 1.0),
    "Kriging": (0.55, 0.6),
    "Drawing": (0.6, 0.9),
    "Writing the draws": (0.9, 1.0),
}
_END_OF_FIT = 0.6
_SHARE_FOR_EACH_STAGE = 0.2


class Refused(Exception):
    """geosmooth's own sentence about bad input."""


class Failed(Exception):
    """geosmooth did not run to an end. The message is the last that it printed."""


@dataclass
class Report:
    """`summary` has the keys of summary.json, and `text` says the same in words."""

    summary: dict[str, Any] = field(default_factory=dict)
    text: str = ""


class _Follower:
    """Turns stages into one bar that never runs backwards, from where it stands up to `end` percent."""

    def __init__(self, feedback: QgsProcessingFeedback, end: float) -> None:
        self.report = Report()
        self._feedback = feedback
        self._start, self._end = feedback.progress(), end
        self._stage, self._done = "", 0.0
        self._reached, self._span = 0.0, (0.0, 0.0)

    def __call__(self, line: str) -> bool:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, KeyError, TypeError):
            return False
        if kind == "progress":
            self._advance(event["stage"], event["done"])
        elif kind == "summary":
            self.report = Report(event["summary"], event["text"])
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
        self._feedback.setProgress(self._start + self._reached * (self._end - self._start))


def run_geosmooth(
    python: Path, arguments: Sequence[str], folder: Path, feedback: QgsProcessingFeedback, end: float
) -> Report:
    follower = _Follower(feedback, end)
    ending = run_child(
        [python, "-m", "geosmooth", *arguments, "--events", "--quiet"], folder, feedback, follower
    )
    if ending.status == 0 and follower.report.summary:
        return follower.report
    said = "\n" + "\n".join(ending.lines)
    before, found, message = said.partition("\n" + _ERROR)
    # A usage message means that this geosmooth does not know the plugin's options.
    if found and ending.status in (1, _BAD_INPUT) and "\nUsage: " not in before:
        raise Refused(message.strip())
    raise Failed(ending.tail(12))
