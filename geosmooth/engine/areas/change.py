"""The change between two surveys, from the gaps between them at some points.

A gap is the change plus an error. At repeated points that is noise. Otherwise one survey is kriged at the
points of the other, and kriging gives the errors' covariance. The change is a constant plus a Matern field.
Its sill is seldom well determined, and decides the cut and the fill, so each draw has parameters of its own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.warp import Warp
from geosmooth.engine.covariance.dense_system import lower_factor
from geosmooth.engine.covariance.structures import Structure
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.engine.methods.kriging.exact import ExactSolver
from geosmooth.engine.simulation.untouched import Gaps

_RANGES = 6
_SILLS = np.geomspace(1e-6, 30, 60)  # In mean squares of the gaps.
# Factors on the covariance of the errors, with their log priors: for kriged errors, and for unknown noise.
_NEAR_ONE, _ANY_SHARE = np.geomspace(1 / 4, 4, 9), np.geomspace(1e-4, 2, 60)
_FOR_KRIGED = _NEAR_ONE, -((np.log(_NEAR_ONE) / 0.5) ** 2) / 2
_FOR_NOISE = _ANY_SHARE, np.log(_ANY_SHARE) / 4
_LEAST_ERROR = 1e-6  # In mean squares of the gaps.


@dataclass(frozen=True, eq=False)
class _Rotated:
    """The gaps in a basis where their errors are white, and the `field` has independent `variances`."""

    field: Structure
    basis: Floats
    variances: Floats

    @classmethod
    def of(cls, field: Structure, sites: Sites, whitener: Floats) -> _Rotated:
        variances, axes = np.linalg.eigh(whitener @ field.among(sites) @ whitener.T)
        return cls(field, axes.T @ whitener, variances.clip(0))

    def log_likelihoods(self, gaps: Floats, factors: Floats) -> Floats:
        """Return the restricted log likelihood of each sill, by row, with each factor."""
        gaps, ones = self.basis @ gaps, self.basis.sum(axis=1)
        precisions = 1 / (_SILLS[:, None, None] * self.variances + factors[:, None])
        of_mean = precisions @ ones**2
        misfit = precisions @ gaps**2 - (precisions @ (ones * gaps)) ** 2 / of_mean
        return (np.log(precisions).sum(axis=2) - np.log(of_mean) - misfit) / 2


class Change:
    """What is known of a change from its `gaps` at the `places`. Without `errors`, those are plain noise."""

    def __init__(self, places: Floats, gaps: Floats, errors: Floats | None = None) -> None:
        self._sites, self._gaps, self._scale = Sites.scattered(places), gaps, float(gaps.var()) or 1e-100
        self._factors, log_priors = _FOR_NOISE if errors is None else _FOR_KRIGED
        noise = np.eye(len(gaps)) * self._scale
        errors = noise if errors is None else errors + _LEAST_ERROR * noise
        whitener = solve_triangular(lower_factor(errors, errors.max()), np.eye(len(gaps)), lower=True)
        diameter = float(np.linalg.norm(np.ptp(places, axis=0)))
        ranges = np.geomspace(diameter / np.sqrt(len(gaps)) / 2, diameter, _RANGES)
        fields = (Structure("matern", 1.5, self._scale, float(length)) for length in ranges)
        self._rotated = [_Rotated.of(field, self._sites, whitener) for field in fields]
        log_likelihoods = np.array([each.log_likelihoods(gaps, self._factors) for each in self._rotated])
        self._chances = softmax(log_likelihoods + np.log(_SILLS)[:, None] / 4 + log_priors)

    def gaps(self) -> Gaps:
        """Return the gaps, each predicted from the others by the likeliest parameters."""
        position, sill, factor = np.unravel_index(self._chances.argmax(), self._chances.shape)
        own = self._rotated[position]
        precision = own.basis.T / (_SILLS[sill] * own.variances + self._factors[factor]) @ own.basis
        of_mean = precision.sum(axis=1)
        precision -= np.outer(of_mean, of_mean) / of_mean.sum()
        return Gaps(
            self._gaps,
            self._gaps - precision @ self._gaps / precision.diagonal(),
            precision.diagonal() ** -0.5,
        )

    def draws(self, places: Floats, pairs: int, seed: int) -> Floats:
        """Return a row for each draw of the change at the places. Each two have opposite errors."""
        generator, count = np.random.default_rng(seed), len(self._sites)
        chosen = np.searchsorted(np.cumsum(self._chances), (np.arange(pairs) + 0.5) / pairs)
        ranges, sills, factors = np.unravel_index(chosen, self._chances.shape)
        sites, draws = Sites.scattered(np.vstack([self._sites.coordinates, places])), []
        for position in np.unique(ranges):
            own, sill, factor = (
                self._rotated[position],
                _SILLS[sills[ranges == position]],
                self._factors[factors[ranges == position]],
            )
            matrix = own.field.among(sites)
            cross = matrix[count:, :count] @ own.basis.T
            fields = np.sqrt(sill) * (
                lower_factor(matrix, self._scale) @ generator.standard_normal((len(sites), len(sill)))
            )
            invented = own.basis @ fields[:count] + np.sqrt(factor) * generator.standard_normal(
                (count, len(sill))
            )
            precisions, ones = 1 / (np.outer(own.variances, sill) + factor), own.basis.sum(axis=1)
            kriged = []
            for gaps in ((own.basis @ self._gaps)[:, None], invented):
                mean = ones @ (precisions * gaps) / (ones**2 @ precisions)
                kriged.append(mean + sill * (cross @ (precisions * (gaps - np.outer(ones, mean)))))
            errors = fields[count:] - kriged[1]
            draws.append(
                np.stack([kriged[0] + errors, kriged[0] - errors], axis=2).reshape(len(places), -1).T
            )
        return np.vstack(draws)


def unrepeated_change(reference: Sample, measured: Sample, may_be_warped: bool) -> tuple[Change, Warp]:
    """Return the `measured` surface less the `reference` one, and the scale on which that is taken."""
    both = np.r_[reference.values, measured.values]
    powers = (1.0, 0.5, 0.0) if may_be_warped and both.min() >= 0 and np.ptp(both) else (1.0,)
    warps = [Warp.of(power, both, (both.min(), both.max()), stops_at_zero=False) for power in powers]
    fits = [
        (warp, Kriging().fit_sample(reference.with_values(warp.forward(reference.values)))) for warp in warps
    ]
    warp, kriging = (
        max(fits, key=lambda fit: _log_score(fit[0], fit[1], reference.values)) if powers[1:] else fits[0]
    )
    sites, posterior = Sites.scattered(measured.sites.coordinates), kriging.posterior
    kriged = posterior.at(sites)
    errors = np.diag(kriged.variance)  # Dense points leave errors that are all but independent.
    if isinstance(posterior.solver, ExactSolver) and posterior.model.has_variance:
        errors = posterior.solver.error_covariance(sites)
    errors += np.eye(len(errors)) * posterior.model.measurement_variance
    return Change(sites.coordinates, warp.forward(measured.values) - kriged.mean, errors), warp


def _log_score(warp: Warp, kriging: Kriging, values: Floats) -> float:
    """Return the log density of the values when each is left out, from a fit to their warped values."""
    held_out = kriging.held_out
    variances = held_out.variance + kriging.posterior.model.measurement_variance + 1e-300
    misfits = (warp.forward(values) - held_out.mean) ** 2 / variances
    return float(np.sum(warp.log_slopes(values) - (misfits + np.log(variances)) / 2))
