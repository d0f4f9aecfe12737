"""Choosing the transform of the values, and whether they stop at zero, from a quick fit on each scale."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, softmax

from geosmooth.engine.automatic.covariances import matern, posterior_weights
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.bounds import least_errors
from geosmooth.engine.core.execution import silent
from geosmooth.engine.core.limits import sign_shown_by
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import clearly_lower
from geosmooth.engine.core.warp import POWERS, Warp, is_very_skewed
from geosmooth.engine.methods.baselines.trend import Mean
from geosmooth.engine.methods.depth.estimator import DepthKriging
from geosmooth.engine.methods.kriging.model_choice import ModelChooser
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.stand_ins import left_out, with_stand_ins
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.wrappers.transformed import Transformed

_LEAST_RATIO = 1.3  # Over a narrower range of values, every transform is nearly straight.
_POWERS_TRIED = (1.0, 0.5, 0.25, 0.0)  # Unless the first surely scores best, their weighted mean is used.
_DOUBT = 0.02  # A reading of the values with less weight than this is ruled out.


@dataclass(frozen=True, eq=False)
class Trial:
    """The latent values less their left-out predictions, and the standard errors of those."""

    errors: Floats
    std_errors: Floats

    @classmethod
    def of(cls, latent: Sample, covariate_degree: int, smoothness: float = 0.5) -> Trial:
        """Krige with a single isotropic structure, or with the model in depth."""
        if latent.depths is not None:
            with silent():
                fitted = DepthKriging().fit_sample(latent)
                kriged = fitted.held_out
            return cls(latent.values - kriged.mean, np.sqrt(kriged.variance + fitted.noise_at_points))
        shape, observations = matern(latent, smoothness), Observations.of(latent)
        trend = Trend(observations.sites, 0, covariate_degree)
        with silent():
            observations = with_stand_ins(latent, observations, shape, trend)
            model = ModelChooser(observations, False, False).fit(shape, trend).model
            kriged, rows = left_out(observations, model, trend), latent.location_of
        return cls(
            latent.values - kriged.mean[rows],
            np.sqrt(kriged.variance[rows] + model.nugget + latent.stated_variances),
        )


def log_score(sample: Sample, warp: Warp, covariate_degree: int) -> float:
    """Return the log density of the values under their left-out distributions. A bound gives its chance."""
    latent = warp.latent(sample)
    trial = Trial.of(latent, covariate_degree)
    z = trial.errors / trial.std_errors
    scores = warp.log_slopes(sample.values) - z**2 / 2 - np.log(trial.std_errors)
    if latent.sides is not None:
        scores = np.where(latent.sides != 0, log_ndtr(-latent.sides * z), scores)
    return float(scores.sum())


def errors_mislead(latent: Sample, covariate_degree: int) -> bool:
    """Return whether left-out points are clearly better predicted without the stated errors.

    Those may be largest where the ground itself is most extreme, as at GPS stations on sinking land. Weighing
    by them then flattens the very features that the map is for.
    """
    weighed, alike = (
        least_errors(Trial.of(each, covariate_degree).errors, latent.sides) ** 2
        for each in (latent, replace(latent, errors=None))
    )
    return clearly_lower(alike, weighed)


def choose_warp(
    sample: Sample,
    patches: Sample,
    transform: str | None,
    may_be_negative: bool | None,
    covariate_degree: int,
) -> tuple[Warp, bool | None]:
    """Return the warp, and whether the quantity may be negative, which is None if nothing settles that."""
    (lowest, highest), values = sample.extremes, sample.values
    if transform not in (None, "none"):
        Transformed(Mean(), str(transform)).fit_sample(sample.without_covariates())  # Refuses unfit values.
        may_be_negative = False
    if may_be_negative := lowest < 0 or sign_shown_by(values, sample.sides, may_be_negative):
        return Warp(), True

    def warp_of(power: float) -> Warp:
        return Warp.of(power, values, sample.extremes, may_be_negative is False)

    if transform or highest <= _LEAST_RATIO * lowest:
        return warp_of(POWERS[transform or "none"]), may_be_negative
    scores = np.array([log_score(patches, warp_of(power), covariate_degree) for power in _POWERS_TRIED])
    weights = posterior_weights(scores, patches)
    power = round(float(weights @ _POWERS_TRIED), 1) if softmax(scores)[0] < 1 - _DOUBT else 1.0
    if weights[0] < _DOUBT:
        may_be_negative = False
    # Effects on the logarithms multiply, which magnifies their errors. Only very skewed values need that.
    if sample.covariates.size and not is_very_skewed(sample.filled.values):
        power = max(power, POWERS["sqrt"])
    return warp_of(power), may_be_negative


def warp_of_terrain(sample: Sample, transform: str | None, may_be_negative: bool | None) -> tuple[Warp, bool]:
    """Return what `choose_warp` does, for ground with lines. Its zero is a height like any other."""
    if transform in (None, "none"):
        has_own_limit = sample.terrain is not None and bool(sample.terrain.limits)
        return Warp(), has_own_limit or may_be_negative is not False or sample.extremes[0] < 0
    Transformed(Mean(), str(transform)).fit_sample(sample.without_covariates())  # Refuses unfit values.
    return Warp.of(POWERS[str(transform)], sample.values, sample.extremes, False), False
