"""An input that is too large for memory: its points on disk, and the samples that represent it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geosmooth.adapters.geometry.crs import Floats
from geosmooth.adapters.out_of_core.partition import ROW, VALUE, Indices, Partition
from geosmooth.adapters.out_of_core.spool import Spool
from geosmooth.adapters.points.points import Points

# The most and the fewest discs in the sample of `Store.windows`, and the usual number of points in each.
_MOST_WINDOWS, _FEWEST_WINDOWS, _POINTS_PER_WINDOW = 64, 4, 4096


@dataclass(frozen=True, eq=False)
class Store:
    """All the points of a large input, by row number in `spool` and by location in `partition`.

    `template` holds what all the points share, such as the CRS and the column names. `probes` are the rows of
    a random sample, in random order, and `probe_coordinates` their coordinates in the distance frame.
    `outline` is the x and y of the probes and of the convex hull's corners. One part of the map should need
    about `part_size` points.
    """

    spool: Spool
    partition: Partition
    template: Points
    probes: Indices
    probe_coordinates: Floats
    outline: tuple[Floats, Floats]
    value_range: tuple[float, float]
    part_size: int

    def __len__(self) -> int:
        return len(self.spool)

    def take(self, rows: Indices) -> tuple[Points, Floats]:
        """Return the points and values of `rows`, which must be sorted."""
        return self.spool.take(rows, self.template)

    def windows(self) -> Indices:
        """Return the rows of a sample that consists of all points in some discs around random points.

        Unlike a thinned sample, the discs keep the spacing of the points. If all the discs hold a single
        value, they say nothing of how the other values vary, as with a small shower on a dry day. Discs
        around points with other values are then added.
        """
        total = min(_MOST_WINDOWS * _POINTS_PER_WINDOW, 4 * self.part_size)
        count = max(total // _POINTS_PER_WINDOW, _FEWEST_WINDOWS)
        records = self._discs(self.probe_coordinates[:count], total // count)
        if not np.ptp(records[:, VALUE]) and np.ptp(self.value_range):
            centres = self._places_with_other_value(records[0, VALUE], count // 2)
            records = np.vstack([records, self._discs(centres, total // count)])
        return np.unique(records[:, ROW]).astype(np.intp)

    def _discs(self, centres: Floats, size: int) -> Floats:
        """Return the `size` records nearest to each centre, and any that tie with the farthest."""
        discs = []
        for centre in centres[:, None]:
            bound = _kth_distance(self.partition.closest(centre, size), centre, size) * 1.001
            records = self.partition.within(centre[0] - bound, centre[0] + bound)
            discs.append(records[_distances(records, centre) <= _kth_distance(records, centre, size)])
        return np.vstack(discs)

    def _places_with_other_value(self, value: float, most: int) -> Floats:
        """Return up to `most` places whose value differs from `value`, each from another leaf."""
        groups = (group[group[:, VALUE] != value, :VALUE] for group in self.partition.groups(1))
        places = np.array([group[np.lexsort(group.T)[len(group) // 2]] for group in groups if len(group)])
        return places[:: math.ceil(len(places) / most)]

    def attributes(self, points: Points) -> pd.DataFrame:
        """Return the attributes of some points, with column types that suit the whole input."""
        table = points.table
        if table.origin.numbered != "line":
            return table.frame.set_axis(table.positions)
        frame = table.frame.set_axis(range(len(table.columns)), axis=1)
        for position, kind in self._numeric_types.items():
            frame[position] = pd.Series(table.numbers(position, ()), frame.index).astype(kind)
        return frame.set_axis(table.frame.columns, axis=1).set_axis(table.positions)

    @cached_property
    def _numeric_types(self) -> dict[int, str]:
        """The type of each column of a text table that holds numbers throughout."""
        kinds = [
            [dtype.kind for dtype in self.take(rows)[0].table.attributes(rows - rows[0]).dtypes]
            for rows in self.spool.spans()
        ]
        return {
            position: "float64" if "f" in column_kinds else "Int64"
            for position, column_kinds in enumerate(zip(*kinds, strict=True))
            if set(column_kinds) <= {"i", "f"}
        }


def _distances(records: Floats, centre: Floats) -> Floats:
    return np.linalg.norm(records[:, :VALUE] - centre, axis=1)


def _kth_distance(records: Floats, centre: Floats, rank: int) -> float:
    return float(np.partition(_distances(records, centre), rank - 1)[rank - 1])
