"""The models that use more than a linear trend can: learnt effects of the covariates, and cokriging.

They challenge the average of plain kriging models, and `stacking` decides how much each counts.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geosmooth.engine.automatic.covariances import PRIORS_FOR_MANY
from geosmooth.engine.core.execution import silent
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.cokriging.estimator import FEWEST_TO_COKRIGE, Cokriging
from geosmooth.engine.methods.effects.estimator import FEWEST_FOR_EFFECTS, CovariateEffects
from geosmooth.engine.methods.effects.learning import Learner
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.engine.validation.covariate_effects import CovariateProbe

# How much each model is expected to count, before its errors are seen.
PRIOR_WEIGHTS = {"kriging": 0.1, "smooth": 0.55, "forest": 0.35, "cokriging": 0.9}
_GAIN_BY_CHANCE = 0.3  # Shuffling useless covariates raises the error by up to this over the root of n.


def challengers(
    sample: Sample, covariate_degree: int, learns_effects: bool, seed: int
) -> Iterator[tuple[str, Estimator]]:
    """Yield each further model that the sample allows, fitted, with its key in `PRIOR_WEIGHTS`.

    The effects are left out if the smooth one finds no use for the covariates. The forest cannot tell,
    because it is fitted without a spatial field and takes some of that field for an effect.
    """
    if sample.depths is not None:  # The model in depth has effects of its own.
        return
    if (
        sample.secondaries
        and len(sample.locations) >= FEWEST_TO_COKRIGE + sample.trend_covariates.shape[1] * covariate_degree
    ):
        cokriging = Cokriging(covariate_degree=covariate_degree if sample.covariates.size else None)
        with silent():
            cokriging.fit_sample(sample)
        yield "cokriging", cokriging
    if not (learns_effects and sample.covariates.size) or len(sample.locations) < FEWEST_FOR_EFFECTS:
        return
    learner = Learner(sample.filled, seed)
    kriging = Kriging(degree=0, seed=seed).with_priors(PRIORS_FOR_MANY)
    of_residuals = Cokriging() if sample.secondaries else kriging
    least_gain = _GAIN_BY_CHANCE / np.sqrt(len(sample.locations))
    for model in ("smooth", "forest"):
        effects = CovariateEffects(of_residuals, model, seed=seed).fit_with(sample, learner)
        if model == "smooth" and CovariateProbe(effects).gain(slice(None)) < least_gain:
            return
        yield model, effects
