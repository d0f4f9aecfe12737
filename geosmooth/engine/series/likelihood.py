"""Fitting the shared covariance and the covariates' usual slopes, by the likelihood of many dates at once.

Each date has its own scale, which is profiled out. With the date's n values y, less the usual trend, and
their covariance matrix C, its loss is (log det C + (n - 1) log y'C^-1 y) / 2.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.series.covariance import SharedCovariance, Structure
from geosmooth.engine.series.panel import Panel, dates_by_network
from geosmooth.engine.series.solver import inverse_of

_MOST_DATES, _MOST_VALUES = 150, 15_000  # The fit uses a sample of the dates, up to these limits.
_MOST_IN_BLOCK = 250  # A larger network is cut into blocks, which count as independent.
# Dates repeat the same stations' quirks, so against the priors they count as no more than this many.
_MOST_INDEPENDENT_DATES = 5
_MOST_STEPS = 60
_WIDEST_DEPARTURE = 3.5  # A parameter stays within so many standard deviations of its prior's mean.


@dataclass(frozen=True, eq=False)
class SharedModel:
    """The fitted `covariance`, and the usual `slopes` of the values on the standard covariates."""

    covariance: SharedCovariance
    slopes: Floats


class _Parameters:
    """The layout of the parameter vector, and its normal priors.

    Variances, ranges and relevances are held as logarithms.
    """

    def __init__(self, covariates: int) -> None:
        def for_each_covariate(total: float) -> Floats:
            return np.full(covariates, np.log(total / max(covariates, 1)))

        priors = {  # The means, and their standard deviation.
            "sills": (np.log([0.3, 1.0]), 2.0),
            "nugget": (np.log([0.1]), 2.0),
            "ranges": (np.log([0.1, 0.3, 0.3]), 1.5),
            "local_relevance": (for_each_covariate(0.09) / 2, 1.5),
            "regional_relevance": (for_each_covariate(0.01) / 2, 1.5),
            "slope_variances": (for_each_covariate(0.1), 2.5),
            "varying_variances": (for_each_covariate(0.1), 2.5),
            "slopes": (np.zeros(covariates), 3.0),
        }
        ends = np.cumsum([len(means) for means, _ in priors.values()])
        self.places = {
            name: slice(end - len(means), end)
            for (name, (means, _)), end in zip(priors.items(), ends, strict=True)
        }
        self.means = np.concatenate([means for means, _ in priors.values()])
        self.deviations = np.concatenate([np.full(len(means), spread) for means, spread in priors.values()])

    def model(self, vector: Floats) -> SharedModel:
        sizes = {name: np.exp(vector[place]) for name, place in self.places.items()}
        local, regional, varying = sizes["ranges"].tolist()
        covariance = SharedCovariance(
            local=Structure(False, local, sizes["local_relevance"]),
            local_sill=float(sizes["sills"][0]),
            regional=Structure(True, regional, sizes["regional_relevance"]),
            regional_sill=float(sizes["sills"][1]),
            slope_variances=sizes["slope_variances"],
            varying=Structure(True, varying, 0 * sizes["local_relevance"]),
            varying_variances=sizes["varying_variances"],
            nugget=float(sizes["nugget"][0]),
        )
        return SharedModel(covariance, vector[self.places["slopes"]])

    def gradient(self, vector: Floats, stations: Sites, by_entry: Floats, by_slopes: Floats) -> Floats:
        """Return the loss's gradient, from its derivatives `by_entry` of the covariance matrix."""
        covariance, x = self.model(vector).covariance, stations.covariates
        structures = covariance.local, covariance.regional, covariance.varying
        sills: tuple[float | Floats, ...] = (
            covariance.local_sill,
            covariance.regional_sill,
            (x * covariance.varying_variances) @ x.T,
        )
        weighted, by_range, by_relevance = [], [], []
        dimensions = stations.coordinates.shape[1]
        for structure, sill in zip(structures, sills, strict=True):
            h, positions = structure.distances(stations, stations), structure.positions(stations)
            weighted.append(by_entry * structure.correlation(h))
            pulls = by_entry * sill * structure.slope_over_distance(h)
            by_position = 2 * (pulls.sum(axis=1)[:, None] * positions - pulls @ positions)
            by_axis = (by_position * positions).sum(axis=0)  # By the logarithm of each axis's scale.
            by_range.append(-by_axis[:dimensions].sum())
            by_relevance.append(by_axis[dimensions:])
        gradients = {
            "sills": [
                covariance.local_sill * weighted[0].sum(),
                covariance.regional_sill * weighted[1].sum(),
            ],
            "nugget": [covariance.nugget * by_entry.trace()],
            "ranges": by_range,
            "local_relevance": by_relevance[0],
            "regional_relevance": by_relevance[1],
            "slope_variances": covariance.slope_variances * (x * (by_entry @ x)).sum(axis=0),
            "varying_variances": covariance.varying_variances * (x * (weighted[2] @ x)).sum(axis=0),
            "slopes": by_slopes,
        }
        return np.concatenate([np.asarray(gradients[name], dtype=np.float64) for name in self.places])


