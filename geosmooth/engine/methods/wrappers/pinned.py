"""Holding any method's surface to the lines of a terrain, or to every measured point."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.fallbacks import recording_fallbacks
from geosmooth.engine.core.intervals import IntervalModel, IntervalOptions
from geosmooth.engine.core.limits import NO_LIMITS
from geosmooth.engine.core.method import Description
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.baselines.tin import Tin
from geosmooth.engine.methods.wrappers.error_correlation import simulator_of_distribution
from geosmooth.engine.methods.wrappers.pulls import Pull, Sideways, ToLines, ToPoints, WithinContours
from geosmooth.engine.methods.wrappers.wrapper import Wrapper
from geosmooth.engine.simulation.simulator import Simulator

_COVERED = 0.95  # This share of the points must lie within an interval of their nearest contours.
_REPEATS_NOTE = "Some points at one place differ, so the exact map passes through their mean."


class Pinned(Wrapper):
    """Fit the `estimator` to the points and to the nodes of any known lines, and pull its surface onto those.

    The nodes are hidden from all scores. An `exact` surface is pulled onto the points too. Between a river's
    sections, the doubt about its course is added. If the method `is_free` to choose its surface, that keeps
    within the contours, and runs straight between 3D lines that have no points beside them.
    """

    predicts_from = (
        "_sideways",
        "_triangles",
        "_within_contours",
        "_to_lines",
        "_to_points",
        "limits",
        "has_shore",
    )

    def __init__(self, estimator: Estimator, exact: bool = False, is_free: bool = False) -> None:
        self.estimator = estimator
        self.exact = exact
        self.is_free = is_free

    def _fit(self) -> None:
        sample, terrain = self.sample, self.sample.terrain
        if terrain is not None and isinstance(self.estimator, Tin):  # Its triangles must not cross a line.
            terrain = replace(terrain, nodes=terrain.known.vertices, node_values=terrain.known.heights)
        self.adopt_fitted(
            self.estimator.unfitted_copy().fit_sample(replace(sample, terrain=terrain).with_nodes())
        )

    def adopt_fitted(self, fitted: Estimator) -> Pinned:
        """Complete the fit with an estimator that is already fitted to the points and the nodes."""
        self.estimator_, self.sample = fitted, fitted.sample.without_nodes()
        self.follows_mean, self.may_interpolate_maps = fitted.follows_mean, fitted.may_interpolate_maps
        terrain = self.sample.terrain
        self.limits = terrain.limits if terrain else NO_LIMITS
        self.has_shore = terrain is not None and terrain.shore is not None
        return self

    def _around(self, fitted: Estimator) -> Pinned:
        return (
            self if fitted is self.estimator_ else self.unfitted_copy(estimator=fitted).adopt_fitted(fitted)
        )

    def _of_points(self, of_all: np.ndarray) -> Any:
        """Return the entries of the measured points, which come before those of the nodes."""
        return of_all[: len(self.sample)]

    def _unpinned_at(self, sites: Sites) -> Floats:
        with recording_fallbacks():  # These sites are none of a caller's.
            return self.estimator_.predict_sites(sites)

    @cached_property
    def _sideways(self) -> Sideways | None:
        terrain = self.sample.terrain
        return Sideways(self.sample, terrain.wander) if terrain and terrain.wander else None

    @cached_property
    def _triangles(self) -> Tin | None:
        sample = self.estimator_.sample
        is_wireframe = sample.terrain is not None and sample.terrain.is_wireframe
        return Tin().fit_sample(sample.without_covariates()) if self.is_free and is_wireframe else None

    @cached_property
    def _within_contours(self) -> WithinContours | None:
        terrain, sample = self.sample.terrain, self.estimator_.sample
        if not (self.is_free and terrain and terrain.contour_interval):
            return None
        if not terrain.is_of_nodes:  # Points show whether the contours cover the ground.
            nearest = terrain.node_values[
                KDTree(terrain.nodes.coordinates).query(self.sample.sites.coordinates)[1]
            ]
            if np.quantile(np.abs(self.sample.values - nearest), _COVERED) > terrain.contour_interval:
                return None
        return WithinContours(sample, terrain.contour_interval)

    @cached_property
    def _to_lines(self) -> ToLines | None:
        terrain = self.sample.terrain
        if terrain is None or not len(terrain.known.lines):
            return None
        vertices, heights = terrain.known.vertices, terrain.known.heights
        misses, rows = np.zeros(len(heights)), np.isfinite(vertices.covariates).all(axis=1)
        misses[rows] = heights[rows] - self._unpinned_at(vertices.rows(rows))
        return ToLines(terrain, misses)

    @cached_property
    def _to_points(self) -> ToPoints | None:
        if not self.exact:
            return None
        sample = self.estimator_.sample  # The nodes count too, so that no point pulls the map off a line.
        fitted = self._unpinned_at(sample.sites)
        residuals = sample.values - fitted - self._of_terrain(sample.sites.coordinates, fitted).shifts
        residuals[len(self.sample) :] = 0
        return ToPoints(sample, residuals)

    def _of_terrain(self, places: Floats, prediction: Floats) -> Pull:
        if self._triangles:
            with recording_fallbacks():
                return Pull(self._triangles.predict_sites(Sites.scattered(places)) - prediction)
        pull = self._sideways.pull(places) if self._sideways else Pull()
        pull = self._within_contours.pull(places, prediction) if self._within_contours else pull
        return pull.then(self._to_lines.pull(places, prediction + pull.shifts)) if self._to_lines else pull

    def pull(self, sites: Sites, prediction: Floats, closes_at_lines: bool = True) -> Pull:
        """Return what turns the inner `prediction` at the sites into the pinned one."""
        places = sites.coordinates
        pull = self._of_terrain(places, prediction)
        to_points = self._to_points.pull(places, prediction + pull.shifts) if self._to_points else Pull()
        return (pull if closes_at_lines else pull._replace(narrowing=1.0)).then(pull.off_the_lines(to_points))

    def predict_sites(self, sites: Sites) -> Floats:
        prediction = self.estimator_.predict_sites(sites)
        return self.limits.clip(prediction + self.pull(sites, prediction).shifts)

    @cached_property
    def left_out_pull(self) -> Pull:
        """The pull on each left-out point. Points beyond a left-out line or block are too far off to pull."""
        places, prediction = self.sample.sites.coordinates, self._of_points(self.estimator_.cv_predictions_)
        if self.cv_scheme == "loo":
            return Pull(
                self._to_points.pull(places, prediction, skipped=1).shifts if self._to_points else 0.0
            )
        return self._sideways.left_out(places) if self._sideways else Pull()

    def _leave_out(self) -> Floats:
        return self.limits.clip(self._of_points(self.estimator_.cv_predictions_) + self.left_out_pull.shifts)

    def held_out_change(self, rows: Indices, covariates: Floats) -> Floats:
        return self.estimator_.held_out_change(rows, covariates)

    def standardised_errors(self) -> Floats:
        return self._standardised_by_bounds()

    def detrended_values(self) -> Floats:
        return self._of_points(self.estimator_.detrended_values())

    @property
    def blunders(self) -> Flags:
        return self._of_points(self.estimator_.blunders)

    def of_sound_points(self) -> Estimator:
        return self._around(self.estimator_.of_sound_points())

    def main_member(self) -> Estimator:
        return self._around(self.estimator_.main_member())

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        return _PinnedIntervals(self, self.estimator_.interval_model(options))

    def simulator(self) -> Simulator:
        self.estimator_.simulator()  # Refuses a method that cannot simulate.
        return simulator_of_distribution(self).then(self.limits.clip)

    def chosen_parameters(self) -> dict[str, Any]:
        return {"estimator": self.estimator_.with_chosen_parameters()}

    def describe(self) -> Description:
        inner, sample = self.estimator_.describe(), self.sample
        if not self.exact:
            return inner
        has_repeats = not np.allclose(sample.values, sample.location_means[sample.location_of])
        return replace(inner, cautions=(*inner.cautions, _REPEATS_NOTE)) if has_repeats else inner


def unpinned(fitted: Estimator) -> Estimator:
    """Return the fit of the method itself."""
    return fitted.estimator_ if isinstance(fitted, Pinned) else fitted


class _PinnedIntervals(IntervalModel):
    """The inner distribution, moved and narrowed. A new measurement keeps its noise on a breakline."""

    def __init__(self, pinned: Pinned, inner: IntervalModel) -> None:
        super().__init__(pinned, inner.options)
        self._pinned, self._inner, self.approximations = pinned, inner, inner.approximations

    def at(self, sites: Sites) -> Distribution:
        inner, pinned = self._inner.at(sites), self._pinned
        closes_at_lines = pinned.has_shore or self.kind == "confidence"
        return self._pulled(inner, pinned.pull(sites, inner.prediction, closes_at_lines))

    def left_out(self) -> Distribution | None:
        if (inner := self._inner.left_out()) is None:
            return None
        return self._pulled(inner.part(slice(len(self._pinned.sample))), self._pinned.left_out_pull)

    def _pulled(self, inner: Distribution, pull: Pull) -> Distribution:
        widening = np.sqrt(1 + pull.variance / np.maximum(inner.std_error**2, 1e-200))
        stretched = replace(inner, at_score=inner.uncut_at).stretched(widening * pull.narrowing)
        moved = stretched.through(lambda values: values + pull.shifts)
        return moved.within(inner.limits).within(self._pinned.limits)
