"""Geometric anisotropy: covariances that reach farther in one direction than across it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.interface import STEP, Covariance, Sum
from geosmooth.engine.covariance.priors import Parameter, Prior, Unit, is_free, parameter

_USUAL_PRIOR = Prior(0.0, 0.35, widest=2 / 0.35)  # Few points always seem anisotropic.
_STRETCHES = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]]])  # Two ways to stretch a plane and keep its area.


def stretch_matrix(angle: float, ratio: float) -> Floats:
    """Return the symmetric 3 x 3 matrix that takes offsets to where this anisotropy has vanished."""
    east, north, gain = math.cos(math.radians(angle)), -math.sin(math.radians(angle)), 1 / ratio - 1
    both = gain * east * north  # (east, north) points across the longest range.
    return np.array([[1 + gain * east**2, both, 0], [both, 1 + gain * north**2, 0], [0, 0, 1]])


@dataclass(frozen=True)
class Anisotropic(Covariance):
    """The sum of some `parts`, whose lengths hold in one direction and are shorter across it.

    The direction is `angle`, in degrees clockwise from north. Across it the lengths are multiplied by
    `ratio`. With `along_axes`, a fitted angle is 0 or 90.

    With s = -log(ratio) / 2, a fit searches the entries s (cos 2 angle, sin 2 angle), which are smooth
    through isotropy. A `Prior` given as the ratio is that of each entry. The gradients are not by the angle
    and the ratio either, but by two stretches of the plane in which the parts are isotropic.
    """

    parts: tuple[Covariance, ...]
    angle: Parameter = parameter(Unit.SIGNED)
    ratio: Parameter = parameter(Unit.NUMBER)
    along_axes: bool = False

    @cached_property
    def stretch(self) -> Floats:
        return stretch_matrix(self.angle, self.ratio)

    def whiten(self, offsets: Floats) -> Floats:
        """Return the offsets in coordinates in which the parts are isotropic.

        The result always has three columns, so that the compiled loops need handle only one shape.
        """
        points = np.zeros((len(offsets), 3))
        points[:, : offsets.shape[1]] = offsets
        return points if self.ratio == 1 else points @ self.stretch

    def _whitened(self, sites: Sites) -> Sites:
        return sites if self.ratio == 1 else replace(sites, layout=self.whiten(sites.coordinates)[:, :2])

    def matrix(self, first: Sites, second: Sites) -> Floats:
        whitened = self._whitened(first)
        return Sum(self.parts).matrix(whitened, whitened if first is second else self._whitened(second))

    def diagonal(self, sites: Sites) -> Floats:
        return Sum(self.parts).diagonal(self._whitened(sites))

    def gradients(self, sites: Sites) -> Iterator[Floats]:
        inner, sites = Sum(self.parts), self._whitened(sites)
        yield from inner.gradients(sites)
        plane = sites.coordinates
        unmoved = inner.matrix(sites, sites)
        for stretch in _STRETCHES:
            moved = replace(sites, layout=plane + STEP * plane @ stretch) if plane.shape[1] == 2 else sites
            yield (inner.matrix(moved, moved) - unmoved) / STEP

    # The entries by which a free angle and ratio are searched.

    def entry_priors(self) -> list[tuple[float, float, float]]:
        """Return each entry's lowest and highest value, and the precision of its normal prior about zero.

        If the ratio is fixed, the one entry is the angle in radians. If the angle is fixed, it is s.
        """
        if not is_free(self.ratio):
            return [(-np.inf, np.inf, 0.0)] if is_free(self.angle) else []
        prior = self.ratio or _USUAL_PRIOR
        most, precision = prior.widest * prior.spread, prior.spread**-2
        if not is_free(self.angle):
            return [(1e-3, most, precision)]
        return [(-most, most, precision)] * (1 if self.along_axes else 2)

    def angle_and_ratio(self, entries: Floats) -> tuple[float, float]:
        """Return the angle and the ratio that the entries stand for."""
        if not is_free(self.ratio):
            return float(np.degrees(entries[0]) if len(entries) else self.angle) % 180, self.ratio
        angle = (
            np.degrees(np.arctan2(entries[1:].sum(), entries[0])) / 2 if is_free(self.angle) else self.angle
        )
        return float(angle) % 180, float(np.exp(-2 * np.linalg.norm(entries)))

    def entries(self, angle: float, ratio: float) -> list[float]:
        """Return the entries that stand for this angle and ratio, as far as they are free."""
        strength, radians = -np.log(ratio) / 2, np.radians(angle)
        if is_free(self.angle) and is_free(self.ratio):
            return [strength * np.cos(2 * radians), strength * np.sin(2 * radians)][: 2 - self.along_axes]
        return [radians] if is_free(self.angle) else [strength] if is_free(self.ratio) else []


ISOTROPIC = Anisotropic((), 0.0, 1.0)
"""No anisotropy, for code that needs only distances."""
