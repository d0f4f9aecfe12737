"""The main and the secondary measurements as one list, and the parts of it that cokriging can afford."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices

_FEWEST_PAIRS = 5  # With fewer places that have both values, their correlation is not measured.
_MOST_CORRELATION = 0.9  # The limit on the correlation from which the fit starts.
_CELL_GROWTH = 1.2


@dataclass(frozen=True, eq=False)
class Variable:
    """One value's mean at each of its distinct `places`, with the `counts` of measurements and the trend."""

    places: Floats
    values: Floats
    counts: Floats
    design: Floats

    def __len__(self) -> int:
        return len(self.values)

    def rows(self, index: Indices) -> Variable:
        return Variable(self.places[index], self.values[index], self.counts[index], self.design[index])

    def averaged(self, labels: Indices) -> Variable:
        """Return the mean of the places that share each label."""
        counts = np.bincount(labels, self.counts).astype(np.float64)

        def means(columns: Floats) -> Floats:
            return np.column_stack([np.bincount(labels, each * self.counts) / counts for each in columns.T])

        places = means(self.places)
        alone = np.bincount(labels)[labels] == 1
        places[labels[alone]] = self.places[alone]  # To the last digit, so that pairs stay together.
        return Variable(places, means(self.values[:, None])[:, 0], counts, means(self.design))


@dataclass(frozen=True, eq=False)
class Measurements:
    """The `main` value's places, followed by the `secondary` value's. Each value has its own trend."""

    main: Variable
    secondary: Variable

    @cached_property
    def places(self) -> Floats:
        return np.vstack([self.main.places, self.secondary.places])

    @cached_property
    def values(self) -> Floats:
        return np.r_[self.main.values, self.secondary.values]

    @cached_property
    def kinds(self) -> Indices:
        """0 for a row of the main value, and 1 for a row of the secondary."""
        return np.repeat([0, 1], [len(self.main), len(self.secondary)])

    @cached_property
    def design(self) -> Floats:
        return np.asarray(block_diag(self.main.design, self.secondary.design))

    @cached_property
    def pairs(self) -> tuple[Indices, Indices]:
        """The rows of `main` and of `secondary` at the places where both were measured."""
        distances, nearest = KDTree(self.secondary.places).query(self.main.places)
        return np.flatnonzero(distances == 0), nearest[distances == 0]

    def by_kinds(self, factors: Floats, matrix: Floats) -> Floats:
        """Multiply each entry of the matrix by the entry of the 2 x 2 `factors` for its two kinds."""
        split = len(self.main)
        product = np.empty_like(matrix)
        np.multiply(matrix[:split], factors[0, self.kinds], out=product[:split])
        np.multiply(matrix[split:], factors[1, self.kinds], out=product[split:])
        return product

    def noise_covariance(self, nugget: Floats) -> Floats:
        """Return the covariance matrix of the errors in the means."""
        matrix = np.diag(np.r_[nugget[0, 0] / self.main.counts, nugget[1, 1] / self.secondary.counts])
        main, secondary = self.pairs
        shared = nugget[0, 1] / np.maximum(self.main.counts[main], self.secondary.counts[secondary])
        matrix[main, len(self.main) + secondary] = matrix[len(self.main) + secondary, main] = shared
        return matrix

    def deviations_and_correlation(self) -> tuple[Floats, float]:
        """Return the standard deviation of each value about its trend, and their correlation at the pairs."""
        main, secondary = (
            each.values - each.design @ np.linalg.lstsq(each.design, each.values, rcond=None)[0]
            for each in (self.main, self.secondary)
        )
        deviations = np.maximum([main.std(), secondary.std()], 1e-100)
        first, second = main[self.pairs[0]], secondary[self.pairs[1]]
        if len(first) < _FEWEST_PAIRS or not (np.ptp(first) and np.ptp(second)):
            return deviations, 0.0
        correlation = np.corrcoef(first, second)[0, 1]
        return deviations, float(np.clip(correlation, -_MOST_CORRELATION, _MOST_CORRELATION))

    def subset(self, size: int) -> Measurements:
        """Return about `size` rows: random main places, their nearest secondary places, and random others."""
        generator = np.random.default_rng(0)
        main = np.sort(
            generator.permutation(len(self.main))[: max(size * 2 // 5, size - len(self.secondary))]
        )
        nearest = np.unique(KDTree(self.secondary.places).query(self.main.places[main])[1])
        others = generator.permutation(np.setdiff1d(np.arange(len(self.secondary)), nearest))
        secondary = np.union1d(nearest, others[: max(size - len(main) - len(nearest), 0)])
        return Measurements(self.main.rows(main), self.secondary.rows(secondary))

    def thinned(self, most: int) -> Measurements:
        """Return the measurements with the unpaired secondary ones averaged in at most `most` squares."""
        unpaired = np.setdiff1d(np.arange(len(self.secondary)), self.pairs[1])
        if len(unpaired) <= most:
            return self
        places = self.secondary.places[unpaired]
        side = np.ptp(places, axis=0).max() / most
        while True:
            squares = ((places - places.min(axis=0)) / side).astype(np.intp)
            numbers, square_of = np.unique(squares @ (most + 1) ** np.arange(squares.shape[1]), False, True)
            if len(numbers) <= most:
                break
            side *= _CELL_GROWTH
        labels = np.empty(len(self.secondary), dtype=np.intp)
        labels[unpaired] = square_of
        labels[self.pairs[1]] = len(numbers) + np.arange(len(self.pairs[1]))
        return Measurements(self.main, self.secondary.averaged(labels))
