"""Fits the covariance of ground that has creases, or lines of known height.

The nodes of a line are no random sample of the ground: a shore is level, and a breakline is straight between
its vertices. So the likelihood is that of the measured points, given the nodes. Of many observations it is
summed over some patches, which range from close neighbours to a thin sample of the whole survey.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Flags, Indices
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.terrain import Terrain
from geosmooth.engine.covariance import optimiser
from geosmooth.engine.covariance.creases import CreaseLines, Creases
from geosmooth.engine.covariance.dense_system import DenseSystem, Evaluation, Regression
from geosmooth.engine.covariance.interface import Sum
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.priors import Parameter, Prior, is_free
from geosmooth.engine.covariance.structures import Structure
from geosmooth.engine.methods.kriging.likelihood import ExactLikelihood, Likelihood
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.reml import parameters_of
from geosmooth.engine.methods.kriging.trend import Trend

# The Matern's smoothness. A thin plate's rounds the summits between contours, but overshoots at the corners
# of creases. A field that is much rougher has pimples.
_THIN_PLATE, _WITH_CREASES, _STRAIGHT = 1.0, 0.75, 0.5
_MOST_IN_ONE_PATCH, _IN_PATCH = 600, 250
_THINNINGS = (1, 1, 1, 1, 1, 1, 4, 4, 16, 64, 256)  # Each patch is drawn from one in so many observations.
_FEWEST_TO_SHOW_RELIEF = 30  # With fewer measured points, the nodes of contours count as measured.
_TOLERANCE = 0.05  # In log likelihood.
# The priors are lognormal. Their medians are in variances of the values, in diagonals, or in spacings.
_SILL, _NUGGET = Prior(1.0, 1.5, widest=8), Prior(0.003, 2.5, widest=6)
_REACH, _ANISOTROPY = Prior(0.5, 1.0, widest=6), Prior(0.0, 0.25, widest=8)
_CREASE_SILL, _WIDTH = Prior(0.5, 2.5), Prior(1.0, 0.7)
_ALONG_A_SHORE = 4.0  # In spacings. However steep a shore, the depth before it changes slowly along it.
_STAGE = "Fitting the covariance"


def smoothness_of(terrain: Terrain) -> float:
    if terrain.is_wireframe or (terrain.profile and terrain.profile.corners):  # The ground runs straight.
        return _STRAIGHT
    return _WITH_CREASES if len(terrain.creases.lines) else _THIN_PLATE


def fit_terrain(
    shape: CovarianceModel, terrain: Terrain, data: Observations, is_node: Flags, trend: Trend
) -> CovarianceModel:
    """Return the shape, fitted, with the terrain's creases added."""
    remainders = replace(data, values=trend.remainder(data.values))
    variance = float(remainders.values.var()) or 1.0
    creases = _creases(terrain, variance) if len(terrain.creases.lines) and not terrain.is_wireframe else None
    if terrain.contour_interval and (~is_node).sum() < _FEWEST_TO_SHOW_RELIEF:
        is_node = np.zeros_like(is_node)
    likelihood = _PatchLikelihood(remainders, is_node, creases)
    shape = _with_priors(shape, variance, data.locations.diameter)
    if creases is not None:
        shape = replace(shape, parts=(Sum((shape.surface, creases)), *shape.parts[1:]))
    report(_STAGE, 0.0)
    evaluate = partial(likelihood.evaluate, trend=trend)
    model = optimiser.maximise(parameters_of(shape, data, variance), evaluate, None, _TOLERANCE).model
    report(_STAGE, 1.0)
    return model


def _creases(terrain: Terrain, variance: float) -> Creases:
    lines, spacing = CreaseLines(terrain.creases, terrain.spacing), terrain.spacing
    least_range = 0.0 if terrain.shore is None else _ALONG_A_SHORE * spacing
    return Creases(lines, _CREASE_SILL.times(variance), _WIDTH.times(spacing), least_range)


def _with_priors(shape: CovarianceModel, variance: float, diagonal: float) -> CovarianceModel:
    """Return the shape with a prior on each free parameter, since few points may lie off the lines."""

    def given_or(value: Parameter, prior: Prior) -> Parameter:
        return prior if is_free(value) else value

    def of_structure(part: Structure) -> Structure:
        sill, reach = _SILL.times(variance), _REACH.times(diagonal / part.table.reach)
        return replace(part, sill=given_or(part.sill, sill), range=given_or(part.range, reach))

    if shape.is_compiled and shape.ratio is None and shape.angle is None:
        shape = shape.with_anisotropy(None, _ANISOTROPY, shape.field.along_axes)
    shape = shape.with_each(Structure, of_structure)
    return shape.with_each(Nugget, lambda part: Nugget(given_or(part.variance, _NUGGET.times(variance))))


class _PatchLikelihood(Likelihood):
    """The likelihood of the measured points in some patches, each given its nodes and with its own level.

    The patches lie `around` any creases, since most of the ground says nothing of those.
    """

    def __init__(self, observations: Observations, is_node: Flags, around: Creases | None) -> None:
        super().__init__(observations)
        are_centres = ~is_node
        if around is not None:
            distances = around.lines.distances(observations.sites).min(axis=1)
            are_centres &= distances <= max(2 * around.lines.spacing, distances[are_centres].min())
        self._signed_parts: list[tuple[int, Observations]] = []
        for rows in _patches(observations, are_centres):
            self._signed_parts.append((1, observations.only(rows)))
            if is_node[rows].sum() > 1:
                self._signed_parts.append((-1, observations.only(rows[is_node[rows]])))

    def _systems(self, model: CovarianceModel) -> Iterator[tuple[int, DenseSystem, Observations]]:
        for sign, part in self._signed_parts:
            yield sign, DenseSystem.of(model, part.sites, np.ones((len(part), 1)), part.values), part

    def regression(self, model: CovarianceModel, trend: Trend) -> Regression:
        return ExactLikelihood(self.observations).regression(model, trend)

    def _loss_of_means(self, model: CovarianceModel, trend: Trend) -> float:
        return sum(sign * system.loss for sign, system, _ in self._systems(model))

    def _evaluate_means(self, model: CovarianceModel, trend: Trend) -> Evaluation:
        found = [(sign, system.evaluate(model, part.sites)) for sign, system, part in self._systems(model)]
        # The information is only estimated, so its difference may curve the wrong way.
        curvatures, axes = np.linalg.eigh(sum(sign * each.information for sign, each in found))
        return Evaluation(
            sum(sign * each.loss for sign, each in found),
            np.sum([sign * each.gradient for sign, each in found], axis=0),
            axes * np.abs(curvatures) @ axes.T,
        )


def _patches(observations: Observations, are_centres: Flags) -> Iterator[Indices]:
    """Yield the rows of each patch. Their centres come early in the coarse-to-fine order, so lie apart."""
    if len(observations) <= _MOST_IN_ONE_PATCH:
        yield np.arange(len(observations))
        return
    order, places = observations.order, observations.locations.centred
    for centre, thinning in zip(order[are_centres[order]], _THINNINGS, strict=False):
        rows = np.union1d(order[: max(len(order) // thinning, _IN_PATCH)], [centre])
        yield np.sort(rows[KDTree(places[rows]).query(places[centre], _IN_PATCH)[1]])
        if len(order) // thinning <= _IN_PATCH:
            return
