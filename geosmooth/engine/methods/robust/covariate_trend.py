"""A trend on covariates that neither edges nor outliers distort."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.numerics.least_squares import LeastSquares
from geosmooth.engine.numerics.polynomials import CovariatePowers

_ANCHORS, _NEIGHBOURS = 20_000, 6  # The most locations used, and the neighbours that each is compared with.
_ROUNDS = 100  # Steps of iteratively reweighted least squares.


class RobustTrend:
    """A polynomial trend, fitted by least absolute deviations to the differences between neighbours.

    A smooth surface cancels in those differences, which leaves the effect of the covariates.
    """

    def __init__(self, sample: Sample, degree: int) -> None:
        locations, covariates = sample.locations, sample.trend_covariates
        self.powers = CovariatePowers(covariates, degree)
        anchors = locations.subset(_ANCHORS)
        _, nearest = locations.tree.query(locations.centred[anchors], min(_NEIGHBOURS + 1, len(locations)))
        others = nearest[:, 1:]  # The nearest location is the anchor itself.
        table = np.column_stack(
            [sample.by_location(each) for each in (sample.values, *self.powers.design(covariates).T)]
        )
        differences = (table[others] - table[anchors, None]).reshape(-1, table.shape[1])
        rises, design = differences[:, 0], differences[:, 1:]
        roots = np.ones(len(rises))  # The square roots of the weights.
        least = 1e-6 * np.abs(rises).mean() or 1.0
        for _ in range(_ROUNDS):
            self._solution = LeastSquares(design * roots[:, None]).coefficients(rises * roots)
            roots = np.sqrt(least / np.maximum(np.abs(rises - design @ self._solution), least))
            roots /= roots.mean()

    def at(self, covariates: Floats) -> Floats:
        return self.powers.design(covariates) @ self._solution

    @property
    def coefficients(self) -> Floats:
        """The coefficients, in the covariates' original units."""
        return self.powers.in_original_units(self._solution)
