"""Percentile intervals from refits to resampled points."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from geosmooth.engine.core.distribution import Distribution, outline_scores
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.intervals import (
    IntervalModel,
    IntervalOptions,
    MethodWithErrors,
    check_draws,
)
from geosmooth.engine.core.sites import Sites
from geosmooth.errors import InputError

_MOST_POINTS_HELD = 10_000_000  # The points in all refits together. It sets the default limit on the draws.
_PREDICTIONS_AT_ONCE = 2**23  # The most sites times draws to hold in memory.


class Bootstrap(IntervalModel):
    """Draw n of the n points with replacement, and refit with the same parameters.

    Di Marzio and Taylor's "boosted-bootstrap" draws n / 2 points, and each of its refits chooses again any
    parameter that the user did not give.

    The percentiles of the refits centre on the smoothed surface, bias included, so the interval holds the
    true surface less often than its level says.
    """

    def __init__(self, estimator: MethodWithErrors, options: IntervalOptions) -> None:
        super().__init__(estimator, options)
        sample, is_boosted = estimator.sample, options.name == "boosted-bootstrap"
        size = math.ceil(len(sample) / 2) if is_boosted else len(sample)
        unfitted = estimator.unfitted_copy if is_boosted else estimator.with_chosen_parameters
        default_limit = _MOST_POINTS_HELD / size
        check_draws(options.draws, options.max_draws, default_limit, f" for {len(sample):,} points")
        # Sorting makes the draws independent of the order of the input's rows.
        rows = np.lexsort((*sample.covariates.T, sample.values, sample.location_of))
        generator = np.random.default_rng(options.seed)
        self._refits: list[MethodWithErrors] = []
        failures = 0
        while len(self._refits) < options.draws:
            resample = sample.rows(rows[generator.integers(len(sample), size=size)])
            try:
                self._refits.append(unfitted().fit_sample(resample))
            except InputError as error:  # The draw fell on too few locations.
                failures += 1
                if failures > options.draws:
                    raise InputError(
                        f"{len(sample)} points are too few for this bootstrap: most draws cannot be fitted. "
                        "Use `interval='confidence'`."
                    ) from error
            report("Drawing the bootstrap", len(self._refits) / options.draws)

    def at(self, sites: Sites) -> Distribution:
        scores, parts = outline_scores(self.options.level), []
        for piece in sites.pieces(max(1, _PREDICTIONS_AT_ONCE // self.options.draws)):
            draws = np.sort(np.column_stack([refit.predict_sites(piece) for refit in self._refits]), axis=1)
            parts.append([draws.std(axis=1, ddof=1), *np.quantile(draws, ndtr(scores), axis=1)])
        return Distribution.of_rows(
            np.vstack([self.estimator.predict_sites(sites), np.hstack(parts)]), scores
        )
