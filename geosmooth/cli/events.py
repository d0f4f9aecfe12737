"""What a calling program sees with `--events`: one JSON object to a line, on standard error."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from geosmooth.workflows.summary import Record


def _emit(event: str, **content: Any) -> None:
    click.echo(json.dumps({"event": event, **content}), err=True)


class ProgressEvents:
    """A progress callback that speaks once for each whole percent of a stage."""

    def __init__(self) -> None:
        self._last: tuple[str, float] | None = None

    def __call__(self, stage: str, done: float) -> None:
        now = stage, round(float(done), 2)
        if now != self._last:
            self._last = now
            _emit("progress", stage=stage, done=now[1])


def closing_events(summary: Record) -> None:
    for warning in summary.warnings:
        _emit("warning", text=warning)
    _emit("summary", text=repr(summary), summary=summary.to_dict())
