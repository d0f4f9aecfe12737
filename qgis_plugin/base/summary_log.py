"""Writing a command's summary to the log of QGIS."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import QgsProcessingFeedback

_NO_BREAK_SPACE = "\u00a0"


def log_summary(feedback: QgsProcessingFeedback, text: str, in_dialog_words: Callable[[str], str]) -> None:
    """Log the summary `text`, each of whose lines is a label, which may be blank, and its content."""
    feedback.pushInfo("")
    for line in text.splitlines():
        label, _, content = line.partition(" ")
        content = content.strip()
        if label in ("Files", "File"):  # They are scratch files.
            continue
        if label == "Problem":
            feedback.pushWarning(in_dialog_words(content))
        elif "  " in content:
            if label:
                feedback.pushInfo(f"{label}:")
            # A row of a table. The log shows commands in a fixed-width font, but merges ordinary spaces.
            feedback.pushCommandInfo(content.replace(" ", _NO_BREAK_SPACE))
        else:
            feedback.pushInfo(in_dialog_words(f"{label}: {content}" if label else content))
