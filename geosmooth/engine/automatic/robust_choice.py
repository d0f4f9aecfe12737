"""Whether the automatic method should take the robust smoother in place of kriging.

The robust smoother follows the majority of nearby points. That is right at an edge and beside a blunder. It
is wrong for patchy values, such as fish or ore, where the few high values are what the map is for.
"""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.estimator import Estimator

_FEWEST_LOCATIONS = 40  # With fewer locations, the robust smoother is not tried.
# Tails are heavy if the mean absolute z-score is at most this share of the z-scores' root mean square. For
# Gaussian errors the share is 0.8.
_HEAVY_TAILS = 0.66
# At each of these powers of the absolute errors, the robust smoother's mean must be below this share of
# kriging's.
_ERROR_POWERS, _NEEDED_GAIN = (1.0, 0.5), 0.92
# A smaller bias is accepted. It is a share of the values' mean distance from their median.
_NOTABLE_BIAS = 0.1
# A point counts as ignored if its error exceeds this many median errors, which is four standard deviations of
# Gaussian noise.
_IGNORED_BEYOND = 6.0
_MOST_BLUNDERS = 0.15  # The largest share of the points that can be ignored as blunders.
_NEIGHBOURS, _MOST_PROBES = 6, 20_000  # The test for patches looks at 6 neighbours of at most 20,000 points.
# In a patch, the count of marked neighbours exceeds its expected value by this many standard deviations, and
# by this ratio.
_CLUSTERED_Z, _CLUSTERED_RATIO = 3.0, 2.0


def has_heavy_tails(kriged: Estimator) -> bool:
    """Return whether kriging's standardised errors have heavy tails, and the locations are enough to tell.

    Edges and outliers leave heavy tails that, unlike those of skewed values, no transform removes.
    """
    sizes = np.abs(kriged.standardised_errors())
    return len(kriged.sample.locations) >= _FEWEST_LOCATIONS and float(sizes.mean()) <= _HEAVY_TAILS * rmse(
        sizes
    )


def predicts_better(robust_errors: Floats, kriging_errors: Floats) -> bool:
    """Return whether the robust smoother's errors are clearly smaller than kriging's.

    A sharp edge in a slightly wrong place raises the RMSE, so lower powers of the errors decide.
    """
    return all(
        np.mean(np.abs(robust_errors) ** power) < _NEEDED_GAIN * np.mean(np.abs(kriging_errors) ** power)
        for power in _ERROR_POWERS
    )


def erases_signal(robust: Estimator) -> bool:
    """Return whether the robust fit biases the total by ignoring points that are not isolated blunders."""
    sample, errors = robust.sample, robust.cv_errors
    from_median = np.abs(sample.values - np.median(sample.values))
    if abs(errors.mean()) <= _NOTABLE_BIAS * from_median.mean():
        return False
    mostly_one_value = np.median(from_median) == 0
    ignored = np.sign(errors.mean()) * errors > _IGNORED_BEYOND * np.median(np.abs(errors))
    return bool(mostly_one_value or ignored.mean() > _MOST_BLUNDERS or _lie_together(sample, ignored))


def _lie_together(sample: Sample, marked: Flags) -> bool:
    """Return whether marked points have clearly more marked neighbours than chance would give them."""
    locations = sample.locations
    is_marked = sample.by_location(marked.astype(np.float64)) > 0
    probes = locations.shuffled[is_marked[locations.shuffled]][:_MOST_PROBES]
    neighbours = locations.tree.query(locations.centred[probes], np.arange(2, _NEIGHBOURS + 2))[1]
    count, expected = is_marked[neighbours].sum(), neighbours.size * is_marked.mean()
    # Each pair is counted from both ends. One pair alone does not make a patch.
    return bool(count > max(_CLUSTERED_RATIO * expected, expected + _CLUSTERED_Z * np.sqrt(2 * expected + 1)))
