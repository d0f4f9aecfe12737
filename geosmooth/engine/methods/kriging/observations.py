"""The data in the form that kriging uses: a mean for each location, and the trend's design matrix."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices, ranks_of
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.survey_lines import line_spacing
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.earlier_neighbours import Index
from geosmooth.engine.numerics.box_tree import tree_order
from geosmooth.engine.numerics.polynomials import CovariatePowers, polynomial_design
from geosmooth.engine.numerics.thinning import Thinning

_STRONG_ANISOTROPY, _MOST_TO_REORDER = 0.5, 300_000


class Observations:
    """The mean value at each distinct location, with the orders and indexes that kriging needs."""

    def __init__(self, sample: Sample, seed: int) -> None:
        self.locations = sample.locations
        self.counts = sample.locations.counts  # The number of measurements at each location.
        self.seed = seed
        self.lines = sample.lines
        # Cross-validation leaves these out whole: the survey lines, or else the blocks, if any.
        self.groups = sample.groups
        means = sample.location_means
        self.level = float(means.min() + means.max()) / 2  # The middle of the means' range.
        self.values = means - self.level  # The locations' means, less `level`.
        # The sum of squares of the measurements about their locations' means, which informs the nugget.
        self.scatter = float(np.sum((sample.values - means[sample.location_of]) ** 2))
        self.repeats = len(sample) - len(sample.locations)  # The degrees of freedom of `scatter`.
        covariates = np.array([sample.by_location(column) for column in sample.trend_covariates.T])
        self.sites = Sites.scattered(self.locations.coordinates, covariates.reshape(-1, len(means)).T)

    def __len__(self) -> int:
        return len(self.values)

    def only(self, rows: Indices) -> Observations:
        """Return the observations at some of the locations. `rows` must be in increasing order."""
        part = Sample.of(
            self.locations.coordinates[rows], self.values[rows] + self.level, self.sites.covariates[rows]
        )
        subset = Observations(part.on_lines(None if self.lines is None else self.lines[rows]), self.seed)
        subset.counts = self.counts[rows]
        subset.set_level(self.level)
        return subset

    def set_level(self, level: float) -> None:
        """Express `values` relative to another level, in place."""
        self.values += self.level - level
        self.level = level

    @cached_property
    def spacing(self) -> float:
        """The typical distance between neighbouring locations."""
        return self.locations.spacing() if len(self) > 1 else 1.0

    @cached_property
    def line_spacing(self) -> float:
        """The typical distance between neighbouring survey lines."""
        return line_spacing(self.locations.tree, self.line_numbers)

    @cached_property
    def order(self) -> Indices:
        """The rows of the locations, from coarse to fine."""
        return Thinning.of(self.locations.centred, self.spacing, self.seed).coarse_to_fine

    @cached_property
    def ranks(self) -> Indices:
        """Each location's position in `order`."""
        return ranks_of(self.order)

    def points(self, model: CovarianceModel) -> Floats:
        """Return the locations, centred and whitened by the model's anisotropy."""
        return model.whiten(self.locations.centred)

    def targets(self, model: CovarianceModel, sites: Sites) -> Floats:
        """Return the sites in the same coordinates as `points`."""
        return model.whiten(sites.coordinates - self.locations.centre)

    @property
    def line_numbers(self) -> Indices:
        """Each location's survey line. Without survey lines, each location counts as a separate line."""
        return np.arange(len(self)) if self.lines is None else self.lines

    def index(self, model: CovarianceModel, ranked: bool = True, groups: Indices | None = None) -> Index:
        """Return a search tree over the whitened locations. Unless `ranked`, all of them have rank zero."""
        ranks = self.ranks if ranked else np.zeros(len(self), dtype=np.intp)
        points = self.points(model)
        # Under a strong anisotropy, the boxes of the locations' own tree overlap, which slows every search.
        pays = model.ratio < _STRONG_ANISOTROPY and len(self) <= _MOST_TO_REORDER
        order = tree_order(points) if pays else self.locations.tree.indices
        return Index.of(points, order, ranks, model.stretch, groups)


class Trend:
    """The design matrix of a constant, a polynomial in the coordinates, and a polynomial in each covariate.

    The columns of `design` are orthonormal over the locations, with the constant first. A term that the data
    cannot determine, such as a constant covariate or the slope across a line of points, has no column.
    """

    def __init__(self, observations: Observations, degree: int, covariate_degree: int) -> None:
        self.degree, self.covariate_degree = degree, covariate_degree
        self._locations = observations.locations
        self._powers = CovariatePowers(observations.sites.covariates, covariate_degree)
        terms = self._terms(observations.sites)
        self._means = terms.mean(axis=0)
        variances, directions = np.linalg.eigh((terms - self._means).T @ (terms - self._means) / len(terms))
        keep = variances > 1e-10
        self._basis = directions[:, keep] / np.sqrt(variances[keep])
        self.design = self._columns(terms)

    @property
    def size(self) -> int:
        """The number of columns, including the constant."""
        return self.design.shape[1]

    def _terms(self, sites: Sites) -> Floats:
        powers = self._powers.design(sites.covariates)
        return np.hstack([polynomial_design(self._locations, sites.coordinates, self.degree)[:, 1:], powers])

    def _columns(self, terms: Floats) -> Floats:
        return np.column_stack([np.ones(len(terms)), (terms - self._means) @ self._basis])

    def at(self, sites: Sites) -> Floats:
        """Return the design matrix at the sites."""
        return self._columns(self._terms(sites))

    def change(self, sites: Sites, covariates: Floats) -> Floats:
        """Return how the design matrix at the sites changes if they get these `covariates`."""
        return self.at(Sites.scattered(sites.coordinates, covariates)) - self.at(sites)

    def on(self, others: Observations) -> Trend:
        """Return a copy whose `design` is for other locations, over which it is not orthonormal."""
        trend = copy(self)
        trend.design = self.at(others.sites)
        return trend

    def remainder(self, values: Floats) -> Floats:
        """Return the residuals of the values from the trend's fit by ordinary least squares."""
        return values - self.design @ (self.design.T @ values) / len(values)

    def covariate_coefficients(self, coefficients: Floats) -> Floats:
        """Convert the coefficients of the columns into those of the covariates' powers.

        Entry [p - 1, j] multiplies covariate j, in its original unit, to the power p.
        """
        weights = self._basis @ coefficients[1:]
        return self._powers.in_original_units(weights[len(weights) - len(self._powers) :])
