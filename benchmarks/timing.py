"""Timing a piece of work in R."""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.fields import SIDE, survey

Floats = NDArray[np.float64]
_R = """
suppressMessages({{library(sp); library(gstat); library(fields)}})
points <- read.csv("points.csv"); cells <- read.csv("cells.csv")
seconds <- system.time({work})[["elapsed"]]
writeLines(as.character(c(seconds, {result})), "result.txt")
"""


def centres(count: int) -> tuple[Floats, Floats]:
    axis = (np.arange(count) + 0.5) * SIDE / count
    return axis, np.column_stack([part.ravel() for part in np.meshgrid(axis, axis)])


def in_r(count: int, cells: Floats, work: str, result: str) -> tuple[float, Floats]:
    with tempfile.TemporaryDirectory() as name:
        for file, header, table in (
            ("points", "x,y,v", np.column_stack(survey(count))),
            ("cells", "x,y", cells),
        ):
            np.savetxt(Path(name) / f"{file}.csv", table, delimiter=",", header=header, comments="")
        subprocess.run(
            ["Rscript", "-"], input=_R.format(work=work, result=result), text=True, cwd=name, check=True
        )
        numbers = np.loadtxt(Path(name) / "result.txt")
    return numbers[0], numbers[1:]
