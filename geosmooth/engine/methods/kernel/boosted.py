"""L2 boosting of the Nadaraya-Watson smoother, after Di Marzio and Taylor."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosmooth.engine.core.arrays import Floats, whole_number
from geosmooth.engine.core.execution import report
from geosmooth.engine.core.intervals import Surface
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE, Description
from geosmooth.engine.core.scores import first_lowest
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.kernel.boosting_folds import (
    assign_folds,
    floored_exp,
    held_out_steps,
    kernel_exponents,
)
from geosmooth.engine.methods.kernel.smoother import KernelSmoother
from geosmooth.engine.numerics.bandwidth_search import Choice, LengthGrid, Loss, search_length, search_shape
from geosmooth.engine.numerics.gaussian.average import Kernel, KernelAverage
from geosmooth.engine.numerics.gaussian.bandwidth import Bandwidth

_MOST_STEPS_SEARCHED = 10
_MOST_STEPS = 1000  # The most that a user may ask for.
# True leave-one-out costs n^3 a step, and a search takes some hundreds of steps. Above these
# numbers of locations, the search and the errors use folds, and the variance uses an approximation.
_MOST_FOR_EXACT_SEARCH = 500
_MOST_FOR_EXACT_ERRORS = 2000
_MOST_FOR_EXACT_VARIANCE = 500
_FEWEST_SCORED = 2000  # The search scores only as many folds as hold this many locations.


class BoostedSmoother(KernelSmoother):
    """A kernel smoother that is run again on its own residuals, which restores peaks and troughs.

    Parameters
    ----------
    bandwidth, angle, anisotropy
        As for `KernelSmoother`.
    steps
        The number of passes; 1 is the plain kernel smoother. None chooses from 1 to 10, together with the
        bandwidth, by leave-one-out cross-validation (by folds above 500 locations).

    Attributes
    ----------
    bandwidth_, angle_, steps_
        The values in use after `fit`, whether given or chosen.

    Notes
    -----
    This is L2 boosting. With the kernel smoother S and the values y, the fit after step b is:

        m_1 = S y,  and m_b = m_(b-1) + S (y - m_(b-1))

    With more than one step, a prediction can go beyond the range of the values. Cross-validation refits every
    step without the left-out location, since the usual hat-matrix shortcut does not hold for boosting.

    Approximations: those of `KernelSmoother`. Above 500 locations, the parameters are chosen on 20 folds (10
    above 200,000), and the confidence interval assumes evenly spread points. Above 2,000 locations, the
    reported errors come from those folds too, so they are a little too high.

    References
    ----------
    Di Marzio and Taylor's study of boosted kernel regression on the Swiss rainfall.

    Examples
    --------
    >>> BoostedSmoother(bandwidth=1, steps=2).fit([0, 2], [10, 20]).predict([0]).round(2).tolist()
    [10.28]
    """

    name = "boosted"
    steps_: int

    def __init__(
        self,
        bandwidth: ArrayLike | None = None,
        steps: int | None = None,
        *,
        angle: float | None = None,
        anisotropy: str | None = None,
    ) -> None:
        super().__init__(bandwidth, angle=angle, anisotropy=anisotropy)
        self.steps = steps

    def _fit(self) -> None:
        steps = None if self.steps is None else whole_number(self.steps, "`steps`", 1, _MOST_STEPS)
        bandwidth = self._given_bandwidth()
        if bandwidth is None or steps is None:
            self._require(FEWEST_TO_VALIDATE, "Choosing the number of steps")
            choice = self._search(self._boosting_loss(steps), bandwidth, steps or _MOST_STEPS_SEARCHED)
            bandwidth = choice.bandwidth
            steps = steps or choice.variant + 1
        self.steps_ = steps
        self._set_bandwidth(bandwidth)

    def _search(self, loss: Loss, bandwidth: Bandwidth | None, most_steps: int) -> Choice:
        if bandwidth is not None:
            return Choice(bandwidth, first_lowest(loss(bandwidth)))
        # Each step sharpens the fit, so the best bandwidth lies at or above the plain kernel's.
        plain = self._best_circular_kernel().bandwidth.matrix[0, 0]
        locations = self.sample.locations
        rough = len(locations) > _MOST_FOR_EXACT_SEARCH
        highest = plain * 1.75 * np.sqrt(most_steps)
        grid = LengthGrid(plain / np.sqrt(2), highest, locations.dimensions, rough)
        return search_shape(loss, search_length(loss, grid), self.anisotropy)

    def _fold_count(self, most_for_exact: int) -> int:
        """Return the number of folds: one for each location, up to `most_for_exact` locations."""
        count = len(self.sample.locations)
        if count <= most_for_exact:
            return count
        return 20 if count <= 200_000 else 10

    def _boosting_loss(self, steps: int | None) -> Loss:
        """Return a function that gives the cross-validated mean squared error at a bandwidth.

        The function gives one error for each number of steps searched, or a single error if `steps` is set.
        """
        locations, means = self.sample.locations, self.sample.location_means
        fold_count = self._fold_count(_MOST_FOR_EXACT_SEARCH)
        fold_of = assign_folds(locations, fold_count)
        folds = range(min(fold_count, math.ceil(_FEWEST_SCORED * fold_count / len(locations))))
        scored = fold_of < len(folds)
        shares = locations.counts[scored] / locations.counts[scored].sum()
        exact = fold_count == len(locations)

        def loss(bandwidth: Bandwidth) -> Floats:
            losses = np.full(steps or _MOST_STEPS_SEARCHED, np.inf)
            predictions = held_out_steps(Kernel(locations, bandwidth), means, fold_of, folds)
            for step, prediction in enumerate(islice(predictions, len(losses))):
                losses[step] = shares @ (means[scored] - prediction) ** 2
                # With folds, stop once a step lowers the error by less than 0.1%.
                if not exact and steps is None and step and losses[step] > 0.999 * losses[step - 1]:
                    break
            return losses if steps is None else losses[-1:]

        return loss

    def _smoothed_values(self) -> Floats:
        # Every step smooths with the same weights, so the fit is one average of the sum of the steps' inputs.
        residuals = total = self.sample.location_means
        for _ in range(self.steps_ - 1):
            smoothed = KernelAverage(self._kernel, residuals, self.sample.locations.counts).at_locations()
            residuals = residuals - smoothed.mean
            total = total + residuals
        return total

    def _leave_out(self) -> Floats:
        if self.steps_ == 1:
            return super()._leave_out()
        locations = self.sample.locations
        fold_count = self._fold_count(_MOST_FOR_EXACT_ERRORS)
        fold_of = assign_folds(locations, fold_count)
        folds_at_once = fold_count if fold_count == len(locations) else 1
        predictions = np.empty(len(locations))
        for start in range(0, fold_count, folds_at_once):
            folds = range(start, start + folds_at_once)
            steps = held_out_steps(self._kernel, self.sample.location_means, fold_of, folds)
            held_out = (fold_of >= start) & (fold_of < folds.stop)
            predictions[held_out] = next(islice(steps, self.steps_ - 1, None))
            report("Cross-validating", folds.stop / fold_count)
        return predictions[self.sample.location_of]

    def chosen_parameters(self) -> dict[str, Any]:
        return super().chosen_parameters() | {"steps": self.steps_}

    def reach(self) -> float:
        return super().reach() * self.steps_**0.5

    def sampling_variance(self, noise: Floats) -> Surface:
        locations = self.sample.locations
        if self.steps_ == 1 or len(locations) > _MOST_FOR_EXACT_VARIANCE:
            plain_variance = super().sampling_variance(noise)
            factor = _variance_factor(self.steps_, locations.dimensions)
            return lambda sites: factor * plain_variance(sites)
        # The prediction is the kernel average of A y, so its variance is the sum of the squared
        # averages of the columns of A diag(noise)^(1/2), with A = I + (I - S) + (I - S)^2 + ...
        smoother = floored_exp(kernel_exponents(self._kernel.points, self._kernel.points)) * locations.counts
        smoother /= smoother.sum(axis=1, keepdims=True)
        term = total = np.diag(np.sqrt(self.sample.by_location(noise) / locations.counts))
        for _ in range(self.steps_ - 1):
            term = term - smoother @ term
            total = total + term
        responses = KernelAverage(self._kernel, total, locations.counts)

        def variance(sites: Sites) -> Floats:
            variances = [(responses.at(piece).mean ** 2).sum(axis=1) for piece in sites.pieces(8192)]
            return np.concatenate(variances)

        return variance

    def _approximations(self) -> tuple[str, ...]:
        count = len(self.sample.locations)
        folds = self._fold_count(0)
        notes = []
        if count > _MOST_FOR_EXACT_SEARCH and (self.bandwidth is None or self.steps is None):
            notes.append(
                f"Boosting's parameters were chosen by leaving out 1 in {folds} locations at a time."
            )
        if count > _MOST_FOR_EXACT_ERRORS and self.steps_ > 1:
            notes.append(f"The cross-validation errors come from {folds} folds, so they err a little high.")
        return tuple(notes)

    def describe(self) -> Description:
        exact = self.steps_ == 1 or len(self.sample.locations) <= _MOST_FOR_EXACT_VARIANCE
        note = "The confidence interval uses boosting's variance for evenly spread points."
        return replace(super().describe(), variance_approximations=() if exact else (note,))


def _variance_factor(steps: int, dimensions: int) -> float:
    """Return the ratio of boosting's variance to the plain kernel's, where points are dense and even.

    There the smoother damps the frequency w by s = exp(-|w|^2 / 2), and boosting by 1 - (1 - s)^steps.
    The variances are the integrals of their squares.
    """
    radius = np.linspace(0.001, 12, 6000)
    damping = np.exp(-(radius**2) / 2)
    shell = radius ** (dimensions - 1)
    return float(shell @ (1 - (1 - damping) ** steps) ** 2 / (shell @ damping**2))
