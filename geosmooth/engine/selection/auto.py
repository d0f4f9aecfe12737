"""The automatic method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from geosmooth.engine.arrays import Floats, whole_number
from geosmooth.engine.estimator import FEWEST_TO_VALIDATE, Description, Estimator, Surface
from geosmooth.engine.kriging.estimator import Kriging, exact_trend
from geosmooth.engine.kriging.observations import Observations, Trend
from geosmooth.engine.kriging.solver import MOST_FOR_EXACT
from geosmooth.engine.local.regression import LocalRegression
from geosmooth.engine.local.robust import RobustSmoother
from geosmooth.engine.running import report, silent
from geosmooth.engine.sample import Sample
from geosmooth.engine.selection import explanation
from geosmooth.engine.selection.best_of import COVARIATES_UNUSED
from geosmooth.engine.selection.field import MOST_FOR_EXACT_FITS, Scale, fit_field, scales_for
from geosmooth.engine.selection.scores import rmse
from geosmooth.engine.selection.weighing import Member, reweighing, weighed
from geosmooth.engine.sites import Sites
from geosmooth.engine.smoothers.average import Average
from geosmooth.engine.smoothers.neighbours import InverseDistance
from geosmooth.engine.smoothers.transformed import TRANSFORMS
from geosmooth.engine.smoothers.trend import Mean
from geosmooth.engine.uncertainty.interval import Estimate, IntervalModel, IntervalOptions

_FEWEST_FOR_KRIGING, _FEWEST_FOR_ROBUST = 6, 40
_PATCHES, _IN_PATCH = 10, 200
_FOLDS = 5
_HEAVY_TAILS = 0.66  # The mean size of the z-scores over their root mean square. Gaussian ones have 0.8.
_ROBUST_GAINS = {1.0: 0.92, 0.5: 0.92}  # For each power of the errors, the share of kriging's to get under.
_GAIN_OF_A_TRANSFORM = 0.02  # In log likelihood for each point.


class Automatic(Estimator):
    """An average of kriging models and transforms, or the robust smoother where there are edges or outliers.

    Parameters
    ----------
    transform
        "none", "sqrt" or "log" to settle it. None weighs all that the values allow.
    covariate_degree
        1 or 2 to settle it. None may also leave the covariates out.

    After `fit`, `estimator_` is an `Average` of ordinary estimators. It may choose otherwise in a later
    release.
    """

    _name = "auto"
    _takes_covariates = True
    estimator_: Average

    def __init__(
        self, *, transform: str | None = None, covariate_degree: int | None = None, seed: int = 0
    ) -> None:
        self.transform = transform
        self.covariate_degree = covariate_degree
        self.seed = seed

    def _fit(self) -> None:
        self._require(FEWEST_TO_VALIDATE, "Choosing a method")
        sample, self._seed = self._sample, whole_number(self.seed, "--seed", 0)
        if self.covariate_degree is not None:
            whole_number(self.covariate_degree, "--covariate-degree", 1, 2)
        self._scores: dict[str, float] = {}
        self._shifts, scales = np.zeros(len(sample)), scales_for(sample, self.transform)
        observations, count = Observations(scales[0].sample, 0), len(sample.locations)
        flat = self._tried(Mean(), sample)
        trends = [Trend(observations, degree, self.covariate_degree or 1) for degree in (0, 1)]
        if count < _FEWEST_FOR_KRIGING + trends[0].size - 1:
            members, self._reason = (
                [Member(self._tried(InverseDistance(), sample), None)],
                explanation.FEW,
            )
        elif exact_trend(observations, trends):
            members, self._reason = (
                [Member(self._tried(scales[0].around(self._kriging()), sample), None)],
                explanation.EXACT,
            )
        elif count <= MOST_FOR_EXACT:
            members, self._reason = self._of_field(scales)
        else:
            members, self._reason = self._of_many(scales)
        self._use(members)
        power = 2 if self._follows_mean else 1
        if np.mean(np.abs(self._cv_errors) ** power) >= 0.99 * np.mean(np.abs(flat._cv_errors) ** power):
            self._shifts[:], self._reason = 0, explanation.FLAT
            self._use([Member(flat, None)])

    def _use(self, members: Sequence[Member]) -> None:
        self._members, self.estimator_ = members, _average(members)
        self._follows_mean = self.estimator_._follows_mean
        self.__dict__.pop("cv_predictions_", None)

    def _kriging(self) -> Kriging:
        return Kriging(covariate_degree=self.covariate_degree, seed=self._seed)

    def _tried(self, estimator: Estimator, sample: Sample) -> Estimator:
        estimator._fit_sample(sample)
        if sample is self._sample:
            self._scores[explanation.label(estimator)] = estimator.cv_rmse_
        return estimator

    def _of_field(self, scales: Sequence[Scale]) -> tuple[list[Member], str]:
        entries, fits = fit_field(scales, self.covariate_degree, self._seed), []
        for done, entry in enumerate(entries, 1):
            with silent():
                fits.append(self._tried(entry.estimator(), self._sample))
            report("Weighing the models", done / len(entries))
        smoothers = [] if self.transform in TRANSFORMS else [LocalRegression(), InverseDistance()]
        with silent():
            fits += [self._tried(each, self._sample) for each in smoothers]
        members = weighed(fits, [*entries, *[None] * len(smoothers)])
        errors, lead = _average(members)._cv_errors, max(members, key=lambda member: member.interval_weight)
        if (robust := self._robust_rival(lead.fitted, errors, scales[0])) is not None:
            return [Member(robust, None)], explanation.robust(robust._cv_errors, errors)
        self._shifts = _nested_shifts(members, self._seed)
        return members, explanation.average(members, len(fits))

    def _of_many(self, scales: Sequence[Scale]) -> tuple[list[Member], str]:
        """The transform and the kind of method are judged on patches, which keep the points' own spacing."""
        locations = self._sample.locations
        chosen = locations.tree.query(locations.centred[locations.subset(_PATCHES)], _IN_PATCH)[1]
        rows = np.flatnonzero(np.isin(self._sample.location_of, chosen))
        patches = self._sample.rows(rows)
        if exact_trend(observed := Observations(patches, 0), [Trend(observed, 1, 1)]):
            return [
                Member(self._tried(scales[0].around(self._kriging()), self._sample), None)
            ], explanation.many(scales[0])
        parts = [Scale.of(patches, scale.name, scale.shift) for scale in scales]
        entries = fit_field(parts, self.covariate_degree, self._seed, plain=True)
        handicaps = [_GAIN_OF_A_TRANSFORM * len(patches) * (entry.scale.name != "none") for entry in entries]
        best = int(np.argmin(np.array([entry.loss for entry in entries]) + handicaps))
        kriged = entries[best].estimator()._fit_sample(patches)
        if (robust := self._robust_rival(kriged, kriged._cv_errors, scales[0])) is not None:
            reason = explanation.robust(robust._cv_errors, kriged._cv_errors)
            return [Member(self._tried(robust._copy(), self._sample), None)], reason
        return [
            Member(self._tried(scales[best].around(self._kriging()), self._sample), None)
        ], explanation.many(scales[best])

    def _robust_rival(self, kriged: Estimator, errors: Floats, scale: Scale) -> Estimator | None:
        """Edges and outliers leave heavy tails that, unlike those of skewed values, no transform mends.

        A sharp edge in a slightly wrong place raises the RMSE, so lower powers of the errors decide.
        """
        sample, sizes = kriged._sample, np.abs(kriged._z_scores())
        if len(sample.locations) < _FEWEST_FOR_ROBUST or sizes.mean() > _HEAVY_TAILS * rmse(sizes):
            return None
        robust = self._tried(scale.around(RobustSmoother(covariate_degree=self.covariate_degree)), sample)
        own, theirs = np.abs(robust._cv_errors), np.abs(errors)
        wins = all(
            np.mean(own**power) < gain * np.mean(theirs**power) for power, gain in _ROBUST_GAINS.items()
        )
        return robust if wins else None

    def _predict(self, sites: Sites) -> Floats:
        return self.estimator_._predict(sites)

    def _held_out(self) -> Floats:
        return np.maximum(self.estimator_.cv_predictions_ + self._shifts, self.estimator_._lowest)

    def _fitted_values(self) -> Floats:
        return self.estimator_._fitted_values()

    def _chosen(self) -> dict[str, Any]:
        return {}

    def _frozen(self) -> Estimator:
        return self.estimator_._frozen()

    def _for_part(self) -> Estimator:
        return self.estimator_._for_part()

    def _reach(self) -> float:
        return self.estimator_._reach()

    def _leading(self) -> Estimator:
        return self.estimator_._leading()

    def _sampling_variance(self, noise: Floats) -> Surface:
        return self.estimator_._sampling_variance(noise)

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        return _Nested(self, self.estimator_._intervals(options))

    def _z_scores(self) -> Floats:
        return self._z_scores_from_bounds()

    @cached_property
    def _optimism(self) -> float:
        """Where nothing is nested, each fitted parameter flatters the errors by about one part in n."""
        count = len(self._sample.locations)
        size = sum(member.weight * (member.entry.size + 1) for member in self._members if member.entry)
        return 1.0 if count <= MOST_FOR_EXACT_FITS else float(np.exp(size / count))

    def _describe(self) -> Description:
        inner, cautions = self.estimator_._describe(), []
        lead = self._leading()._describe().parameters
        if self._sample.covariates.size and not lead.get("covariate_degree"):
            cautions.append(COVARIATES_UNUSED)
        notes = [f"The scores were raised by {self._optimism - 1:.1%}, for the luck in fitting the models."]
        return replace(
            inner,
            candidates=dict(sorted(self._scores.items(), key=lambda item: item[1])),
            cautions=(*cautions, *(inner.cautions if len(self._members) == 1 else ())),
            approximations=(*inner.approximations, *notes * (self._optimism > 1)),
            explanation=self._reason,
        )


