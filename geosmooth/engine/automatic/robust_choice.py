"""Whether the automatic method should take the robust smoother in place of kriging.

The robust smoother follows the majority of nearby points. That is right at an edge. It is wrong for patchy
values, such as fish or ore, where the few high values are what the map is for.
"""

from __future__ import annotations

import numpy as np

from geosmooth.engine.automatic.warp_choice import Trial
from geosmooth.engine.core.blunders import FEWEST_TO_JUDGE, GROSS, are_patches
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.core.warp import Warp
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.kriging.stand_ins import drawn_beyond_bounds

# Tails are heavy if the mean absolute z-score is at most this share of the z-scores' root mean square. For
# Gaussian errors the share is 0.8.
_HEAVY_TAILS = 0.66
_NEEDED_GAIN = 0.92  # The robust smoother's errors must be below this share of kriging's.
_NOTABLE_BIAS = 0.1  # As a share of the values' mean distance from their median.


def robust_fit(
    smoother: Estimator, sample: Sample, patches: Sample, warp: Warp, degree: int
) -> Estimator | None:
    """Return the `smoother`, fitted to the sample, if it clearly beats kriging on the `patches`."""
    # Along a survey line the robust smoother always wins, and between the lines it draws steps.
    if sample.lines is not None or len(sample.locations) < FEWEST_TO_JUDGE:
        return None
    latent = warp.latent(patches)
    rough = Trial.of(latent, degree)
    z_scores = drawn_beyond_bounds(latent, rough.errors / rough.std_errors)
    # Edges leave heavy tails that, unlike those of skewed values, no transform removes.
    if np.abs(z_scores).mean() > _HEAVY_TAILS * rmse(z_scores):
        return None
    robust_errors = np.abs(smoother.fit_sample(patches).cv_errors)
    for trial in (rough, Trial.of(latent, degree, smoothness=1.5)):
        to_beat = _NEEDED_GAIN * np.abs(patches.values - warp.median(latent.values - trial.errors))
        # A sharp edge in a slightly wrong place raises the RMSE, so lower powers of the errors decide.
        if any(np.mean(robust_errors**power) >= np.mean(to_beat**power) for power in (1, 0.5)):
            return None
    if len(patches) < len(sample):
        smoother.fit_sample(sample)
    return None if _erases_signal(smoother) else smoother


def _erases_signal(robust: Estimator) -> bool:
    """Return whether the robust fit biases the total by ignoring points that are not isolated blunders."""
    sample, errors = robust.sample, robust.cv_errors
    from_median = np.abs(sample.values - np.median(sample.values))
    if abs(errors.mean()) <= _NOTABLE_BIAS * from_median.mean():
        return False
    ignored = np.sign(errors.mean()) * errors > GROSS * np.median(np.abs(errors))
    return bool(
        np.median(from_median) == 0 or are_patches(sample.locations, sample.by_location(1.0 * ignored) > 0)
    )
