"""The `Kriging` estimator, which checks the options, has a model fitted, and picks a solver for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, as_columns, whole_number
from geosmooth.engine.core.intervals import ErrorModel, Surface
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE, Description
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.survey_lines import trace_lines
from geosmooth.engine.core.terrain import Terrain
from geosmooth.engine.covariance.dense_system import Regression
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.kriging.base import PosteriorEstimator
from geosmooth.engine.methods.kriging.calibration import KrigingErrors
from geosmooth.engine.methods.kriging.description import approximations, cautions
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.gap_solver import Refit
from geosmooth.engine.methods.kriging.model_choice import (
    FINAL_NEIGHBOURS,
    MOST_FOR_EXACT_SEARCH,
    Choice,
    ModelChooser,
    model_for_gaps,
)
from geosmooth.engine.methods.kriging.neighbourhood import NEAREST, LocalSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.pooling import Pooling, Pools
from geosmooth.engine.methods.kriging.posterior import Posterior
from geosmooth.engine.methods.kriging.shapes import (
    Priors,
    check_formula,
    shapes_for,
    solvable,
    without_variance,
)
from geosmooth.engine.methods.kriging.solver import MOST_FOR_EXACT, Solver
from geosmooth.engine.methods.kriging.stand_ins import with_stand_ins
from geosmooth.engine.methods.kriging.terrain_fit import fit_terrain, smoothness_of
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.kriging.vecchia import VecchiaLikelihood
from geosmooth.engine.numerics.polynomials import HIGHEST_DEGREE
from geosmooth.errors import ParameterError

_MOST_NEIGHBOURS = 500  # The largest neighbourhood that a user may ask for.
# The most locations that are kriged exactly when `neighbours` asks for all of them.
_MOST_EXACT_ON_REQUEST = 15_000
_MOST_EXACT_WITH_CREASES = 1000  # A map with creases has none of exact kriging's shortcuts.
# The most terms of Vecchia's likelihood from which a large data set's trend is fitted.
_TERMS_FOR_TREND = 20_000
_MOST_FOR_CURVE = 5000  # The most locations that `smoothing_curve` scores when kriging from neighbourhoods.
FITTINGS = ("reml", "least-squares")
_WHOLE, _PRIORS = "kriging of the whole", "priors"  # Keys in `inherited_constants`.
_TOO_FEW_ADVICE = "Add points, lower `degree`, or use fewer covariates."


@dataclass(frozen=True, eq=False)
class _WholeFit:
    """The fit to the whole of a large input, which its parts share so that their maps join up."""

    model: CovarianceModel
    trend: Trend
    regression: Regression
    pooling: Pooling | None


@dataclass(frozen=True, eq=False)
class SmoothingCurve:
    """The cross-validation RMSE (`rmse`) at each ratio of nugget to sill (`smoothing`)."""

    smoothing: Floats
    rmse: Floats


class Kriging(PosteriorEstimator):
    """Interpolate by kriging, with a covariance model that is given or fitted to the data.

    Each value is modelled as a trend, plus a Gaussian field, plus measurement noise. Kriging gives the best
    linear prediction of the trend plus the field. A parameter that is left as None is fitted by restricted
    maximum likelihood (REML), or chosen from the data. If just `covariance`, `range`, `sill` and `nugget`
    are given, this is ordinary isotropic kriging.

    Parameters
    ----------
    covariance : str, pair of str or Covariance, optional
        "matern", "exponential", "spherical" or "gaussian", or two nested structures, such as
        "matern+exponential". By default a Matern is used. Developers may give a sum or product of parts
        instead, which holds its own sills and ranges: see "Adding a covariance" in the manual.
    smoothness : float, optional
        The smoothness of the Matern, from 0.05 to 50. By default it is chosen from 0.5, 1.5 and 2.5.
    range : float or pair, optional
        The distance scale of the covariance: the `a` of exp(-distance / a). Nested structures take a pair,
        in which either entry may be None.
    sill : float or pair, optional
        The partial sill, which is the variance of the field. Nested structures take a pair, as for `range`.
    nugget : float, optional
        The variance of the noise in one measurement.
    angle : float, optional
        The direction of the longest range, in degrees clockwise from north.
    ratio : float, optional
        The shortest range divided by the longest.
    anisotropy : {"none", "axes", "rotated"}, optional
        Which anisotropy may be fitted: none, one along the coordinate axes, or one in any direction.
    degree : int, optional
        The degree of the trend in the coordinates, from 0 to 5.
    covariate_degree : int, optional
        The degree of the trend in each covariate, from 0 to 2.
    line_sill : float, optional
        The variance of the error that measurements on one survey line share. It is fitted if the points lie
        on lines. `line_sill=0` turns line errors off.
    line_range : float, optional
        The distance along a survey line over which the shared error changes. It is fitted like `line_sill`.
    neighbours : int, optional
        Predict from this many nearest locations. By default all locations are used if there are at most
        2,500, and a neighbourhood otherwise.
    fitting : {"reml", "least-squares"}, default "reml"
        Fit the covariance by REML, or by least squares on the empirical variogram.
    seed : int, default 0
        The seed for ordering and sampling the locations, which is done if there are more than 500.

    Attributes
    ----------
    covariance_ : str
        The form of the covariance after `fit`, with "+" between nested structures. Parts that have no such
        name are given as the fitted parts themselves, and then `range_` and `sill_` are None.
    smoothness_ : float or None
        The smoothness of the Matern, or None for other forms.
    range_, sill_ : float or list of float
        The range and the partial sill. Nested structures have a list of two.
    nugget_ : float
        The variance of the noise in one measurement.
    angle_, ratio_ : float or None
        The anisotropy, or None for an isotropic model.
    degree_ : int
        The degree of the trend in the coordinates.
    covariate_degree_ : int or None
        The degree of the trend in each covariate, or None without covariates.
    line_sill_, line_range_ : float or None
        The parameters of the errors along survey lines, or None for a model without them.

    Notes
    -----
    Let K be the covariance matrix of the measurements y, with the nugget on its diagonal, and k(x) their
    covariances with the field at x. The trend has the terms f(x), which are F at the points, and its
    coefficients b are fitted by generalised least squares. Then:

        m(x) = f(x)' b + k(x)' K^-1 (y - F b)

    The covariance models follow the conventions of gstat. Unlike gstat's nugget, this one is measurement
    noise, so the map has no spike at a data point.

    Approximations: above 500 locations, models are compared by Vecchia's approximation of the likelihood.
    Above 2,500, the final fit uses it too, and close points may be pooled. If over 2,500 remain, each place
    is kriged from its neighbours. The manual's page "Kriging in detail" gives all the rules.

    References
    ----------
    Douglas Nychka, *Applied Spatial Statistics*, lecture 8, 2013. Fitting by least squares follows Di Marzio
    and Taylor's study of boosted kernel regression on the Swiss rainfall.

    Examples
    --------
    >>> model = Kriging("exponential", range=1, sill=1, nugget=0).fit([0, 2], [10, 20])
    >>> model.predict([0, 1]).round(6).tolist()
    [10.0, 15.0]
    """

    predicts_from = ("posterior",)
    name = "kriging"
    covariance_: str | Covariance
    smoothness_: float | None
    range_: float | list[float]
    sill_: float | list[float]
    nugget_: float
    angle_: float | None
    ratio_: float | None
    degree_: int
    covariate_degree_: int | None
    line_sill_: float | None
    line_range_: float | None

    def __init__(
        self,
        covariance: str | Sequence[str] | Covariance | None = None,
        *,
        smoothness: float | None = None,
        range: float | Sequence[float | None] | None = None,
        sill: float | Sequence[float | None] | None = None,
        nugget: float | None = None,
        angle: float | None = None,
        ratio: float | None = None,
        anisotropy: str | None = None,
        degree: int | None = None,
        covariate_degree: int | None = None,
        line_sill: float | None = None,
        line_range: float | None = None,
        neighbours: int | None = None,
        fitting: str = "reml",
        seed: int = 0,
    ) -> None:
        self.covariance = covariance
        self.smoothness = smoothness
        self.range = range
        self.sill = sill
        self.nugget = nugget
        self.angle = angle
        self.ratio = ratio
        self.anisotropy = anisotropy
        self.degree = degree
        self.covariate_degree = covariate_degree
        self.line_sill = line_sill
        self.line_range = line_range
        self.neighbours = neighbours
        self.fitting = fitting
        self.seed = seed

    def _fit(self) -> None:
        if self.fitting not in FITTINGS:
            raise ParameterError(f"`fitting` must be {' or '.join(FITTINGS)}, not {self.fitting!r}.")
        self.sample = self._with_lines_to_suit_model(self.sample)
        observations = Observations.of(self.sample, whole_number(self.seed, "`seed`", 0))
        if _WHOLE in self.inherited_constants:
            self._fit_part(observations, self.inherited_constants[_WHOLE])
        else:
            self._fit_whole(observations)
        for name, value in self.chosen_parameters().items():
            if name != "anisotropy":
                setattr(self, f"{name}_", value)

    def _with_lines_to_suit_model(self, sample: Sample) -> Sample:
        """Return the sample with survey lines if the model has line errors, and without them otherwise.

        If the user gave line errors and the sample has no lines, the lines are traced from the locations.
        """
        if (
            sample.terrain and sample.terrain.has_sound_lines
        ):  # Such lines have no errors, but are left out whole.
            return sample
        if not self._shapes(sample, on_lines=True)[0].line_error:
            return sample.on_lines(None)
        if self._shapes(sample, on_lines=False)[0].line_error and sample.lines is None:
            return sample.on_lines(trace_lines(sample.locations)[sample.location_of])
        return sample

    def _shapes(self, sample: Sample, on_lines: bool, **changes: Any) -> list[CovarianceModel]:
        """Return the shapes that the options allow, after any `changes` to them, the simplest first."""
        site = Sites.scattered(sample.locations.centre[None], sample.trend_covariates.mean(axis=0)[None])
        nested_too = len(sample.locations) > MOST_FOR_EXACT_SEARCH
        return shapes_for(self.get_params() | changes, site, self._priors, nested_too, on_lines)

    @property
    def _priors(self) -> Priors:
        return self.inherited_constants.get(_PRIORS, Priors())

    def with_priors(self, priors: Priors) -> Kriging:
        """Return an unfitted copy that fits its covariance under these priors."""
        copy = self.unfitted_copy()
        copy.inherited_constants = {_PRIORS: priors}
        return copy

    def _fit_whole(self, observations: Observations) -> None:
        """Choose the model, pool close points where that pays, and build the solver."""
        is_exact = self._is_exact(len(observations))
        terrain = self.sample.terrain
        has_line_errors = observations.lines is not None and not (terrain and terrain.has_sound_lines)
        shapes = self._shapes(self.sample, has_line_errors)
        if not (is_exact or shapes[0].uncreased.is_compiled):
            raise ParameterError(
                "This `covariance` can only be kriged from all the locations, and there are "
                f"{len(observations):,}. That is done for up to {MOST_FOR_EXACT:,} without `neighbours`, and "
                f"slowly for up to {_MOST_EXACT_ON_REQUEST:,} with `neighbours` set to their number."
            )
        if self.sample.sides is not None or self.sample.errors is not None:
            trend = self._trends(observations, shapes[0])[0]
            observations = with_stand_ins(self.sample, observations, shapes[0], trend)
        if terrain is None or shapes[0].creases is not None:
            self._choice = choice = self._choose(observations, shapes, is_exact)
        else:
            self._choice = choice = self._choose_for_terrain(observations, shapes, terrain)
        model, pools = solvable(choice.model), None
        if not shapes[0].is_complete:
            observations = with_stand_ins(self.sample, observations, model, choice.trend)
        may_pool = terrain is None or len(self.sample.measured) > MOST_FOR_EXACT
        if not is_exact and self.neighbours is None and choice.model.has_variance and may_pool:
            pools = Pools.of(self.sample, observations, model, choice.trend)
        data, trend = (pools.observations, pools.trend) if pools else (observations, choice.trend)
        self.posterior = Posterior(
            choice.model, self._solver_for(data, model, trend), pools, choice.candidates
        )
        is_estimated = not shapes[0].is_complete
        knows_sill = self.sill is not None or shapes[0].surface.is_complete
        self.freedom = np.inf if knows_sill else len(self.sample.measured) - trend.size
        # Given parameters, and exact kriging, promise exact results.
        self.may_interpolate_maps = is_estimated and not is_exact and self.neighbours is None

    def _choose(self, observations: Observations, shapes: list[CovarianceModel], is_exact: bool) -> Choice:
        """Fit the covariance and the trend, unless a trend leaves nothing for a covariance to explain."""
        shape = shapes[0]
        trends = self._trends(observations, shape)
        perfect_trend = None
        if not shape.is_complete:
            fewest = max(FEWEST_TO_VALIDATE, trends[0].size + 2)
            self._require(fewest, "Fitting this kriging model", _TOO_FEW_ADVICE)
            perfect_trend = exact_trend(observations, trends)
        if shape.nugget == 0 and {each.sill for each in shape.structures} == {0} and shape.is_compiled:
            perfect_trend = exact_trend(observations, trends[:1])
            if perfect_trend is None:
                raise ParameterError(
                    "With `sill=0` and `nugget=0` the values cannot vary, but they do. Leave one out."
                )
        if perfect_trend is not None:
            return Choice(without_variance(shape, observations.locations.diameter), perfect_trend)
        if shape.creases is not None and shape.is_complete:
            return Choice(shape, trends[0])
        if not shape.is_compiled:  # Vecchia's likelihood cannot read it.
            check_formula(shape, observations.sites)
            return ModelChooser(observations, True, False, len(observations)).choose(shapes, trends)
        exact_likelihood = is_exact and len(observations) <= MOST_FOR_EXACT
        chooser = ModelChooser(observations, exact_likelihood, self.fitting != "reml")
        return chooser.choose(shapes, trends, self.sample.has_given_lines)

    def _choose_for_terrain(
        self, observations: Observations, shapes: list[CovarianceModel], terrain: Terrain
    ) -> Choice:
        """Fit the covariance with the terrain's creases. A large survey's points give the rest."""
        sample, shape = self.sample, shapes[0]
        trend = self._trends(observations, shape)[0]
        if not shape.is_complete and exact_trend(observations, [trend]):
            return Choice(without_variance(shape, observations.locations.diameter), trend)
        points = sample.without_nodes()
        is_large = len(points.locations) > MOST_FOR_EXACT or points.lines is not None
        if (is_large and not terrain.has_sound_lines) or self.fitting != "reml":
            of_points = Observations.of(points, observations.seed)
            model = self._choose(of_points, shapes, len(of_points) <= MOST_FOR_EXACT).model
            shape = model if model.has_variance else shape
        elif self.smoothness is None and self.covariance in (None, "matern"):
            on_lines = shape.line_error is not None
            # Lines of one direction would stretch all the ground their way, but a river is stretched.
            anisotropy = -1 if terrain.has_sections else 0
            shape = self._shapes(sample, on_lines, smoothness=smoothness_of(terrain))[anisotropy]
        return Choice(fit_terrain(shape, terrain, observations, ~sample.has_measurement, trend), trend)

    def _fit_part(self, observations: Observations, whole: _WholeFit) -> None:
        """Fit to one part of a large input, with the model, trend and pooling rule of the whole."""
        self._choice = Choice(whole.model, whole.trend.with_design(whole.trend.at(observations.sites)))
        model, trend, rule = solvable(whole.model), self._choice.trend, whole.pooling
        observations = with_stand_ins(self.sample, observations, model, trend.refitted(observations.sites))
        pools = Pools.by_cell(self.sample, observations, model, trend, rule) if rule else None
        data, trend = (pools.observations, pools.trend) if pools else (observations, trend)
        self.posterior = Posterior(
            whole.model, LocalSolver.of(data, model, trend, whole.regression, self.neighbours), pools
        )

    def _is_exact(self, count: int) -> bool:
        """Return whether all `count` locations go into each prediction, and check `neighbours`."""
        if self.neighbours is None:
            terrain = self.sample.terrain
            return count <= (
                _MOST_EXACT_WITH_CREASES if terrain and len(terrain.creases.lines) else MOST_FOR_EXACT
            )
        exact = whole_number(self.neighbours, "`neighbours`", 1) >= count
        if (count > _MOST_EXACT_ON_REQUEST) if exact else (self.neighbours > _MOST_NEIGHBOURS):
            raise ParameterError(
                f"Kriging takes up to {_MOST_NEIGHBOURS} `neighbours`, or all of up to "
                f"{_MOST_EXACT_ON_REQUEST:,} locations, and there are {count:,}. Lower it, or leave it out."
            )
        return exact

    def _trends(self, observations: Observations, shape: CovarianceModel) -> list[Trend]:
        """Return the simplest trend, followed by each extension of it that may be chosen."""
        has_covariates = bool(self.sample.covariates.size)
        degree = 0 if self.degree is None else whole_number(self.degree, "`degree`", 0, HIGHEST_DEGREE)
        covariate_degree = 1
        if self.covariate_degree is not None:
            covariate_degree = whole_number(self.covariate_degree, "`covariate_degree`", 0, 2)
        profile = self.sample.terrain.profile if self.sample.terrain else None
        trends = [Trend(observations.sites, degree, covariate_degree, profile)]
        self._require(_fewest_locations(trends[0]), "This trend", _TOO_FEW_ADVICE)
        if not shape.is_complete and self.degree is None:
            trends.append(Trend(observations.sites, 1, covariate_degree))
        if not shape.is_complete and self.covariate_degree is None and has_covariates:
            trends.append(Trend(observations.sites, degree, 2))
        return trends

    def _solver_for(self, observations: Observations, model: CovarianceModel, trend: Trend) -> Solver:
        if self._is_exact(len(observations)):
            return ExactSolver.of(observations, model, trend)
        regression = None
        if trend.size > 1:
            likelihood = VecchiaLikelihood(observations, model.metric, FINAL_NEIGHBOURS, _TERMS_FOR_TREND)
            regression = likelihood.regression(model.uncreased, trend)
        solver = LocalSolver.of(observations, model, trend, regression, self.neighbours)
        return replace(solver, refit_for_gaps=self._refit_for_gaps())

    def _refit_for_gaps(self) -> Refit | None:
        """Return a function that fits a separate model for gaps, or None if gaps use the main model.

        Gaps get a separate model only if the whole covariance was fitted by REML, and has no line errors.
        """
        given = self.covariance, self.smoothness, self.range, self.sill, self.nugget
        all_fitted = all(each is None for each in given) and self.fitting == "reml"
        if not (all_fitted and self._choice.candidates) or self._choice.model.line_error:
            return None
        return partial(model_for_gaps, self._priors.sill)

    @property
    def effective_parameters_(self) -> float | None:
        """The effective number of parameters, which measures how closely the fit follows the data.

        Returns
        -------
        float or None
            The trace of the hat matrix, or None if predictions are made from neighbourhoods.
        """
        self._fitted_sample()
        solver = self.posterior.solver
        return solver.effective_parameters if isinstance(solver, ExactSolver) else None

    @property
    def cv_zscores_(self) -> Floats:
        """The cross-validation error at each point, divided by its standard error.

        Returns
        -------
        ndarray
            One z-score for each point. If the model suits the data, the z-scores are standard normal.
        """
        return self.z_scores(self.held_out)

    def smoothing_curve(self, smoothing: ArrayLike | None = None) -> SmoothingCurve:
        """Cross-validate the fit over values of the smoothing parameter, nugget / sill.

        The other parameters stay as fitted. If predictions are made from neighbourhoods, at most 5,000 of
        the locations are scored.

        Parameters
        ----------
        smoothing : array_like, optional
            The ratios of nugget to sill to try. The default is 25 ratios from 1e-6 to 100.

        Returns
        -------
        SmoothingCurve
            The arrays `smoothing`, with the ratios, and `rmse`, with the cross-validation error at each.

        Examples
        --------
        >>> model = Kriging("exponential", range=2, sill=1, nugget=0.1).fit(range(6), [1, 2, 3, 4, 5, 6])
        >>> curve = model.smoothing_curve([0.01, 10])
        >>> float(curve.smoothing[curve.rmse.argmin()])
        0.01
        """
        self._require(FEWEST_TO_VALIDATE, "Cross-validation")
        ratios = np.logspace(-6, 2, 25) if smoothing is None else as_columns(smoothing, "smoothing")[:, 0]
        if (ratios < 0).any():
            raise ParameterError("The smoothing parameter, nugget / sill, cannot be negative.")
        observations, model, sample = self.posterior.observations, self.posterior.solver.model, self.sample
        rows = observations.locations.subset(_MOST_FOR_CURVE)
        groups = observations.groups
        scores = []
        for ratio in ratios:
            smoothed = model.with_nugget(ratio * model.sill if model.sill else 1.0)
            solver = self._solver_for(observations, smoothed, self._choice.trend)
            if isinstance(solver, LocalSolver):
                kriged = solver.with_groups(groups).beyond(rows, np.zeros(len(rows)))
                scores.append(rmse(observations.values[rows] - kriged.mean))
            else:
                predictions = solver.held_out(groups).mean[sample.location_of]
                scores.append(rmse(sample.values - observations.level - predictions))
        return SmoothingCurve(ratios, np.array(scores))

    def fitted_values(self) -> Floats:
        fit, solver = self.posterior, self.posterior.solver
        if self.sample.covariates.size:  # They may differ between the points at one location.
            return super().fitted_values()
        if fit.pools:
            means = fit.at_observations.mean
        elif isinstance(solver, ExactSolver) and solver.model.is_compiled and not solver.model.line_error:
            means = (
                solver.observations.values
                - solver.model.noise(solver.observations.sites) * solver.system.weights
            )
        else:
            return super().fitted_values()
        return means[self.sample.location_of] + solver.observations.level

    @cached_property
    def error_model(self) -> ErrorModel:
        return KrigingErrors(self)

    def standardised_errors(self) -> Floats:
        return self.cv_zscores_

    def sampling_variance(self, noise: Floats) -> Surface:
        return lambda sites: self.posterior.at(sites).variance

    def carried_values(self) -> Floats:
        return self.detrended_values()

    def reach(self) -> float:
        radius = self.sample.locations.spacing(min(self.neighbours or NEAREST, _MOST_NEIGHBOURS))
        cell = 0.0
        if (
            self.posterior.pools
        ):  # A disc of twice the usual radius holds the nearest pools, even at a corner.
            radius = 2 * self.posterior.pools.side * np.sqrt(NEAREST / np.pi)
            cell = self.posterior.pools.rule.cell
        return float(radius / np.sqrt(self.posterior.model.ratio) + cell)

    def for_part(self) -> Estimator:
        if not self.posterior.model.is_compiled:
            raise ParameterError("This `covariance` cannot be kriged by parts. Choose a named covariance.")
        if (self.neighbours or 0) > _MOST_NEIGHBOURS:
            raise ParameterError(
                f"Kriging by parts takes up to {_MOST_NEIGHBOURS} `neighbours`. Lower it, or leave it out."
            )
        part = super().for_part()
        choice = self._choice
        pooling = self.posterior.pools.rule if self.posterior.pools else None
        whole = _WholeFit(choice.model, choice.trend, self.posterior.solver.regression, pooling)
        part.inherited_constants = {**part.inherited_constants, _WHOLE: whole}
        return part

    def covariance_model(self) -> CovarianceModel:
        """Return the covariance model of this fit."""
        return self.posterior.model

    def chosen_parameters(self) -> dict[str, Any]:
        trend = self._choice.trend
        covariate_degree = trend.covariate_degree if self.sample.covariates.size else None
        others = {"anisotropy": None, "degree": trend.degree, "covariate_degree": covariate_degree}
        return self.posterior.model.as_parameters() | others

    def describe(self) -> Description:
        parameters = super().describe().parameters
        if creases := self.posterior.model.creases:
            named = self.posterior.model.uncreased.as_parameters()
            named |= {f"crease_{name}": value for name, value in creases.own_values()}
            parameters |= {name: value for name, value in named.items() if value is not None}
        parameters["covariance"] = str(parameters["covariance"])
        if self.neighbours is not None:
            parameters["neighbours"] = self.neighbours
        notes = approximations(self, self._choice)
        return Description(
            self.name, parameters | self._trend_parameters(), notes, cautions=cautions(self, self._choice)
        )


def _fewest_locations(trend: Trend) -> int:
    """Return how many locations a trend needs: one for a constant, or else one more than its columns."""
    return trend.size + 1 if trend.size > 1 else trend.size


def exact_trend(observations: Observations, trends: Sequence[Trend]) -> Trend | None:
    """Return the first trend that fits the values up to rounding, or None if there is none.

    Such a trend leaves no residuals to which a covariance could be fitted.
    """
    magnitude = np.abs(observations.values).max() + abs(observations.level)
    for trend in trends:
        residual = np.abs(trend.remainder(observations.values)).max() + np.sqrt(observations.scatter)
        if residual <= 1e-11 * magnitude and len(observations) > _fewest_locations(trend):
            return trend
    return None
