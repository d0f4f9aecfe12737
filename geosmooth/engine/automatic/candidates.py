"""Fit the kriging models that `auto` chooses among: each transform with each shape of covariance.

The simplest shape is first fitted under every transform, and the likeliest of these fits decides the trend.
The other shapes are then fitted under each transform that is not far behind.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.execution import report, silent
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import clearly_lower, first_lowest
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.priors import Prior
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.baselines.trend import Mean
from geosmooth.engine.methods.kriging import reml
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.likelihood import ExactLikelihood
from geosmooth.engine.methods.kriging.model_choice import ModelChooser
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.wrappers.transformed import TRANSFORMS, Transformed

MOST_FOR_EXACT_FITS = 300  # Up to this many locations, the search for parameters uses the exact likelihood.
SILL_LIMIT = 2.0
"""The highest sill, in variances of the values.

Far from the points, the limit keeps the width of the interval close to the spread of the data.
"""
# The strength of the prior that keeps the nugget off zero. The likeliest nugget is often zero, and then a
# prediction interval has no width at a station.
NUGGET_POWER = 1.0
# A transform whose loss is this far above the lowest is fitted with only the simplest shape.
_HOPELESS_LOSS = 60.0
# With more than so many locations, a model whose loss is this far behind for each of them is dropped.
_MANY_LOCATIONS, _LOSING_PER_LOCATION = 1000, 0.1
_LEAST_RATIO = 1.3  # Transforms are tried only if the highest value exceeds this multiple of the lowest.
_FEWEST_PER_PARAMETER = 5  # A further shape is tried only with this many locations for each parameter.
_NARROWEST_AREA = 0.25  # The least ratio of an area's width to its diagonal for a regional trend.
_STAGE = "Fitting models"


@dataclass(frozen=True, eq=False)
class ValueScale:
    """The sample under one transform of its values.

    Attributes
    ----------
    name
        "none", "sqrt" or "log".
    shift
        The constant that is added to the values before the transform.
    sample
        The sample with the transformed values.
    log_jacobian
        The mean logarithm of the transform's derivative, which makes likelihoods comparable between scales.
    smearing_limit
        The highest value that counts when `Transformed` corrects the bias of the back-transform, if any.
    """

    name: str
    shift: float
    sample: Sample
    log_jacobian: float
    smearing_limit: float | None = None

    @classmethod
    def of(cls, sample: Sample, name: str, shift: float) -> ValueScale:
        """Return the sample under the transform called `name`."""
        if name == "none":
            return cls(name, 0.0, sample, 0.0)
        shifted = sample.values + shift
        log_jacobian = -np.log(shifted).mean() if name == "log" else -np.log(shifted).mean() / 2 - np.log(2)
        # With a covariate the map may rightly exceed the data: summits are wetter than any gauge.
        limit = None if sample.covariates.size else sample.extremes[1]
        transformed = sample.with_values(TRANSFORMS[name].forward(shifted))
        return cls(name, shift, transformed, float(log_jacobian), limit)

    def wrap(self, estimator: Estimator) -> Estimator:
        """Return the estimator wrapped in this transform, so that it can be fitted to the original values."""
        if self.name == "none":
            return estimator
        return Transformed(estimator, self.name, shift=self.shift or None, smearing_limit=self.smearing_limit)

    def back(self, values: Floats) -> Floats:
        """Return transformed values on the original scale."""
        return values if self.name == "none" else TRANSFORMS[self.name].back(values) - self.shift


def scales_for(sample: Sample, transform: str | None) -> list[ValueScale]:
    """Return the scales on which to try kriging.

    A given `transform` is the only scale. Otherwise the untransformed values are tried, and every transform
    too if no value is negative and the values are far apart.
    """
    lowest, highest = sample.extremes
    if transform not in (None, "none"):
        # This fit only serves to raise an error if the transform does not suit the values.
        Transformed(Mean(), str(transform)).fit_sample(sample.without_covariates())
    may_be_skewed = lowest >= 0 and highest > _LEAST_RATIO * lowest
    names = ["none", *TRANSFORMS] if may_be_skewed else ["none"]
    # At zero a transform's derivative is infinite, and so would the likelihood be. A shift avoids that.
    shift = 0.0
    if lowest <= 0:
        positive = sample.values[sample.values > 0]
        shift = float(f"{np.median(positive) / 10:.2g}") if len(positive) else 1.0
    return [ValueScale.of(sample, name, shift) for name in ([transform] if transform else names)]


@dataclass(frozen=True, eq=False)
class ModelCandidate:
    """One fitted kriging model that may enter the average.

    Attributes
    ----------
    scale
        The transform under which the model was fitted.
    shape
        The form of the covariance, with its free parameters unset.
    model, trend
        The fitted covariance model, and the trend that it was fitted with.
    loss
        Minus the log likelihood of the untransformed values, plus the number of parameters.
    size
        The number of fitted covariance parameters.
    """

    scale: ValueScale
    shape: CovarianceModel
    model: CovarianceModel
    trend: Trend
    loss: float
    size: int

    def estimator(self) -> Estimator:
        """Return an unfitted estimator with this candidate's transform, covariance and trend."""
        covariate_degree = self.trend.covariate_degree if self.scale.sample.covariates.size else None
        parameters = self.model.as_parameters()
        kriging = Kriging(**parameters, degree=self.trend.degree, covariate_degree=covariate_degree)
        return self.scale.wrap(kriging)

    def shifts_without(self, folds: Sequence[Indices]) -> Floats:
        """Return how each left-out prediction moves if the covariance is fitted without the point's fold."""
        sample = self.scale.sample
        whole, nested = Observations.of(sample), np.empty(len(sample))

        def held_out(model: CovarianceModel) -> Floats:
            predictions = ExactSolver.of(whole, model, self.trend).held_out(whole.groups).mean + whole.level
            return self.scale.back(predictions)[sample.location_of]

        for fold in folds:
            training = Observations.of(sample.rows(np.setdiff1d(np.arange(len(sample)), fold)))
            trend = self.trend.refitted(training.sites)
            parameters = reml.parameters_of(self.shape, training, float(np.var(whole.values)))
            refit = reml.maximise(parameters, ExactLikelihood(training), trend, self.model, 0.05)
            nested[fold] = held_out(refit.model)[fold]
        return nested - held_out(self.model)


