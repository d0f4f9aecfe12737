"""Running programs in turn, each in a process of its own, and printing how they compare."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from time import perf_counter

GEOSMOOTH = [sys.executable, "-m", "geosmooth"]
_COLUMNS = ("seconds", "speed", "peak MB", "threads", "RMSE")
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Run:
    """`busy` is the processor time over the wall time: the mean number of threads at work."""

    seconds: float
    megabytes: float
    busy: float
    error: float = float("nan")


def measured(
    command: Sequence[object], variables: Mapping[str, str] | None = None, folder: Path | None = None
) -> Run:
    """A child's peak memory starts from its parent's, so the parent must stay small."""
    start, words = perf_counter(), list(map(str, command))
    process = subprocess.Popen(
        words, stdout=subprocess.DEVNULL, cwd=folder, env={**os.environ, **(variables or {})}
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = perf_counter() - start, os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"Failed: {' '.join(words)}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Run(seconds, megabytes, (usage.ru_utime + usage.ru_stime) / seconds)


def apart(module: str, *arguments: object) -> list[float]:
    """Run one of this package's modules in another process, and return the numbers that it prints."""
    said = subprocess.check_output([sys.executable, "-m", f"benchmarks.speed.{module}", *map(str, arguments)])
    return list(map(float, said.split()))


def contest(title: str, sides: Mapping[str, Callable[[], Run]], rounds: int = 3) -> dict[str, Run]:
    """The sides alternate.

    Each speed is that of the first side over the side's own, from the median times.
    """
    runs = [[side() for side in sides.values()] for _ in range(rounds)]
    found = {
        label: replace(
            own[-1], seconds=median(run.seconds for run in own), megabytes=max(run.megabytes for run in own)
        )
        for label, own in zip(sides, zip(*runs, strict=True), strict=True)
    }
    first = next(iter(found.values())).seconds
    print(f"\n{title}; {rounds} of each\n{'':46}", *(f"{name:>9}" for name in _COLUMNS), sep="")
    for label, run in found.items():
        error = f"{run.error:9.4f}".replace("nan", "   ")
        figures = f"{run.seconds:9.3f}{first / run.seconds:9.3g}{run.megabytes:9.0f}{run.busy:9.1f}"
        print(f"{label:46}{figures}{error}", flush=True)
    return found
