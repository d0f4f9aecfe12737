"""Conditional simulation: draws of the kriging error, which added to the prediction give surfaces.

For few sites, the errors are drawn with the Cholesky factor of their covariance. For many sites, an
unconditional field is drawn: for a compiled model site by site, each from its nearest earlier sites, and for
any other as a `BlockField`. Noisy data are simulated from that field and kriged, and the field less this
prediction is a draw of the error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices, ranks_of
from geosmooth.engine.core.execution import Result, in_slices, map_by_region, report
from geosmooth.engine.core.region import FEW_POINTS, Region
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.dense_system import lower_factor
from geosmooth.engine.covariance.field import Field
from geosmooth.engine.covariance.matrices import JITTER, Lookup, covariance_row, fill_lower
from geosmooth.engine.covariance.measurement_errors import Nugget
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.methods.kriging.block_draws import BlockField, standard_normals
from geosmooth.engine.methods.kriging.earlier_neighbours import Index, earlier_neighbours
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.methods.kriging.parameter_uncertainty import Candidate, ParameterUncertainty
from geosmooth.engine.methods.kriging.solver import Solver
from geosmooth.engine.numerics.compiled import compiled
from geosmooth.engine.numerics.small_cholesky import dot, factorise, solve_backward
from geosmooth.engine.numerics.thinning import Thinning

MOST_FOR_CHOLESKY = 3000  # The most sites whose errors are drawn exactly.
NEIGHBOURS = 30  # In a sequential draw, each site is conditioned on this many earlier sites.
_VALUES_AT_ONCE = 110_000_000  # Limits the memory of one batch of draws, in single-precision numbers.
_SITES_AT_ONCE = 2**15  # The number of sites whose sequential weights are held at one time.
_SITES_PER_PIECE = 2**13  # The number of sites that one task kriges.
_STAGE = "Drawing"
Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class KrigingErrorField:
    """The `ErrorField` of a kriging fit. That protocol documents the methods."""

    solver: Solver
    variance_scale: float  # Zero for a model without any variance, and otherwise one.
    candidates: Sequence[Candidate] = ()  # The covariance models that were fitted.

    @property
    def noise(self) -> float:
        return float(np.sqrt(self.model.measurement_variance * self.variance_scale))

    @property
    def model(self) -> CovarianceModel:
        return self.solver.model

    def band_allowance(self, sites: Sites, least_error: float) -> Callable[[float], float] | None:
        if not (self.candidates and least_error):
            return None
        return ParameterUncertainty.of(self.solver, self.candidates, sites, least_error).allowance

    def mean_and_variance(self, sites: Sites) -> tuple[Floats, Floats]:
        parts = []
        for part in self._by_piece(self.solver.at, sites):
            parts.append(part)
            report("Kriging", min(len(parts) * _SITES_PER_PIECE / max(len(sites), 1), 1))
        mean = np.concatenate([part.mean for part in parts]) + self.solver.observations.level
        return mean, np.concatenate([part.variance for part in parts]) * self.variance_scale

    def _by_piece(self, work: Callable[[Sites], Result], sites: Sites) -> Iterator[Result]:
        """Yield `work`'s result for each piece of the sites. A cluster gets only the data near each."""
        restrict = not isinstance(self.solver, ExactSolver) and len(self.solver.observations) > FEW_POINTS
        region_of = (lambda piece: Region.around(piece.coordinates)) if restrict else None
        return map_by_region(work, sites.pieces(_SITES_PER_PIECE), region_of)

    def is_exact(self, sites: Sites) -> bool:
        return isinstance(self.solver, ExactSolver) and len(sites) <= MOST_FOR_CHOLESKY

    def errors(self, sites: Sites, draws: int, seed: int) -> Iterator[Floats]:
        """Yield one draw at a time. A draw depends on the seed and its number, not on how many follow."""
        model = self.solver.model
        generators = [np.random.default_rng([seed, draw]) for draw in range(draws)]
        if not (self.variance_scale and len(sites)):
            yield from (np.zeros(len(sites)) for _ in generators)
        elif isinstance(self.solver, ExactSolver) and self.is_exact(sites):
            factor = lower_factor(
                self.solver.error_covariance(sites), model.sill + model.measurement_variance
            )
            for done, generator in enumerate(generators):
                yield factor @ generator.standard_normal(len(sites))
                report(_STAGE, (done + 1) / draws)
        else:
            yield from self._by_conditioning(sites, generators, seed)

    def _by_conditioning(
        self, sites: Sites, generators: Sequence[np.random.Generator], seed: int
    ) -> Iterator[Floats]:
        """Yield draws of the error from unconditional fields, in batches that fit into memory."""
        model, data = self.model, self.solver.observations
        sequence: _SequentialField | BlockField
        if model.is_compiled:
            offsets = np.vstack([data.sites.coordinates, sites.coordinates]) - data.locations.centre
            sequence = _SequentialField(model.field, model.field.whiten(offsets), seed)
        else:
            as_data = {
                name: np.repeat(column, len(sites), axis=0) for name, column in model.typical.columns.items()
            }
            targets = Sites(
                sites.coordinates,
                sites.covariates[:, : data.sites.covariates.shape[1]],
                None,
                as_data | dict(sites.columns),
            )
            sequence = BlockField(model.surface, data.sites.joined(targets))
        batch_size = max(1, _VALUES_AT_ONCE // (len(sites) + 3 * len(data)))
        for start in range(0, len(generators), batch_size):
            batch = generators[start : start + batch_size]
            span = start / len(generators), (start + len(batch)) / len(generators)
            yield from self._batch(sites, sequence, batch, span)

    def _batch(
        self,
        sites: Sites,
        sequence: _SequentialField | BlockField,
        batch: Sequence[np.random.Generator],
        span: tuple[float, float],
    ) -> Iterator[Floats]:
        """Yield a draw of the error for each generator. The reported progress runs through `span`."""
        solver = self.solver
        data_count = len(solver.observations)
        half = (span[1] - span[0]) / 2
        fields = sequence.draw(batch, lambda done: report(_STAGE, span[0] + half * done))
        data, errors = fields[:data_count], fields[data_count:]
        _add_measurement_errors(solver, batch, data)
        normals = standard_normals(batch, solver.trend.size)
        done = 0
        for kriged in self._by_piece(solver.conditioner(data, normals), sites):
            errors[done : done + len(kriged)] -= kriged
            done += len(kriged)
            report(_STAGE, span[0] + half * (1 + done / len(sites)))
        for column in range(len(batch)):
            yield errors[:, column].astype(np.float64)


def _add_measurement_errors(solver: Solver, generators: Sequence[np.random.Generator], data: Singles) -> None:
    """Add a draw of the observations' errors to each column of `data`."""
    model, observations = solver.model, solver.observations
    if not model.uncreased.is_compiled:
        sites = observations.sites
        factor = lower_factor(model.errors.among(sites), model.diagonal(sites))
        data += factor @ standard_normals(generators, len(sites))
        return
    if model.line_error:
        along_lines = model.line_error.as_field(observations.locations.centred, observations.line_numbers)
        data += _SequentialField(*along_lines, observations.seed).draw(generators, lambda _: None)
    noise = np.sqrt(Nugget(model.nugget).diagonal(observations.sites))
    for column, generator in enumerate(generators):
        data[:, column] += noise * generator.standard_normal(len(noise))


class _SequentialField:
    """Draws an unconditional Gaussian field at whitened points, one by one from coarse to fine."""

    def __init__(self, model: Field, points: Floats, seed: int) -> None:
        self._model, self._points = model, points
        tree = KDTree(points, leafsize=16, compact_nodes=False)
        probes = points[:: max(1, len(points) // 2000)]
        self._order = Thinning.of(points, float(np.median(tree.query(probes, k=[2])[0])), seed).coarse_to_fine
        self._index = Index.of(points, tree.indices, ranks_of(self._order), model.stretch)

    def draw(self, generators: Sequence[np.random.Generator], progress: Callable[[float], None]) -> Singles:
        """Return a field for each generator, as columns. `progress` receives the share that is done."""
        count = len(self._points)
        fields = np.zeros((count, len(generators)), dtype=np.float32)
        for start in range(0, count if self._model.sill else 0, _SITES_AT_ONCE):
            rows = self._order[start : start + _SITES_AT_ONCE]
            neighbours, weights = self._conditionals(rows, start)
            normals = np.array([each.standard_normal(len(rows), dtype=np.float32) for each in generators])
            _simulate(rows, neighbours, weights, np.ascontiguousarray(normals.T), fields)
            progress((start + len(rows)) / count)
        return fields

    def _conditionals(self, rows: Indices, start: int) -> tuple[Indices, Floats]:
        """Return each row's earlier neighbours and their weights. `start` is the rank of the first row.

        The last column of the weights holds the conditional standard deviation.
        """
        ranks = np.arange(start, start + len(rows))
        neighbours = earlier_neighbours(self._index, self._points[rows], ranks, NEIGHBOURS)
        weights = np.zeros((len(rows), NEIGHBOURS + 1))
        lookup = self._model.lookup

        def work(part: slice) -> None:
            _fill_weights(lookup, self._points, rows[part], neighbours[part], weights[part])

        in_slices(work, len(rows), 2048)
        return neighbours, weights


@compiled
def _fill_weights(model: Lookup, points: Floats, rows: Indices, neighbours: Indices, weights: Floats) -> None:
    """Fill `weights` with each row's simple kriging weights, then its conditional standard deviation."""
    most, sill = neighbours.shape[1], model.sill
    matrix, local = np.empty((most + 1, most)), np.empty((3, most))
    noise, roots = np.full(most, JITTER * sill), np.empty(most)
    for site in range(len(rows)):
        count, point = (neighbours[site] >= 0).sum(), points[rows[site]]
        for j in range(count):
            for axis in range(3):
                local[axis, j] = points[neighbours[site, j], axis]
        fill_lower(model, local, count, noise, roots, matrix)
        cross = matrix[count]
        covariance_row(model, local, count, point[0], point[1], point[2], roots, cross)
        factorise(matrix, count, count + 1, JITTER * sill)
        weights[site, most] = np.sqrt(max(sill * (1 + JITTER) - dot(cross, cross, count), 0.0))
        solve_backward(matrix, count, cross)
        for j in range(count):
            weights[site, j] = cross[j]


@compiled
def _simulate(rows: Indices, neighbours: Indices, weights: Floats, normals: Singles, fields: Singles) -> None:
    """Set each of `rows` in `fields` to the weighted sum of its neighbours, plus its random part."""
    most, total = neighbours.shape[1], np.empty(fields.shape[1])
    for site in range(len(rows)):
        for draw in range(len(total)):
            total[draw] = weights[site, most] * normals[site, draw]
        for j in range(most):
            if neighbours[site, j] >= 0:
                weight, earlier = weights[site, j], fields[neighbours[site, j]]
                for draw in range(len(total)):
                    total[draw] += weight * earlier[draw]
        for draw in range(len(total)):
            fields[rows[site], draw] = total[draw]
