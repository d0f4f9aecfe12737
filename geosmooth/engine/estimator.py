"""The base of the public estimators: scikit-learn's interface, intervals and diagnostics for any method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.capabilities import HasCovariance
from geosmooth.engine.core.arrays import Flags, Floats, as_columns
from geosmooth.engine.core.bounds import ABOVE, BELOW, least_errors
from geosmooth.engine.core.column_names import Names, check_column_names, column_names
from geosmooth.engine.core.distribution import Estimate
from geosmooth.engine.core.execution import Progress, running
from geosmooth.engine.core.intervals import (
    ErrorModel,
    IntervalModel,
    IntervalOptions,
    MethodWithErrors,
    z_scores_within,
)
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE
from geosmooth.engine.core.profiles import in_profiles, on_three_axes, with_third_axis
from geosmooth.engine.core.region import Predicting, Recipe, Region
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.core.sites import DEPTH, Sites
from geosmooth.engine.core.survey_lines import numbered_lines
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.variogram import Variogram, variogram_of
from geosmooth.engine.covariance.vertical_scale import vertical_scale
from geosmooth.engine.simulation.ensemble import Ensemble, draw_ensemble
from geosmooth.engine.simulation.simulator import Simulator
from geosmooth.engine.uncertainty.error_model import CrossValidatedErrors
from geosmooth.engine.uncertainty.registry import interval_maker
from geosmooth.engine.validation.cross_validation import Validation, validate
from geosmooth.engine.validation.moran import Correlogram, moran_correlogram
from geosmooth.errors import InputError, ParameterError

Self = TypeVar("Self", bound="Estimator")
_LENGTHS = {"bandwidth", "range", "trusted_distance"}


class Estimator(MethodWithErrors, Predicting):
    """The base class of every method that predicts values from 1, 2 or 3 coordinate columns.

    Estimators follow scikit-learn's conventions: the constructor stores the parameters, `fit` chooses any
    that were left as None, and the names of fitted attributes end in an underscore. Writing your own subclass
    is not supported. scikit-learn's `clone`, `cross_val_score`, `GridSearchCV` and pipelines accept them.

    NaN and masked values are refused. After a fit to a DataFrame, so are columns in another order
    or with other names.

    The public methods are `fit`, `predict`, `predict_interval`, `score`, `cross_validate`, `variogram`,
    `residual_correlogram`, `simulate`, `get_params` and `set_params`. Members that the manual does not list
    serve geosmooth itself, and may change.

    Attributes
    ----------
    cv_predictions_
        The cross-validation prediction of each fitted point.
    cv_rmse_
        The root mean square of the cross-validation errors.
    vertical_scale_
        With three columns, the distance that one unit of the third counts as. Otherwise None, and also for
        `Automatic`, which has several vertical ranges.
    n_features_in_
        The number of coordinate columns in the fit.
    feature_names_in_
        The names of the coordinate columns, if the fit was to a DataFrame.

    Examples
    --------
    >>> import geosmooth
    >>> model = geosmooth.NearestNeighbour().fit([[0, 0], [10, 0], [0, 10]], [1.0, 2.0, 3.0])
    >>> isinstance(model, geosmooth.Estimator)
    True
    >>> print(model.predict([[9, 1]]))
    [2.]
    """

    is_fast_on_grids: ClassVar[bool] = False
    """Whether a grid costs much less than as many scattered places, so that large tiles pay."""
    may_interpolate_maps: bool = False
    """Whether the fit allows its maps to be interpolated from an adaptive lattice: see `Mesh`."""
    _coordinate_names: Names = None
    _covariate_names: Names = None
    _has_heights = False

    def fit(
        self: Self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        covariates: ArrayLike | None = None,
        lines: ArrayLike | None = None,
        errors: ArrayLike | None = None,
        sides: ArrayLike | None = None,
        secondary: Sequence[ArrayLike] | list[tuple[ArrayLike, ...]] | None = None,
        progress: Progress | None = None,
    ) -> Self:
        """Fit to the values `y` at the coordinates `X`, choosing each parameter that was left as None.

        Parameters
        ----------
        X
            The coordinates, with a row for each point and 1, 2 or 3 columns. A flat array is one column.
            A third column is a height, whose scale is learnt unless a bandwidth or a range is given.
        y
            The measured value at each point.
        covariates
            Further predictors, such as elevation, with a row for each point. For a method that takes none,
            wrap the estimator in `CovariateTrend`.
        lines
            A label for each point's survey line, such as its pass or transect. Without labels, kriging and
            the automatic method look for lines in the points' positions.
        errors
            The standard deviation that each value is known to have, which is added to the fitted noise. Only
            kriging and the automatic method take errors and sides.
        sides
            -1 for a value that is only an upper limit, as in <0.5, +1 for a lower limit, and otherwise 0.
        secondary
            The coordinates and the values of a related measurement, for `Cokriging` and `Automatic`. If the
            fit has covariates, those at the same places come third. For several related measurements, give
            a list of such tuples.
        progress
            A function that is called with the name of a stage and its finished share, from 0 to 1.

        Returns
        -------
        Estimator
            This estimator, fitted.

        Examples
        --------
        >>> import geosmooth
        >>> model = geosmooth.Mean().fit([[0, 0], [10, 0], [0, 10]], [1.0, 2.0, 6.0])
        >>> print(model.cv_predictions_)
        [4.  3.5 1.5]
        """
        coordinates = as_columns(X, "X")
        values = as_columns(y, "y", len(coordinates))
        if not 1 <= coordinates.shape[1] <= 3 or values.shape[1] != 1 or not len(values):
            raise InputError(
                "X needs 1, 2 or 3 coordinate columns, y a single column, and both at least one row. "
                f"Their shapes are {coordinates.shape} and {values.shape}."
            )
        if covariates is not None and not self.takes_covariates:
            name = type(self).__name__
            raise ParameterError(f"{name} takes no covariates. Use CovariateTrend({name}()).")
        covariate_columns = _covariate_columns(covariates, len(values))
        has_heights = coordinates.shape[1] == 3 and secondary is None and not self.has_given_length
        has_heights = has_heights and len(np.unique(coordinates[:, :2], axis=0)) >= FEWEST_TO_VALIDATE
        places = coordinates[:, :2] if has_heights else coordinates
        sample = Sample.of(places, values[:, 0].copy(), covariate_columns.copy())
        if lines is not None:
            sample = sample.on_lines(numbered_lines(lines, len(values), "lines"))
        if errors is not None or sides is not None:
            if not self.rests_on_kriging:
                raise ParameterError(f"{type(self).__name__} takes no errors or sides. Use Automatic().")
            sample = _qualified(sample, errors, sides)
        if secondary is not None:
            if not self.takes_secondary:
                raise ParameterError(f"{type(self).__name__} takes no secondary value. Use Cokriging().")
            others = tuple(_secondary_sample(each, sample) for each in _each_secondary(secondary))
            sample = replace(sample, secondaries=others)
        scale = None
        if has_heights:
            sample, scale = self.in_depth(in_profiles(sample, -coordinates[:, [2, 2]]))
        with running(progress=progress):
            self.fit_sample(sample)
        self._has_heights, self.vertical_scale_ = has_heights, scale
        self._coordinate_names, self._covariate_names = column_names(X), column_names(covariates)
        return self

    def predict(self, X: ArrayLike, *, covariates: ArrayLike | None = None) -> Floats:
        """Predict the value at each row of `X`.

        Parameters
        ----------
        X
            The coordinates of the places, with the same columns as in `fit`.
        covariates
            The covariates at the places, if the fit had any.

        Returns
        -------
        numpy.ndarray
            One prediction for each place.
        """
        return self.predict_sites(self._sites(X, covariates))

    def predict_interval(
        self,
        X: ArrayLike,
        *,
        covariates: ArrayLike | None = None,
        interval: str = "prediction",
        level: float = 0.95,
        draws: int = 1000,
        seed: int = 0,
        max_draws: int | None = None,
    ) -> Estimate:
        """Predict the value at each row of `X`, with its bounds and standard error.

        Parameters
        ----------
        X
            The coordinates of the places, with the same columns as in `fit`.
        covariates
            The covariates at the places, if the fit had any.
        interval
            "prediction" should hold a new measurement, and "confidence" the underlying surface. "calibrated"
            scales kriging's variance to the errors nearby, and for other methods is the same as "prediction".
            "naive", "naive-sd", "bootstrap" and "boosted-bootstrap" follow Di Marzio and Taylor, and are
            there for comparison.
        level
            The probability that the interval should hold, such as 0.95 for 95%.
        draws
            The number of refits in a bootstrap.
        seed
            The seed of a bootstrap's random draws.
        max_draws
            A limit on a bootstrap's `draws`, in place of the default limit.

        Returns
        -------
        Estimate
            The `prediction`, `lower`, `upper` and `std_error` at each place.
        """
        sites = self._sites(X, covariates)
        self._require(FEWEST_TO_VALIDATE, "An interval")
        return self.interval_model(IntervalOptions(interval, level, draws, seed, max_draws)).estimate(sites)

    def score(self, X: ArrayLike, y: ArrayLike, *, covariates: ArrayLike | None = None) -> float:
        """Return R squared: the share of the variance of `y` that the predictions explain.

        Parameters
        ----------
        X
            The coordinates of the test points, with the same columns as in `fit`.
        y
            The measured value at each test point.
        covariates
            The covariates at the test points, if the fit had any.

        Returns
        -------
        float
            1 for perfect predictions, and below 0 if they are worse than the mean of `y`. If `y` is constant,
            the score is 1 if the predictions match it and 0 otherwise.
        """
        predictions = self.predict(X, covariates=covariates)
        values = as_columns(y, "y", len(predictions))[:, 0]
        if not np.ptp(values):
            return float(np.allclose(values, predictions))
        return 1 - rmse(values - predictions) ** 2 / float(values.var())

    def cross_validate(
        self,
        scheme: str = "kfold",
        *,
        folds: int = 10,
        distance: float | None = None,
        level: float = 0.95,
        seed: int = 0,
    ) -> Estimate:
        """Predict each fitted point from a refit that leaves it out and keeps the same parameters.

        Parameters
        ----------
        scheme
            What is left out together: "loo" (one location), "kfold" (random folds), "block" (squares, dealt
            into the folds), "line" (whole survey lines) or "buffer" (all points within `distance`). Above
            2,000 locations, "buffer" scores only that many and gives NaN for the others.
        folds
            The number of folds.
        distance
            The side of a square for "block", or the radius for "buffer", in the unit of the coordinates.
        level
            The probability that the prediction interval should hold.
        seed
            The seed of the random split.

        Returns
        -------
        Estimate
            The prediction and the prediction interval of each point, in the order of the fitted rows.
        """
        self._require(FEWEST_TO_VALIDATE, "Cross-validation")
        validation = Validation(scheme, folds, distance, seed)
        return validate(self, validation, IntervalOptions(level=level)).estimate

    def variogram(self, *, lags: int = 15, max_lag: float | None = None, directions: int = 1) -> Variogram:
        """Return the empirical variogram and correlogram of the values, after removing any fitted trend.

        If there are more than 10,000 locations, a subset of that many is used.

        Parameters
        ----------
        lags
            The number of distance classes, which have equal widths.
        max_lag
            The largest distance. The default is a third of the diagonal of the points' bounding box.
        directions
            The number of direction classes. More than one needs two coordinate columns.

        Returns
        -------
        Variogram
            The arrays `direction`, `distance`, `pairs`, `semivariance` and `correlation`, with an entry for
            each class that has pairs.
        """
        self._require(FEWEST_TO_VALIDATE, "A variogram")
        values = self.sample.by_location(self.detrended_values())
        return variogram_of(self.sample.locations, values, lags, max_lag, directions)

    def residual_correlogram(self, *, lags: int = 10) -> Correlogram:
        """Return Moran's correlogram of the standardised cross-validation errors, which are capped at +-3.

        A z-score above 2 at short distances means that the fit has left spatial structure in the errors.

        Parameters
        ----------
        lags
            The number of distance classes, up to 30. Each is about as wide as the distance from a point to
            its fourth neighbour.

        Returns
        -------
        Correlogram
            The arrays `distance`, `pairs`, `moran` and `z_score`, with an entry for each class that has
            pairs.
        """
        self._require(FEWEST_TO_VALIDATE, "A correlogram")
        errors = self.sample.by_location(np.clip(self.standardised_errors(), -3, 3))
        return moran_correlogram(self.sample.locations, errors, lags)

    def simulate(
        self, X: ArrayLike, *, covariates: ArrayLike | None = None, draws: int = 100, seed: int = 0
    ) -> Ensemble:
        """Draw equally likely surfaces at the rows of `X`, given the data (conditional simulation).

        The automatic method and every kind of kriging can simulate. The draws are of the underlying surface,
        without measurement noise. They depend on the seed and on the measured values.

        Parameters
        ----------
        X
            The coordinates of the places, with the same columns as in `fit`.
        covariates
            The covariates at the places, if the fit had any.
        draws
            The number of surfaces.
        seed
            The seed of the random draws.

        Returns
        -------
        Ensemble
            The draws, with methods for confidence bands, maxima and exceedance probabilities.
        """
        sites = self._sites(X, covariates)
        return draw_ensemble(simulator_of(self), sites, draws, seed)

    @property
    def n_features_in_(self) -> int:
        """The number of coordinate columns in the fit."""
        return 3 if self._has_heights else self._fitted_sample().locations.dimensions

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the coordinate columns, if the fit was to a DataFrame."""
        if self._coordinate_names is None:
            raise AttributeError("Only a fit to a DataFrame has feature_names_in_.")
        return np.array(self._coordinate_names, dtype=object)

    def __getstate__(self) -> dict[str, Any]:
        # Interval models hold closures, which cannot be pickled. They are made again when asked for.
        return {name: value for name, value in self.__dict__.items() if name != "_interval_models"}

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "sample")

    def __sklearn_tags__(self) -> Any:
        """Lets scikit-learn's searches use an estimator. Only scikit-learn calls it."""
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())

    # Defaults that a method may override.

    @property
    def learns_effects(self) -> bool:
        """Whether the method may learn nonlinear effects, and so has a use for derived covariates."""
        return any(each.learns_effects for each in self.inner_estimators())

    @property
    def takes_secondary(self) -> bool:
        """Whether the method may use the sample's secondary value."""
        return any(each.takes_secondary for each in self.inner_estimators())

    @property
    def rests_on_kriging(self) -> bool:
        """Whether the method is the default or rests on kriging alone, and so has a probability model."""
        inner = self.inner_estimators()
        return bool(inner) and all(each.rests_on_kriging for each in inner)

    @property
    def has_given_length(self) -> bool:
        """Whether the parameters hold a distance, which is then meant for all directions."""
        given = {name: value for name, value in self.get_params(False).items() if value is not None}
        has_own = bool(given.keys() & _LENGTHS) or isinstance(given.get("covariance"), Covariance)
        return has_own or any(each.has_given_length for each in self.inner_estimators())

    @property
    def takes_depths(self) -> bool:
        """Whether the method has a model in depth. Any other takes the depth as a third axis."""
        inner = self.inner_estimators()
        return bool(inner) and all(each.takes_depths for each in inner)

    def in_depth(self, sample: Sample, scale: float | None = None) -> tuple[Sample, float | None]:
        """Return a sample from a depth as this method takes it, and the vertical scale of its third axis."""
        if self.takes_depths:
            return sample, None
        scale = scale or (1.0 if self.has_given_length else vertical_scale(sample))
        return on_three_axes(sample, scale), scale

    def inner_estimators(self) -> list[Estimator]:
        """Return the estimators among the parameters, which may be given singly or in a list."""
        parameters = self.get_params(deep=False).values()
        items = (item for each in parameters for item in (each if isinstance(each, list | tuple) else [each]))
        return [item for item in items if isinstance(item, Estimator)]

    @cached_property
    def error_model(self) -> ErrorModel:
        return CrossValidatedErrors(self)

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        """Build the interval model for `options`. `interval_model` caches the result."""
        return interval_maker(options.name)(self, options)

    def simulator(self) -> Simulator:
        """Return what draws surfaces from this fit. Outside the estimators, call `simulator_of`."""
        raise ParameterError(
            "Simulation needs a covariance model. Use `method='auto'` or `method='kriging'`."
        )

    def detrended_values(self) -> Floats:
        """Return the values minus any fitted trend."""
        return self.sample.filled.values

    def main_member(self) -> Estimator:
        """Return the member with the most weight if this is an average or a choice, and otherwise `self`."""
        return self

    @property
    def blunders(self) -> Flags:
        """Which points the fit left out as blunders."""
        return np.zeros(len(self.sample), dtype=bool)

    def of_sound_points(self) -> Estimator:
        """Return the fit whose sample lacks the `blunders`."""
        return self

    def unwrapped(self) -> Estimator:
        """Return the fitted estimator inside any transform or covariate trend that wraps it."""
        return self

    def reach(self) -> float:
        """Return the distance beyond which evenly spread points hardly count; infinite if they always do."""
        return 0.0

    def for_part(self) -> Estimator:
        """Return an unfitted estimator that gives this fit's surface from only the points within reach."""
        part = self.with_chosen_parameters()
        part.inherited_constants = dict(self.shared_constants)
        return part

    # Helpers that all methods share.

    def restricted_to(self, _: Region) -> Recipe | None:
        if not (self.predicts_from and hasattr(self, "sample")):
            return None
        return self._recipe("sample", "error_model", "follows_mean", "may_interpolate_maps")

    @cached_property
    def _interval_models(self) -> dict[IntervalOptions, IntervalModel]:
        return {}

    def interval_model(self, options: IntervalOptions) -> IntervalModel:
        if options not in self._interval_models:
            self._interval_models[options] = self._new_intervals(options)
        return self._interval_models[options]

    def _standardised_by_bounds(self) -> Floats:
        """Return z-scores for a method with skewed intervals, whose sides need separate standard errors."""
        bounds = self.interval_model(IntervalOptions()).held_out()
        if bounds is None:
            return self.error_model.z_scores
        return least_errors(z_scores_within(bounds, self.sample.values), self.sample.sides)

    def _sites(self, X: ArrayLike, covariates: ArrayLike | None) -> Sites:
        """Return the places to predict at, after checking that their columns match those of the fit."""
        sample = self._fitted_sample()
        coordinates = as_columns(X, "X")
        columns = _covariate_columns(covariates, len(coordinates))
        new_counts = coordinates.shape[1], columns.shape[1]
        fitted_counts = self.n_features_in_, sample.covariates.shape[1]
        if new_counts != fitted_counts:
            raise InputError(
                f"The fit had {fitted_counts[0]} coordinate columns and {fitted_counts[1]} covariates, "
                f"but {new_counts[0]} and {new_counts[1]} were given. Give the same columns."
            )
        check_column_names(self._coordinate_names, X, "X")
        check_column_names(self._covariate_names, covariates, "covariates")
        if not self._has_heights:
            return Sites.scattered(coordinates, columns)
        sites = Sites(coordinates[:, :2], columns, None, {DEPTH: -coordinates[:, [2, 2]]})
        return sites if self.vertical_scale_ is None else with_third_axis(sites, self.vertical_scale_)


