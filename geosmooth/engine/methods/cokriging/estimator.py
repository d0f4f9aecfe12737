"""The `Cokriging` estimator, which checks the options, has a model fitted, and solves it as kriging does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, choice_index, finite, positive, whole_number
from geosmooth.engine.core.intervals import (
    ErrorModel,
    ErrorVariance,
)
from geosmooth.engine.core.method import Description
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.survey_lines import trace_lines
from geosmooth.engine.covariance.correlations import FORMS
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.measurement_errors import LineError
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.structures import Structure
from geosmooth.engine.methods.cokriging.fitting import fitted_covariance
from geosmooth.engine.methods.cokriging.measurements import PLACE, Variable, joined, line_column, subset
from geosmooth.engine.methods.cokriging.model import (
    KNOWN_ERRORS,
    BetweenVariables,
    GivenSills,
    coregionalised,
)
from geosmooth.engine.methods.cokriging.options import (
    TRANSFORMS,
    line_errors_for,
    lines_of,
    sill_matrices,
    transforms_for,
)
from geosmooth.engine.methods.kriging.base import PosteriorEstimator
from geosmooth.engine.methods.kriging.description import LINE_ERRORS_NOTE
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.posterior import Posterior
from geosmooth.engine.methods.kriging.solver import Kriged
from geosmooth.engine.methods.kriging.stand_ins import with_stand_ins
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.errors import InputError, ParameterError

MOST_MAIN_LOCATIONS = 3000
_MOST_UNPAIRED = 2000  # More secondary locations without a main value are averaged in squares.
_MOST_ROWS = 12_000  # The most measurements of all values that are kriged together.
# The model is fitted to so many rows of all values, and to so many more for each further secondary value.
_MOST_FOR_FITTING, _MORE_FOR_FITTING = 700, 150
FEWEST_TO_COKRIGE = 6
_PSEUDO_POINTS = 5.0  # The weight, in points, that pulls the variance's scale towards 1.


class Cokriging(PosteriorEstimator):
    """Interpolate with the help of related values that were measured at more, or other, places.

    Pass one related value, or a list of them, to `fit` as `secondary`. Each value has its own mean, or trend
    on the covariates. Their covariances follow a linear model of coregionalisation, as in gstat. Give all of
    `range`, `sill` and `nugget`, or none of them to fit two nested structures by restricted maximum
    likelihood.

    Parameters
    ----------
    covariance : str, optional
        "matern", "exponential", "spherical" or "gaussian". By default a Matern is used.
    smoothness : float, optional
        The smoothness of the Matern. By default it is chosen from 0.5 and 1.5.
    range : float or list of float, optional
        The distance scale of each structure, as in `Kriging`.
    sill : triple or list of triples, optional
        For each structure: the main value's partial sill, the cross sill, and the secondary value's. With
        several secondary values, give the upper triangle of the matrix of sills instead, row by row.
    nugget : triple, optional
        The variance of the noise in the main value, its covariance with the noise in a secondary value at
        the same place, and the variance of that noise. With several secondary values, it is as for `sill`.
    angle, ratio : float, optional
        The anisotropy of a given model, as in `Kriging`.
    secondary_transform : {"none", "sqrt", "log"} or list, optional
        The transform of each secondary value. A fitted model takes the one that leaves it least skewed.
    covariate_degree : int, optional
        The degree of every trend in each covariate, from 0 to 2. The default is 1.
    line_sill, line_range : float or list of float, optional
        The errors along survey lines, as in `Kriging`: of the main value, or in a list of every value. A
        fitted model fits them if the points lie on lines. `line_sill=0` turns them off.

    Notes
    -----
    The values are kriged together. With a correlation function r_s and a matrix of sills B_s for
    each structure s, and a matrix N of nuggets, their covariance at a distance h is:

        C(h) = sum B_s r_s(h),  plus N at h = 0

    Cross-validation leaves out all values at a place, since most cells of a map have none.

    Approximations: the model is fitted to at most 700 measurements, and 150 more for each further secondary
    value. Over 2,000 secondary measurements without a main value are averaged in squares. The main value may
    have up to 3,000 locations, and all values together 12,000.

    References
    ----------
    The linear model of coregionalisation, in the conventions of the R package gstat.

    Examples
    --------
    The secondary value is high at 3, so the main value is expected to be high there too.

    >>> model = Cokriging("exponential", range=1, sill=(1, 0.9, 1), nugget=(0, 0, 0))
    >>> model = model.fit([0, 6], [10, 10], secondary=([0, 3, 6], [1, 5, 1]))
    >>> model.predict([3]).round(1).tolist()
    [13.6]
    """

    name = "cokriging"

    def __init__(
        self,
        covariance: str | None = None,
        *,
        smoothness: float | None = None,
        range: float | Sequence[float] | None = None,
        sill: ArrayLike | None = None,
        nugget: ArrayLike | None = None,
        angle: float | None = None,
        ratio: float | None = None,
        secondary_transform: str | Sequence[str] | None = None,
        covariate_degree: int | None = None,
        line_sill: float | Sequence[float] | None = None,
        line_range: float | Sequence[float] | None = None,
    ) -> None:
        self.covariance = covariance
        self.smoothness = smoothness
        self.range = range
        self.sill = sill
        self.nugget = nugget
        self.angle = angle
        self.ratio = ratio
        self.secondary_transform = secondary_transform
        self.covariate_degree = covariate_degree
        self.line_sill = line_sill
        self.line_range = line_range

    @property
    def takes_secondary(self) -> bool:
        return True

    def _fit(self) -> None:
        sample = self.sample
        if not sample.secondaries:
            raise InputError("Cokriging needs a second, related value. Give it with `secondary`.")
        if len(sample.locations) > MOST_MAIN_LOCATIONS:
            raise InputError(
                f"Cokriging takes the main value at up to {MOST_MAIN_LOCATIONS:,} locations, and it is at "
                f"{len(sample.locations):,}. So many seldom need help: leave `secondary` out."
            )
        covariance = self._given_covariance()
        self.may_interpolate_maps = is_fitted = covariance is None
        self._transforms = transforms_for(sample.secondaries, self.secondary_transform, is_fitted)
        line_errors = line_errors_for(sample, self.line_sill, self.line_range, is_fitted)
        trend, variables = self._variables(line_errors)
        main, *secondaries = variables
        secondaries = [each.thinned(main, _MOST_UNPAIRED // len(secondaries)) for each in secondaries]
        if (rows := len(main) + sum(map(len, secondaries))) > _MOST_ROWS:
            raise InputError(
                f"Cokriging takes up to {_MOST_ROWS:,} measurements of all values, and there are {rows:,}. "
                "Give fewer values as `secondary`."
            )
        if covariance is None:
            covariance = self._fitted_covariance(variables, line_errors)
        else:
            covariance = sum(line_errors.values(), covariance)
        data, trend = joined([main, *secondaries]), trend.beside(*(each.design for each in secondaries))
        model = CovarianceModel.of(covariance + KNOWN_ERRORS, data.sites)
        self.posterior = Posterior(model, ExactSolver.of(data, model, trend))

    def _given_covariance(self) -> Covariance | None:
        given = [each is not None for each in (self.range, self.sill, self.nugget)]
        if not any(given) and self.angle is None and self.ratio is None:
            return None
        if not all(given):
            raise ParameterError("Give cokriging all of `range`, `sill` and `nugget`, or none to fit them.")
        ranges = [positive(each, "`range`") for each in np.ravel(np.asarray(self.range)).tolist()]
        size = 1 + len(self.sample.secondaries)
        sills = [
            *sill_matrices(self.sill, len(ranges), size, "`sill`"),
            *sill_matrices(self.nugget, 1, size, "`nugget`"),
        ]
        structures = [self._unit_structures[0].changed(range=each) for each in ranges]
        angle, ratio = finite(self.angle or 0, "`angle`"), positive(self.ratio or 1, "`ratio`")
        return coregionalised([GivenSills(each) for each in sills], structures, angle, ratio)

    @property
    def _unit_structures(self) -> list[Structure]:
        """The structures of unit sill that the options allow."""
        form = tuple(FORMS)[choice_index(self.covariance or "matern", tuple(FORMS), "`covariance`")]
        smoothnesses = [0.5, 1.5] if form == "matern" else [0.5]
        if self.smoothness is not None:
            smoothnesses = [positive(self.smoothness, "`smoothness`")]
        return [Structure(form, each, sill=1.0) for each in smoothnesses]

    def _fitted_covariance(self, variables: list[Variable], line_errors: dict[int, LineError]) -> Covariance:
        fewest = FEWEST_TO_COKRIGE + variables[0].design.shape[1] - 1
        self._require(fewest, "Fitting a model for cokriging", "Add points, or use fewer covariates.")
        few = subset(variables, self._size_for_fitting)
        if min(map(len, few[1:])) < fewest or not all(np.ptp(each.observations.values) for each in few):
            raise InputError(
                f"Cokriging needs {'both' if len(few) == 2 else 'all'} values to vary, and each at "
                f"{fewest} or more locations. Check `secondary`, or leave it out."
            )
        return fitted_covariance(few, self._unit_structures, line_errors)

    @property
    def _size_for_fitting(self) -> int:
        return _MOST_FOR_FITTING + _MORE_FOR_FITTING * (len(self.sample.secondaries) - 1)

    def _variables(self, line_errors: dict[int, LineError]) -> tuple[Trend, list[Variable]]:
        """Return the main value's trend, and the main and the transformed secondary values."""
        degree = whole_number(
            1 if self.covariate_degree is None else self.covariate_degree, "`covariate_degree`", 0, 2
        )
        trends, variables = [], []
        for number, sample in enumerate([self.sample, *self.sample.secondaries]):
            lines = lines_of(sample, self.sample) if number in line_errors else None
            if number in line_errors and lines is None:
                lines = trace_lines(sample.locations)
            values = TRANSFORMS[self._transforms[number - 1]](sample.values) if number else sample.values
            data = _observations_of(replace(sample, values=values, line_source=lines), degree)
            trends.append(Trend(data.sites, 0, degree))
            variables.append(
                Variable(data if number else replace(data, groups=sample.groups), trends[-1].design)
            )
        return trends[0], variables

    def kriged(self, sites: Sites) -> Kriged:
        return self.posterior.at(sites) if sites.mesh else sites.cached(self, self._kriged_in_samples)

    def _kriged_in_samples(self, sites: Sites) -> Kriged:
        """Krige at scattered sites, some of which may be samples that have only secondary values.

        The error of a secondary value tells something of the error that the main value would have had in the
        same sample. The variance there can be negative, down to minus the nugget.
        """
        kriged, solver = self.posterior.at(sites), self.posterior.solver
        data, model = solver.observations, solver.model
        distances, nearest = data.locations.tree.query(
            sites.coordinates - data.locations.centre, distance_upper_bound=1e-100
        )
        rows = np.flatnonzero(distances == 0)
        places = data.sites.column(PLACE)[nearest[rows]]
        is_secondary = places >= len(self.sample.locations)
        rows, mean, variance = rows[is_secondary], kriged.mean.copy(), kriged.variance.copy()
        samples = sites.rows(rows).with_columns({PLACE: places[is_secondary]})
        cross, design = model.matrix(samples, data.sites), solver.trend.at(samples)
        system = cast(ExactSolver, solver).system
        mean[rows] = system.mean(cross, design) + data.level
        variance[rows] = model.sill - system.explained(cross, design).variances()
        return Kriged(mean, variance)

    def predict_sites(self, sites: Sites) -> Floats:
        return self.kriged(sites).mean

    @cached_property
    def error_model(self) -> ErrorModel:
        return _ScaledErrors(self)

    @property
    def _sills(self) -> list[Floats]:
        """The matrix of sills of each structure, and last that of the nugget."""
        return [part.sills for part in self.posterior.model.walk() if isinstance(part, BetweenVariables)]

    def chosen_parameters(self) -> dict[str, Any]:
        model, size = self.posterior.model, 1 + len(self._transforms)
        *sills, nugget = (each[np.triu_indices(size)].tolist() for each in self._sills)
        form, smoothness = model.correlations[0]
        on_lines = {part.on: part for part in model.parts if isinstance(part, LineError)}
        line_errors = [on_lines.get(line_column(number), LineError(0.0, 0.0)) for number in range(size)]
        return {
            "covariance": form,
            "smoothness": smoothness if form == "matern" else None,
            "range": [each.range for each in model.structures],
            "sill": sills,
            "nugget": nugget,
            "angle": model.angle if model.ratio != 1 else None,
            "ratio": model.ratio if model.ratio != 1 else None,
            "secondary_transform": self._transforms if size > 2 else self._transforms[0],
            "covariate_degree": self.posterior.solver.trend.covariate_degree
            if self.sample.covariates.size
            else None,
            "line_sill": [each.sill for each in line_errors] if on_lines else None,
            "line_range": [each.range for each in line_errors] if on_lines else None,
        }

    def describe(self) -> Description:
        notes, count = [], len(self.sample.locations)
        given = sum(len(each.locations) for each in self.sample.secondaries)
        if self.may_interpolate_maps and count + given > self._size_for_fitting:
            notes.append(f"Cokriging's model was fitted to {self._size_for_fitting} of the measurements.")
        if self.posterior.model.line_error:
            notes.append(LINE_ERRORS_NOTE)
        if (kept := len(self.posterior.observations) - count) < given:
            whose = "value's" if len(self._transforms) == 1 else "values'"
            notes.append(f"The secondary {whose} {given:,} locations were averaged into {kept:,}.")
        total, statistics = np.sum(self._sills, axis=0), {}
        for number in range(1, len(total)):
            name = "correlation" if number == 1 else f"correlation_{number}"
            statistics[name] = float(total[0, number] / (np.sqrt(total[0, 0] * total[number, number]) or 1))
        parameters = super().describe().parameters | self._trend_parameters()
        return Description(self.name, parameters, tuple(notes), statistics=statistics)


