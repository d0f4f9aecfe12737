"""The free parameters of a model as one vector, on scales where the likelihood is nearly quadratic."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.specification import Specification
from geosmooth.engine.methods.kriging.observations import Observations

_STRETCH_SD = 0.35  # The standard deviation of the normal prior on each entry of the anisotropy.
_MOST_STRETCH = 2.0  # The bound on each entry of the anisotropy.
_LONGEST_REACH = 10  # The longest practical range, as a multiple of the points' diagonal.
_LEAST_REACH_IN_LINES = 3  # The shortest practical range of a model with line errors, in line spacings.
_STEP = 1e-4  # The step of the central differences in `jacobian`.


class Parameters:
    """Converts between a covariance model and the vector of its free parameters.

    The vector holds the free ones among: the log sills, the log ranges (geometric means over directions), the
    log nugget, the log sill and log range of any line errors, and the anisotropy.

    With s = -log(ratio) / 2, a free anisotropy has the entries s (cos 2 angle, sin 2 angle), which are smooth
    through isotropy. These entries carry a normal penalty, since few points always seem anisotropic.

    `low` and `high` bound the vector v. The priors add `penalty` @ v^2 / 2 + `tilt` @ v to the loss.
    `variance` is the variance of the values about the trend, and `reaches` holds each structure's practical
    range as a multiple of its range.
    """

    def __init__(self, shape: Specification, observations: Observations, variance: float) -> None:
        self.shape, self.variance = shape, variance
        ones = (1.0,) * len(shape.forms)
        unit_model = CovarianceModel(shape.forms, shape.smoothness, ones, ones, 0.0)
        self.reaches = np.array([table.reach for table in unit_model.tables])
        self._fixed = [*shape.sills, *shape.ranges, shape.nugget, shape.line_sill, shape.line_range]
        self._free = np.array([value is None for value in self._fixed])
        shortest = observations.spacing / 2
        longest = _LONGEST_REACH * max(observations.locations.diameter, shortest)
        # Detail that does not reach the next survey line cannot be mapped. It counts as the line's own error.
        finest = _LEAST_REACH_IN_LINES * observations.line_spacing if shape.has_line_errors else shortest
        # The bounds of the sills, the ranges, the nugget, the line sill and the line range.
        limits = [
            *[(1e-8 * variance, shape.sill_limit * variance)] * len(ones),
            *[(finest / reach, max(longest, 2 * finest) / reach) for reach in self.reaches],
            (1e-9 * variance, 1e3 * variance),
            (1e-6 * variance, 1e3 * variance),
            (2 * shortest, longest),
        ]
        lows, highs = np.log(limits).T
        anisotropy = self._anisotropy_bounds()
        self.low = np.array([*lows[self._free], *(low for low, _ in anisotropy)])
        self.high = np.array([*highs[self._free], *(high for _, high in anisotropy)])
        penalised = [0.0 if shape.ratio is not None else _STRETCH_SD**-2] * len(anisotropy)
        self.penalty = np.array([*np.zeros(self._free.sum()), *penalised])
        self.tilt = np.zeros(len(self.low))
        if shape.nugget is None:
            self.tilt[self._free[: 2 * len(ones)].sum()] = -shape.nugget_power
        if shape.line_sill is None:
            self.tilt[self._free[:-2].sum()] = -shape.line_sill_power

    def __len__(self) -> int:
        return len(self.low)

    def _anisotropy_bounds(self) -> list[tuple[float, float]]:
        """Return the bounds of each free entry of the anisotropy.

        If the ratio is fixed, the one entry is the angle in radians. If the angle is fixed, it is s.
        """
        shape = self.shape
        if shape.anisotropy == "none" or None not in (shape.angle, shape.ratio):
            return []
        if shape.ratio is not None:
            return [(-np.inf, np.inf)]
        if shape.angle is not None:
            return [(1e-3, _MOST_STRETCH)]
        return [(-_MOST_STRETCH, _MOST_STRETCH)] * (1 if shape.anisotropy == "axes" else 2)

    def _angle_and_ratio(self, entries: Floats) -> tuple[float, float]:
        """Return the angle and the ratio that the entries of the anisotropy stand for."""
        angle, ratio = self.shape.angle, self.shape.ratio
        if not len(entries):
            return (angle or 0.0) % 180, ratio or 1.0
        if ratio is not None:
            return float(np.degrees(entries[0]) % 180), ratio
        if angle is None:
            angle = float(np.degrees(np.arctan2(entries[1:].sum(), entries[0])) / 2)
        return angle % 180, float(np.exp(-2 * np.linalg.norm(entries)))

    def model(self, vector: Floats) -> CovarianceModel:
        """Return the covariance model that the vector stands for."""
        count, structures = int(self._free.sum()), len(self.shape.forms)
        angle, ratio = self._angle_and_ratio(vector[count:])
        values = np.array([value or 0.0 for value in self._fixed])
        values[self._free] = np.exp(vector[:count])
        # A fitted range is a geometric mean over directions, and the model holds the longest range.
        values[structures:-3] /= np.where(self._free[structures:-3], np.sqrt(ratio), 1)
        sills, ranges = tuple(values[:structures].tolist()), tuple(values[structures:-3].tolist())
        nugget, line_sill, line_range = values[-3:].tolist()
        forms, smoothness = self.shape.forms, self.shape.smoothness
        return CovarianceModel(forms, smoothness, sills, ranges, nugget, angle, ratio, line_sill, line_range)

    def vector(self, model: CovarianceModel) -> Floats:
        """Return the vector within the bounds that is nearest to `model`, which has as many structures."""
        ranges = np.multiply(model.ranges, np.sqrt(model.ratio))
        values = np.array([*model.sills, *ranges, model.nugget, model.line_sill, model.line_range])
        stretch = -np.log(model.ratio) / 2
        radians = np.radians(model.angle)
        anisotropy = [stretch * np.cos(2 * radians), stretch * np.sin(2 * radians)]
        if self.shape.ratio is not None or self.shape.angle is not None:
            anisotropy = [radians if self.shape.angle is None else stretch]
        vector = np.array([*np.log(np.maximum(values[self._free], 1e-300)), *anisotropy])[: len(self)]
        return np.clip(vector, self.low, self.high)

    def jacobian(self, vector: Floats) -> Floats:
        """Return the derivatives of the parameters of `matrices.py` (rows) by the entries (columns).

        The logarithms of the sills and ranges are those parameters themselves. The anisotropy's columns are
        the only part of the gradient that is found by finite differences.
        """
        model, structures = self.model(vector), len(self.shape.forms)
        unstretch = np.linalg.inv(model.stretch)

        def axes(moved: Floats) -> Floats:
            model = self.model(moved)
            (xx, xy), (yx, yy) = (model.stretch @ unstretch)[:2, :2]
            found = np.zeros(2 * structures + 5)
            found[1 : 2 * structures : 2] = np.log(model.ranges) - (xx + yy) / 2
            found[-4:-2] = (xx - yy) / 2, (xy + yx) / 2
            return found

        # The row of each sill, each range, the nugget, the line sill and the line range.
        rows = np.r_[0 : 2 * structures : 2, 1 : 2 * structures : 2, -5, -2, -1]
        columns = list(np.eye(2 * structures + 5)[rows[self._free]])
        for step in _STEP * np.eye(len(vector))[len(columns) :]:
            columns.append((axes(vector + step) - axes(vector - step)) / (2 * _STEP))
        return np.reshape(columns, (len(vector), 2 * structures + 5)).T[: model.gradient_size]