class _Block:
    """Some neighbouring stations, and those of their dates on which the values vary."""

    def __init__(self, stations: Sites, values: Floats) -> None:
        varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
        reports = np.isfinite(values[:, varies]).any(axis=1)
        self.stations, values = stations.rows(reports), values[np.ix_(reports, varies)]
        self.networks = [
            (np.flatnonzero(observed), values[np.ix_(observed, dates)])
            for observed, dates in dates_by_network(np.isfinite(values))
        ]

    def loss(self, model: SharedModel) -> tuple[float, Floats, Floats]:
        """Return the loss, and its derivatives by each entry of the covariance matrix and by each slope."""
        matrix = model.covariance.of_measurements(self.stations)
        loss, by_entry, by_slopes = 0.0, np.zeros_like(matrix), np.zeros_like(model.slopes)
        for rows, values in self.networks:
            entries, freedom, dates = np.ix_(rows, rows), len(rows) - 1, values.shape[1]
            inverse, log_determinant = inverse_of(matrix[entries])
            covariates = self.stations.covariates[rows] - self.stations.covariates[rows].mean(axis=0)
            departures = values - values.mean(axis=0) - (covariates @ model.slopes)[:, None]
            dual = inverse @ departures
            misfits = (departures * dual).sum(axis=0) + 1e-10  # A date may lie exactly on the trend.
            loss += (dates * log_determinant + freedom * np.log(misfits).sum()) / 2
            by_entry[entries] += (dates * inverse - (dual * (freedom / misfits)) @ dual.T) / 2
            by_slopes -= covariates.T @ (dual @ (freedom / misfits))
        return loss, by_entry, by_slopes


def fit_shared_model(panel: Panel) -> SharedModel:
    """Return the model of the highest penalised likelihood. The panel is in standard units."""
    stations, values = panel.stations, panel.values[:, _dates_to_fit(panel.values)]
    parameters = _Parameters(stations.covariates.shape[1])
    groups = _compact_groups(
        np.arange(len(stations)), stations.coordinates, np.isfinite(values).astype(float)
    )
    blocks = [block for rows in groups if (block := _Block(stations.rows(rows), values[rows])).networks]
    # The search runs on the loss per value, since its first step is as long as the gradient.
    count = max(int(np.isfinite(values).sum()), 1)
    worth = min(1.0, _MOST_INDEPENDENT_DATES / max(values.shape[1], 1))

    def loss_and_gradient(vector: Floats) -> tuple[float, Floats]:
        departures = (vector - parameters.means) / parameters.deviations
        total, gradient = departures @ departures / 2, departures / parameters.deviations
        for block in blocks:
            loss, by_entry, by_slopes = block.loss(parameters.model(vector))
            total += worth * loss
            gradient += worth * parameters.gradient(vector, block.stations, by_entry, by_slopes)
        return total / (worth * count), gradient / (worth * count)

    reach = _WIDEST_DEPARTURE * parameters.deviations
    bounds = np.column_stack([parameters.means - reach, parameters.means + reach])
    options = {"maxiter": _MOST_STEPS, "ftol": 1e-6, "maxcor": 30}
    found = minimize(loss_and_gradient, parameters.means, jac=True, bounds=bounds, options=options)
    return parameters.model(found.x)


def _dates_to_fit(values: Floats) -> Indices:
    """Return a systematic sample of the dates, with chances that follow the spread of their values.

    The errors that matter are those of wet days, and not of the many days with a trace at one gauge.
    """
    varying = np.flatnonzero(np.nanmax(values, axis=0) > np.nanmin(values, axis=0))
    count = min(_MOST_DATES, int(np.ceil(_MOST_VALUES / np.isfinite(values).sum(axis=0).mean())))
    if len(varying) <= count:
        return varying
    spreads = np.nanstd(values[:, varying], axis=0)
    cumulative = np.cumsum(np.minimum(spreads, np.quantile(spreads, 0.9)))
    return varying[np.unique(np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1]))]


def _compact_groups(rows: Indices, coordinates: Floats, observed: Floats) -> Iterator[Indices]:
    """Yield groups of the stations `rows`, halved along their longest side until few report on any date."""
    if observed[rows].sum(axis=0).max(initial=0) <= _MOST_IN_BLOCK:
        yield rows
        return
    along = coordinates[rows, np.ptp(coordinates[rows], axis=0).argmax()]
    for half in np.array_split(rows[np.argsort(along, kind="stable")], 2):
        yield from _compact_groups(half, coordinates, observed)
