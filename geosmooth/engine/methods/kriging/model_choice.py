"""Chooses and fits the trend and the covariance model.

The trend is chosen first, under the simplest shape of covariance. Each shape is then fitted with a search
likelihood, which is Vecchia's approximation if there are many locations. The best shape is picked by Akaike's
criterion or by cross-validation, and is fitted once more with a more accurate likelihood.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.scores import clearly_lower, first_lowest, group_losses
from geosmooth.engine.covariance.anisotropy import ISOTROPIC, Anisotropic
from geosmooth.engine.covariance.dense_system import Regression
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.priors import Parameter, is_free
from geosmooth.engine.covariance.structures import Structure
from geosmooth.engine.methods.kriging import reml
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.gaps import GapTest
from geosmooth.engine.methods.kriging.likelihood import ExactLikelihood, Likelihood
from geosmooth.engine.methods.kriging.line_evidence import shows_line_errors
from geosmooth.engine.methods.kriging.neighbourhood import LocalSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.parameter_uncertainty import Candidate
from geosmooth.engine.methods.kriging.reml import ModelParameters, Optimum
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.kriging.variogram_fit import fit_least_squares
from geosmooth.engine.methods.kriging.vecchia import VecchiaLikelihood

MOST_FOR_EXACT_SEARCH = 500  # Up to this many locations, shapes are compared by the exact likelihood.
FINAL_NEIGHBOURS, FINAL_TERMS = 30, 60_000  # The size of Vecchia's likelihood in the final fit.
_ROUGH_STRIDE = 4  # Rivals meet a quarter of the tests in gaps, and only the best one meets all.
_SEARCH_NEIGHBOURS, _SEARCH_TERMS = 20, 5000  # Its size while shapes are compared.
_SAME_STRETCH = 1.15  # Anisotropies that differ by less than this ratio share their neighbours.
_FEWEST_PER_PARAMETER = 5  # A richer shape or trend needs this many locations for each parameter.
_CHI_SQUARE_PER_COLUMN = 4.0  # Each added trend column must lower the misfit by this much.
_DECISIVE_GAIN = 20.0  # The gain in log likelihood at which anisotropy has won decisively.
_COST_OF_STRETCH = 0.07  # The share by which the squared errors must fall, for each e-fold of anisotropy.
_STAGE = "Fitting the covariance"


@dataclass(frozen=True)
class Choice:
    """The covariance model and the trend that were chosen."""

    model: CovarianceModel
    trend: Trend
    judged_in_gaps: bool = False  # Whether shapes were compared by cross-validation across gaps.
    candidates: tuple[Candidate, ...] = ()  # All the shapes that were fitted.
    is_by_vecchia: bool = False  # Whether the final fit used Vecchia's likelihood.


class _Tested(NamedTuple):
    """The `losses` of a model and a trend. Holding those two keeps their ids from being used again."""

    model: CovarianceModel
    trend: Trend
    losses: Floats


class ModelChooser:
    """Fits and compares covariance models and trends on one set of observations.

    `exact` says whether the final fit uses the exact likelihood. The search for the best shape uses the exact
    likelihood if there are at most `most_for_exact_search` locations.
    """

    def __init__(
        self,
        observations: Observations,
        exact: bool,
        by_least_squares: bool,
        most_for_exact_search: int = MOST_FOR_EXACT_SEARCH,
    ) -> None:
        self.observations, self._exact, self._by_least_squares = observations, exact, by_least_squares
        self._is_small = len(observations) <= MOST_FOR_EXACT_SEARCH
        self._searched_exactly = len(observations) <= most_for_exact_search
        self._losses: dict[tuple[int, int, int], _Tested] = {}
        self._by_stretch: list[tuple[Floats, Likelihood]] = []

    @cached_property
    def _search_likelihood(self) -> Likelihood:
        if self._searched_exactly:
            return ExactLikelihood(self.observations)
        return VecchiaLikelihood(self.observations, ISOTROPIC, _SEARCH_NEIGHBOURS, _SEARCH_TERMS)

    def _likelihood_around(self, metric: Anisotropic) -> Likelihood:
        """Return the search likelihood with neighbours that suit this anisotropy, or nearly do."""
        for stretch, likelihood in self._by_stretch:
            if np.linalg.cond(np.linalg.solve(stretch, metric.stretch)[:2, :2]) < _SAME_STRETCH:
                return likelihood
        self._by_stretch.append((metric.stretch, self._search_likelihood.around(metric)))
        return self._by_stretch[-1][1]

    @cached_property
    def _gap_test(self) -> GapTest:
        return GapTest(self.observations)

    def choose(
        self, shapes: Sequence[CovarianceModel], trends: Sequence[Trend], lines_are_named: bool = False
    ) -> Choice:
        """Return the best of the shapes and trends, fitted.

        The trends are nested, and both lists begin with the simplest.
        """
        report(_STAGE, 0.0)
        if len(shapes) == len(trends) == 1 and shapes[0].is_complete:
            return Choice(self.parameters(shapes[0], trends[0]).model(np.empty(0)), trends[0])
        has_free_line_error = (along := shapes[0].line_error) and is_free(along.sill) and is_free(along.range)
        if has_free_line_error and not shows_line_errors(self._search_likelihood, trends[0], lines_are_named):
            shapes = [shape.with_line_error(None) for shape in shapes]
        max_size = len(self.observations) / _FEWEST_PER_PARAMETER
        affordable = [shape for shape in shapes[1:] if len(self.parameters(shape, trends[0])) <= max_size]
        shapes = [shapes[0], *affordable]
        isotropic = [shape for shape in shapes if shape.ratio == 1]
        judged_across_lines = self.observations.lines is not None and 0 < len(isotropic) < len(shapes)
        if judged_across_lines:
            shapes = isotropic
        trend, first = self.trend(shapes[0], trends)
        shapes, optima = self.fit_each(shapes, trend, first)
        best = self._best(shapes, optima, trend)
        report(_STAGE, 0.85)
        models = [optimum.model for optimum in optima]
        if judged_across_lines:
            stretched = self._stretched_by_left_out_lines(models[best], trend)
            if stretched.ratio != 1:
                shapes = [each.with_anisotropy(stretched.angle, stretched.ratio) for each in shapes]
                models = [_with_anisotropy_of(each, stretched.metric) for each in models]
        model = models[best] if self._by_least_squares else self._refined(shapes[best], trend, models[best])
        report(_STAGE, 1.0)
        likelihood = self._likelihood_around(model.metric)
        fitted = tuple(
            Candidate(self.parameters(shape, trend), likelihood, trend, each)
            for shape, each in zip(shapes, models, strict=True)
        )
        is_by_vecchia = not (self._exact or self._by_least_squares)
        return Choice(model, trend, not self._is_small and len(shapes) > 1, fitted, is_by_vecchia)

    def _refined(self, shape: CovarianceModel, trend: Trend, model: CovarianceModel) -> CovarianceModel:
        """Return the model after the final fit.

        On survey lines, the refitted model is kept only if it predicts left-out lines at least as well.
        """
        refitted = self._final_fit(shape, trend, model)
        if self.observations.lines is None:
            return refitted
        return min(refitted, model, key=lambda each: self.losses(each, trend).mean())

    def fit_each(
        self, shapes: Sequence[CovarianceModel], trend: Trend, first: Optimum
    ) -> tuple[list[CovarianceModel], list[Optimum]]:
        """Fit the shapes in turn, and return those that were fitted with their optima.

        `first` is the fit of the first shape. Once anisotropy has won decisively, the remaining isotropic
        shapes are skipped.
        """
        fitted, optima = [shapes[0]], [first]
        for done, shape in enumerate(shapes[1:], 1):
            report(_STAGE, 0.8 * done / len(shapes))
            anisotropy_tried = done > 1 and fitted[0].ratio == 1 != fitted[1].ratio
            anisotropy_won = anisotropy_tried and first.loss - optima[1].loss > _DECISIVE_GAIN
            if not (anisotropy_won and shape.ratio == 1):
                fitted.append(shape)
                optima.append(self.fit(shape, trend, optima))
        return fitted, optima

    def _stretched_by_left_out_lines(self, model: CovarianceModel, trend: Trend) -> CovarianceModel:
        """Return the isotropic `model` with the anisotropy that best predicts left-out survey lines.

        The likelihood cannot judge anisotropy on lines. It is ruled by close points on one line, which are
        alike because the instrument is slow or drifts, so it would stretch the map along the lines.
        """

        def best_of(anisotropies: list[tuple[float, float]]) -> CovarianceModel:
            metrics = [Anisotropic((), angle % 180, ratio) for angle, ratio in anisotropies]
            models = [_with_anisotropy_of(model, metric) for metric in metrics]
            rough = [self.losses(each, trend, _ROUGH_STRIDE).mean() * _penalty(each) for each in models]
            return models[first_lowest(np.array(rough))]

        stretched = best_of([(0, 1.0), *((angle, 0.5) for angle in range(0, 180, 30))])
        if stretched.ratio == 1:
            return model
        if not clearly_lower(
            self.losses(stretched, trend) * _penalty(stretched), self.losses(model, trend), 2
        ):
            return model
        # Refine the best direction. Each pair is a change of angle in degrees, and a ratio.
        steps = [(-15, 0.5), (0, 0.5), (15, 0.5), (-15, 0.3), (0, 0.3), (15, 0.3), (0, 0.7)]
        return best_of([(stretched.angle + step, ratio) for step, ratio in steps])

    def parameters(self, shape: CovarianceModel, trend: Trend) -> ModelParameters:
        """Return the shape's free parameters, with bounds scaled to the variance that the trend leaves."""
        observations = self.observations
        variance = np.mean(trend.remainder(observations.values) ** 2)
        variance += observations.scatter / (len(observations) + observations.repeats)
        return reml.parameters_of(shape, observations, float(variance) or 1.0)

    def fit(self, shape: CovarianceModel, trend: Trend, earlier: Sequence[Optimum] = ()) -> Optimum:
        """Fit one shape with the search likelihood, or by least squares.

        The `earlier` fits supply starting values and the anisotropy.
        """
        parameters = self.parameters(shape, trend)
        if self._by_least_squares:
            return fit_least_squares(parameters, self.observations, trend)
        stretched = [each.model.metric for each in earlier if each.model.ratio != 1 and shape.ratio != 1]
        # Vecchia's neighbours depend on the anisotropy, so the first anisotropic fit is repeated with them.
        metric = stretched[-1] if stretched else ISOTROPIC
        likelihood = self._likelihood_around(metric)
        start = _warm_start(shape, earlier) or reml.cold_start(parameters, likelihood, trend)
        start = _with_anisotropy_of(start, metric) if stretched and shape.is_compiled else start
        optimum = reml.maximise(parameters, likelihood, trend, start, self._tolerance)
        updated = likelihood if stretched else self._likelihood_around(optimum.model.metric)
        if updated is not likelihood:
            optimum = reml.maximise(parameters, updated, trend, optimum.model, self._tolerance)
        return optimum

    @property
    def _tolerance(self) -> float:
        """The gain in log likelihood below which a fit stops."""
        return max(1e-2, len(self.observations) * 1e-5)

    def _final_fit(self, shape: CovarianceModel, trend: Trend, model: CovarianceModel) -> CovarianceModel:
        """Refit `model` with the exact likelihood, or with the larger form of Vecchia's."""
        likelihood: Likelihood = ExactLikelihood(self.observations)
        if not self._exact:
            likelihood = VecchiaLikelihood(self.observations, model.metric, FINAL_NEIGHBOURS, FINAL_TERMS)
        tolerance = 1e-7 if self._is_small else self._tolerance
        return reml.maximise(self.parameters(shape, trend), likelihood, trend, model, tolerance).model

    def trend(self, shape: CovarianceModel, trends: Sequence[Trend]) -> tuple[Trend, Optimum]:
        """Choose among the trends, and return the chosen one with the shape's fit under it.

        Restricted likelihoods of different trends cannot be compared. So columns are added if they are
        significant under the covariance fitted with them, and predict no worse. A parabola in the covariates
        extrapolates badly, so it must predict clearly better.
        """
        trend = trends[0]
        optimum = self.fit(shape, trend)
        for offered in trends[1:]:
            degrees = max(trend.degree, offered.degree), max(trend.covariate_degree, offered.covariate_degree)
            richer = Trend(self.observations.sites, *degrees)
            added = richer.size - trend.size
            if not added or len(self.observations) < _FEWEST_PER_PARAMETER * (richer.size + 1):
                continue
            richer_fit = self.fit(shape, richer, [optimum])
            misfit = self._search_likelihood.regression(richer_fit.model, trend).misfit
            richer_misfit = self._search_likelihood.regression(richer_fit.model, richer).misfit
            if misfit - richer_misfit < _CHI_SQUARE_PER_COLUMN * added:
                continue
            before, after = self.losses(optimum.model, trend), self.losses(richer_fit.model, richer)
            curved = richer.covariate_degree > trend.covariate_degree
            if clearly_lower(after, before) if curved else not clearly_lower(before, after, 2):
                trend, optimum = richer, richer_fit
        return trend, optimum

    def losses(self, model: CovarianceModel, trend: Trend, stride: int = 1) -> Floats:
        """Return squared cross-validation errors, summed over each group whose errors are correlated.

        With many locations, the errors are those of a `GapTest`, at the distances where the map predicts.
        A `stride` then skips some of its tests.
        """
        observations = self.observations
        is_exact = (
            self._is_small or self._searched_exactly or (self._exact and observations.lines is not None)
        )
        key = id(model), id(trend), 1 if is_exact else stride
        if key in self._losses:
            return self._losses[key].losses
        if is_exact:
            kriged = ExactSolver.of(observations, model, trend).held_out(observations.groups)
            losses = group_losses((observations.values - kriged.mean) ** 2, observations.groups)
        else:
            solver = LocalSolver.of(observations, model, trend, self.regression(model, trend))
            losses = self._gap_test.losses(solver, stride)
        self._losses[key] = _Tested(model, trend, losses)
        return losses

    def regression(self, model: CovarianceModel, trend: Trend) -> Regression | None:
        """Return the trend's fit for a `LocalSolver`, which needs none for a constant."""
        return self._likelihood_around(model.metric).regression(model, trend) if trend.size > 1 else None

    def _best(self, shapes: Sequence[CovarianceModel], optima: Sequence[Optimum], trend: Trend) -> int:
        """Return the position of the best shape, by Akaike's criterion.

        With many points or on survey lines, a shape that cross-validates clearly better wins instead. Fits by
        least squares are judged by cross-validation alone.
        """
        # A smoothness other than the first shape's counts as one more estimated parameter.
        sizes = [
            len(self.parameters(shape, trend)) + (_smoothness(shape) != _smoothness(shapes[0]))
            for shape in shapes
        ]
        likeliest = first_lowest(np.array([optimum.loss for optimum in optima]) + sizes)
        akaike_decides = self._is_small and not self._by_least_squares and self.observations.lines is None
        if len(shapes) == 1 or akaike_decides:
            return likeliest
        models, stride = [each.model for each in optima], 1 if self._by_least_squares else _ROUGH_STRIDE
        lowest = first_lowest(np.array([self.losses(each, trend, stride).mean() for each in models]))
        if self._by_least_squares or lowest == likeliest:
            return lowest
        of_rival, of_likeliest = (self.losses(models[each], trend) for each in (lowest, likeliest))
        return lowest if clearly_lower(of_rival, of_likeliest, 2) else likeliest


