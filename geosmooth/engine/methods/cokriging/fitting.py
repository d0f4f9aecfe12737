"""Fits a linear model of coregionalisation by restricted maximum likelihood, with weak priors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.covariance.dense_system import DenseSystem, Evaluation
from geosmooth.engine.covariance.interface import Covariance, Sum
from geosmooth.engine.covariance.measurement_errors import LineError
from geosmooth.engine.covariance.optimiser import maximise
from geosmooth.engine.covariance.parameters import Parameters
from geosmooth.engine.covariance.priors import Prior, Scales
from geosmooth.engine.covariance.structures import Structure
from geosmooth.engine.methods.cokriging.measurements import Variable, joined
from geosmooth.engine.methods.cokriging.model import KNOWN_ERRORS, Coregionalisation, coregionalised

_REACHES = (0.08, 0.5)  # The structures' likely practical ranges, in diameters of the points.
_SHARES = (0.35, 0.45, 0.15)  # The likely shares of the variance: of each structure, and of the nugget.
_SHARE_OF_LINES = 0.15
# The priors' standard deviations: for Fisher's z of a correlation, each entry of the anisotropy, and the
# logarithms of the line errors' sill and range. For the logarithms of all other parameters it is 1.
_OF_CORRELATION, _OF_STRETCH, _OF_LINE_SILL, _OF_LINE_RANGE = 0.8, 0.25, 2.0, 1.5
_FEWEST_PAIRS = 5  # With fewer places that have both values, their correlation is not measured.
_MOST_CORRELATION = 0.9  # The limit on the correlations from which the fit starts.
_TOLERANCE = 0.05  # The gain in log likelihood at which the search stops.


def fitted_covariance(
    variables: Sequence[Variable], units: Sequence[Structure], line_errors: Mapping[int, LineError]
) -> Covariance:
    """Return the likeliest model of two structures like one of the `units`, a nugget and `line_errors`."""
    # A subset may lack a rare category, so its trends are cut down to what it can determine.
    variables = [replace(each, design=_basis(each.design)) for each in variables]
    data = joined(variables)
    design = block_diag(*(each.design for each in variables))

    def evaluate(covariance: Covariance) -> Evaluation:
        system = DenseSystem.of(covariance + KNOWN_ERRORS, data.sites, design, data.values)
        return system.evaluate(covariance, data.sites)

    along = [_with_priors(line_errors[number], variables[number]) for number in sorted(line_errors)]
    shapes: list[Covariance] = [Sum((*_shape(variables, unit).terms, *along)) for unit in units]
    optima = (maximise(Parameters(shape, Scales()), evaluate, None, _TOLERANCE) for shape in shapes)
    return min(optima, key=lambda optimum: optimum.loss).model


def _shape(variables: Sequence[Variable], unit: Structure) -> Covariance:
    """Return two structures like `unit` and a nugget, with priors that follow the values."""
    deviations = [max(each.residuals().std(), 1e-100) for each in variables]
    dependences = tuple(
        Prior(float(each), _OF_CORRELATION) for each in np.arctanh(_partial_correlations(variables))
    )
    sills = [
        Coregionalisation(tuple(Prior(each * np.sqrt(share)) for each in deviations), dependences)
        for share in _SHARES
    ]
    places = np.vstack([each.places for each in variables])
    reaches = np.linalg.norm(np.ptp(places, axis=0)) * np.array(_REACHES)
    structures = [unit.changed(range=Prior(reach / unit.table.reach)) for reach in reaches]
    angle, ratio = (None, Prior(0.0, _OF_STRETCH)) if places.shape[1] == 2 else (0.0, 1.0)
    return coregionalised(sills, structures, angle, ratio)


def _with_priors(error: LineError, variable: Variable) -> LineError:
    """Return the errors along a value's lines, with a prior for each parameter that was not given."""
    sill = Prior(_SHARE_OF_LINES * max(variable.residuals().var(), 1e-200), _OF_LINE_SILL)
    length = Prior(variable.observations.locations.diameter / 2, _OF_LINE_RANGE)
    return error.changed(sill=error.sill or sill, range=error.range or length)


def _basis(design: Floats) -> Floats:
    """Return orthonormal columns that span those of the design."""
    columns, sizes, _ = np.linalg.svd(design, full_matrices=False)
    return np.asarray(columns[:, sizes > 1e-6 * sizes[0]])


def _partial_correlations(variables: Sequence[Variable]) -> list[float]:
    """Return the correlations of `Coregionalisation`, as the values show them at shared places."""
    residuals, correlations = [each.residuals() for each in variables], np.eye(len(variables))
    for earlier, later in combinations(range(len(variables)), 2):
        rows = variables[later].rows_at(variables[earlier].places)
        first, second = residuals[earlier][rows >= 0], residuals[later][rows[rows >= 0]]
        if len(first) >= _FEWEST_PAIRS and np.ptp(first) and np.ptp(second):
            correlations[later, earlier] = np.corrcoef(first, second)[0, 1]
    factor, partials = np.eye(len(variables)), []
    for row, column in zip(*np.tril_indices(len(variables), -1), strict=True):
        left = correlations[row, column] - factor[row, :column] @ factor[column, :column]
        partial = np.clip(
            left / (factor[row, row] * factor[column, column]), -_MOST_CORRELATION, _MOST_CORRELATION
        )
        factor[row, column] = partial * factor[row, row]
        factor[row, row] *= np.sqrt(1 - partial**2)
        partials.append(float(partial))
    return partials