def _observations_of(sample: Sample, covariate_degree: int) -> Observations:
    """Return one value's observations. Any bounds get the stand-ins that kriging of that value finds."""
    data = Observations.of(sample)
    shape = CovarianceModel.nested(("exponential",), 0.5, [None], [None], None)
    return with_stand_ins(sample, data, shape, Trend(data.sites, 0, covariate_degree))


class _ScaledErrors(ErrorModel):
    """The cokriging variance, scaled to the size of the cross-validation errors."""

    def __init__(self, cokriging: Cokriging) -> None:
        self._cokriging, self._noise = cokriging, cokriging.noise
        z_scores, noise = cokriging.z_scores(cokriging.held_out), cokriging.noise_at_points
        self._scale = (np.sum(z_scores**2) + _PSEUDO_POINTS) / (len(z_scores) + _PSEUDO_POINTS)
        self.held_out = self._scaled(np.maximum(cokriging.held_out.variance + noise, 1e-300), noise)
        self.z_scores = z_scores / np.sqrt(self._scale)

    def at(self, sites: Sites) -> ErrorVariance:
        noise = self._noise.at(sites)
        return self._scaled(np.maximum(self._cokriging.kriged(sites).variance + noise, 0), noise)

    def _scaled(self, variance: Floats, noise: Floats | float) -> ErrorVariance:
        noise = np.minimum(noise, variance)  # A sample's secondary value may explain some of its noise.
        return ErrorVariance(self._scale * variance, np.zeros(len(variance)), self._scale * noise)
