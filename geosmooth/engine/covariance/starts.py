"""Where the search for a covariance's parameters starts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.covariance.anisotropy import Anisotropic
from geosmooth.engine.covariance.dense_system import InvalidCovarianceError
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.parameters import Parameters, Shape, Slot, slots_of
from geosmooth.engine.covariance.priors import Unit, is_free
from geosmooth.engine.covariance.structures import Structure

_SHARE_OF_OTHER_ERRORS = 0.1  # The share of the variance with which each error but the nugget starts.
# A length is tried at these shares of the points' diagonal. Even steps of the frequency miss no period.
_TRIAL_LENGTHS = np.r_[1 / np.arange(1 / 3, 40, 1 / 3), np.geomspace(1 / 41, 1 / 400, 20)]
_MOST_STARTS = 4


@dataclass(frozen=True)
class Guess:
    """A rough idea of the data, from which every parameter gets a value.

    Attributes
    ----------
    reach
        The practical range of the surface. Of nested structures, the first starts at a tenth of it.
    noise
        The nugget's share of the variance. The parts of the surface share the rest equally.
    error_range
        The range of any correlated errors.
    angle
        The direction of any anisotropy.
    """

    reach: float
    noise: float
    error_range: float = 1.0
    angle: float = 0.0

    def vector(self, parameters: Parameters[Shape]) -> Floats:
        """Return the vector that follows the guess, and each prior's median where there is one."""
        slots, variance = slots_of(parameters.shape), parameters.scales.variance
        sills = sum(slot.unit is Unit.VARIANCE and not slot.part.is_error for slot in slots)
        structures = [part for part in parameters.shape.walk() if isinstance(part, Structure)]
        shares = dict(zip(map(id, structures[::-1]), np.geomspace(1, 0.1, len(structures)), strict=True))

        def value(slot: Slot) -> float:
            part = slot.part
            if isinstance(part, Anisotropic):
                return self.angle if slot.name == "angle" else 1.0
            if not is_free(slot.value) or slot.prior.median is not None:
                return slot.value if slot.prior.median is None else slot.prior.median
            if slot.unit is Unit.VARIANCE:
                return variance * (self._share_of_error(part) if part.is_error else (1 - self.noise) / sills)
            if slot.unit is not Unit.LENGTH:
                return float(slot.unit is Unit.NUMBER)
            if isinstance(part, Structure):
                return self.reach * shares[id(part)] / part.table.reach
            return self.error_range if part.is_error else self.reach

        return parameters.vector(parameters.shape.with_values(map(value, slots)))

    def _share_of_error(self, part: Covariance) -> float:
        return self.noise if isinstance(part, Nugget) else _SHARE_OF_OTHER_ERRORS


def lengths_to_scan(parameters: Parameters[Shape]) -> list[int]:
    """Return the entries of the lengths along which the likelihood may have many peaks, as with a period."""
    return [
        entry
        for entry, slot in enumerate(parameters.slots)
        if slot.unit is Unit.LENGTH
        and slot.prior.median is None
        and not (slot.part.is_error or isinstance(slot.part, Structure))
    ]


def scanned(
    parameters: Parameters[Shape], start: Floats, diameter: float, loss: Callable[[Floats], float]
) -> list[Floats]:
    """Return the most promising starts, best first, from trying each of the `lengths_to_scan` in turn."""

    def loss_if_valid(vector: Floats) -> float:
        try:
            return loss(vector)
        except InvalidCovarianceError:
            return np.inf

    starts = [start]
    for entry in lengths_to_scan(parameters):
        lengths = np.clip(np.log(diameter * _TRIAL_LENGTHS), parameters.low[entry], parameters.high[entry])
        trials = [np.where(np.arange(len(start)) == entry, each, starts[0]) for each in np.unique(lengths)]
        losses = np.array([loss_if_valid(trial) for trial in trials])
        beside = np.pad(losses, 1, constant_values=np.inf)
        peaks = np.flatnonzero((losses < beside[:-2]) & (losses <= beside[2:]))
        starts = [trials[peak] for peak in peaks[np.argsort(losses[peaks])][:_MOST_STARTS]] or starts
    return starts
