"""The places where a prediction is wanted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.mesh import Mesh

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Lattice:
    """The nodes of a rectangular grid, row by row: site `r * len(x) + c` is at `(x[c], y[r])`."""

    x: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class Sites:
    """Scattered places or a lattice, with one row of covariates for each place.

    Any method can use `coordinates`. A method that has a faster algorithm for a lattice looks at `layout`.
    If `mesh` is set, the sites are its wanted cells, and a method may interpolate between them.
    """

    layout: Floats | Lattice
    covariates: Floats
    mesh: Mesh | None = None

    @classmethod
    def scattered(cls, coordinates: Floats, covariates: Floats | None = None) -> Sites:
        return cls(coordinates, np.empty((len(coordinates), 0)) if covariates is None else covariates)

    @classmethod
    def lattice(cls, x: Floats, y: Floats, covariates: Floats | None = None) -> Sites:
        return cls(Lattice(x, y), np.empty((len(x) * len(y), 0)) if covariates is None else covariates)

    def __len__(self) -> int:
        return len(self.covariates)

    @cached_property
    def coordinates(self) -> Floats:
        if isinstance(self.layout, Lattice):
            x, y = self.layout.x, self.layout.y
            return np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))])
        return self.layout

    @cached_property
    def _cache(self) -> dict[object, Any]:
        return {}

    def has_cached(self, owner: object) -> bool:
        """Return whether a result is cached for `owner`."""
        return owner in self._cache

    def cached(self, owner: object, work: Callable[[Sites], Result]) -> Result:
        """Return `work(self)`, cached under `owner`, since several steps of one prediction may need it."""
        if owner not in self._cache:
            self._cache[owner] = work(self)
        return self._cache[owner]

    def rows(self, index: Any) -> Sites:
        """Return the sites that `index` selects, as scattered places."""
        return Sites(self.coordinates[index], self.covariates[index])

    def where(self, kept: Flags) -> Sites:
        """Return the sites that `kept` marks, which stay cells of any mesh."""
        return Sites(self.coordinates[kept], self.covariates[kept], self.mesh and self.mesh.only(kept))

    def with_slack(self, factor: float) -> Sites:
        """Return the sites with the errors that any mesh allows multiplied by `factor`."""
        if self.mesh is None:
            return self
        return replace(self, mesh=replace(self.mesh, slack=factor * self.mesh.slack))

    def joined(self, other: Sites) -> Sites:
        """Return these sites followed by the `other` sites, as scattered places."""
        coordinates = np.vstack([self.coordinates, other.coordinates])
        return Sites(coordinates, np.vstack([self.covariates, other.covariates]))

    def pieces(self, size: int) -> Iterator[Sites]:
        """Yield consecutive runs of about `size` sites. A lattice is cut only between rows."""
        if isinstance(self.layout, Lattice):
            x, y = self.layout.x, self.layout.y
            rows = max(1, size // len(x))
            for row in range(0, len(y), rows):
                covariates = self.covariates[row * len(x) : (row + rows) * len(x)]
                yield Sites.lattice(x, y[row : row + rows], covariates)
        else:
            for start in range(0, max(len(self), 1), size):
                yield Sites(self.layout[start : start + size], self.covariates[start : start + size])
