"""Whether the data show that each survey line has an error of its own.

Along a line, such an error looks just like relief, as of a river's cross-section. Only other lines can tell
the two apart, where they cross it or run close by.
"""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.survey_lines import is_on_a_line
from geosmooth.engine.covariance.measurement_errors import LineError
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.likelihood import Likelihood
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.reml import quick_fit
from geosmooth.engine.methods.kriging.trend import Trend

_NEEDED_GAIN = 0.5  # In log likelihood.
_FAR_ABOVE_NOISE = 15.0  # Only crossings can show a line error of so many times the noise.
_FEWEST_CROSSINGS = 8
_MEDIAN_BEND = 0.83  # The median distance of a value from the mean of two others, in standard deviations.


def shows_line_errors(likelihood: Likelihood, trend: Trend, are_named: bool) -> bool:
    """Return whether a part of the field is likelier to be each line's own than to be shared by all.

    `are_named` says that the user has named the lines as those of a survey.
    """
    single = CovarianceModel.nested(["matern"], 1.5, [None], [None], None)
    own = quick_fit(single.with_line_error(LineError()), likelihood, trend)
    for form in ("matern", "exponential"):
        shared = CovarianceModel.nested([form, "matern"], 1.5, [None, None], [None, None], None)
        if quick_fit(shared, likelihood, trend).loss < own.loss + _NEEDED_GAIN:
            return False
    # Contours, and exact strings of points along a ditch, differ just as lines with errors do.
    noise, at_crossings = _noise_and_crossings(likelihood.observations)
    if (are_named and noise) or np.sqrt(own.model.lookup.line_sill) < _FAR_ABOVE_NOISE * noise:
        return True
    return len(at_crossings) >= _FEWEST_CROSSINGS and bool(np.median(at_crossings) > 2 * noise)


def _noise_and_crossings(observations: Observations) -> tuple[float, Floats]:
    """Return the standard deviation of the noise along the lines, and their differences at crossings."""
    locations, lines, values = observations.locations, observations.line_numbers, observations.values
    distances, nearest = locations.tree.query(locations.centred, [2, 3])
    is_own = lines[nearest] == lines[:, None]
    bends = (values - values[nearest].mean(axis=1))[is_own.all(axis=1)]
    noise = float(np.median(np.abs(bends))) / _MEDIAN_BEND if len(bends) else np.inf
    on_line = is_on_a_line(lines)
    crosses = on_line & on_line[nearest[:, 0]] & ~is_own[:, 0] & (distances[:, 0] < observations.spacing / 2)
    return noise, np.abs(values[nearest[:, 0]] - values)[crosses]
