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

# Environment variables that the child does not inherit, besides those that start with PYTHON.
_QGIS_VARIABLES = {
    "VIRTUAL_ENV",
    "__PYVENV_LAUNCHER__",
    "PROJ_DATA",
    "PROJ_LIB",
    "GDAL_DATA",
    "GDAL_DRIVER_PATH",
    "QGIS_PREFIX_PATH",
}
_POLL_SECONDS = 0.05  # How often Cancel is checked.
_LINES_KEPT = 200  # How many of the last lines of output are kept for error messages.
_NOT_STARTED = 127  # The exit status that stands for a program that could not be started.


class Cancelled(Exception):
    """The user pressed Cancel."""


def check_cancelled(feedback: QgsFeedback) -> None:
    """Raise `Cancelled` if the user has pressed Cancel."""
    if feedback.isCanceled():
        raise Cancelled


@dataclass(frozen=True)
class ChildResult:
    """How a child process ended: its exit status, and the last lines of output that no listener handled."""

    status: int
    lines: Sequence[str]

    def tail(self, count: int) -> str:
        """Return the last `count` lines that are not blank, or a sentence on the status if there are none."""
        printed = [line for line in self.lines if line.strip()]
        return "\n".join(printed[-count:]) or f"It ended with status {self.status}, and gave no message."


def run_child(
    command: Sequence[str | Path],
    folder: Path,
    feedback: QgsFeedback,
    listener: Callable[[str], bool | str] = lambda line: False,
    *,
    variables: Mapping[str, str] | None = None,
    tick: Callable[[], None] = lambda: None,
    is_answered: bool = False,
) -> ChildResult:
    """Run `command` in `folder`, and wait until it ends or the user cancels.

    `listener` is called on this thread with each line of output, and returns whether it handled the line.
    With `is_answered` it may instead return a line for the child's standard input.
    `variables` are environment variables to add, unless they are inherited already. `tick` is called many
    times a second while the child runs.
    """
    check_cancelled(feedback)
    try:
        child = _start(command, folder, variables or {}, is_answered)
    except OSError as error:
        return ChildResult(_NOT_STARTED, [f"Cannot start {command[0]}: {error.strerror or error}."])
    # A thread reads, so that Cancel is noticed while the child is silent.
    pending: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    threading.Thread(target=_queue_lines, args=(child.stdout, pending), daemon=True).start()
    lines: deque[str] = deque(maxlen=_LINES_KEPT)
    try:
        while True:
            check_cancelled(feedback)
            tick()
            with suppress(queue.Empty):
                line = pending.get(timeout=_POLL_SECONDS)
                if line is None:
                    break
                answer = listener(line)
                if isinstance(answer, str):
                    with suppress(OSError):  # The child has ended, and its status will say why.
                        print(answer, file=child.stdin, flush=True)
                elif not answer:
                    lines.append(line)
        while True:
            with suppress(subprocess.TimeoutExpired):
                return ChildResult(child.wait(_POLL_SECONDS), list(lines))
            check_cancelled(feedback)
    finally:
        _kill(child)


def _start(
    command: Sequence[str | Path], folder: Path, variables: Mapping[str, str], is_answered: bool
) -> subprocess.Popen[str]:
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("PYTHON") and name.upper() not in _QGIS_VARIABLES
    }
    # The command is a list that no shell sees, so users' text stays text.
    return subprocess.Popen(  # nosec B603
        [str(word) for word in command],
        cwd=folder,
        env={**variables, **inherited, "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"},
        stdin=subprocess.PIPE if is_answered else subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        start_new_session=sys.platform != "win32",
    )


def _queue_lines(output: IO[str], pending: queue.SimpleQueue[str | None]) -> None:
    """Put each line of output in the queue, followed by None at the end."""
    try:
        with output:
            for line in output:
                pending.put(line.rstrip("\r\n"))
    finally:
        pending.put(None)


def _kill(child: subprocess.Popen[str]) -> None:
    """Kill the child and its own children, such as pip's.

    No clean shutdown is needed, since everything that the child wrote is in one of the plugin's folders.
    """
    if child.poll() is None:
        with suppress(OSError):
            if sys.platform == "win32":
                child.kill()  # A venv's launcher holds its descendants in a job that ends with it.
            else:
                os.killpg(child.pid, signal.SIGKILL)
        child.wait()
    if child.stdin is not None:
        with suppress(OSError):
            child.stdin.close()
