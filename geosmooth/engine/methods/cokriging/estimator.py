"""The `Cokriging` estimator, which checks the options, has a model fitted, and gives the intervals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, Indices, choice_index, finite, positive, whole_number
from geosmooth.engine.core.intervals import (
    ErrorModel,
    ErrorVariance,
    IntervalModel,
    IntervalOptions,
)
from geosmooth.engine.core.method import Description
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.correlations import FORMS
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.cokriging.measurements import Measurements, Variable
from geosmooth.engine.methods.cokriging.model import Coregionalisation, ModelSearch
from geosmooth.engine.methods.cokriging.solver import CokrigingSolver
from geosmooth.engine.methods.kriging.interval import kriging_interval
from geosmooth.engine.methods.kriging.observations import Observations, Trend
from geosmooth.engine.methods.kriging.solver import Kriged
from geosmooth.engine.methods.wrappers.error_correlation import simulator_of_distribution
from geosmooth.engine.simulation.simulator import Simulator
from geosmooth.errors import InputError, ParameterError

MOST_MAIN_LOCATIONS = 3000
_MOST_UNPAIRED = 2000  # More secondary locations without a main value are averaged in squares.
_MOST_FOR_FITTING = 700  # The rows of both values from which the model is fitted.
_FEWEST_LOCATIONS = 6
_TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {"none": np.asarray, "sqrt": np.sqrt, "log": np.log}
_PSEUDO_POINTS = 5.0  # The weight, in points, that pulls the variance's scale towards 1.


class Cokriging(Estimator):
    """Interpolate with the help of a related value that was measured at more, or other, places.

    Pass the related value to `fit` as `secondary`. Each value has its own mean, or trend on the covariates.
    Their covariances follow a linear model of coregionalisation, as in gstat. Give all of `range`, `sill` and
    `nugget`, or none of them to fit two nested structures by restricted maximum likelihood.

    Parameters
    ----------
    covariance : str, optional
        "matern", "exponential", "spherical" or "gaussian". By default a Matern is used.
    smoothness : float, optional
        The smoothness of the Matern. By default it is chosen from 0.5 and 1.5.
    range : float or list of float, optional
        The distance scale of each structure, as in `Kriging`.
    sill : triple or list of triples, optional
        For each structure: the main value's partial sill, the cross sill, and the secondary value's.
    nugget : triple, optional
        The variance of the noise in the main value, its covariance with the noise in a secondary value at
        the same place, and the variance of that noise.
    angle, ratio : float, optional
        The anisotropy of a given model, as in `Kriging`.
    secondary_transform : {"none", "sqrt", "log"}, optional
        The transform of the secondary value. A fitted model takes the one that leaves it least skewed.
    covariate_degree : int, optional
        The degree of both trends in each covariate, from 0 to 2. The default is 1.

    Notes
    -----
    The two values are kriged together. With a correlation function r_s and a 2 x 2 matrix of sills B_s for
    each structure s, and a matrix N of nuggets, their covariance at a distance h is:

        C(h) = sum B_s r_s(h),  plus N at h = 0

    Cross-validation leaves out both values at a place, since most cells of a map have neither.

    Approximations: the model is fitted to at most 700 measurements. Over 2,000 locations that have only the
    secondary value are averaged in squares. The main value may have up to 3,000 locations.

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
    takes_covariates = True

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
        secondary_transform: str | None = None,
        covariate_degree: int | None = None,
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

    @property
    def takes_secondary(self) -> bool:
        return True

    def _fit(self) -> None:
        sample, secondary = self.sample, self.sample.secondary
        if secondary is None:
            raise InputError("Cokriging needs a second, related value. Give it with `secondary`.")
        if len(sample.locations) > MOST_MAIN_LOCATIONS:
            raise InputError(
                f"Cokriging takes the main value at up to {MOST_MAIN_LOCATIONS:,} locations, and it is at "
                f"{len(sample.locations):,}. So many seldom need help: leave `secondary` out."
            )
        model = self._given_model()
        self._transform = self._transform_for(secondary.values, is_fitted=model is None)
        self._all = self._measurements(secondary.with_values(_TRANSFORMS[self._transform](secondary.values)))
        self.may_interpolate_maps = model is None
        model = model or self._fitted_model(self._all.subset(_MOST_FOR_FITTING))
        self._solver = CokrigingSolver(self._all.thinned(_MOST_UNPAIRED), model, sample.locations.centre)

    def _given_model(self) -> Coregionalisation | None:
        given = [each is not None for each in (self.range, self.sill, self.nugget)]
        if not any(given) and self.angle is None and self.ratio is None:
            return None
        if not all(given):
            raise ParameterError("Give cokriging all of `range`, `sill` and `nugget`, or none to fit them.")
        ranges = np.array([positive(each, "`range`") for each in np.ravel(np.asarray(self.range)).tolist()])
        sills, nugget = _matrices(self.sill, len(ranges), "`sill`"), _matrices(self.nugget, 1, "`nugget`")[0]
        angle, ratio = finite(self.angle or 0, "`angle`"), positive(self.ratio or 1, "`ratio`")
        return Coregionalisation(self._form, self._smoothnesses[0], ranges, sills, nugget, angle, ratio)

    @property
    def _form(self) -> str:
        forms = tuple(FORMS)
        return forms[choice_index(self.covariance or "matern", forms, "`covariance`")]

    @property
    def _smoothnesses(self) -> list[float]:
        if self.smoothness is not None:
            return [positive(self.smoothness, "`smoothness`")]
        return [0.5, 1.5] if self._form == "matern" else [0.5]

    def _fitted_model(self, data: Measurements) -> Coregionalisation:
        fewest = _FEWEST_LOCATIONS + self._trend.size - 1
        self._require(fewest, "Fitting a model for cokriging", "Add points, or use fewer covariates.")
        if len(data.secondary) < fewest or not (np.ptp(data.main.values) and np.ptp(data.secondary.values)):
            raise InputError(
                f"Cokriging needs both values to vary, and each at {fewest} or more locations. "
                "Check `secondary`, or leave it out."
            )
        # A subset may lack a rare category, so its trends are cut down to what it can determine.
        main, secondary = (replace(each, design=_basis(each.design)) for each in (data.main, data.secondary))
        data = Measurements(main, secondary)
        fits = [ModelSearch(data, self._form, smoothness).likeliest() for smoothness in self._smoothnesses]
        return min(fits, key=lambda fit: fit[1])[0]

    def _transform_for(self, values: Floats, is_fitted: bool) -> str:
        names = tuple(_TRANSFORMS)
        possible = names[: 1 + int(values.min() >= 0) + int(values.min() > 0)]
        if self.secondary_transform is None and is_fitted and np.ptp(values):
            return min(possible, key=lambda name: abs(_skewness(_TRANSFORMS[name](values))))
        return possible[
            choice_index(self.secondary_transform, possible, "For these values, secondary_transform")
        ]

    def _measurements(self, secondary: Sample) -> Measurements:
        degree = 1 if self.covariate_degree is None else self.covariate_degree
        self._degree = whole_number(degree, "`covariate_degree`", 0, 2)
        main, other = (Observations(each.on_lines(None), 0) for each in (self.sample, secondary))
        self._trend, self._level = Trend(main, 0, self._degree), main.level
        places, centre = secondary.locations.coordinates, main.locations.centre
        return Measurements(
            Variable(main.locations.centred, main.values, main.counts, self._trend.design),
            Variable(places - centre, other.values, other.counts, Trend(other, 0, self._degree).design),
        )

    def kriged(self, sites: Sites) -> Kriged:
        """Return the prediction and the error variance of the surface. The sites remember the result."""
        return sites.cached(self._solver, self._kriged)

    def _kriged(self, sites: Sites) -> Kriged:
        design, solver = self._trend.at(sites), self._solver
        found = solver.on_mesh(sites.mesh, design) if sites.mesh else solver.at(sites.coordinates, design)
        return Kriged(found.mean + self._level, found.variance)

    def predict_sites(self, sites: Sites) -> Floats:
        return self.kriged(sites).mean

    @property
    def cv_scheme(self) -> str:
        return self.sample.group_scheme

    @cached_property
    def _held_out(self) -> Kriged:
        found, rows = self._solver.held_out(self.sample.groups), self.sample.location_of
        return Kriged(found.mean[rows] + self._level, found.variance[rows])

    def _leave_out(self) -> Floats:
        return self._held_out.mean

    @property
    def _coefficients(self) -> Floats:
        """The coefficients of the main value's trend."""
        return self._solver.system.coefficients[: self._trend.size]

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        return self._trend.change(self.sample.sites.rows(rows), covariates) @ self._coefficients

    def detrended_values(self) -> Floats:
        return self.sample.values - (self._trend.design @ self._coefficients)[self.sample.location_of]

    @cached_property
    def error_model(self) -> ErrorModel:
        return _ScaledErrors(self, self._held_out.variance, self._solver.noise)

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        if options.name not in ("prediction", "confidence"):
            return super()._new_intervals(options)
        return kriging_interval(self, options, self.kriged, lambda: self._held_out, self._solver.noise)

    def simulator(self) -> Simulator:
        return simulator_of_distribution(self)

    def chosen_parameters(self) -> dict[str, Any]:
        model, triple = self._solver.model, ([0, 0, 1], [0, 1, 1])
        is_stretched = model.ratio != 1
        return {
            "covariance": model.form,
            "smoothness": model.smoothness if model.form == "matern" else None,
            "range": model.ranges.tolist(),
            "sill": [sill[triple].tolist() for sill in model.sills],
            "nugget": model.nugget[triple].tolist(),
            "angle": model.angle if is_stretched else None,
            "ratio": model.ratio if is_stretched else None,
            "secondary_transform": self._transform,
            "covariate_degree": self._degree if self.sample.covariates.size else None,
        }

    def describe(self) -> Description:
        parameters, model, notes = super().describe().parameters, self._solver.model, []
        if self.sample.covariates.size:
            coefficients = self._trend.covariate_coefficients(self._coefficients)
            parameters["covariate_coefficients"] = coefficients.T.tolist()
        if self.may_interpolate_maps and len(self._all.values) > _MOST_FOR_FITTING:
            notes.append(f"Cokriging's model was fitted to {_MOST_FOR_FITTING} of the measurements.")
        given, kept = len(self._all.secondary), len(self._solver.data.secondary)
        if kept < given:
            notes.append(f"The secondary value's {given:,} locations were averaged into {kept:,}.")
        total = model.sills.sum(axis=0) + model.nugget
        correlation = float(total[0, 1] / (np.sqrt(total[0, 0] * total[1, 1]) or 1))
        return Description(self.name, parameters, tuple(notes), statistics={"correlation": correlation})


