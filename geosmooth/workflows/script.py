"""The Python code that repeats a fit, for its report."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from pathlib import Path

import numpy as np
from pyproj import CRS

from geosmooth.engine.estimator import Estimator


def as_source(name: str, setting: object) -> str:
    """Return an option's value as Python source. Data in memory stand as their file, or the option's name.

    >>> as_source("covariate", {"slope": Path("slope.tif"), "depth": None, "soil": np.eye(2)})
    "{'slope': 'slope.tif', 'depth': None, 'soil': covariate}"
    """
    setting = setting.item() if isinstance(setting, np.generic) else setting
    if isinstance(setting, os.PathLike | CRS) or (isinstance(setting, float) and not math.isfinite(setting)):
        return f"float('{setting}')" if isinstance(setting, float) else repr(str(setting))
    if setting is None or isinstance(setting, str | Number | Estimator):
        return repr(setting)
    if isinstance(setting, Mapping):
        return "{" + ", ".join(f"{key!r}: {as_source(name, item)}" for key, item in setting.items()) + "}"
    if isinstance(setting, Iterable) and (isinstance(setting, Sequence) or getattr(setting, "ndim", 0) == 1):
        return "[" + ", ".join(as_source(name, item) for item in setting) + "]"
    file = getattr(setting, "name", None)
    return repr(file) if isinstance(file, str) and os.path.isfile(file) else name  # noqa: PTH113


def fit_script(files: Sequence[Path], keywords: Mapping[str, str]) -> str:
    """Return code that calls `fit` on the files, with these keywords, whose values are source already."""
    points = as_source("points", files if len(files) > 1 else files[0]) if files else "points"
    arguments = "".join(f"    {each},\n" for each in (points, *map("=".join, keywords.items())))
    then = "# For the files, call result.write(folder) with your options for the cells and layers."
    return f"from geosmooth import *\n\nresult = fit(\n{arguments})\n{then}"
