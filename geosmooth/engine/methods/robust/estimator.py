"""The kernel M-smoother as an estimator.

A fit removes any trend on the covariates, chooses the bandwidth and the scale (`parameter_choice`), and marks
the outliers (`outliers`). The fit at each target is in `local.m_estimate`.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Flags, Floats, choice_index, positive, whole_number
from geosmooth.engine.core.fallbacks import Fallback, mark
from geosmooth.engine.core.intervals import IntervalModel, IntervalOptions
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE, Description
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.local.criteria import CRITERIA
from geosmooth.engine.methods.local.m_settings import (
    ABOVE,
    BELOW,
    LOSSES,
    REACH,
    SHARE_ABOVE,
    SHARE_BELOW,
    STARTS,
    UNSETTLED,
    Settings,
)
from geosmooth.engine.methods.local.point_cloud import Cloud
from geosmooth.engine.methods.local.smoother import Smoother
from geosmooth.engine.methods.robust.covariate_trend import RobustTrend
from geosmooth.engine.methods.robust.edge_interval import EdgeInterval, RobustFit
from geosmooth.engine.methods.robust.outliers import mark_outliers
from geosmooth.engine.methods.robust.parameter_choice import (
    DEVIATIONS_APART,
    RULES,
    TUNING_CONSTANTS,
    RobustChooser,
    ScaleCurve,
)
from geosmooth.errors import ParameterError

_MOST_ITERATIONS = 200  # The default of `iterations`.
_SHARE_AT_EDGE = 0.1  # `edges` reports a step where this share of the closest points lies across it.
_UNSETTLED = Fallback(
    "not_converged", "did not converge, and keep the last step's value", "Raise `iterations` or `scale`."
)


class RobustSmoother(RobustFit):
    """Smooth with a kernel while keeping edges and ignoring outliers: Grillenzoni's M-smoother.

    Each place follows the points on its own side of an edge. Steps of over about three times `scale` are
    kept, and lower ones are smoothed.

    Parameters
    ----------
    bandwidth
        The kernel's standard deviation, by default chosen by cross-validation. It grows where fewer than six
        points lie within two bandwidths.
    scale
        The residual, in the unit of the values, from which a point counts less and less. Or the name of the
        rule that chooses it: "mad" (the default), "constrained" or "graphical".
    loss
        "gaussian" (the default) or "trimmed", which keep edges; or "huber" or "absolute", which only resist
        outliers.
    degree
        1 (the default) fits a plane, and 0 fits a level.
    start
        The first guess: the weighted "median" (the default), the weighted "mean", or the "nearest" point's
        value.
    iterations
        The most steps from the first guess, 200 by default. The sigma filter is degree 0, "nearest" and one
        step.
    subsamples
        Split the points into this many subsamples, and add one at each step in place of iterating.
    criterion
        What the search for the bandwidth minimises: "cv" (the default), the capped absolute leave-one-out
        error; or "corrected", which allows for correlated errors.
    covariate_degree
        The degree of the robust trend in each covariate: 1 (the default) or 2.

    Attributes
    ----------
    bandwidth_, scale_, degree_
        The values in use, after `fit`.

    Notes
    -----
    At each place x, with a Gaussian kernel K, reweighted least squares finds the plane that minimises:

        sum K(x - x_i) loss((y_i - plane(x_i)) / scale)

    The paper's pseudolinear smoother is `degree=0, start="mean"`. The median start leaves out isolated
    points: those off the fit with which fewer than 2 of their 12 neighbours agree. Covariates are fitted by
    least absolute deviations, on the differences between neighbours.

    Cross-validation cannot choose the scale, because edges have no area and its optimum would blur them. So
    there are three rules:

    - "mad" takes 2.111 times the noise, found from the median absolute leave-one-out error. That keeps 95% of
      the efficiency of least squares. The factor is 2.795 for the trimmed loss, and 1.345 for Huber's. Errors
      of exactly zero, as on level water, do not count as noise, and values in even steps have a noise of at
      least 0.4 steps.
    - "constrained" keeps that rule's ratio of scale to bandwidth, and searches for both together.
    - "graphical" lies midway between the scale below which most points are ignored and the one above which
      edges blur. `scale_curve` gives both curves.

    Approximations:

    - The kernel is cut off at 4.5 bandwidths, and the iterations stop at a thousandth of the scale.
    - Cross-validation does not repeat the search for isolated points.
    - Deep in a void the fit fades into kriging, as `LocalRegression` does, and keeps no edge there.

    References
    ----------
    Carlo Grillenzoni, *Design of Kernel M-Smoothers for Spatial Data*.

    Examples
    --------
    >>> step = RobustSmoother(bandwidth=2, scale=0.5).fit(range(20), [0] * 10 + [5] * 10)
    >>> step.predict([9, 10]).round(6).tolist()
    [0.0, 5.0]
    """

    predicts_from = ("iterations", "_trend")
    name = "robust"
    takes_covariates = True
    follows_mean = False
    bandwidth_: float
    scale_: float

    def __init__(
        self,
        bandwidth: float | None = None,
        *,
        scale: float | str | None = None,
        loss: str | None = None,
        degree: int | None = None,
        start: str | None = None,
        iterations: int | None = None,
        subsamples: int | None = None,
        criterion: str | None = None,
        covariate_degree: int | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.scale = scale
        self.loss = loss
        self.degree = degree
        self.start = start
        self.iterations = iterations
        self.subsamples = subsamples
        self.criterion = criterion
        self.covariate_degree = covariate_degree

    def _fit(self) -> None:
        self._require(FEWEST_TO_VALIDATE, "A robust fit")
        bandwidth = self._checked_bandwidth(self.bandwidth)
        by_rule = self.scale is None or isinstance(self.scale, str)
        rule = RULES[choice_index(self.scale, RULES, "`scale`, if not a number,")] if by_rule else ""
        scale = 0.0 if by_rule else positive(self.scale, "`scale`")
        corrected = bool(choice_index(self.criterion, CRITERIA, "`criterion`"))
        if corrected and bandwidth:
            raise ParameterError(
                "`criterion='corrected'` chooses the bandwidth, so it cannot go with `bandwidth`."
            )
        sample = self.sample
        self._trend = None
        if sample.covariates.size:
            trend_degree = whole_number(self.covariate_degree or 1, "`covariate_degree`", 1, 2)
            self._require(trend_degree * sample.trend_covariates.shape[1] + 3, "This trend on the covariates")
            self._trend = RobustTrend(sample, trend_degree)
        self.smoothed_sample = sample = sample.with_values(sample.values - self.trend_at(sample.covariates))
        cloud = Cloud.of(sample, thinned=True)
        settings = self._given_settings(cloud)._replace(bandwidth=bandwidth, scale=max(scale, 1e-150))
        self._smoother = Smoother(sample.locations, cloud, settings)
        self._searched = not (bandwidth and scale)
        if self._searched:
            chooser = RobustChooser(sample, self._smoother, settings)
            settings = chooser.choose(bandwidth, scale, rule, corrected)
        self._settings = mark_outliers(self._smoother, settings)
        self._smoother = replace(self._smoother, settings=self._settings)
        self.bandwidth_, self.scale_, self.degree_ = settings.bandwidth, settings.scale, settings.degree

    def _given_settings(self, cloud: Cloud) -> Settings:
        """Check the user's parameters, and return them with the bandwidth and the scale left at zero."""
        loss = choice_index(self.loss, LOSSES, "`loss`")
        degree = 1 if self.degree is None else whole_number(self.degree, "`degree`", 0, 1)
        steps = _MOST_ITERATIONS
        if self.iterations is not None:
            steps = whole_number(self.iterations, "`iterations`", 1, 100_000)
        subsamples = 1 if self.subsamples is None else whole_number(self.subsamples, "`subsamples`", 1, 1000)
        if subsamples > 1 and self.iterations is not None:
            raise ParameterError("`subsamples` takes one step for each, so it cannot go with `iterations`.")
        groups = np.argsort(self.sample.locations.shuffled)[cloud.locations] % subsamples
        start = choice_index(self.start, STARTS, "`start`")
        apart = DEVIATIONS_APART / TUNING_CONSTANTS[LOSSES[loss]]
        return Settings(0.0, 0.0, loss, degree, start, steps, apart, np.ones(len(groups)), groups, subsamples)

    @cached_property
    def outliers_(self) -> Flags:
        """A boolean array that is True for each fitted point that is an outlier.

        An outlier lies off the fit, and fewer than 2 of its 12 neighbours agree with it.
        """
        outliers = np.empty(len(self._fitted_sample()), dtype=bool)
        outliers[self._smoother.cloud.rows] = self._settings.inlier == 0
        return outliers

    def edges(self, X: ArrayLike) -> Floats:
        """Return the height of the step at each place that lies at an edge.

        Parameters
        ----------
        X
            The coordinates, with a row for each place.

        Returns
        -------
        numpy.ndarray
            For each row of `X`, the step's height if a tenth of the closest points lie across it, and
            otherwise zero.
        """
        return self.edges_at(self._bare_sites(X))

    def scale_curve(self) -> ScaleCurve:
        """Compute how the fit changes with the scale, at the bandwidth in use.

        Returns
        -------
        ScaleCurve
            The curves `kept`, `departure` and `mae` over `scale`, and the two scales `unstable` and
            `oversmoothed` between which the "graphical" rule chooses.
        """
        self._fitted_sample()
        chooser = RobustChooser(self.smoothed_sample, self._smoother, self._settings)
        return chooser.scale_curve(self.bandwidth_)

    def trend_at(self, covariates: Floats) -> Floats:
        """Return the trend on the covariates, or zeros for a fit without covariates."""
        return np.zeros(len(covariates)) if self._trend is None else self._trend.at(covariates)

    def predict_sites(self, sites: Sites) -> Floats:
        return super().predict_sites(sites) + self.trend_at(sites.covariates)

    def _leave_out(self) -> Floats:
        return super()._leave_out() + self.trend_at(self.sample.covariates)

    def fitted_values(self) -> Floats:
        return super().fitted_values() + self.trend_at(self.sample.covariates)

    def detrended_values(self) -> Floats:
        return self.smoothed_sample.values

    def carried_values(self) -> Floats:
        return self.detrended_values()

    def gradient_at(self, sites: Sites) -> Floats:
        if self._trend is not None:
            raise ParameterError("The local fit's slope leaves out the covariates. Leave them out too.")
        return super().gradient_at(sites)

    def edges_at(self, sites: Sites) -> Floats:
        fits = self._smoother.at(sites.coordinates)
        steps = fits[:, [ABOVE, BELOW]] * (fits[:, [SHARE_ABOVE, SHARE_BELOW]] >= _SHARE_AT_EDGE)
        return steps.max(axis=1)

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        if options.name not in ("prediction", "calibrated", "confidence"):
            return super()._new_intervals(options)
        return EdgeInterval(self, options)

    def standardised_errors(self) -> Floats:
        return self._standardised_by_bounds()

    def _mark_fallbacks(self, fits: Floats) -> None:
        if self.iterations != 1:  # One step is a filter, which is not meant to converge.
            mark(_UNSETTLED, fits[:, UNSETTLED] > 0)

    def _window_radius(self) -> float:
        return 3 * self.bandwidth_

    def _sample_for_voids(self) -> Sample:
        sample = self.smoothed_sample
        sample = sample.without_covariates()
        inlier = np.flatnonzero(~self.outliers_)
        return sample.rows(inlier) if 2 * len(inlier) > len(sample) else sample

    def reach(self) -> float:
        return 2 * REACH * max(self.bandwidth_, self.sample.locations.spacing(6))

    def chosen_parameters(self) -> dict[str, Any]:
        return {"bandwidth": self.bandwidth_, "scale": self.scale_, "degree": self.degree_, "criterion": None}

    def describe(self) -> Description:
        parameters = super().describe().parameters | {"loss": LOSSES[self._settings.loss]}
        given = {"start": self.start, "iterations": self.iterations, "subsamples": self.subsamples}
        parameters |= {name: value for name, value in given.items() if value is not None}
        if self._trend is not None:
            coefficients = self._trend.coefficients.T.tolist()
            parameters |= {
                "covariate_degree": self._trend.powers.degree,
                "covariate_coefficients": coefficients,
            }
        statistics: dict[str, float] = {"isolated_points": int(self.outliers_.sum())}
        return Description(self.name, parameters, self._search_notes(), statistics=statistics)