def _matrices(triples: ArrayLike | None, count: int, option: str) -> Floats:
    """Return `count` triples as symmetric 2 x 2 matrices, after checking that they are covariances."""
    numbers = np.ravel(np.asarray(triples, dtype=np.float64))
    if len(numbers) == 3 * count and np.isfinite(numbers).all():
        main, cross, secondary = numbers.reshape(count, 3).T
        if (main >= 0).all() and (secondary >= 0).all() and (cross**2 <= main * secondary * (1 + 1e-9)).all():
            return np.array([[main, cross], [cross, secondary]]).T
    raise ParameterError(
        f"Cokriging's {option} needs {count} of the triples (main, cross, secondary), in which the square of "
        f"cross is at most main times secondary, not {triples!r}."
    )


def _basis(design: Floats) -> Floats:
    """Return orthonormal columns that span those of the design."""
    columns, sizes, _ = np.linalg.svd(design, full_matrices=False)
    return np.asarray(columns[:, sizes > 1e-6 * sizes[0]])


def _skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))


class _ScaledErrors(ErrorModel):
    """The cokriging variance, scaled to the size of the cross-validation errors."""

    def __init__(self, cokriging: Cokriging, held_out_variance: Floats, noise: float) -> None:
        self._cokriging, self._noise = cokriging, noise
        variance, errors = np.maximum(held_out_variance + noise, 1e-300), cokriging.cv_errors
        self._scale = (np.sum(errors**2 / variance) + _PSEUDO_POINTS) / (len(errors) + _PSEUDO_POINTS)
        self.held_out = ErrorVariance(self._scale * variance, np.zeros(len(errors)))
        self.z_scores = errors / np.sqrt(self.held_out.local)

    def at(self, sites: Sites) -> ErrorVariance:
        variance = self._cokriging.kriged(sites).variance + self._noise
        return ErrorVariance(self._scale * variance, np.zeros(len(sites)))
