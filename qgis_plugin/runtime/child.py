"""Child processes that Cancel can end, with none of QGIS's Python, GDAL or PROJ in their environment."""

from __future__ import annotations

import os
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from qgis.core import QgsFeedback

_QGIS_OWN = {
    "VIRTUAL_ENV",
    "__PYVENV_LAUNCHER__",
    "PROJ_DATA",
    "PROJ_LIB",
    "GDAL_DATA",
    "GDAL_DRIVER_PATH",
    "QGIS_PREFIX_PATH",
}
_POLL_SECONDS = 0.05
_LINES_KEPT = 200
_NOT_STARTED = 127


class Cancelled(Exception):
    """The user pressed Cancel."""


def check_cancelled(feedback: QgsFeedback) -> None:
    if feedback.isCanceled():
        raise Cancelled


@dataclass(frozen=True)
class Ending:
    """The exit status, and the last lines of output that no listener took."""

    status: int
    lines: Sequence[str]

    def tail(self, count: int) -> str:
        said = [line for line in self.lines if line.strip()]
        return "\n".join(said[-count:]) or f"It ended with status {self.status}, and gave no message."


def run_child(
    command: Sequence[str | Path],
    folder: Path,
    feedback: QgsFeedback,
    listener: Callable[[str], bool] = lambda line: False,
    variables: Mapping[str, str] | None = None,
) -> Ending:
    """Run `command` in `folder`. The listener gets each line on this thread, and says whether it took it."""
    check_cancelled(feedback)
    try:
        child = _start(command, folder, variables or {})
    except OSError as error:
        return Ending(_NOT_STARTED, [f"Cannot start {command[0]}: {error.strerror or error}."])
    # A thread reads, so that Cancel is noticed while the child is silent.
    pending: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(child.stdout, pending), daemon=True).start()
    lines: deque[str] = deque(maxlen=_LINES_KEPT)
    try:
        while True:
            check_cancelled(feedback)
            with suppress(queue.Empty):
                line = pending.get(timeout=_POLL_SECONDS)
                if line is None:
                    break
                if not listener(line):
                    lines.append(line)
        while True:
            with suppress(subprocess.TimeoutExpired):
                return Ending(child.wait(_POLL_SECONDS), list(lines))
            check_cancelled(feedback)
    finally:
        _kill(child)


def _start(
    command: Sequence[str | Path], folder: Path, variables: Mapping[str, str]
) -> subprocess.Popen[str]:
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("PYTHON") and name.upper() not in _QGIS_OWN
    }
    # The command is a list that no shell sees, so users' text stays text.
    return subprocess.Popen(  # nosec B603
        [str(word) for word in command],
        cwd=folder,
        env={**variables, **inherited, "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        start_new_session=sys.platform != "win32",
    )


def _read(output: IO[str], pending: queue.SimpleQueue[str | None]) -> None:
    try:
        with output:
            for line in output:
                pending.put(line.rstrip("\r\n"))
    finally:
        pending.put(None)


def _kill(child: subprocess.Popen[str]) -> None:
    """At once, since all that it wrote is in a folder of ours. pip's own children go with it."""
    if child.poll() is None:
        with suppress(OSError):
            if sys.platform == "win32":
                child.kill()  # A venv's launcher holds its descendants in a job that ends with it.
            else:
                os.killpg(child.pid, signal.SIGKILL)
        child.wait()
