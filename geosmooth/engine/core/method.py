"""The small interface that every interpolation method implements: fit, predict and leave out."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.bounds import least_errors
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.core.sites import Sites
from geosmooth.errors import InputError, NotFittedError, ParameterError

Self = TypeVar("Self", bound="Method")
Constant = TypeVar("Constant")

FEWEST_TO_VALIDATE = 3  # The fewest locations with which to choose parameters or compute an interval.


@dataclass(frozen=True)
class Description:
    """What a fit used and found, as the summary reports it.

    Attributes
    ----------
    method, parameters
        The name of the method, and the parameters that were given or chosen.
    approximations
        Sentences that name any shortcuts taken in the fit.
    variance_approximations
        Sentences that name any shortcuts that affect only the confidence interval.
    cautions
        Sentences to show to the user as warnings.
    candidates
        The cross-validation RMSE of each model that was tried, by its label.
    statistics
        Further figures that are particular to the method.
    explanation
        Why the automatic method chose this model.
    optimism
        The factor by which the search for parameters has made the cross-validation errors too small.
    """

    method: str
    parameters: dict[str, Any]
    approximations: tuple[str, ...] = ()
    variance_approximations: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    candidates: dict[str, float] = field(default_factory=dict)
    statistics: dict[str, float] = field(default_factory=dict)
    explanation: str = ""
    optimism: float = 1.0


class Method(ABC):
    """A way to predict values from a `Sample`. `Estimator` builds the users' interface on it.

    A subclass stores its constructor's arguments unchanged, and implements the four abstract methods.
    """

    name: ClassVar[str]
    takes_covariates: ClassVar[bool] = False
    follows_mean: bool = True
    """False for a method that follows the median or the mode of the values, as a robust one does."""
    inherited_constants: Mapping[str, Any] = {}
    """What the fit to a whole input passes on to the fits to its parts. See `shared_constant`."""
    sample: Sample

    @abstractmethod
    def _fit(self) -> None:
        """Fit to `self.sample`, and set the attributes whose names end in an underscore."""

    @abstractmethod
    def predict_sites(self, sites: Sites) -> Floats:
        """Return the prediction at each site. Several threads call this at once."""

    @abstractmethod
    def _leave_out(self) -> Floats:
        """Return each point's prediction from a fit with the same parameters, but without its location."""

    @abstractmethod
    def chosen_parameters(self) -> dict[str, Any]:
        """Return the constructor's arguments that repeat this fit without a search."""

    def describe(self) -> Description:
        """Return what the summary reports about this fit."""
        parameters = {name: value for name, value in self.chosen_parameters().items() if value is not None}
        return Description(self.name, parameters)

    @property
    def cv_scheme(self) -> str:
        """What `cv_predictions_` leaves out: a location ("loo"), a "line", a "block" or a "profile"."""
        return "loo"

    def fit_sample(self: Self, sample: Sample) -> Self:
        """Fit to a sample that has been checked already, and return this method."""
        # Drop the results of an earlier fit, but keep attributes that callers such as scikit-learn attached.
        for name in list(self.__dict__):
            if isinstance(getattr(type(self), name, None), cached_property) or name.endswith("_"):
                del self.__dict__[name]
        self.sample = sample
        try:
            self._fit()
        except BaseException:
            del self.sample
            raise
        return self

    def unfitted_copy(self: Self, **changes: Any) -> Self:
        """Return an unfitted estimator with the same parameters, except those given in `changes`."""
        copy = type(self)(**self.get_params(deep=False) | changes)
        if self.inherited_constants:
            copy.inherited_constants = self.inherited_constants
        return copy

    def with_chosen_parameters(self: Self) -> Self:
        """Return an unfitted copy with the parameters that this fit chose."""
        return self.unfitted_copy(**self.chosen_parameters())

    def refitted(self: Self, values: Floats) -> Self:
        """Return the fit to other values at the same points, with the same parameters."""
        return self.with_chosen_parameters().fit_sample(self.sample.with_values(values))

    def fitted_values(self) -> Floats:
        """Return the prediction at each of the sample's points."""
        order = np.argsort(self.sample.location_of)  # Spatial order keeps the caches warm.
        fitted = np.empty(len(order))
        fitted[order] = self.predict_sites(self.sample.sites.rows(order))
        return fitted

    @cached_property
    def cv_predictions_(self) -> Floats:
        """The cross-validation prediction of each point, from a fit without the points at its location.

        Kriging leaves out the point's whole survey line. The automatic method leaves out the point's whole
        block if the points are clustered.

        Returns
        -------
        numpy.ndarray
            One prediction for each row that was fitted.
        """
        self._require(2, "Cross-validation")
        return self._leave_out()

    @property
    def cv_rmse_(self) -> float:
        """The root mean square of the cross-validation errors.

        Returns
        -------
        float
            The RMSE of `cv_predictions_`, in the unit of the values.
        """
        return rmse(self.cv_errors)

    @property
    def cv_errors(self) -> Floats:
        """Each point's value minus its cross-validation prediction. That of a bound is the least possible."""
        predictions = self.cv_predictions_  # Read first, so that an unfitted method raises NotFittedError.
        return least_errors(self.sample.values - predictions, self.sample.sides)

    @cached_property
    def shared_constants(self) -> dict[str, Any]:
        """The constants that `shared_constant` has computed or inherited so far, by name."""
        return dict(self.inherited_constants)

    def shared_constant(self, name: str, compute: Callable[[], Constant]) -> Constant:
        """Return a constant that depends on the data, such as a kernel length, calling `compute` only once.

        The fits to the parts of a large input inherit the constant from the fit to the whole, so that their
        maps join up.
        """
        if name not in self.shared_constants:
            self.shared_constants[name] = compute()
        return self.shared_constants[name]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments, as scikit-learn's estimators do.

        Parameters
        ----------
        deep
            Whether to include the parameters of inner estimators too, named `outer__inner`.

        Returns
        -------
        dict
            The value of each parameter, by name.
        """
        parameters = {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}
        for name, value in list(parameters.items()):
            if deep and isinstance(value, Method):
                parameters |= {f"{name}__{inner}": item for inner, item in value.get_params().items()}
        return parameters

    def set_params(self: Self, **parameters: Any) -> Self:
        """Change parameters for the next `fit`.

        Parameters
        ----------
        **parameters
            New values, under the names that `get_params` returns.

        Returns
        -------
        Estimator
            This estimator.
        """
        for name, value in sorted(parameters.items()):
            if name not in self.get_params():
                known = ", ".join(self.get_params()) or "none"
                raise ParameterError(f"{type(self).__name__} has no parameter {name!r}. It has: {known}.")
            outer, _, inner = name.partition("__")
            if inner:
                getattr(self, outer).set_params(**{inner: value})
            else:
                setattr(self, outer, value)
        return self

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self.get_params(False).items() if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _fitted_sample(self) -> Sample:
        if not hasattr(self, "sample"):
            raise NotFittedError(f"This {type(self).__name__} is not fitted. Call fit(X, y) first.")
        return self.sample

    def _require(self, fewest: int, task: str, advice: str = "Add more points.") -> None:
        """Raise an error that names the `task` unless the sample has at least `fewest` locations."""
        count = len(self._fitted_sample().locations)
        if count < fewest:
            raise InputError(
                f"{task} needs points at {fewest} or more locations, and there are {count}. {advice}"
            )
