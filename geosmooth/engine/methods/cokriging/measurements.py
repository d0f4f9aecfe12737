"""The main and the secondary values as one set of observations, cut down to what cokriging can afford."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sites import COUNT, ERROR, LINE, VARIABLE, Sites
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.pooling import weighted_means

PLACE = "place"
"""The column with a number that the values from one place share. The main value's places come first."""
_CELL_GROWTH = 1.2


def line_column(variable: int) -> str:
    """Return the name of the column with this value's survey lines. Each value has its own line errors."""
    return f"{LINE} {variable}" if variable else LINE


@dataclass(frozen=True, eq=False)
class Variable:
    """One value's `observations`, and the `design` of its own trend."""

    observations: Observations
    design: Floats

    def __len__(self) -> int:
        return len(self.design)

    @property
    def places(self) -> Floats:
        return self.observations.sites.coordinates

    def rows(self, index: Indices) -> Variable:
        return Variable(self.observations.only(index), self.design[index])

    def rows_at(self, places: Floats) -> Indices:
        """Return the row at each of these places, or -1 where the value was not measured."""
        distances, nearest = KDTree(self.places).query(places)
        return np.where(distances == 0, nearest, -1)

    def residuals(self) -> Floats:
        """Return the values less their trend, as fitted by ordinary least squares."""
        values = self.observations.values
        return values - self.design @ np.linalg.lstsq(self.design, values, rcond=None)[0]

    def thinned(self, main: Variable, most: int) -> Variable:
        """Return the value with the places that lack the `main` value averaged in at most `most` squares."""
        is_paired = main.rows_at(self.places) >= 0
        places = self.places[~is_paired]
        if len(places) <= most:
            return self
        side = np.ptp(places, axis=0).max() / most
        while True:
            squares = ((places - places.min(axis=0)) / side).astype(np.intp)
            numbers, square_of = np.unique(squares @ (most + 1) ** np.arange(squares.shape[1]), False, True)
            if len(numbers) <= most:
                break
            side *= _CELL_GROWTH
        labels = np.empty(len(self), dtype=np.intp)
        labels[~is_paired], labels[is_paired] = square_of, len(numbers) + np.arange(is_paired.sum())
        return self._averaged(labels)

    def _averaged(self, labels: Indices) -> Variable:
        """Return the mean of the places that share each label. It lies on a line if all of them do."""
        data, first = self.observations, np.unique(labels, return_index=True)[1]
        columns = (
            self.places - self.places[first][labels],
            data.sites.covariates,
            data.values[:, None],
            self.design,
        )
        offsets, covariates, values, design = (weighted_means(labels, each, data.counts) for each in columns)
        # A place that is alone keeps its coordinates to the last digit, so that pairs stay together.
        counts = np.bincount(labels, data.counts)
        errors = np.bincount(labels, data.counts**2 * data.sites.column(ERROR, 0.0)) / counts**2
        sites = Sites(self.places[first] + offsets, covariates, columns={COUNT: counts, ERROR: errors})
        if data.lines is not None:
            is_mixed = np.bincount(labels, data.lines != data.lines[first][labels]) > 0
            sites = sites.with_columns({LINE: np.where(is_mixed, -1, data.lines[first])})
        return Variable(Observations.at(sites, values[:, 0]), design)


def subset(variables: Sequence[Variable], size: int) -> list[Variable]:
    """Return about `size` rows: random main places, their nearest secondary places, and random others."""
    generator, (main, *secondaries) = np.random.default_rng(0), variables
    count = max(size * 2 // (2 + 3 * len(secondaries)), size - sum(map(len, secondaries)))
    kept = [main.rows(np.sort(generator.permutation(len(main))[:count]))]
    for each in secondaries:
        nearest = np.unique(KDTree(each.places).query(kept[0].places)[1])
        others = generator.permutation(np.setdiff1d(np.arange(len(each)), nearest))
        room = (size - len(kept[0])) // len(secondaries) - len(nearest)
        kept.append(each.rows(np.union1d(nearest, others[: max(room, 0)])))
    return kept


def joined(variables: Sequence[Variable]) -> Observations:
    """Return the rows of all the values, the main one first, with the columns `VARIABLE` and `PLACE`.

    Cross-validation leaves out all the values at a place together, since most cells of a map have none.
    """
    main, parts = variables[0].observations, []
    for number, each in enumerate(variables):
        columns = {line_column(other): np.full(len(each), -1) for other in range(len(variables))}
        if each.observations.lines is not None:
            columns[line_column(number)] = each.observations.lines
        columns |= {VARIABLE: np.full(len(each), number), COUNT: each.observations.counts}
        columns[ERROR] = each.observations.sites.column(ERROR, 0.0)
        parts.append(each.observations.sites.with_columns(columns))
    sites = reduce(Sites.joined, parts)
    _, first_rows, inverse = np.unique(sites.coordinates, axis=0, return_index=True, return_inverse=True)
    places = first_rows[inverse.ravel()]
    rows = np.arange(len(sites))
    of_main = rows[: len(main)] if main.groups is None else main.groups
    groups = np.r_[of_main, of_main.max() + 1 + rows[len(main) :]][np.where(places < len(main), places, rows)]
    data = Observations.at(
        sites.with_columns({PLACE: places}), np.concatenate([each.observations.values for each in variables])
    )
    return Observations(data.sites, data.locations, data.values, main.level, groups)
