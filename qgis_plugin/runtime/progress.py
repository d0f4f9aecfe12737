"""Progress for steps that do not report their own, such as an installer's."""

from __future__ import annotations

import time

from qgis.core import QgsProcessingFeedback


class TimedStep:
    """Shows `text`, and moves the progress bar towards `end` percent with each call of `tick`.

    The bar is halfway after `usual_seconds`. It then slows down, so it neither stops nor arrives early.
    """

    def __init__(self, feedback: QgsProcessingFeedback, text: str, end: float, usual_seconds: float) -> None:
        feedback.setProgressText(text)
        self._feedback, self._usual_seconds = feedback, usual_seconds
        self._start, self._end = feedback.progress(), max(feedback.progress(), end)
        self._started_at = time.monotonic()

    def tick(self) -> None:
        seconds = time.monotonic() - self._started_at
        share = seconds / (seconds + self._usual_seconds)
        percent = self._start + share * (self._end - self._start)
        self._feedback.setProgress(max(percent, self._feedback.progress()))
