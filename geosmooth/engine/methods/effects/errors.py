"""The errors and the confidence interval of a learnt effect with interpolated residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.bounds import Sides
from geosmooth.engine.core.intervals import (
    ErrorModel,
    ErrorVariance,
)
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.methods.wrappers.sampled_ranges import SampledRanges


@dataclass(frozen=True, eq=False)
class EffectUncertainty:
    """What the effect adds to the error that the residuals' own cross-validation finds.

    Attributes
    ----------
    ranges, importances
        The sampled ranges of the covariates, and each one's share of the effect.
    error_variance
        The mean square of the residuals' cross-validation errors.
    effect_variance, curved_variance
        The variance of the effect, and of its part that is not linear in the covariates.
    in_gaps
        How much `error_variance` rises if the effect too is learnt without the point's line or block.
    at_points
        The variance of the effect's own error. The residuals' model takes it for noise.
    """

    ranges: SampledRanges
    importances: Floats
    error_variance: float
    effect_variance: float
    curved_variance: float
    in_gaps: float
    at_points: float

    def of_new_covariates(self, covariates: Floats) -> Floats:
        """Return the variance that is added beyond the sampled range, and for an unknown category.

        With one covariate that lies one standard deviation beyond its range, this is `error_variance` plus
        `curved_variance`, since a curve cannot be followed beyond the data.
        """
        beyond = self.ranges.squares_beyond(covariates, self.importances)
        unknown = self.ranges.unknown_categories(covariates, self.importances)
        return (self.error_variance + self.curved_variance) * beyond + self.effect_variance * unknown

    def with_gaps(self, variance: ErrorVariance) -> ErrorVariance:
        """Add `in_gaps` to the residuals' error variance, in full where that is as high as in a gap.

        The effect's own error is taken out of the noise.
        """
        variance = replace(variance, noise=np.maximum(variance.noise - self.at_points, 0))
        if not self.in_gaps:
            return variance
        shares = np.minimum(variance.local / self.error_variance, 1) ** 2
        return replace(variance, gap=variance.gap + self.in_gaps * shares)


class EffectErrors(ErrorModel):
    """The error model of the residuals, widened by the `uncertainty` of the effect."""

    predicts_from = ("_residuals", "_uncertainty")

    def __init__(
        self, residuals: ErrorModel, uncertainty: EffectUncertainty, cv_errors: Floats, sides: Sides | None
    ) -> None:
        self._residuals, self._uncertainty = residuals, uncertainty
        self.held_out = uncertainty.with_gaps(residuals.held_out)
        scale = np.sqrt(self.held_out.total)
        self.z_scores = np.divide(cv_errors, scale, out=np.zeros(len(scale)), where=scale > 0)
        # The distance to a bound is not the error, which only the residuals can draw.
        if sides is not None:
            self.z_scores = np.where(sides != 0, residuals.z_scores, self.z_scores)

    def at(self, sites: Sites) -> ErrorVariance:
        return sites.cached(self, self._at)

    def _at(self, sites: Sites) -> ErrorVariance:
        variance = self._uncertainty.with_gaps(self._residuals.at(sites))
        added = self._uncertainty.of_new_covariates(sites.covariates)
        return replace(variance, gap=variance.gap + added)
