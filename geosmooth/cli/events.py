"""The output of `--events` for a calling program: one JSON object per line, on standard error."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

import click

from geosmooth.cli.flags import with_flags
from geosmooth.cli.terminal import OUT_OF_MEMORY
from geosmooth.errors import GeosmoothError
from geosmooth.options.commands import FLAGS
from geosmooth.wording.mentions import TableRow, parts_of, worded_by

if TYPE_CHECKING:
    from geosmooth.workflows.summary import Record


def _emit(event: str, **content: Any) -> None:
    # A value that only the user can give is an Ellipsis, and becomes null.
    click.echo(json.dumps({"event": event, **content}, default=lambda _: None), err=True)


def _parts(message: str) -> list[str | dict[str, Any]]:
    return [each if isinstance(each, str) else vars(each) for each in parts_of(message, FLAGS)]


@contextmanager
def reporting_events(ask_wording: bool) -> Iterator[Callable[[str, float], None]]:
    """Yield the progress callback of a run, and emit its error if it fails."""
    try:
        with worded_by(cache(_in_callers_words) if ask_wording else with_flags):
            yield _ProgressEvents()
    except (GeosmoothError, MemoryError) as error:
        _emit_message("error", OUT_OF_MEMORY if isinstance(error, MemoryError) else str(error))
        raise


class _ProgressEvents:
    """A progress callback that emits one event for each whole percent of a stage."""

    def __init__(self) -> None:
        self._last: tuple[str, float] | None = None

    def __call__(self, stage: str, done: float) -> None:
        done = round(float(done), 2)
        if (stage, done) != self._last:
            self._last = stage, done
            _emit("progress", stage=stage, done=done)


def _emit_message(event: str, message: str) -> None:
    """Emit a message, both as the command line words it and as data."""
    _emit(event, text=with_flags(message), parts=_parts(message))


def emit_closing_events(summary: Record) -> None:
    """Emit an event for each of the run's warnings, and then one for its summary."""
    for warning in summary.warnings:
        _emit_message("warning", warning)
    lines = [
        {"label": label, "parts": _parts(text), "is_row": isinstance(text, TableRow)}
        for label, text in summary.labelled_lines()
    ]
    _emit("summary", text=repr(summary), lines=lines, summary=summary.to_dict())


def _in_callers_words(message: str) -> str:
    """Have the calling program word a message, which it answers with a JSON string on standard input."""
    click.echo(err=True)  # A library's unfinished line would hide the question.
    _emit_message("wording", message)
    try:
        return str(json.loads(sys.stdin.readline()))
    except ValueError:
        raise click.UsageError("--ask-wording needs a JSON string on standard input.") from None
