"""Moving local regression (loess) as an estimator.

This module checks the parameters, chooses the span and the degree by cross-validation, and gives the
diagnostics of `loess`. The fit at each target is in `polynomial_fit`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, as_columns, choice_index, positive, whole_number
from geosmooth.engine.core.fallbacks import Fallback, mark
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE, Description
from geosmooth.engine.core.scores import clearly_lower
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.local.criteria import (
    CRITERIA,
    STEPS_PER_DOUBLING,
    Criterion,
    corrected_step,
    lowest_loss,
)
from geosmooth.engine.methods.local.estimator import LocalEstimator
from geosmooth.engine.methods.local.influence import LEVERAGE, NORM, Extras
from geosmooth.engine.methods.local.point_cloud import Cloud
from geosmooth.engine.methods.local.polynomial_fit import EMPTY, LOWERED, WEIGHTS, Window, reach, term_count
from geosmooth.engine.methods.local.smoother import Smoother
from geosmooth.errors import ParameterError

_MOST_NEIGHBOURS_TRIED = 4000  # Limits the widest span that the search tries.
_WIDEST_SPAN = 10  # As in loess, a span above 1 evens out the weights. A span far above 1 is a mistake.
_POINTS_PER_TERM = 3  # The narrowest span tried holds this many points per term of the polynomial.
_PLOTTED_SPANS = 12  # The default number of spans in an M-plot.
_LENIENT, _STRICT = 6.0, 1.0  # The default `amplification` in a given window, and in a chosen one.
_LOWERED = Fallback("lower_degree", "had too few or too aligned neighbours, and fell back to a lower degree")
_EMPTY = Fallback(
    "empty_window",
    "had no point within `bandwidth`, and took the nearest point's value",
    "Raise `bandwidth`, or use `span`.",
)


@dataclass(frozen=True, eq=False)
class MPlot:
    """The data of Cleveland and Devlin's M-plot. A fit without bias has `m` near `degrees_of_freedom`.

    Attributes
    ----------
    span
        The spans that were tried, in ascending order.
    degrees_of_freedom
        trace(L L') at each span, for the hat matrix L.
    m
        The M statistic at each span.
    """

    span: Floats
    degrees_of_freedom: Floats
    m: Floats


@dataclass(frozen=True)
class _Traces:
    """trace(L) as `hat` and trace(L L') as `squared`, for the hat matrix L; and the RSS as `residual`."""

    hat: float
    squared: float
    residual: float

    def variance(self, count: int) -> float:
        """Return the noise variance that a fit to `count` points implies."""
        return self.residual / max(count - 2 * self.hat + self.squared, 1e-9)


class LocalRegression(LocalEstimator):
    """Predict each place from a polynomial fitted by weighted least squares to the points around it.

    Parameters
    ----------
    span, neighbours, bandwidth
        The size of the window; give at most one. `span` is the share of the points in the window, as in R's
        `loess`, and `neighbours` is their number. `bandwidth` is a fixed radius, or a Gaussian's standard
        deviation. Without any of them, the span is chosen by cross-validation.
    degree
        The degree of the polynomial: 0, 1 or 2. None takes 2 only where that is clearly better than 1.
    weights
        How the weights fall with distance: "tricube" (the default), "uniform", "gaussian" or "mclain".
    interpolate
        Divide the weights by the squared distance, so that the surface passes through the points.
    amplification
        A fit that multiplies the noise's standard deviation by more than this fades into a fit of a lower
        degree. The default is 6 in a given window, which is lenient enough to match `loess`. In a chosen
        window it is 1, unless that spoils a nearly exact fit.
    criterion
        What the search for the span minimises: "cv" (the default), the leave-one-out error; or "corrected",
        which allows for correlated errors, after Francisco-Fernandez and Opsomer.

    Attributes
    ----------
    span_
        The span in use, or None if `neighbours` or `bandwidth` sets the window.
    degree_
        The degree in use.

    Notes
    -----
    At each place x, the prediction is p(x) for the polynomial p that minimises:

        sum w(|x - x_i|) (y_i - p(x_i))^2

    The weights w at a distance d are:

        tricube   (1 - (d/h)^3)^3, up to h              h = r
        uniform   1, up to h                            h = r
        gaussian  exp(-d^2 / 2h^2)                      h = r / 2.5
        mclain    exp(-d^2 / h^2) / (d^2 + h^2 / 100)   h = r / 1.77

    Here r is the radius of a window that `span` or `neighbours` sets. With `bandwidth`, h is the bandwidth.
    McLain's constant is tied to h, so that the unit of length does not matter. `span=0.2, degree=1` gives R's
    `loess(span=0.2, degree=1, normalize=FALSE, surface="direct")`.

    Cross-validation takes errors that neighbours share for signal, and smooths too little.
    `criterion="corrected"` therefore fits an exponential correlogram R to the residuals of a wider pilot fit,
    and minimises the residuals divided by `1 - trace(S R) / n`, for the hat matrix S. Use it to find the
    broad surface. It does not predict single measurements better.

    Approximations:

    - Weights below 1e-10 of the largest are dropped, and a chosen window holds at most 4,000 points.
    - A window with too few points, or with all on a line, takes a lower degree. An empty window takes the
      nearest point's value.
    - Deep in a void, and far outside the points, a plane would overshoot. There the fit fades into kriging,
      whose covariance is fitted to up to 3,000 points. It does not fade with a fixed `bandwidth`, or with
      under 30 locations.
    - Above 10,000 locations, the search and the degrees of freedom use that many.
    - Across a continent, each window is laid flat on the plane that touches the globe there.

    References
    ----------
    Werner Müller, *Optimal Design for Moving Local Regressions*, 1992.

    Examples
    --------
    >>> line = LocalRegression(span=1, degree=1).fit([0, 1, 2, 3, 4], [1, 3, 5, 7, 9])
    >>> line.predict([2.5]).round(6).tolist(), line.gradient([2.5]).round(6).tolist()
    ([6.0], [[2.0]])
    """

    predicts_from = ("bandwidth",)
    name = "local"
    span_: float | None

    def __init__(
        self,
        span: float | None = None,
        *,
        degree: int | None = None,
        weights: str | None = None,
        bandwidth: float | None = None,
        neighbours: int | None = None,
        interpolate: bool = False,
        amplification: float | None = None,
        criterion: str | None = None,
    ) -> None:
        self.span = span
        self.degree = degree
        self.weights = weights
        self.bandwidth = bandwidth
        self.neighbours = neighbours
        self.interpolate = interpolate
        self.amplification = amplification
        self.criterion = criterion

    def _fit(self) -> None:
        window = self._given_window()
        corrected = choice_index(self.criterion, CRITERIA, "`criterion`")
        has_size = bool(window.span or window.neighbours or window.bandwidth)
        if corrected and (has_size or self.interpolate):
            raise ParameterError(
                "`criterion='corrected'` chooses how much to smooth, so it cannot go with `span`, "
                "`neighbours`, `bandwidth` or `interpolate`."
            )
        self._smoother = Smoother(self.sample.locations, Cloud.of(self.sample), window)
        self._searched = not has_size or self.degree is None
        if self._searched:
            self._require(FEWEST_TO_VALIDATE, "Choosing the span or the degree")
            window = self._search(window, has_size, bool(corrected))
        self._window = window
        self._smoother = self._smoother_for(window)
        self.span_, self.degree_ = window.span or None, window.degree

    def _given_window(self) -> Window:
        """Check the user's parameters, and return them as a window. A size that was not given is zero."""
        if sum(size is not None for size in (self.span, self.neighbours, self.bandwidth)) > 1:
            raise ParameterError(
                "`span`, `neighbours` and `bandwidth` each set the window. Give one of them."
            )
        span = 0.0 if self.span is None else positive(self.span, "`span`")
        if span > _WIDEST_SPAN:
            raise ParameterError(
                f"`span` is the share of the points in a window, such as 0.2, and not {span:g}. "
                "For a radius, give `bandwidth`; for a number of points, `neighbours`."
            )
        if span and span * len(self.sample) + 1e-5 < 1:
            raise ParameterError(
                f"`span` is the share of the points in a window, and {span:g} of {len(self.sample):,} is "
                "less than one. Raise it, or leave it out to have it chosen."
            )
        neighbours = 0 if self.neighbours is None else whole_number(self.neighbours, "`neighbours`", 1)
        return Window(
            choice_index(self.weights, WEIGHTS, "`weights`"),
            1 if self.degree is None else whole_number(self.degree, "`degree`", 0, 2),
            bool(self.interpolate),
            _LENIENT if self.amplification is None else positive(self.amplification, "`amplification`"),
            self._checked_bandwidth(self.bandwidth),
            span,
            min(neighbours, len(self.sample)),
        )

    def _smoother_for(self, window: Window) -> Smoother:
        return replace(self._smoother, settings=window)

    def _search(self, window: Window, has_size: bool, corrected: bool) -> Window:
        """Return the window with its open parameters chosen. `has_size` says that the user gave its size."""
        criterion = Criterion.of(self.sample)
        if has_size or self.amplification is not None:
            return self._best_window(window, criterion, has_size, corrected)
        # Cross-validation never sees a gap, where a narrow window's polynomial runs wild. So the strict
        # limit on amplification is used, unless that spoils a fit that is nearly exact.
        strict = self._best_window(window._replace(amplification=_STRICT), criterion, has_size, corrected)
        lenient = strict._replace(amplification=_LENIENT)
        strict_loss, lenient_loss = (
            criterion.losses(self._smoother_for(w)).mean() for w in (strict, lenient)
        )
        return lenient if lenient_loss <= strict_loss / 4 + self._rounding else strict

    @property
    def _rounding(self) -> float:
        """The squared error below which a difference between losses counts as rounding."""
        return float(1e-20 * np.abs(self.sample.values).max() ** 2)

    def _best_window(self, window: Window, criterion: Criterion, has_size: bool, corrected: bool) -> Window:
        windows = [window]
        if self.degree is None and len(self.sample.locations) > 3 * term_count(self._smoother.cloud.axes, 2):
            windows.append(window._replace(degree=2))
        if corrected:
            del windows[1:]  # Leave-one-out cannot judge between degrees either.
        if not has_size:
            windows = [self._best_span(each, criterion, corrected) for each in windows]
        if len(windows) == 1:
            return windows[0]
        linear, quadratic = (criterion.losses(self._smoother_for(each)) for each in windows)
        return windows[1] if clearly_lower(quadratic + self._rounding, linear) else windows[0]

    def _span_limits(self, degree: int) -> tuple[float, float]:
        """Return the narrowest and the widest span to try."""
        locations = len(self.sample.locations)
        # With fewer points per term, the surface jumps wherever the points happen to line up.
        narrowest = _POINTS_PER_TERM * term_count(self._smoother.cloud.axes, degree) / locations
        return min(narrowest, 1.0), min(_MOST_NEIGHBOURS_TRIED / locations, 2.0)

    def _best_span(self, window: Window, criterion: Criterion, corrected: bool) -> Window:
        """Return the window with the best span of a geometric series, rounded to three digits."""
        narrowest, widest = self._span_limits(window.degree)
        last = int(np.log2(widest / narrowest) * STEPS_PER_DOUBLING / 1.5)

        def window_at(step: int) -> Window:
            span = narrowest * 2 ** (1.5 * step / STEPS_PER_DOUBLING)
            return window._replace(span=float(f"{span:.3g}"))

        def smoother(step: int) -> Smoother:
            return self._smoother_for(window_at(step))

        step = lowest_loss(criterion, smoother, last)
        return window_at(corrected_step(criterion, smoother, step, last) if corrected else step)

    @cached_property
    def _traces(self) -> _Traces:
        return self._traces_of(Criterion.of(self._fitted_sample()), self._window)

    def _traces_of(self, criterion: Criterion, window: Window) -> _Traces:
        fits = criterion.columns(self._smoother_for(window), False, Extras(length=1.0))
        means = fits[:, LEVERAGE].mean(), fits[:, NORM].mean(), np.mean(criterion.errors(fits) ** 2)
        return _Traces(*(float(mean) * len(self.sample) for mean in means))

    @property
    def degrees_of_freedom_(self) -> float:
        """The effective number of parameters of the fit: the trace of the hat matrix.

        Above 10,000 locations, it is estimated from 10,000 of them.
        """
        return self._traces.hat

    @property
    def residual_scale_(self) -> float:
        """The estimated standard deviation of the noise, as in `loess`.

        It is the square root of RSS / trace((I - L)(I - L)'), for the residual sum of squares RSS and the hat
        matrix L. Above 10,000 locations, it is estimated from 10,000 of them.
        """
        return float(np.sqrt(self._traces.variance(len(self.sample))))

    def standard_errors(self, X: ArrayLike) -> Floats:
        """Return the standard errors of the fitted surface, as `loess` computes them.

        They assume that the noise is the same everywhere and that the fit has no bias.

        Parameters
        ----------
        X
            The coordinates, with a row for each place.

        Returns
        -------
        numpy.ndarray
            One standard error for each row of `X`.
        """
        sites = self._sites(X, None)
        return self.residual_scale_ * np.sqrt(self._smoother.at(sites.coordinates)[:, NORM])

    def m_plot(self, spans: ArrayLike | None = None) -> MPlot:
        """Compute Cleveland and Devlin's M-plot, which shows from which span on the fit is biased.

        It plots M = RSS / s^2 - n + 2 trace(L) against trace(L L'), for the hat matrix L. The noise variance
        s^2 comes from the smallest of the spans. These fits ignore `interpolate`.

        Parameters
        ----------
        spans
            The spans to try. The default is 12 spans around the span in use.

        Returns
        -------
        MPlot
            The arrays `span`, `degrees_of_freedom` and `m`, in ascending order of span.
        """
        self._require(FEWEST_TO_VALIDATE, "An M-plot")
        if spans is None:
            narrowest, widest = self._span_limits(self.degree_)
            low = min(max(2 * narrowest, (self.span_ or 0) / 2), widest / 2)
            spans = np.geomspace(low, min(max(widest, 2 * low), 16 * low), _PLOTTED_SPANS)
        ascending = np.sort([positive(span, "A span") for span in as_columns(spans, "spans")[:, 0]])
        base = Window(self._window.weights, self.degree_, False, self._window.amplification)
        count = len(self.sample)
        traces_of = partial(self._traces_of, Criterion.of(self.sample))
        traces = [traces_of(base._replace(span=float(span))) for span in ascending]
        variance = traces[0].variance(count) or np.inf
        m = [each.residual / variance - count + 2 * each.hat for each in traces]
        return MPlot(ascending, np.array([each.squared for each in traces]), np.array(m))

    def _mark_fallbacks(self, fits: Floats) -> None:
        mark(_LOWERED, fits[:, LOWERED] > 0)
        if self.bandwidth is not None:
            mark(_EMPTY, fits[:, EMPTY] > 0)

    def chosen_parameters(self) -> dict[str, Any]:
        return {
            "span": self.span_,
            "degree": self.degree_,
            "amplification": self._window.amplification,
            "criterion": None,
        }

    def describe(self) -> Description:
        sizes = {
            "bandwidth": self._window.bandwidth,
            "neighbours": self._window.neighbours,
            "span": self.span_,
        }
        parameters: dict[str, Any] = {name: size for name, size in sizes.items() if size}
        parameters |= {"degree": self.degree_, "weights": WEIGHTS[self._window.weights]}
        if self._window.amplification != _LENIENT:
            parameters["amplification"] = self._window.amplification
        if self.interpolate:
            parameters["interpolate"] = True
        statistics = {"degrees_of_freedom": self.degrees_of_freedom_, "residual_scale": self.residual_scale_}
        return Description(self.name, parameters, self._search_notes(), statistics=statistics)

    @property
    def window_neighbours(self) -> int:
        """The number of points in a window that `span` or `neighbours` sets."""
        return self._window.size_among(len(self.sample))

    def _window_radius(self) -> float:
        """Return the usual radius, or infinity for a fixed window, which has its own rule for voids."""
        return np.inf if self._window.bandwidth else self.sample.locations.spacing(self.window_neighbours)

    def reach(self) -> float:
        spacing = self.sample.locations.spacing(1 if self._window.bandwidth else self.window_neighbours)
        return float(reach(self._window, np.array(2 * spacing)))

    def for_part(self) -> Estimator:
        frozen = super().for_part()
        return frozen.unfitted_copy(span=None, neighbours=self.window_neighbours) if self.span_ else frozen
