"""Whether one method's errors are larger than another's by more than chance."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtr

from geosmooth.engine.core.arrays import Floats, Indices


def p_value(losses: Floats, other_losses: Floats, groups: Indices) -> float:
    """Return the p-value of a two-sided paired t-test between two methods' losses at the same points.

    The differences are first summed within each of the `groups`, whose errors may be correlated.
    """
    sums = np.bincount(np.unique(groups, return_inverse=True)[1], losses - other_losses)
    if len(sums) < 2 or np.abs(sums).max() <= 1e-9 * (losses + other_losses).mean():
        return 1.0
    std_error = sums.std(ddof=1) / np.sqrt(len(sums))
    return float(2 * stdtr(len(sums) - 1, -abs(sums.mean()) / std_error)) if std_error else 0.0
