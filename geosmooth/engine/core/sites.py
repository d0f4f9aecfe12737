"""The places where a prediction is wanted."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.mesh import Mesh

Result = TypeVar("Result")

POSITION, COVARIATES = "position", "covariates"  # The names of the two columns that all sites have.
LINE = "line"
"""The column with the number of each measurement's survey line, or -1 for a measurement on no line."""
VARIABLE = "variable"
"""The column that says what was measured: 0 for the mapped value, and 1, 2, ... for the secondary values."""
COUNT = "count"
"""The column with the number of measurements of which a site holds the mean."""
ERROR = "error"
"""The column with the variance that a site's value is known to have, besides the noise that is fitted."""
DEPTH = "depth"
"""The column with each site's top and bottom. A site stands for the mean between them."""
PROFILE = "profile"
"""The column with the number of each sample's profile, such as a drill hole."""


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
    `columns` holds whatever else is known of each site, by name, such as its `LINE`. The sites of a slice in
    depth have the same places without a depth as their `plan`, which caches what all slices share.
    """

    layout: Floats | Lattice
    covariates: Floats
    mesh: Mesh | None = None
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    plan: Sites | None = None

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

    def column(self, name: str, default: float | None = None) -> np.ndarray:
        """Return the column of this name, with a row for each site. Sites without it have the `default`."""
        if name in (POSITION, COVARIATES):
            return self.coordinates if name == POSITION else self.covariates
        return self.columns[name] if name in self.columns or default is None else np.full(len(self), default)

    def with_covariates(self, covariates: Floats) -> Sites:
        return replace(self, covariates=covariates, plan=None)

    def in_slice(self, depths: Floats | float) -> Sites:
        """Return the sites with one top and bottom for all."""
        return replace(
            self.with_columns({DEPTH: np.broadcast_to(depths, (len(self), 2))}),
            plan=self if self.plan is None else self.plan,
        )

    def with_columns(self, columns: Mapping[str, np.ndarray]) -> Sites:
        """Return the sites with these further columns, which replace any of the same name."""
        return replace(self, columns={**self.columns, **columns})

    def _columns_at(self, index: Any) -> dict[str, np.ndarray]:
        return {name: column[index] for name, column in self.columns.items()}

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
        return Sites(self.coordinates[index], self.covariates[index], None, self._columns_at(index))

    def where(self, kept: Flags) -> Sites:
        """Return the sites that `kept` marks, which stay cells of any mesh."""
        return replace(self.rows(kept), mesh=self.mesh and self.mesh.only(kept))

    def with_slack(self, factor: float) -> Sites:
        """Return the sites with the errors that any mesh allows multiplied by `factor`."""
        if self.mesh is None:
            return self
        return replace(self, mesh=replace(self.mesh, slack=factor * self.mesh.slack))

    def joined(self, other: Sites) -> Sites:
        """Return these sites followed by the `other` sites, with the columns that both have."""
        coordinates = np.vstack([self.coordinates, other.coordinates])
        shared = [name for name in self.columns if name in other.columns]
        columns = {name: np.concatenate([self.columns[name], other.columns[name]]) for name in shared}
        return Sites(coordinates, np.vstack([self.covariates, other.covariates]), None, columns)

    def pieces(self, size: int) -> Iterator[Sites]:
        """Yield consecutive runs of about `size` sites. A lattice is cut only between rows."""
        if isinstance(self.layout, Lattice):
            x, y = self.layout.x, self.layout.y
            rows = max(1, size // len(x))
            for row in range(0, len(y), rows):
                cells = slice(row * len(x), (row + rows) * len(x))
                yield Sites(
                    Lattice(x, y[row : row + rows]), self.covariates[cells], None, self._columns_at(cells)
                )
        else:
            for start in range(0, max(len(self), 1), size):
                yield self.rows(slice(start, start + size))