def _covariate_columns(covariates: ArrayLike | None, rows: int) -> Floats:
    return np.empty((rows, 0)) if covariates is None else as_columns(covariates, "covariates", rows)


def _qualified(sample: Sample, errors: ArrayLike | None, sides: ArrayLike | None) -> Sample:
    """Return the sample with the arguments `errors` and `sides`, once they are checked."""
    if errors is not None:
        deviations = as_columns(errors, "errors", len(sample))[:, 0].copy()
        if deviations.min() < 0:
            raise InputError(f"errors are standard deviations, and cannot be {deviations.min():g}.")
        sample = replace(sample, errors=deviations)
    if sides is not None:
        signs = as_columns(sides, "sides", len(sample))[:, 0]
        if not np.isin(signs, (BELOW, 0, ABOVE)).all() or abs(signs.mean()) == 1:
            raise InputError("sides must be -1, 0 or 1, and not all values can be limits on the same side.")
        sample = replace(sample, sides=signs.astype(np.int8) if signs.any() else None)
    return sample


def _each_secondary(secondary: Any) -> list[Any]:
    """Return the argument `secondary` as a list with the arrays of each related value."""

    def holds_arrays(item: Any) -> bool:
        return isinstance(item, tuple) and all(np.ndim(each) for each in item)

    are_several = isinstance(secondary, list) and secondary and all(map(holds_arrays, secondary))
    return secondary if are_several else [secondary]


