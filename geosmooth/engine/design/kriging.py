"""The mean kriging variance as a design criterion.

The trend enters the covariance as coefficients with a vague prior, so that any network has a variance.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.dense_system import DenseSystem, Explained
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.structures import Linear
from geosmooth.engine.design.criterion import WORST, DesignCriterion, Moves, Problem
from geosmooth.engine.design.trace_moves import Columns, TraceMoves
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.errors import ParameterError

MOST_STATIONS = 5000
_VAGUE = 1e6  # The prior variance of the trend's coefficients, in variances of one measurement.
_TREND = "trend"  # The column with the design matrix of the trend.
_LEAST_NUGGET = 1e-6  # The least noise variance, as a share of the sill.
_ENTRIES_AT_ONCE = 2**21  # The size of one block of a covariance matrix.
_ENTRIES_KEPT = 40_000_000  # The most covariances of candidates with targets that stay in memory.
_MOST_ENTRIES = 100_000_000  # The limit on candidates times stations.


class KrigingCriterion(DesignCriterion):
    """The kriging variance at the targets, for a known covariance model.

    If the stations cannot fit the trend, as in a new network, the trend's prior is only as vague as WORST.
    """

    def __init__(
        self, targets: Sites, importance: Floats, model: CovarianceModel, trend: Trend, stations: Sites
    ) -> None:
        super().__init__(targets, importance)
        fitted = len(stations) > trend.size and np.linalg.matrix_rank(trend.at(stations), 1e-3) == trend.size
        prior = (_VAGUE if fitted else WORST) * (model.sill + model.measurement_variance)
        self._trend, self._surface = trend, model.for_many_sites() + Linear(prior, on=_TREND)
        self.noise = max(model.measurement_variance, _LEAST_NUGGET * model.sill)

    def _with_trend(self, sites: Sites) -> Sites:
        return sites.with_columns({_TREND: self._trend.at(sites)})

    def covariance(self, first: Sites, second: Sites) -> Floats:
        """Return the surface's covariance between two sets of sites, with the trend and without noise."""
        return self._surface.matrix(self._with_trend(first), self._with_trend(second))

    def prior_variance(self, sites: Sites) -> Floats:
        """Return the surface's variance at each site, before any measurement."""
        return self._surface.diagonal(self._with_trend(sites))

    def system(self, network: Sites) -> DenseSystem:
        """Return the kriging equations of the network's measurements."""
        if len(network) > MOST_STATIONS:
            raise ParameterError(
                f"A kriging design takes up to {MOST_STATIONS:,} sites, and there are {len(network):,}. "
                "Use `method='local'`."
            )
        return DenseSystem.of(self._surface + Nugget(self.noise), self._with_trend(network), invert=False)

    def variance(self, network: Sites, at: Sites) -> Floats:
        system, variances = self.system(network), []
        for piece in at.pieces(_ENTRIES_AT_ONCE // (len(network) + 1) + 1):
            variances.append(
                self.prior_variance(piece) - system.explained(self.covariance(piece, network)).variances()
            )
        return np.concatenate(variances).clip(0)

    def sensitivity(self, network: Sites, at: Sites) -> Floats:
        """Return the gain from one whole site, since without a nugget a fraction of one is worth as much."""
        errors = _KrigingErrors(self, network)
        pieces = at.pieces(_ENTRIES_AT_ONCE // len(self.targets) + 1)
        gains = [(block**2).sum(axis=1) / variance for _, variance, block in map(errors.at, pieces)]
        return np.concatenate(gains)

    def moves(self, problem: Problem) -> Moves:
        return self._closings(problem) if problem.closing else self._additions(problem)

    def _additions(self, problem: Problem) -> Moves:
        """Return the moves that add sites.

        K is the covariance of the kriging errors at the candidates, with noise. H is R R', where R is the
        covariance of those errors with the errors at the weighted targets.
        """
        candidates = problem.candidates
        if len(candidates) * len(problem.stations) > _MOST_ENTRIES:
            raise ParameterError(
                f"{len(candidates):,} candidates are too many for kriging from {len(problem.stations):,} "
                f"stations. Give up to {_MOST_ENTRIES // len(problem.stations):,}, or raise `cell_size`."
            )
        errors = _KrigingErrors(self, problem.stations)
        size = _ENTRIES_AT_ONCE // len(self.targets) + 1
        whitened = np.empty((len(candidates), len(problem.stations)))
        k_diagonal, h_diagonal = np.empty((2, len(candidates)))
        parts = [slice(start, start + size) for start in range(0, len(candidates), size)]
        kept = []
        for done, part in enumerate(parts, 1):
            whitened[part], k_diagonal[part], block = errors.at(candidates.rows(part))
            h_diagonal[part] = (block**2).sum(axis=1)
            if part.stop * len(self.targets) <= _ENTRIES_KEPT:
                kept.append(block)
            report("Weighing the candidates", done / len(parts))

        def r_times(vector: Floats) -> Iterator[Floats]:
            """Yield R @ vector in parts, computing again the blocks of R that were not kept."""
            yield from (block @ vector for block in kept)
            rooted = errors.roots * vector
            for part in parts[len(kept) :]:
                explained = whitened[part] @ (errors.at_targets.by_data.T @ rooted)
                yield self.covariance(candidates.rows(part), self.targets) @ rooted - explained

        def columns(candidate: int) -> Columns:
            site = candidates.rows([candidate])
            k_column = self.covariance(site, candidates)[0] - whitened @ whitened[candidate]
            k_column[candidate] = k_diagonal[candidate]
            _, _, with_targets = errors.at(site)
            return Columns(k_column, np.concatenate(list(r_times(with_targets[0]))))

        get_columns = cache(columns) if len(candidates) <= 2000 else columns
        return TraceMoves(self.value(problem.stations), -1.0, Columns(k_diagonal, h_diagonal), get_columns)

    def _closings(self, problem: Problem) -> Moves:
        """Return the moves that close sites.

        K is the inverse of the whole network's covariance. H is W W', for the network's kriging weights W.
        """
        network, first = problem.network(np.empty(0, dtype=np.intp)), len(problem.stations)
        whitener = self.system(network).whitener
        inverse = whitener.T[first:] @ whitener
        weights = inverse @ self.covariance(network, self.targets) * np.sqrt(self.importance)
        k, h = inverse[:, first:], weights @ weights.T
        diagonals = Columns(np.diag(k).copy(), np.diag(h).copy())
        return TraceMoves(self.value(network), 1.0, diagonals, lambda row: Columns(k[row], h[row]))


class _KrigingErrors:
    """The covariances of a network's kriging errors."""

    def __init__(self, criterion: KrigingCriterion, network: Sites) -> None:
        self._criterion, self._network, self._system = criterion, network, criterion.system(network)
        self.at_targets, self.roots = self._explained(criterion.targets), np.sqrt(criterion.importance)

    def _explained(self, sites: Sites) -> Explained:
        return self._system.explained(self._criterion.covariance(sites, self._network))

    def at(self, sites: Sites) -> tuple[Floats, Floats, Floats]:
        """Return three arrays, each with a row for each site.

        They are the whitened site, the error variance of a measurement there, and that error's covariance
        with the errors at the targets, times the square root of their importance.
        """
        criterion, explained = self._criterion, self._explained(sites)
        variance = np.maximum(criterion.prior_variance(sites) - explained.variances(), 0) + criterion.noise
        with_targets = criterion.covariance(sites, criterion.targets) - explained.covariances(self.at_targets)
        with_targets *= self.roots
        return explained.by_data, variance, with_targets
