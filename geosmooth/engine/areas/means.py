"""The mean over an area, and its interval, from the results at the area's nodes."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats

# BRIDGE: this file goes.
from geosmooth.engine.core.targets import block_nodes as block_nodes


def narrowed_to_mean(averages: Floats, error_ratios: Floats) -> Floats:
    """Return the prediction, bounds and standard error of means, from their `averages` over the nodes.

    The width shrinks by the `error_ratios` of `BlockKriging`. Any skew shrinks by their squares, since a mean
    of many skewed errors is nearly symmetric.
    """
    prediction, lower, upper, std_error = averages
    middle = prediction + error_ratios**2 * ((upper + lower) / 2 - prediction)
    margin = error_ratios * (upper - lower) / 2
    return np.array(
        [
            prediction,
            np.clip(middle - margin, lower, prediction),
            np.clip(middle + margin, prediction, upper),
            error_ratios * std_error,
        ]
    )
