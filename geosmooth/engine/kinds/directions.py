"""Directions in degrees, mapped through the two components of their unit vectors.

The components are taken along and across the mean direction of the data. They are then the same however the
compass is turned, and so is every choice that a method makes from them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.intervals import Estimate

_WIDEST_HALF_ARC = 179.5  # So that the ends of an arc that spans nearly the whole circle still differ.
_STD_OF_ANY_DIRECTION = 180 / np.sqrt(3)  # The standard error where all directions are equally likely.
_DECIMALS = 9  # Rounding to these removes the last digits, which differ when all directions are turned.


def turn(start: Floats | float, end: Floats) -> Floats:
    """Return the shorter turn from one direction to another, from -180 to 180 degrees."""
    return (end - start + 180) % 360 - 180


def on_compass(degrees: Floats) -> Floats:
    """Return the directions from 0 up to 360 degrees, which none reaches even in single precision."""
    wrapped = degrees % 360
    return np.where(wrapped > 360 - 1e-4, 0.0, wrapped)


def mean_direction(degrees: Floats) -> float:
    """Return the direction of the mean unit vector, or the first direction if they cancel."""
    mean = np.exp(1j * np.radians(degrees)).mean()
    return float((np.degrees(np.angle(mean)) if abs(mean) > 1e-6 else degrees[0]) % 360)


@dataclass(frozen=True)
class Compass:
    """Converts between directions and their components along and across the `reference` direction.

    An arc reaches `reach` times the expected error to either side, and `spread` times that error is the
    standard error.
    """

    reference: float
    reach: float = 1.96
    spread: float = 1.0

    def components(self, degrees: Floats) -> Floats:
        """Return a row for each of the two components."""
        radians = np.radians(turn(self.reference, degrees))
        return np.array([np.cos(radians), np.sin(radians)]).round(_DECIMALS)

    def directions(self, components: Floats) -> Floats:
        return on_compass(self.reference + np.degrees(np.arctan2(components[1], components[0])))

    def calibrated(self, measured: Floats, components: Floats, std_errors: Floats, level: float) -> Compass:
        """Return the compass whose arcs hold the share `level` of the directions at left-out points."""
        ratios = np.abs(turn(self.directions(components), measured)) / _expected_errors(
            components, std_errors
        )
        ratios = np.sort(ratios[np.isfinite(ratios)])
        spread = float(np.sqrt(np.mean(ratios**2)))
        # The rank that allows for a new point among so few (conformal prediction), if there is such a rank.
        rank = level * (len(ratios) + 1)
        reach = np.interp(rank, np.arange(1, len(ratios) + 1), ratios)
        if rank > len(ratios):
            reach = max(reach, spread * ndtri((1 + level) / 2))
        return replace(self, reach=float(reach), spread=spread)

    def for_surface(self, level: float) -> Compass:
        """Return the compass for a confidence interval, which no measurement can check."""
        return replace(self, reach=float(ndtri((1 + level) / 2)), spread=1.0)

    def estimate(self, components: Floats, std_errors: Floats) -> Estimate:
        """Return the directions, each with an arc that runs clockwise from `lower` to `upper`."""
        directions, errors = self.directions(components), _expected_errors(components, std_errors)
        half_arcs = np.minimum(self.reach * errors, _WIDEST_HALF_ARC)
        lower, upper = on_compass(directions - half_arcs), on_compass(directions + half_arcs)
        return Estimate(directions, lower, upper, np.minimum(self.spread * errors, _STD_OF_ANY_DIRECTION))


def _expected_errors(components: Floats, std_errors: Floats) -> Floats:
    """Return the angle under which the vector's error is seen from the origin.

    The mean vector is short where the directions nearby disagree, and its direction is then uncertain.
    """
    angles = np.degrees(np.arctan2(np.hypot(*std_errors), np.hypot(*components)))
    return np.asarray(np.maximum(angles, 1e-6))