def _shapes(dimensions: int) -> list[CovarianceModel]:
    """Return the Matern covariances to try, simplest first. Only two dimensions get anisotropic shapes."""

    def matern(smoothness: float, is_anisotropic: bool, structures: int = 1) -> CovarianceModel:
        shape = _shape(("matern",) * structures, smoothness, (None,) * structures)
        return shape.with_anisotropy(None, None) if is_anisotropic else shape

    if dimensions != 2:
        return [matern(0.5, False), matern(1.5, False), matern(2.5, False), matern(1.5, False, 2)]
    rotated = [matern(smoothness, True) for smoothness in (0.5, 1.5, 2.5)]
    return [matern(0.5, False), rotated[0], matern(1.5, False), *rotated[1:], matern(1.5, True, 2)]


def _shape(forms: Sequence[str], smoothness: float, ranges: Sequence[float | None]) -> CovarianceModel:
    sills = [Prior(highest=SILL_LIMIT)] * len(forms)
    return CovarianceModel.nested(forms, smoothness, sills, ranges, Prior(power=NUGGET_POWER))


def _regional_trend_shapes(sample: Sample) -> list[CovarianceModel]:
    """Return shapes with a second, smooth structure whose range is the width of the surveyed area.

    Among the points that structure does the work of a tilted plane. Unlike a plane, it fades away beyond
    them. It would overshoot beside a strip of points or between clusters, so such samples get no shapes.
    """
    locations = sample.locations
    variances = np.linalg.eigvalsh(np.atleast_2d(np.cov(locations.centred.T)))
    width = float(np.sqrt(12 * abs(variances[-2:][0])))  # Of a rectangle with the same variances.
    if sample.blocks is not None or width < _NARROWEST_AREA * locations.diameter:
        return []
    return [_shape(("matern", "gaussian"), smoothness, (None, width)) for smoothness in (0.5, 1.5)]


