"""The layers of a result: named arrays on one grid, each with a type, a unit, a style and any further axes.

Every writer takes this description, and a stream of tiles that hold the cells. A single map is the case
without an axis.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from geosmooth.outputs.legend import Legend

if TYPE_CHECKING:
    from geosmooth.adapters.geometry.grid import Grid, Tile


class Style(Enum):
    """What a layer's numbers stand for, which decides how they are coloured and reduced."""

    AMOUNT = auto()
    CHANCE = auto()
    DIRECTION = auto()
    CLASS = auto()

    @property
    def can_be_averaged(self) -> bool:
        """The mean of two classes, or of two directions either side of north, is neither."""
        return self in (Style.AMOUNT, Style.CHANCE)


@dataclass(frozen=True, eq=False)
class Axis:
    """A `dimension` beside y and x, such as "time", with the name and the coordinate of each step.

    An axis of slices has the `attributes` that the CF conventions ask for, and each slice's `ends`.
    """

    dimension: str
    names: Sequence[str]
    coordinates: np.ndarray
    attributes: Mapping[str, str] = field(default_factory=dict)
    ends: np.ndarray | None = None

    @classmethod
    def of_names(cls, dimension: str, names: Sequence[str]) -> Axis:
        return cls(dimension, names, np.array(names, dtype=object))

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True, eq=False)
class Layer:
    """One named array, whose dimensions are its `axes` and then y and x.

    `unit` is spelt as in the CF conventions, and is None where it is not known. A layer of classes holds the
    codes of its `legend`. The numbers of one that `is_fine` differ by too little for single precision.
    """

    name: str
    description: str
    style: Style = Style.AMOUNT
    unit: str | None = None
    axes: tuple[Axis, ...] = ()
    legend: Legend | None = None
    is_fine: bool = False
    has_unit_of_value: bool = False

    @property
    def dtype(self) -> type[np.floating]:
        """The type of the cells in memory. Single precision halves the size of a stack of maps."""
        return self.stored_type if self.axes else np.float64

    @property
    def stored_type(self) -> type[np.floating]:
        return np.float64 if self.is_fine else np.float32

    def as_stored(self, cells: np.ndarray) -> np.ndarray:
        """Return the cells in the type that a file holds them in."""
        largest = float(np.finfo(self.stored_type).max)
        return np.clip(cells, -largest, largest).astype(self.stored_type, copy=False)

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def band_names(self) -> list[str]:
        """The name of each band of a raster, in which the last axis runs fastest."""
        steps = product(*(axis.names for axis in self.axes))
        return [": ".join(names) for names in steps] if self.axes else [self.description]

    @property
    def attributes(self) -> dict[str, Any]:
        """The description, the unit and any classes, as the CF conventions have them."""
        unit = {} if self.unit is None else {"units": self.unit}
        return {"long_name": self.description} | unit | (self.legend.flag_attributes() if self.legend else {})

    def index(self, tile: Tile) -> tuple[Any, ...]:
        """Return where the tile's cells lie in the whole array. Only the first axis is cut into parts."""
        cells = tile.window.toslices()
        if not self.axes:
            return tuple(cells)
        return slice(tile.bands.start, tile.bands.start + len(tile.layers[self.name])), ..., *cells

    def bands(self, tile: Tile) -> tuple[range, np.ndarray]:
        """Return the positions among `band_names` that the tile holds, and its cells for each."""
        cells = tile.layers[self.name].reshape(-1, tile.window.height, tile.window.width)
        first = tile.bands.start * math.prod(self.lengths[1:]) if self.axes else 0
        return range(first, first + len(cells)), cells


@dataclass(frozen=True, eq=False)
class Layers:
    """The `members` of one result on its `grid`, and the `tags` that all of them carry."""

    grid: Grid
    members: Sequence[Layer]
    tags: Mapping[str, str]

    def __iter__(self) -> Iterator[Layer]:
        return iter(self.members)

    def within(self, tile: Tile) -> list[Layer]:
        """Return the layers of which the tile holds a part."""
        return [layer for layer in self if layer.name in tile.layers]
