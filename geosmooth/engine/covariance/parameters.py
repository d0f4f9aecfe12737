"""The free parameters of a covariance as one vector, on scales where the likelihood is nearly quadratic."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.covariance.anisotropy import Anisotropic, stretch_matrix
from geosmooth.engine.covariance.interface import Covariance, Product, declarations
from geosmooth.engine.covariance.priors import Parameter, Prior, Scales, Unit, is_free

Shape = TypeVar("Shape", bound=Covariance)

_STEP = 1e-4  # The step of the central differences in `jacobian`.
_FLAT = Prior()


@dataclass(frozen=True)
class Slot:
    """One of a covariance's `values`: the `part` that has it, its name and unit there, and its `value`."""

    part: Covariance
    name: str
    unit: Unit
    value: Parameter

    @property
    def prior(self) -> Prior:
        return self.value if isinstance(self.value, Prior) else _FLAT

    def entry(self, value: float) -> float:
        """Return the entry of the vector that stands for this value."""
        return value if self.unit is Unit.SIGNED else float(np.log(max(value, 1e-300)))

    def bounds(self, scales: Scales) -> tuple[float, float]:
        """Return the lowest and the highest entry."""
        prior, declared = self.prior, declarations(type(self.part))[self.name]
        if prior.median is not None:
            middle, reach = self.entry(prior.median), prior.widest * prior.spread
            most = np.inf if prior.highest is None else self.entry(prior.highest * prior.median)
            return middle - reach, min(middle + reach, most)
        low, high = self.part.limits(self.name, scales if self.unit is declared.unit else Scales())
        if prior.highest is not None:
            high = scales.limits(replace(declared, high=prior.highest))[1]
        return self.entry(low), self.entry(high)


def slots_of(covariance: Covariance) -> list[Slot]:
    """Return a slot for each of the covariance's `values`."""
    by_part = [slots_of(part) for part in covariance.parts]
    if isinstance(covariance, Product) and any(slot.unit is Unit.VARIANCE for slot in by_part[0]):
        by_part[1] = list(_without_unit(by_part[1]))
    declared = declarations(type(covariance))
    own = [Slot(covariance, name, declared[name].unit, value) for name, value in covariance.own_values()]
    return [*(slot for slots in by_part for slot in slots), *own]


def _without_unit(slots: list[Slot]) -> Iterator[Slot]:
    """Yield the slots of a product's second factor, whose variances are relative to its first one."""
    is_first = True
    for slot in slots:
        if slot.unit is Unit.VARIANCE:
            yield replace(
                slot, unit=Unit.NUMBER, value=1.0 if is_first and slot.value is None else slot.value
            )
            is_first = False
        else:
            yield slot


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Where an anisotropic part lies among the values, and in the vector."""

    part: Anisotropic
    row: int  # That of the angle among the values. The ratio follows.
    lengths: list[int]  # The rows of the lengths that it stretches.
    free_lengths: list[int]
    entries: slice


def _free_rows(slots: list[Slot]) -> list[int]:
    """Return the free slots, but an anisotropy's: the surface before the errors, and variances first."""
    ordinary = (row for row, slot in enumerate(slots) if not isinstance(slot.part, Anisotropic))
    free = [row for row in ordinary if is_free(slots[row].value)]
    return sorted(free, key=lambda row: (slots[row].part.is_error, slots[row].unit is not Unit.VARIANCE))


def _stretches(slots: list[Slot], free: list[int]) -> Iterator[_Stretch]:
    """Yield each anisotropy. Its entries in the vector follow those of the `free` slots."""
    start = len(free)
    for row, slot in enumerate(slots):
        if isinstance(part := slot.part, Anisotropic) and slot.name == "angle" and part.ratio != 1:
            inner = range(row + 2 - len(part.values()), row)
            lengths = [each for each in inner if slots[each].unit is Unit.LENGTH]
            stop = start + len(part.entry_priors())
            yield _Stretch(part, row, lengths, [each for each in lengths if each in free], slice(start, stop))
            start = stop


