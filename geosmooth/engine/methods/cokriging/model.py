"""The linear model of coregionalisation of two values, and its fit by restricted maximum likelihood.

Value 0 is the main one, and value 1 the secondary. The covariance of value a with value b at the distance h
is the sum over the structures k of sills[k, a, b] * correlation(h / ranges[k]). Their measurement errors have
the covariance nugget[a, b] if they were measured at the same place.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.covariance.correlations import FORMS, table
from geosmooth.engine.covariance.model import ISOTROPIC, JITTER
from geosmooth.engine.methods.cokriging.measurements import Measurements
from geosmooth.engine.methods.kriging.dense_likelihood import DenseSystem
from geosmooth.engine.methods.kriging.likelihood import Evaluation
from geosmooth.engine.methods.kriging.reml import descend

_STRUCTURES = 2
_REACHES = (0.08, 0.5)  # The structures' likely practical ranges, in diameters of the points.
_SHARES = (0.35, 0.45, 0.15)  # The likely shares of the variance: of each structure, and of the nugget.
# The priors' standard deviations: for the log of a standard deviation, Fisher's z of a correlation, the log
# of a range, and each of the two parameters of the anisotropy.
_OF_DEVIATION, _OF_CORRELATION, _OF_RANGE, _OF_STRETCH = 1.0, 0.8, 1.0, 0.25
_WIDEST = 4.0  # No parameter goes farther than this many deviations from its prior's mean.
_STEP, _TOLERANCE = 1e-5, 0.05  # The step of the finite differences, and the gain at which the search stops.


@dataclass(frozen=True, eq=False)
class Coregionalisation:
    """A model in which every parameter has a value. `angle` and `ratio` are as in `CovarianceModel`."""

    form: str
    smoothness: float
    ranges: Floats
    sills: Floats
    nugget: Floats
    angle: float = 0.0
    ratio: float = 1.0

    @property
    def shortest_reach(self) -> float:
        """The least distance at which a structure's correlation has fallen to 0.05."""
        return float(self.ranges.min() * self.ratio * _reach(self.form, self.smoothness))

    def correlations(self, first: Floats, second: Floats) -> list[Floats]:
        """Return each structure's correlations between two sets of places."""
        metric = replace(ISOTROPIC, angle=self.angle, ratio=self.ratio)
        distances = cdist(metric.whiten(first), metric.whiten(second))
        return [FORMS[self.form](distances / length, self.smoothness) for length in self.ranges]

    def among(self, data: Measurements) -> Floats:
        """Return the covariance matrix of the measurements."""
        matrix = data.noise_covariance(self.nugget)
        for sill, correlations in zip(self.sills, self.correlations(data.places, data.places), strict=True):
            matrix += data.by_kinds(sill, correlations)
        matrix[np.diag_indices(len(matrix))] *= 1 + JITTER
        return matrix

    def with_main_at(self, targets: Floats, data: Measurements) -> Floats:
        """Return the covariances of the main value's surface at each target with the measurements."""
        parts = zip(self.sills, self.correlations(targets, data.places), strict=True)
        return np.asarray(sum(sill[0, data.kinds] * correlations for sill, correlations in parts))


def _reach(form: str, smoothness: float) -> float:
    return table(form, smoothness if form == "matern" else 0.0).reach


class ModelSearch:
    """Fits a model with two structures to the measurements.

    The vector of parameters holds three for each structure and for the nugget: the logs of the two standard
    deviations, and Fisher's z of the correlation. So every vector gives a valid model. The logs of the ranges
    follow, and for points on a plane the two parameters of the anisotropy.
    """

    def __init__(self, data: Measurements, form: str, smoothness: float) -> None:
        self._data, self._form, self._smoothness = data, form, smoothness
        deviations, correlation = data.deviations_and_correlation()
        by_part = [[*np.log(deviations * np.sqrt(share)), np.arctanh(correlation)] for share in _SHARES]
        diameter = np.linalg.norm(np.ptp(data.places, axis=0))
        ranges = np.log(diameter * np.array(_REACHES) / _reach(form, smoothness))
        stretches = 2 if data.places.shape[1] == 2 else 0
        self._means = np.r_[np.ravel(by_part), ranges, np.zeros(stretches)]
        self._deviations = np.r_[
            np.tile([_OF_DEVIATION, _OF_DEVIATION, _OF_CORRELATION], len(_SHARES)),
            np.full(_STRUCTURES, _OF_RANGE),
            np.full(stretches, _OF_STRETCH),
        ]

    def likeliest(self) -> tuple[Coregionalisation, float]:
        """Return the fitted model, and minus its penalised log likelihood."""
        reach = _WIDEST * self._deviations
        vector, loss = descend(
            self._evaluate, self._means, self._means - reach, self._means + reach, _TOLERANCE
        )
        return self._model(vector), loss

    def _model(self, vector: Floats) -> Coregionalisation:
        by_part, log_ranges, stretch = np.split(vector, [3 * len(_SHARES), 3 * len(_SHARES) + _STRUCTURES])
        matrices = []
        for first, second, z in by_part.reshape(-1, 3):
            deviations, correlation = np.exp([first, second]), np.tanh(z)
            matrices.append(np.outer(deviations, deviations) * [[1, correlation], [correlation, 1]])
        # The anisotropy is a vector whose direction is twice the angle, so that it is smooth at zero.
        east, north = stretch if len(stretch) else (0.0, 0.0)
        strength, angle = float(np.hypot(east, north)), float(np.degrees(np.arctan2(east, north)) / 2 % 180)
        ranges, sills = np.exp(log_ranges + strength), np.array(matrices[:-1])
        ratio = float(np.exp(-2 * strength))
        return Coregionalisation(self._form, self._smoothness, ranges, sills, matrices[-1], angle, ratio)

    def _evaluate(self, vector: Floats) -> Evaluation:
        covariance = self._model(vector).among(self._data)
        system = DenseSystem(covariance, self._data.design, self._data.values)
        return system.evaluation(self._derivatives(vector), vector - self._means, self._deviations)

    def _derivatives(self, vector: Floats) -> Iterator[Floats]:
        """Yield the derivative of the covariance matrix with respect to each parameter."""
        data, model = self._data, self._model(vector)
        correlations = model.correlations(data.places, data.places)
        for position, step in enumerate(_STEP * np.eye(len(vector))):
            moved, part = self._model(vector + step), position // 3
            if part < _STRUCTURES:
                yield data.by_kinds((moved.sills[part] - model.sills[part]) / _STEP, correlations[part])
            elif part == _STRUCTURES:
                yield data.noise_covariance((moved.nugget - model.nugget) / _STEP)
            else:
                parts = zip(
                    model.sills, moved.correlations(data.places, data.places), correlations, strict=True
                )
                yield np.asarray(sum(data.by_kinds(sill / _STEP, new - old) for sill, new, old in parts))
