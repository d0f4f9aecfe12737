"""The chance that a surface is exactly its base, wherever the two cannot be told apart.

Round a stockpile the ground is untouched, and so are most places between two surveys. A model that expects
the same bumps everywhere would find cut and fill there. The points can tell: on untouched ground, the base
predicts them at least as well as the model does when they are left out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from geosmooth.engine.core.arrays import Floats

_FEWEST_POINTS, _FREEDOM = 10, 4  # Student's t keeps a few large errors from deciding.


class Gaps(NamedTuple):
    """Each point's `measured` height above the base, with its left-out prediction and standard error."""

    measured: Floats
    predicted: Floats
    std_error: Floats


def chance_untouched(gaps: Gaps) -> float:
    """Return the chance, from even odds, by the points that are predicted within two errors of the base."""
    is_near = np.abs(gaps.predicted) < 2 * gaps.std_error
    measured, errors = gaps.measured[is_near], (gaps.measured - gaps.predicted)[is_near]
    if len(measured) < _FEWEST_POINTS or not errors.any():
        return 0.0
    return float(expit(_log_likelihood(measured) - _log_likelihood(errors)))


def _log_likelihood(errors: Floats) -> float:
    """Return the log likelihood under Student's t, at the likeliest of some scales."""
    scales = (np.abs(errors).mean() or 1e-300) * np.geomspace(0.01, 2, 100)[:, None]
    return float(
        (-np.log(scales) - (_FREEDOM + 1) / 2 * np.log1p((errors / scales) ** 2 / _FREEDOM)).sum(axis=1).max()
    )
