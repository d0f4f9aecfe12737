"""The models that use more than a linear trend can: learnt effects of the covariates, and cokriging.

They challenge the average of plain kriging models, and `stacking` decides how much each counts.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.automatic.candidates import NUGGET_POWER, SILL_LIMIT, ValueScale
from geosmooth.engine.automatic.weights import Member
from geosmooth.engine.core.execution import silent
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.cokriging.estimator import Cokriging
from geosmooth.engine.methods.effects.estimator import FEWEST_FOR_EFFECTS, CovariateEffects
from geosmooth.engine.methods.effects.learning import Learner
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.engine.methods.wrappers.transformed import Transformed
from geosmooth.engine.validation.covariate_effects import CovariateProbe

# How much each model is expected to count, before its errors are seen.
PRIOR_OF_KRIGING = 0.1
_PRIOR_OF_EFFECTS = {"smooth": 0.55, "forest": 0.35}
_PRIOR_OF_COKRIGING = 0.9
# With n locations, shuffling all the covariates must raise the error by 6 / n, but from 1% to 8%.
_GAIN_BY_CHANCE, _GAIN_LIMITS = 6.0, (0.01, 0.08)
_POWERS = {"none": 1.0, "sqrt": 0.5, "log": 0.0}  # Each transform as a power of Box and Cox.
_HIGHEST_POWER_FOR_LOG = 0.1


@dataclass(frozen=True, eq=False)
class Challenger:
    """A fitted estimator, with the weight that it gets if the errors do not tell the models apart."""

    fitted: Estimator
    prior: float


def scale_for_challengers(scales: Sequence[ValueScale], members: Sequence[Member]) -> ValueScale:
    """Return the scale that is nearest to the mean of the members' scales.

    Effects on the logarithms multiply, which magnifies their errors. So the logarithm is taken only if the
    members that use it have nearly all the weight.
    """
    pairs = [
        (_POWERS[each.candidate.scale.name], each.weight + each.interval_weight)
        for each in members
        if each.candidate
    ]
    if not pairs:
        return scales[0]
    powers, weights = zip(*pairs, strict=True)
    power = float(np.average(powers, weights=weights))
    if power > _HIGHEST_POWER_FOR_LOG:
        power = max(power, _POWERS["sqrt"])
    return min(scales, key=lambda scale: abs(_POWERS[scale.name] - power))


def effect_challengers(sample: Sample, scale: ValueScale, seed: int) -> Iterator[Challenger]:
    """Yield each model of the covariates' effect, with kriged residuals, fitted on this scale.

    Nothing is yielded if the smooth model finds no use for the covariates. The forest cannot tell, because it
    is fitted without a spatial field and takes some of that field for an effect.
    """
    if not sample.covariates.size or len(sample.locations) < FEWEST_FOR_EFFECTS:
        return
    learner = Learner(scale.sample, seed)
    kriging = Kriging(degree=0, seed=seed).with_sill_limit(SILL_LIMIT, NUGGET_POWER)
    of_residuals = Cokriging() if sample.secondaries else kriging
    least_gain = np.clip(_GAIN_BY_CHANCE / len(sample.locations), *_GAIN_LIMITS)
    for model, prior in _PRIOR_OF_EFFECTS.items():
        effects = CovariateEffects(of_residuals, model, seed=seed).fit_with(scale.sample, learner)
        if model == "smooth" and CovariateProbe(effects).gain(slice(None)) < least_gain:
            return
        fitted = scale.wrap(effects)
        if isinstance(fitted, Transformed):
            fitted.adopt_fitted(sample, effects)
        yield Challenger(fitted, prior)


def cokriging_challengers(sample: Sample, scale: ValueScale, covariate_degree: int) -> Iterator[Challenger]:
    """Yield cokriging on this scale, if the sample has a secondary value."""
    if sample.secondaries:
        cokriging = Cokriging(covariate_degree=covariate_degree if sample.covariates.size else None)
        with silent():
            fitted = scale.wrap(cokriging).fit_sample(sample)
        yield Challenger(fitted, _PRIOR_OF_COKRIGING)