def model_for_gaps(
    sill: Parameter, subset: Observations, trend: Trend, model: CovarianceModel
) -> CovarianceModel:
    """Fit two nested Materns with `model`'s anisotropy to the widely spaced points of `subset`.

    The likelihood of all the points is ruled by close neighbours, and says little about a wide gap. Both a
    rough and a smooth pair of structures are tried. `sill` is the prior of their sills.
    """
    chooser = ModelChooser(subset, exact=False, by_least_squares=False)
    pairs = (
        CovarianceModel.nested(("matern", "matern"), each, (sill, sill), (None, None), None)
        for each in (0.5, 1.5)
    )
    rough, smooth = (
        chooser.fit(pair.with_anisotropy(model.angle, model.ratio), trend).model for pair in pairs
    )
    # A smooth model carries the slopes at a gap's edge into the gap, and can overshoot. It must win clearly.
    return smooth if clearly_lower(chooser.losses(smooth, trend), chooser.losses(rough, trend), 2) else rough


def _penalty(model: CovarianceModel) -> float:
    """Return the factor on a stretched model's losses."""
    return float(1 - _COST_OF_STRETCH * np.log(model.ratio))


def _warm_start(shape: CovarianceModel, earlier: Sequence[Optimum]) -> CovarianceModel | None:
    """Return the latest earlier fit with the same forms and smoothness, if there is one."""
    for optimum in reversed(earlier):
        if optimum.model.correlations == shape.correlations:
            return optimum.model
    return None


def _smoothness(shape: CovarianceModel) -> float:
    return max((each.smoothness for each in shape.structures), default=0.0)


def _with_anisotropy_of(model: CovarianceModel, metric: Anisotropic) -> CovarianceModel:
    """Return `model` with this anisotropy, keeping each range's geometric mean over directions."""
    factor = np.sqrt(model.ratio / metric.ratio)
    longer = model.with_each(Structure, lambda each: replace(each, range=float(each.range * factor)))
    return longer.with_anisotropy(metric.angle, metric.ratio)
