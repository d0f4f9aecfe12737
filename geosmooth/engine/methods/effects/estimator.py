"""The `CovariateEffects` estimator: a learnt effect of the covariates, plus the interpolated residuals."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, choice_index, whole_number
from geosmooth.engine.core.bounds import least_errors
from geosmooth.engine.core.distribution import NORMAL
from geosmooth.engine.core.execution import silent
from geosmooth.engine.core.fallbacks import mark
from geosmooth.engine.core.intervals import ErrorModel, IntervalModel, IntervalOptions, ScaledErrors
from geosmooth.engine.core.method import Description
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator, checked_estimator
from geosmooth.engine.methods.effects.errors import EffectErrors, EffectUncertainty
from geosmooth.engine.methods.effects.learning import MODELS, MOST_POINTS, Effect, Learner
from geosmooth.engine.methods.wrappers.average import COVARIATE_LIMITED
from geosmooth.engine.methods.wrappers.error_correlation import simulator_of_distribution
from geosmooth.engine.methods.wrappers.wrapper import Wrapper
from geosmooth.engine.simulation.simulator import Simulator
from geosmooth.errors import InputError

FEWEST_FOR_EFFECTS = 12  # The fewest locations from which an effect is learnt.
# The plane of `_curved_variance` has a slope for every 5 points, and is fitted to about 5,000 of them.
_POINTS_PER_SLOPE, _MOST_FOR_PLANE = 5, 5000
_EFFECT, _UNCERTAINTY = "effect", "uncertainty of the effect"  # Keys in `shared_constants`.


class CovariateEffects(Wrapper):
    """Learn nonlinear effects and interactions of the covariates, and interpolate what they leave.

    There may be more covariates than points, and useless ones are given little weight. Give a category as one
    column of 0 and 1 for each of its classes. Pass `covariates` to both `fit` and `predict`.

    Parameters
    ----------
    estimator
        The method for the residuals, such as `Kriging()`.
    model : {"smooth", "forest"}, default "smooth"
        "smooth" is a Gaussian process in the covariates, fitted together with a spatial field. "forest" is a
        forest of extremely randomised trees.
    seed
        The seed of the folds and the trees.

    Attributes
    ----------
    estimator_
        The estimator, fitted to the residuals.

    Notes
    -----
    Each point's residual comes from an effect that was learnt without that point (cross-fitting). The
    residuals are therefore as large as new ones will be, and so are the cross-validation errors. The
    manual's page "The default in special cases" describes both models.

    Examples
    --------
    The value follows the square of the covariate, which a linear trend would miss.

    >>> import numpy as np
    >>> from geosmooth import Kriging
    >>> generator = np.random.default_rng(0)
    >>> X, wetness = generator.uniform(0, 100, (80, 2)), generator.uniform(-3, 3, 80)
    >>> model = CovariateEffects(Kriging()).fit(X, wetness**2, covariates=wetness)
    >>> model.predict([[50, 50], [50, 50]], covariates=[-2, 1]).round().tolist()
    [4.0, 1.0]
    """

    predicts_from = ("_effect",)

    def __init__(self, estimator: Estimator, model: str = "smooth", *, seed: int = 0) -> None:
        self.estimator = estimator
        self.model = model
        self.seed = seed

    @property
    def learns_effects(self) -> bool:
        return True

    def _fit(self) -> None:
        if _EFFECT in self.inherited_constants:
            self._fit_part(self.inherited_constants[_EFFECT])
            return
        if not self.sample.covariates.size:
            raise InputError("CovariateEffects needs covariates. Pass them to fit as `covariates`.")
        self._require(FEWEST_FOR_EFFECTS, "Learning the effects of covariates")
        self.fit_with(self.sample, Learner(self.sample.filled, whole_number(self.seed, "`seed`", 0)))

    def fit_with(self, sample: Sample, learner: Learner) -> CovariateEffects:
        """Fit with a `learner` of the same sample, whose trees other fits may share, and return self."""
        self.sample, rows = sample, np.arange(len(sample))
        model = MODELS[choice_index(self.model, MODELS, "The model of the effects")]
        self._fold_effects = learner.without_each_fold(model)
        self._effect = self.shared_constants[_EFFECT] = learner.whole(model)
        held_out = self._fold_effects.at(rows, sample.covariates)
        self._fit_residuals(held_out)
        self._left_out = held_out + self.estimator_.cv_predictions_
        errors = self.estimator_.cv_errors
        if learner.by_groups is not None:
            # The map needs residuals like those beside the points. The scores need an effect that has not
            # seen the point's line or block either.
            self._fold_effects = learner.by_groups.without_each_fold(model)
            with silent():
                effects = self._fold_effects.at(rows, sample.covariates)
                self._left_out = effects + self.estimator_.refitted(sample.values - effects).cv_predictions_
        error_variance = float(np.mean(errors**2))
        # A point pulls the effect towards itself by as much as the effect is uncertain there.
        pulls = self._effect_at_points - held_out
        self._uncertainty = self.shared_constants[_UNCERTAINTY] = EffectUncertainty(
            learner.scaling.ranges,
            learner.importances,
            error_variance,
            effect_variance=float(self._effect_at_points.var()),
            curved_variance=_curved_variance(self._effect_at_points, sample.covariates, learner),
            in_gaps=max(
                float(np.mean(least_errors(sample.values - self._left_out, sample.sides) ** 2))
                - error_variance,
                0.0,
            ),
            at_points=float(np.clip(np.mean(pulls * errors), 0, error_variance)),
        )
        return self

    def _fit_part(self, effect: Effect) -> None:
        """Fit to one part of a large input, with the effect of the whole."""
        self._effect, self._uncertainty = effect, self.inherited_constants[_UNCERTAINTY]
        self._fit_residuals(self._effect_at_points)
        self._left_out = self._effect_at_points + self.estimator_.cv_predictions_

    def _fit_residuals(self, effects: Floats) -> None:
        residuals = self.sample.with_values(self.sample.values - effects).without_covariates()
        self.estimator_ = checked_estimator(self.estimator).fit_sample(residuals)
        self.follows_mean = self.estimator_.follows_mean

    @property
    def uncertainty(self) -> EffectUncertainty:
        """What the effect adds to the errors."""
        return self._uncertainty

    @cached_property
    def _effect_at_points(self) -> Floats:
        return self._effect.at(self.sample.covariates)

    def predict_sites(self, sites: Sites) -> Floats:
        mark(COVARIATE_LIMITED, self._effect.scaling.is_limited(sites.covariates))
        return self._effect.at(sites.covariates) + self.estimator_.predict_sites(sites)

    def fitted_values(self) -> Floats:
        return self._effect_at_points + self.estimator_.fitted_values()

    def _leave_out(self) -> Floats:
        return self._left_out

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        own = self._fold_effects.at(rows, self.sample.covariates[rows])
        return self._fold_effects.at(rows, covariates) - own

    @cached_property
    def error_model(self) -> ErrorModel:
        return EffectErrors(self.estimator_.error_model, self._uncertainty, self.cv_errors, self.sample.sides)

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        if options.name != "confidence":
            return super()._new_intervals(options)
        residuals, effect = self.estimator_.interval_model(options), self._uncertainty

        def variance(sites: Sites) -> Floats:
            of_effect = effect.at_points + effect.of_new_covariates(sites.covariates)
            return residuals.at(sites).std_error ** 2 + of_effect

        return ScaledErrors(self, options, NORMAL, variance)

    def simulator(self) -> Simulator:
        self.estimator_.simulator()  # Refuses a method for the residuals that cannot simulate.
        return simulator_of_distribution(self)

    def chosen_parameters(self) -> dict[str, Any]:
        return {"estimator": self.estimator_.with_chosen_parameters()}

    def reach(self) -> float:
        return self.estimator_.reach()

    def for_part(self) -> Estimator:
        return super().for_part().unfitted_copy(estimator=self.estimator_.for_part())

    def describe(self) -> Description:
        inner, most = self.estimator_.describe(), MOST_POINTS[self.model]
        notes = inner.approximations
        if len(self.sample) > most:
            notes += (f"The {self.model} model of the covariates was learnt from {most:,} of the points.",)
        parameters = inner.parameters | {"covariate_effects": self.model}
        return replace(inner, parameters=parameters, approximations=notes)


def _curved_variance(effects: Floats, covariates: Floats, learner: Learner) -> float:
    """Return the variance of the effects about a plane in the most important covariates."""
    rows = slice(None, None, max(len(effects) // _MOST_FOR_PLANE, 1))
    columns = np.argsort(-learner.importances, kind="stable")[: len(effects) // _POINTS_PER_SLOPE]
    standardised = learner.scaling.standardised(covariates[rows])[:, columns]
    design = np.column_stack([np.ones(len(standardised)), standardised])
    return float(np.var(effects[rows] - design @ np.linalg.lstsq(design, effects[rows], rcond=1e-6)[0]))
