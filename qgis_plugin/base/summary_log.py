"""Writing a command's summary to the log of QGIS."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsProcessingFeedback

from ..runtime.command import Line

_NO_BREAK_SPACE = "\u00a0"


def log_summary(feedback: QgsProcessingFeedback, lines: Sequence[Line]) -> None:
    feedback.pushInfo("")
    for label, text, is_row in lines:
        if label in ("Files", "File"):  # They are scratch files.
            continue
        if label == "Problem":
            feedback.pushWarning(text)
        elif is_row:
            if label:
                feedback.pushInfo(f"{label}:")
            # The log shows commands in a fixed-width font, but merges ordinary spaces.
            feedback.pushCommandInfo(text.replace(" ", _NO_BREAK_SPACE))
        else:
            feedback.pushInfo(f"{label}: {text}" if label else text)