class Parameters(Generic[Shape]):
    """Converts between the covariances of one `shape` and the vector of their free parameters.

    The vector has an entry for each of the `slots`, followed by the entries of any free anisotropy. Under an
    anisotropy, a length's entry is that of its geometric mean over the directions.

    `low` and `high` bound the vector v. The priors add `precisions` @ (v - `means`)^2 / 2 + `tilts` @ v to
    the loss.
    """

    def __init__(self, shape: Shape, scales: Scales) -> None:
        self.shape, self.scales = shape, scales
        slots = slots_of(shape)
        self._fixed = np.array([0 if is_free(slot.value) else slot.value for slot in slots], dtype=float)
        self._rows = _free_rows(slots)
        self.slots = [slots[row] for row in self._rows]
        self._is_signed = np.array([slot.unit is Unit.SIGNED for slot in self.slots], dtype=bool)
        self._stretches = list(_stretches(slots, self._rows))
        table = [self._prior_of(slot) for slot in self.slots]
        for stretch in self._stretches:
            table += [
                (low, high, 0.0, precision, 0.0) for low, high, precision in stretch.part.entry_priors()
            ]
        self.low, self.high, self.means, self.precisions, self.tilts = np.reshape(table, (-1, 5)).T

    def _prior_of(self, slot: Slot) -> tuple[float, float, float, float, float]:
        """Return the slot's entries of `low`, `high`, `means`, `precisions` and `tilts`."""
        prior = slot.prior
        mean, precision = (0.0, 0.0) if prior.median is None else (slot.entry(prior.median), prior.spread**-2)
        return (*slot.bounds(self.scales), mean, precision, -prior.power)

    def __len__(self) -> int:
        return len(self.low)

    def model(self, vector: Floats) -> Shape:
        """Return the covariance that the vector stands for."""
        values, entries = self._fixed.copy(), vector[: len(self._rows)]
        values[self._rows] = np.where(self._is_signed, entries, np.exp(entries))
        for stretch in self._stretches:
            angle, ratio = stretch.part.angle_and_ratio(vector[stretch.entries])
            values[stretch.row : stretch.row + 2] = angle, ratio
            values[stretch.free_lengths] /= np.sqrt(ratio)
        return self.shape.with_values(iter(values.tolist()))

    def vector(self, model: Covariance) -> Floats:
        """Return the vector within the bounds that is nearest to `model`, which has the shape's parts."""
        values, anisotropy = np.array(model.values(), dtype=np.float64), []
        for stretch in self._stretches:
            angle, ratio = values[stretch.row : stretch.row + 2]
            values[stretch.lengths] *= np.sqrt(ratio)
            anisotropy += stretch.part.entries(angle, ratio)
        entries = [slot.entry(values[row]) for slot, row in zip(self.slots, self._rows, strict=True)]
        return self.within_bounds(np.array([*entries, *anisotropy]))

    def within_bounds(self, vector: Floats) -> Floats:
        return np.clip(vector, self.low, self.high)

    def penalty(self, vector: Floats) -> tuple[float, Floats]:
        """Return what the priors add to the loss, and to its gradient."""
        slope = self.precisions * (vector - self.means)
        return float(slope @ (vector - self.means) / 2 + self.tilts @ vector), slope + self.tilts

    def jacobian(self, vector: Floats) -> Floats:
        """Return the matrix that takes a change of the vector to one along the covariance's `gradients`."""
        jacobian = np.zeros((len(self._fixed), len(vector)))
        jacobian[self._rows, np.arange(len(self._rows))] = 1
        for stretch in self._stretches:
            entries = vector[stretch.entries]
            unstretch = np.linalg.inv(stretch_matrix(*stretch.part.angle_and_ratio(entries)))
            for column, step in enumerate(_STEP * np.eye(len(entries)), stretch.entries.start):
                up, down = (
                    self._axes(stretch, moved, unstretch) for moved in (entries + step, entries - step)
                )
                jacobian[:, column] = (up - down) / (2 * _STEP)
        return jacobian

    def _axes(self, stretch: _Stretch, entries: Floats, unstretch: Floats) -> Floats:
        """Return how far an anisotropy lies along each gradient, in the plane that `unstretch` undoes."""
        angle, ratio = stretch.part.angle_and_ratio(entries)
        (xx, xy), (yx, yy) = (stretch_matrix(angle, ratio) @ unstretch)[:2, :2]
        axes = np.zeros(len(self._fixed))
        axes[stretch.lengths] = -(xx + yy) / 2
        axes[stretch.free_lengths] -= np.log(ratio) / 2
        axes[stretch.row : stretch.row + 2] = (xx - yy) / 2, (xy + yx) / 2
        return axes