def fit_candidates(
    scales: Sequence[ValueScale], covariate_degree: int | None, seed: int, plain: bool = False
) -> list[ModelCandidate]:
    """Fit the shapes of covariance on each scale. With `plain`, each scale gets only the simplest shape.

    All candidates share one trend, so that their likelihoods can be compared.
    """
    shapes = _shapes(scales[0].sample.locations.dimensions)
    choosers = [
        ModelChooser(Observations.of(each.sample, seed), True, False, MOST_FOR_EXACT_FITS) for each in scales
    ]
    count = len(choosers[0].observations)

    def candidate(index: int, shape: CovarianceModel, trend: Trend, optimum: reml.Optimum) -> ModelCandidate:
        size = len(choosers[index].parameters(shape, trend))
        loss = optimum.loss - (len(scales[index].sample) - trend.size) * scales[index].log_jacobian + size
        return ModelCandidate(scales[index], shape, optimum.model, trend, loss, size)

    def fit_simplest(trend: Trend) -> list[tuple[reml.Optimum, float]]:
        """Return the fit of the simplest shape on each scale, with its loss."""
        optima = [chooser.fit(shapes[0], trend) for chooser in choosers]
        return [(each, candidate(index, shapes[0], trend, each).loss) for index, each in enumerate(optima)]

    report(_STAGE, 0.0)
    with silent():
        trend = Trend(choosers[0].observations.sites, 0, 1 if covariate_degree is None else covariate_degree)
        starts = fit_simplest(trend)
        best = choosers[first_lowest(np.array([loss for _, loss in starts]))]
        chosen = _best_trend(best, shapes[0], trend, covariate_degree)
        if chosen is not trend:
            trend, starts = chosen, fit_simplest(chosen)
        regional = [] if plain else _regional_trend_shapes(scales[0].sample)
        if regional and _is_tilted(best, shapes[0], trend):
            shapes += regional
    candidates, lowest_loss = [], min(loss for _, loss in starts)
    for index, (chooser, (first, loss)) in enumerate(zip(choosers, starts, strict=True)):
        report(_STAGE, (index + 1) / (len(scales) + 1))
        size_limit = 0 if plain or loss > lowest_loss + _HOPELESS_LOSS else count / _FEWEST_PER_PARAMETER
        other_shapes = [shape for shape in shapes[1:] if len(chooser.parameters(shape, trend)) <= size_limit]
        with silent():
            fitted = zip(*chooser.fit_each([shapes[0], *other_shapes], trend, first), strict=True)
        candidates += [candidate(index, shape, trend, optimum) for shape, optimum in fitted]
    report(_STAGE, 1.0)
    return candidates


def without_clear_losers(candidates: Sequence[ModelCandidate]) -> list[ModelCandidate]:
    """Return the candidates that are worth cross-validating, which is costly with many locations.

    A loser's likelihood is far below the best on its own scale. Other scales are no guide to its errors.
    """
    count = len(candidates[0].scale.sample.locations)
    if count <= _MANY_LOCATIONS:
        return list(candidates)

    def is_close(candidate: ModelCandidate) -> bool:
        lowest = min(each.loss for each in candidates if each.scale is candidate.scale)
        return candidate.loss <= lowest + _LOSING_PER_LOCATION * count

    return list(filter(is_close, candidates))


def _is_tilted(chooser: ModelChooser, shape: CovarianceModel, trend: Trend) -> bool:
    """Return whether a plane in the coordinates would improve on the trend."""
    with_plane = Trend(chooser.observations.sites, 1, trend.covariate_degree)
    return chooser.trend(shape, [trend, with_plane])[0] is not trend


def _best_trend(
    chooser: ModelChooser, shape: CovarianceModel, linear: Trend, covariate_degree: int | None
) -> Trend:
    """Return the trend that predicts best: linear in the covariates, quadratic in them, or without them.

    There is no trend in the coordinates, since it would grow without limit away from the points.
    """
    observations = chooser.observations
    if covariate_degree is not None or not observations.sites.covariates.size:
        return linear
    trend, optimum = chooser.trend(shape, [linear, Trend(observations.sites, 0, 2)])
    without = Trend(observations.sites, 0, 0)
    losses_without = chooser.losses(chooser.fit(shape, without).model, without)
    return trend if clearly_lower(chooser.losses(optimum.model, trend), losses_without, 0) else without
