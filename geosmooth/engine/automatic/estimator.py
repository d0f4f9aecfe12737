"""The automatic method, which selects and averages models without any parameters from the user.

It fits candidate kriging models (`candidates`) and averages the best (`weights`), unless the robust smoother
predicts better (`robust_choice`). It then limits the extrapolation (`extrapolation`), and corrects the
cross-validation errors for the search (`nested_validation`). With covariates or a secondary value, models
that make more of them (`challengers`) join the average if they improve it (`stacking`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosmooth.engine.automatic import explanation, robust_choice
from geosmooth.engine.automatic.best_of import COVARIATES_UNUSED
from geosmooth.engine.automatic.candidates import (
    MOST_FOR_EXACT_FITS,
    SILL_LIMIT,
    ModelCandidate,
    ValueScale,
    fit_candidates,
    scales_for,
    without_clear_losers,
)
from geosmooth.engine.automatic.challengers import (
    PRIOR_OF_KRIGING,
    cokriging_challengers,
    effect_challengers,
    scale_for_challengers,
)
from geosmooth.engine.automatic.clustering import cluster_blocks
from geosmooth.engine.automatic.extrapolation import with_extrapolation_limits
from geosmooth.engine.automatic.nested_validation import NestedIntervals, nested_shifts
from geosmooth.engine.automatic.stacking import stack
from geosmooth.engine.automatic.weights import Member, keep_totals_near, weigh_members
from geosmooth.engine.core.arrays import Floats, whole_number
from geosmooth.engine.core.execution import report, silent
from geosmooth.engine.core.intervals import IntervalModel, IntervalOptions
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE, Description
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.estimator import Estimator, covariance_of
from geosmooth.engine.methods.baselines.neighbours import InverseDistance
from geosmooth.engine.methods.baselines.trend import Mean
from geosmooth.engine.methods.effects.scaling import suits_linear_trend
from geosmooth.engine.methods.kriging.estimator import Kriging, exact_trend
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.solver import MOST_FOR_EXACT
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.robust.estimator import RobustSmoother
from geosmooth.engine.methods.wrappers.average import Average
from geosmooth.engine.methods.wrappers.wrapper import Selector
from geosmooth.engine.validation.moran import neighbours_are_alike

_FEWEST_FOR_KRIGING = 6  # With fewer locations, the method is inverse distance weighting.
# The number and size of the patches on which models are compared for large data.
_PATCHES, _IN_PATCH = 10, 200
_GAIN_OF_A_TRANSFORM = 0.02  # The log likelihood per point that a transform must gain on the patches.
# A mix may lose this much log likelihood, as its effects are scored on fewer points than they finally use.
_HANDICAP = 1.5


@dataclass(frozen=True, eq=False)
class Selection:
    """The fitted `members` of the average, and the `reason` for choosing them, in words for the user.

    `shifts` are the corrections to the cross-validation predictions that `nested_shifts` returns. A selection
    `is_plain` if no model was weighed: an exact trend, the mean, or inverse distance weighting.
    """

    members: Sequence[Member]
    reason: str
    shifts: Floats | float = 0.0
    is_plain: bool = False

    @classmethod
    def of_one(cls, fitted: Estimator, reason: str, is_plain: bool = False) -> Selection:
        """Return the selection of a single fitted estimator."""
        return cls([Member(fitted, None)], reason, is_plain=is_plain)


class Automatic(Selector):
    """Choose a model automatically: an average of kriging models, or the robust smoother.

    Kriging is fitted with several covariances and transforms, and the best models are averaged. The robust
    smoother is used instead where the data have edges or outliers. With very few points the method is inverse
    distance weighting, and if nothing beats the mean, the map is flat. The choice may differ in a later
    release. With covariates, nonlinear effects (`CovariateEffects`) join the average if they lower its error.
    With a secondary value, `Cokriging` joins it.

    Parameters
    ----------
    transform
        "none", "sqrt" or "log" to use only that transform. None tries all that the values allow.
    covariate_degree
        1 for a linear trend in the covariates, or 2 for a quadratic one. None chooses the degree,
        also tries nonlinear effects and interactions, and may leave the covariates out.
    may_be_negative
        Set this for a quantity that can be negative, such as a temperature. By default, if no measurement
        is negative, the results are cut off at zero and transforms are tried.
    seed
        The seed of the random choices in the fit, such as the folds of the nested cross-validation.

    Attributes
    ----------
    estimator_
        After `fit`, the chosen model: an `Average` of ordinary estimators.

    Notes
    -----
    The prediction is a weighted mean of the models that predict left-out points best:

        m(x) = sum w_k m_k(x),  with sum w_k = 1

    Models are judged by cross-validation, which leaves out whole survey lines, or whole blocks of clustered
    points.

    Approximations: those of each model. In a fine map, some cells are also interpolated between kriged ones.
    The manual's page "How the default works" gives all the rules.

    References
    ----------
    The way of choosing is geosmooth's own. For the models, see `Kriging` and `RobustSmoother`.

    Examples
    --------
    These values lie on a plane, which the method recognises without a search.

    >>> import geosmooth
    >>> X = [[east, north] for east in range(4) for north in range(4)]
    >>> model = geosmooth.Automatic().fit(X, [2 * east + north for east, north in X])
    >>> print(model.predict([[1.5, 0.5]]).round(3))
    [3.5]
    """

    name = "auto"
    may_interpolate_maps = True
    estimator_: Average

    def __init__(
        self,
        *,
        transform: str | None = None,
        covariate_degree: int | None = None,
        may_be_negative: bool = False,
        seed: int = 0,
    ) -> None:
        self.transform = transform
        self.covariate_degree = covariate_degree
        self.may_be_negative = may_be_negative
        self.seed = seed

    @property
    def learns_effects(self) -> bool:
        """Before the fit, whether it may learn effects. After the fit, whether it did."""
        return (
            self.estimator_.learns_effects if hasattr(self, "estimator_") else self.covariate_degree is None
        )

    @property
    def takes_secondary(self) -> bool:
        return True

    def _fit(self) -> None:
        self._require(FEWEST_TO_VALIDATE, "Choosing a method")
        self._seed = whole_number(self.seed, "`seed`", 0)
        if self.covariate_degree is not None:
            whole_number(self.covariate_degree, "`covariate_degree`", 1, 2)
        # Many covariates are left to the learnt effects, which shrink them.
        self._degree = self.covariate_degree or (None if suits_linear_trend(self.sample) else 0)
        self._scores: dict[str, float] = {}
        self.sample = _with_cluster_blocks(self.sample)
        flat = self._fit_and_score(Mean())
        transform = self.transform
        if self.may_be_negative and not transform:  # Square roots and logarithms cannot predict below zero.
            transform = "none"
        scales = scales_for(self.sample, transform)
        self._use(self._select(scales))
        if not self._selection.is_plain:
            self._challenge(scale_for_challengers(scales, self._selection.members))
        power = 2 if self.follows_mean else 1
        loss, flat_loss = (np.mean(np.abs(each.cv_errors) ** power) for each in (self, flat))
        # A few huge values dominate the errors, and can hide a pattern that the ranks show plainly.
        if loss >= 0.99 * flat_loss and not neighbours_are_alike(self.sample):
            self._use(Selection.of_one(flat, explanation.FLAT, is_plain=True))

    def _use(self, selection: Selection) -> None:
        """Make the average of the selected members this estimator's model, replacing any earlier one."""
        self._selection, self.estimator_ = selection, self._average(selection.members)
        if not selection.is_plain:
            self.estimator_ = with_extrapolation_limits(self.estimator_)
        self.follows_mean = self.estimator_.follows_mean
        self.__dict__.pop("cv_predictions_", None)

    def _average(self, members: Sequence[Member]) -> Average:
        """Return the fitted `Average` of the members. It stops at zero unless values can be negative."""
        fits = [member.fitted for member in members]
        can_be_negative = self.may_be_negative or fits[0].sample.extremes[0] < 0
        return Average(
            [each.with_chosen_parameters() for each in fits],
            [member.weight for member in members],
            interval_weights=[member.interval_weight for member in members],
            lowest=None if can_be_negative else 0.0,
        ).adopt_fitted(fits)

    def _challenge(self, scale: ValueScale) -> None:
        """Fit the challengers on this scale, and mix them with the model so far if that lowers its error."""
        challengers = list(cokriging_challengers(self.sample, scale, self._trend_degree_in_use()))
        if self.covariate_degree is None:
            challengers += effect_challengers(self.sample, scale, self._seed)
        if not challengers:
            return
        fits = [each.fitted for each in challengers]
        # Between clusters, kriging's own total may be far off, so that of the values is as good a guide.
        keep_totals_near([float(self.cv_predictions_.mean()), float(self.sample.values.mean())], fits)
        self._scores |= {explanation.label(each): each.cv_rmse_ for each in fits}
        errors, priors = [each.cv_errors for each in fits], [each.prior for each in challengers]
        if self.follows_mean:  # The robust smoother's steps would show in any mix.
            fits.append(self.estimator_)
            errors.append(self.cv_errors)
            priors.append(PRIOR_OF_KRIGING)
        mixed = stack(self.sample, np.array(errors), np.array(priors), self._seed)
        weighted = zip(fits, mixed.weights.round(4).tolist(), strict=True)
        members = [Member(fitted, None, weight, weight) for fitted, weight in weighted if weight]
        members.sort(key=lambda member: -member.weight)
        if self._is_improved_by(mixed.errors) and any(each.fitted is not self.estimator_ for each in members):
            gain = 1 - rmse(mixed.errors) / self.cv_rmse_ if self.follows_mean else 0.0
            shifts = self._average(members).cv_errors - mixed.errors
            self._use(Selection(members, explanation.stacked(members, gain, scale.name), shifts))

    def _trend_degree_in_use(self) -> int:
        return int(self.main_member().describe().parameters.get("covariate_degree", 0))

    def _is_improved_by(self, errors: Floats) -> bool:
        """Return whether a mix with these cross-validation errors should replace the model so far."""
        # Cross-validation cannot show what a secondary value adds where it alone was measured.
        if self.sample.secondaries:
            return True
        if not self.follows_mean:
            return not robust_choice.predicts_better(self.cv_errors, errors)
        return rmse(errors) < self.cv_rmse_ * (1 + _HANDICAP / self.sample.effective_count(errors**2))

    def _fit_and_score(self, estimator: Estimator) -> Estimator:
        estimator.fit_sample(self.sample)
        self._scores[explanation.label(estimator)] = estimator.cv_rmse_
        return estimator

    def _select(self, scales: Sequence[ValueScale]) -> Selection:
        """Return the models that suit the number and the layout of the points."""
        observations, count = Observations.of(scales[0].sample), len(self.sample.locations)
        covariate_degree = 1 if self._degree is None else self._degree
        trends = [Trend(observations.sites, degree, covariate_degree) for degree in (0, 1)]
        if count < _FEWEST_FOR_KRIGING + trends[0].size - 1:
            return Selection.of_one(self._fit_and_score(InverseDistance()), explanation.FEW, is_plain=True)
        # A formula in many covariates is recognised too, if the points are enough to rule out chance.
        if self._degree == 0 and 2 * self.sample.trend_covariates.shape[1] < count:
            trends += [Trend(observations.sites, degree, 1) for degree in (0, 1)]
        if exact := exact_trend(observations, trends):
            degree = exact.covariate_degree if self._degree == 0 else self._degree
            kriging = Kriging(covariate_degree=degree, seed=self._seed)
            return Selection.of_one(
                self._fit_and_score(scales[0].wrap(kriging)), explanation.EXACT, is_plain=True
            )
        if count <= MOST_FOR_EXACT and self.sample.lines is None:
            return self._select_from_all_models(scales)
        return self._select_on_patches(scales)

    def _select_from_all_models(self, scales: Sequence[ValueScale]) -> Selection:
        """Fit every candidate to all the points, and return their average unless the robust smoother wins."""
        candidates = without_clear_losers(fit_candidates(scales, self._degree, self._seed))
        fits = []
        for done, candidate in enumerate(candidates, 1):
            with silent():
                fits.append(self._fit_and_score(candidate.estimator()))
            report("Weighing the models", done / len(candidates))
        members = weigh_members(fits, candidates)
        likeliest = max(members, key=lambda member: member.interval_weight).fitted
        kriged: Estimator = self._average(members)
        if self.sample.blocks is not None:  # An edge or a blunder shows only from close by.
            kriged = likeliest = likeliest.with_chosen_parameters().fit_sample(self.sample.ungrouped())
        if robust := self._select_robust(likeliest, kriged.cv_errors, scales[0]):
            return robust
        return Selection(members, explanation.average(members, len(fits)), nested_shifts(members, self._seed))

    def _select_on_patches(self, scales: Sequence[ValueScale]) -> Selection:
        """Select for many points or survey lines, where a few patches decide which models to fit to all."""
        patches = _patches_of(self.sample)
        observations = Observations.of(patches)
        if exact_trend(observations, [Trend(observations.sites, 1, int(self._degree != 0))]):
            return Selection.of_one(self._krige_all(scales[0]), explanation.ONE_MODEL)
        on_patches = [ValueScale.of(patches, scale.name, scale.shift) for scale in scales]
        candidates = fit_candidates(on_patches, self._degree, self._seed, plain=True)
        likeliest = min(candidates, key=_penalised_loss)
        # Along a survey line the robust smoother always wins, and between the lines it draws steps.
        if self.sample.lines is None:
            kriged = likeliest.estimator().fit_sample(patches)
            if robust := self._select_robust(kriged, kriged.cv_errors, scales[0]):
                return robust
        candidates = candidates[:1] if likeliest is candidates[0] else [candidates[0], likeliest]
        fits = [self._krige_all(candidate.scale) for candidate in candidates]
        pairs = zip(candidates, fits, strict=True)
        refitted = [replace(each, model=covariance_of(fit) or each.model) for each, fit in pairs]
        members = weigh_members(fits, refitted)
        return Selection(members, explanation.average(members, len(fits)))

    def _krige_all(self, scale: ValueScale) -> Estimator:
        """Return kriging fitted to all the points on this scale, with a covariance that it chooses itself."""
        kriging = Kriging(degree=0, covariate_degree=self._degree, seed=self._seed)
        return self._fit_and_score(scale.wrap(kriging.with_sill_limit(SILL_LIMIT)))

    def _select_robust(self, kriged: Estimator, errors: Floats, scale: ValueScale) -> Selection | None:
        """Return the robust smoother if it should replace kriging, and otherwise None.

        The smoother must beat kriging's `errors` at the points that `kriged` was fitted to.
        """
        # The smoother's trend has no shrinkage, and would be fitted anew to each part of a large input.
        is_by_parts = self.sample.whole_extremes is not None
        if self.sample.covariates.size and (self._degree == 0 or is_by_parts):
            return None
        if not robust_choice.has_heavy_tails(kriged):
            return None
        robust = scale.wrap(RobustSmoother(covariate_degree=self.covariate_degree))
        robust.fit_sample(kriged.sample)
        if not robust_choice.predicts_better(robust.cv_errors, errors):
            return None
        reason = explanation.robust(robust.cv_errors, errors)
        if len(kriged.sample) < len(self.sample):
            robust = robust.unfitted_copy().fit_sample(self.sample)
        self._scores[explanation.label(robust)] = robust.cv_rmse_
        return None if robust_choice.erases_signal(robust) else Selection.of_one(robust, reason)

    def _leave_out(self) -> Floats:
        nested = self.estimator_.cv_predictions_ + self._selection.shifts
        return np.maximum(nested, self.estimator_.lower_limit)

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        return NestedIntervals(self, self.estimator_.interval_model(options))

    def standardised_errors(self) -> Floats:
        return self._standardised_by_bounds()

    @cached_property
    def _optimism(self) -> float:
        """The factor by which to raise the scores when the points are too many for nested cross-validation.

        Each fitted parameter makes the cross-validation errors too small by about one part in n.
        """
        count, members = len(self.sample.locations), self._selection.members
        size = sum(member.weight * (member.candidate.size + 1) for member in members if member.candidate)
        return float(np.exp(size / count)) if MOST_FOR_EXACT_FITS < count <= MOST_FOR_EXACT else 1.0

    def describe(self) -> Description:
        inner, cautions = self.estimator_.describe(), []
        if self.sample.covariates.size and not (self.learns_effects or self._trend_degree_in_use()):
            cautions.append(COVARIATES_UNUSED)
        if self.sample.secondaries and not self.estimator_.takes_secondary:
            cautions.append(explanation.SECONDARY_UNUSED)
        # Kriging's cautions are left out, since they are about parameters that a user gave it.
        if len(self._selection.members) == 1 and not isinstance(self.main_member().unwrapped(), Kriging):
            cautions += inner.cautions
        return replace(
            inner,
            candidates=dict(sorted(self._scores.items(), key=lambda item: item[1])),
            cautions=tuple(cautions),
            explanation=self._selection.reason,
            optimism=self._optimism,
        )


class AutomaticMean(Automatic):
    """The automatic method without the robust smoother, for values such as indicators that need a mean."""

    def _select_robust(self, kriged: Estimator, errors: Floats, scale: ValueScale) -> Selection | None:
        return None


def _with_cluster_blocks(sample: Sample) -> Sample:
    """Return the sample with blocks for cross-validation, if its points are clustered."""
    # The windows that are sampled from a large input look like clusters, though the input need have none.
    if sample.whole_extremes is not None or sample.lines is not None:
        return sample
    return replace(sample, blocks=cluster_blocks(sample.locations))


def _patches_of(sample: Sample) -> Sample:
    """Return a sample of a few patches of neighbouring points, without any survey lines or blocks."""
    chosen = sample.locations.patches(_PATCHES, _IN_PATCH)
    return sample.rows(np.flatnonzero(np.isin(sample.location_of, chosen))).ungrouped().on_lines(None)


def _penalised_loss(candidate: ModelCandidate) -> float:
    """Return the candidate's loss, with a penalty for a transform, which costs a second fit to all points."""
    if candidate.scale.name == "none":
        return candidate.loss
    return candidate.loss + _GAIN_OF_A_TRANSFORM * len(candidate.scale.sample)