def _average(members: Sequence[Member]) -> Average:
    fits = [member.fitted for member in members]
    weights, others = [member.weight for member in members], [member.interval_weight for member in members]
    lowest = 0.0 if fits[0]._sample.extremes[0] >= 0 else None
    return Average([each._frozen() for each in fits], weights, interval_weights=others, lowest=lowest)._adopt(
        fits
    )


def _nested_shifts(members: Sequence[Member], seed: int) -> Floats:
    """How each leave-one-out prediction moves if no covariance or weight saw the point's fold."""
    sample = members[0].fitted._sample
    count = len(sample.locations)
    if not 3 * _FOLDS <= count <= MOST_FOR_EXACT_FITS:
        return np.zeros(len(sample))
    fold_of = (np.random.default_rng(seed).permutation(count) % _FOLDS)[sample.location_of]
    folds, moved = [np.flatnonzero(fold_of == fold) for fold in range(_FOLDS)], []
    for done, member in enumerate(members, 1):
        moved.append(member.entry.shifts_without(folds) if member.entry else np.zeros(len(sample)))
        report("Nesting the cross-validation", done / len(members))
    plain, weights = (
        np.array([member.fitted.cv_predictions_ for member in members]),
        np.array([member.weight for member in members]),
    )
    shifts, squares = np.empty(len(sample)), (sample.values - plain) ** 2
    for fold in folds:
        unseen = weights * reweighing(squares, fold, count)
        shifts[fold] = (
            unseen / unseen.sum() @ (plain + moved)[:, fold] - weights / weights.sum() @ plain[:, fold]
        )
    return shifts


class _Nested(IntervalModel):
    """The average's intervals. Those at left-out points move with their nested predictions."""

    def __init__(self, automatic: Automatic, inner: IntervalModel) -> None:
        super().__init__(automatic, inner.options)
        self._inner, self.kind, self.approximations = inner, inner.kind, inner.approximations

    def estimate(self, sites: Sites) -> Estimate:
        return self._inner.estimate(sites)

    def for_part(self, estimator: Estimator) -> IntervalModel:
        return self._inner.for_part(estimator)

    def held_out(self) -> Estimate | None:
        if (plain := self._inner.held_out()) is None:
            return None
        prediction = self.estimator.cv_predictions_
        shifts, floored = prediction - plain.prediction, plain.lower == 0
        return Estimate._around(
            prediction, np.where(floored, 0, plain.lower + shifts), plain.upper + shifts, plain.std_error
        )
