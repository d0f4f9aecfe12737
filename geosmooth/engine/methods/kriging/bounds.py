"""Kriging from values that are only upper bounds, such as the zeros of rain, by expectation propagation.

Each bound gets a stand-in: a value with an error of its own. The stand-in is chosen so that it moves the
point's prediction from all the others, and its variance, just as the bound does (Minka, 2001). The stand-ins
depend on each other and on the covariance, so all are updated in turn until they settle.
"""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from geosmooth.engine.core.arrays import Flags, Floats, Indices, ranks_of
from geosmooth.engine.core.execution import silent
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.model_choice import MOST_FOR_EXACT_SEARCH, ModelChooser
from geosmooth.engine.methods.kriging.neighbourhood import LocalSolver
from geosmooth.engine.methods.kriging.observations import Observations, StandIns
from geosmooth.engine.methods.kriging.reml import Optimum
from geosmooth.engine.methods.kriging.solver import Kriged
from geosmooth.engine.methods.kriging.trend import Trend

_MOST_ROUNDS = 12
_SETTLED = (
    0.05  # The rounds end once the stand-ins miss the bounds' effect by this share of a standard error.
)
_STEP = (
    0.7  # Each round takes this share of its update, or else neighbouring bounds would overshoot together.
)


def with_bounds(
    sample: Sample, observations: Observations, shape: CovarianceModel, trend: Trend
) -> Observations:
    """Return the observations with stand-ins for the bounds. Each round fits what `shape` leaves open."""
    if sample.is_bound is None or sample.is_bound.all() or len(observations) <= trend.size:
        return observations
    spread = float(sample.values.std()) or 1.0
    stand_ins = observations.stand_ins or StandIns(
        sample.values - spread * sample.is_bound, np.where(sample.is_bound, spread**2, 0.0), spread**2
    )
    earlier = list[Optimum]()
    for _ in range(_MOST_ROUNDS):
        observations = observations.standing_in(sample.location_of, stand_ins)
        with silent():
            if not shape.is_complete:
                earlier = [ModelChooser(observations, False, False).fit(shape, trend, earlier)]
            model = earlier[0].model if earlier else shape
            expected = _from_the_others(sample, stand_ins, left_out(observations, model, trend), model)
        stand_ins, mismatch = _updated(
            sample.values, sample.is_bound, stand_ins, expected, model.measurement_variance
        )
        if mismatch < _SETTLED:
            break
    return observations.standing_in(sample.location_of, stand_ins)


def left_out(observations: Observations, model: CovarianceModel, trend: Trend) -> Kriged:
    """Krige each location from the others, by the quicker solver."""
    if len(observations) <= MOST_FOR_EXACT_SEARCH:
        kriged = ExactSolver.of(observations, model, trend).held_out()
    else:
        regression = ModelChooser(observations, False, False).regression(model, trend)
        kriged = LocalSolver.of(observations, model, trend, regression).held_out()
    return Kriged(kriged.mean + observations.level, kriged.variance)


def _from_the_others(sample: Sample, stand_ins: StandIns, kriged: Kriged, model: CovarianceModel) -> Kriged:
    """Predict each measurement from the other locations, and from any other points at its own."""
    rows, precisions = sample.location_of, 1 / (model.measurement_variance + stand_ins.variances)
    pulls = precisions * (stand_ins.values - kriged.mean[rows])
    precision, pull = (np.bincount(rows, each)[rows] - each for each in (precisions, pulls))
    variance = kriged.variance[rows] / (1 + precision * kriged.variance[rows])
    return Kriged(kriged.mean[rows] + variance * pull, variance + model.measurement_variance)


def cut_normal(z: Floats) -> tuple[Floats, Floats]:
    """Return how far a standard normal distribution's mean and variance fall if it is cut off above z."""
    z = np.clip(z, -30, 5)  # Beyond these, rounding takes over.
    drop = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
    return drop, drop * (drop + z)


def _updated(
    bounds: Floats, rows: Flags, stand_ins: StandIns, expected: Kriged, noise: float
) -> tuple[StandIns, float]:
    """Move the stand-ins towards those that give the moments of a normal distribution, cut at the bound.

    Also return by how many standard errors the old ones missed its mean, as a root mean square.
    """
    values, variances = stand_ins.values.copy(), stand_ins.variances.copy()
    mean, variance = expected.mean[rows], expected.variance[rows]
    deviation = np.sqrt(variance)
    drop, explained = cut_normal((bounds[rows] - mean) / deviation)
    mismatch = rmse(drop + deviation * (values[rows] - mean) / (variance + variances[rows]))
    new, old = _STEP * explained / ((1 - explained) * variance), (1 - _STEP) / variances[rows]
    values[rows] = (new * (mean - deviation * drop / explained) + old * values[rows]) / (new + old)
    variances[rows] = 1 / (new + old)
    return StandIns(values, variances, noise), mismatch


def drawn_below_bounds(sample: Sample, z_scores: Floats) -> Floats:
    """Return the z-scores, with that of each bound replaced by a normal score below it.

    The draws are the same in every run, and for any order of the rows.
    """
    if sample.is_bound is None:
        return z_scores
    ranks = ranks_of(np.lexsort((sample.values, sample.location_of)))
    return np.where(sample.is_bound, drawn_below(z_scores, ranks), z_scores)


def drawn_below(z_scores: Floats, ranks: Indices) -> Floats:
    """Return a normal score below each z-score. Its rank, and not its position, decides the draw."""
    shares = (np.random.default_rng(0).permutation(len(ranks))[ranks] + 0.5) / len(ranks)
    return ndtri_exp(np.log(shares) + log_ndtr(z_scores))
