"""How much each covariate lowers the error at left-out points, and how the prediction follows it.

Both come from the models that cross-validation used, so no point helped to learn the effect that it tests.
The gain is Breiman's permutation importance, and the curve is Friedman's partial dependence.
"""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.intervals import MethodWithErrors
from geosmooth.engine.core.scores import rmse

_TRIALS = 1000  # About so many pairs of a point and another point's covariate are scored.
_POINTS_FOR_CURVE = 100


class CovariateProbe:
    """Changes some of the covariates' `columns` at the points of a fit, and watches the predictions."""

    def __init__(self, fitted: MethodWithErrors) -> None:
        self._fitted, sample = fitted, fitted.sample
        generator = np.random.default_rng(0)
        # Sorting makes the result independent of the order of the input's rows.
        points = generator.permutation(np.lexsort((sample.values, sample.location_of)))[:_TRIALS]
        repeats = _TRIALS // len(points)
        self._points, self._rows = points, np.tile(points, repeats)
        self._donors = np.concatenate([generator.permutation(points) for _ in range(repeats)])

    def gain(self, columns: slice) -> float:
        """Return the share by which the RMSE rises if the columns are shuffled among the points."""
        errors = self._fitted.cv_errors[self._rows]
        changes = self._changes(self._rows, columns, self._fitted.sample.covariates[self._donors, columns])
        # Where the fit is exact, rounding would make the gain arbitrary.
        least = 1e-6 * self._fitted.sample.value_range or 1.0
        return max(rmse(errors - changes), least) / max(rmse(errors), least) - 1

    def curve(self, columns: slice, settings: Floats) -> Floats:
        """Return the mean prediction at the points if their columns all held each row of `settings`."""
        points = self._points[:_POINTS_FOR_CURVE]
        changes = self._changes(np.tile(points, len(settings)), columns, np.repeat(settings, len(points), 0))
        return self._fitted.cv_predictions_.mean() + changes.reshape(len(settings), -1).mean(axis=1)

    def _changes(self, rows: Indices, columns: slice, values: Floats) -> Floats:
        covariates = self._fitted.sample.covariates[rows]
        covariates[:, columns] = values
        return self._fitted.held_out_change(rows, covariates)