def _secondary_sample(arrays: Sequence[ArrayLike], main: Sample) -> Sample:
    """Return the sample of the argument `secondary`, whose columns must match those of `main`."""
    expected = main.locations.dimensions, 1, main.covariates.shape[1]
    if isinstance(arrays, list | tuple) and len(arrays) in (2, 3):
        coordinates = as_columns(arrays[0], "The secondary X")
        values = as_columns(arrays[1], "The secondary y", len(coordinates))
        covariates = _covariate_columns(arrays[2] if len(arrays) == 3 else None, len(values))
        if len(values) and (coordinates.shape[1], values.shape[1], covariates.shape[1]) == expected:
            return Sample.of(coordinates, values[:, 0].copy(), covariates.copy())
    raise InputError(
        "secondary must be (X, y), or (X, y, covariates) if the fit has covariates, with at least one row "
        "and the same columns as the main value has."
    )


def checked_estimator(estimator: object) -> Estimator:
    """Return an unfitted copy of the argument of a wrapper, or raise an error if it is not an estimator."""
    if not isinstance(estimator, Estimator):
        raise ParameterError(f"Expected an estimator such as KernelSmoother(), not {estimator!r}.")
    return estimator.unfitted_copy()


def simulator_of(fitted: Estimator) -> Simulator:
    """Return the fit's simulator, with random numbers that no other survey shares."""
    return fitted.simulator().of_survey(fitted.sample.values)


def covariance_of(fitted: Estimator) -> CovarianceModel | None:
    """Return the covariance model of the fit within any wrappers, if it has one."""
    inner = fitted.unwrapped()
    return inner.covariance_model() if isinstance(inner, HasCovariance) else None
