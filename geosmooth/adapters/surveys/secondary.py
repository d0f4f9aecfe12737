"""The secondary values of a survey: related measurements, of which cokriging makes use."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from geosmooth.adapters.covariates.collection import Covariates, OwnValues
from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.many.value_reader import ValueReader
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.qualifiers import Qualifiers
from geosmooth.adapters.points.values import Values
from geosmooth.errors import InputError, ParameterError


def read_secondary(
    points: Points, column: str, mapped: Collection[str], options: PointOptions
) -> tuple[Points, Values]:
    """Read a secondary value, by the same rules as the main one in the columns `mapped`, with notes on it."""
    if points.cells is not None:
        raise ParameterError(f"`secondary` is a column of points, and {points.table.name} is a raster.")
    points.table.position(column, "`secondary`")  # This raises an error that names the right option.
    reader = ValueReader(None, replace(options, qualifier=None, detection_limit=None, error=None))
    values = reader.read(points, column)
    if values.name in mapped:
        raise ParameterError(f'"{values.name}" is the value to map. Give another column as `secondary`.')
    return reader.settled(points, values)


@dataclass(frozen=True, eq=False)
class Secondary:
    """The `rows` that have coordinates, the secondary value and every covariate, with those numbers."""

    name: str
    rows: NDArray[np.intp]
    values: Floats
    covariate_values: Floats
    qualifiers: Qualifiers

    @classmethod
    def of(cls, points: Points, values: Values) -> Secondary:
        rows = np.flatnonzero(points.located & np.isfinite(values.numbers))
        if not len(rows):
            raise InputError(f'No usable row of {points.table.name} has "{values.name}". Check `secondary`.')
        return cls(
            values.name, rows, values.numbers[rows], np.empty((len(rows), 0)), values.qualifiers.only(rows)
        )

    def only(self, kept: NDArray[np.bool_]) -> Secondary:
        return Secondary(
            self.name,
            self.rows[kept],
            self.values[kept],
            self.covariate_values[kept],
            self.qualifiers.only(kept),
        )

    def with_covariates(self, points: Points, covariates: Covariates, own: OwnValues) -> Secondary:
        matrix = covariates.at(points.x[self.rows], points.y[self.rows], points.crs, own.rows(self.rows))
        if not (is_covered := np.isfinite(matrix).all(axis=1)).any():
            raise InputError(f'No row with "{self.name}" has every covariate. Check `secondary`.')
        return replace(self, covariate_values=matrix).only(is_covered)

    def shared_with(self, main_rows: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return where the rows with both values stand among these `rows`, and among the `main_rows`."""
        _, in_secondary, in_main = np.intersect1d(self.rows, main_rows, return_indices=True)
        return in_secondary, in_main
