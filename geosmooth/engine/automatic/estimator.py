"""The automatic method, which fits one probability model without any parameters from the user.

It leaves out any `blunders`, chooses a transform (`warp_choice`), and averages the likely `covariances` of
the transformed values. With covariates or a secondary value, the `challengers` join that average by
`stacking`. Where the data have edges, the robust smoother takes its place (`robust_choice`).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosmooth.engine.automatic import explanation
from geosmooth.engine.automatic.best_of import COVARIATES_UNUSED
from geosmooth.engine.automatic.challengers import PRIOR_WEIGHTS, challengers
from geosmooth.engine.automatic.clustering import cluster_blocks
from geosmooth.engine.automatic.covariances import fit_latent
from geosmooth.engine.automatic.robust_choice import robust_fit
from geosmooth.engine.automatic.stacking import stack
from geosmooth.engine.automatic.warp_choice import choose_warp, errors_mislead, warp_of_terrain
from geosmooth.engine.core.arrays import Flags, whole_number
from geosmooth.engine.core.blunders import FEWEST_TO_JUDGE
from geosmooth.engine.core.bounds import least_errors
from geosmooth.engine.core.method import FEWEST_TO_VALIDATE, Description
from geosmooth.engine.core.profiles import spread_profiles
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.scores import rmse
from geosmooth.engine.core.warp import Warp
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.baselines.trend import Mean
from geosmooth.engine.methods.effects.scaling import covariate_limits, suits_linear_trend
from geosmooth.engine.methods.kriging.estimator import Kriging, exact_trend
from geosmooth.engine.methods.kriging.observations import Observations
from geosmooth.engine.methods.kriging.trend import Trend
from geosmooth.engine.methods.robust.estimator import RobustSmoother
from geosmooth.engine.methods.wrappers.average import Average
from geosmooth.engine.methods.wrappers.transformed import Transformed
from geosmooth.engine.methods.wrappers.warped import Warped
from geosmooth.engine.methods.wrappers.without_blunders import WithoutBlunders
from geosmooth.errors import ParameterError

_PATCHES, _IN_PATCH = 10, 200  # Of more points, these patches decide on the transform and on edges.
_MOST_IN_DEPTH, _IN_PROFILE = 300, 6  # And so many samples from a depth do.


class Automatic(WithoutBlunders):
    """Fit one probability model to the points, with no settings.

    The values are modelled as a transform of a Gaussian field with noise, and the likely covariances of that
    field are averaged. Blunders are left out. The robust smoother is used instead where the data have edges.
    With covariates, nonlinear effects (`CovariateEffects`) join the average, and with a secondary value,
    `Cokriging` does. The model may differ in a later release.

    Parameters
    ----------
    transform
        "none", "sqrt" or "log" to use that transform. None chooses a power of the values, from 0 to 1.
    covariate_degree
        1 for a linear trend in the covariates, or 2 for a quadratic one. None also learns nonlinear
        effects and interactions, and may leave the covariates out.
    may_be_negative
        Set this for a quantity that can be negative, such as a temperature. It is never transformed.
    never_negative
        Set this to stop the results at zero, unless a value is negative. With neither, they stop there only
        if several values are zero, or the values are clearly skewed.
    seed
        The seed of the random choices in the fit, such as the folds in which effects are learnt.

    Attributes
    ----------
    estimator_
        After `fit`, the chosen model: an `Average` of estimators, fitted without the blunders.
    blunders_
        True for each point that was left out as a blunder.

    Notes
    -----
    A measurement at x is g(f(x) + e), where f is the field, e is noise, and g undoes the transform. The
    prediction is the median, given the data, of the local mean:

        m(x) = the mean over e of g(kriged f(x) + e)

    Approximations: those of each model. In a fine map, some cells are also interpolated between kriged ones.
    The manual's page "How the default works" states the whole model.

    References
    ----------
    De Oliveira, Kedem and Short, *Bayesian prediction of transformed Gaussian random fields*, 1997. For the
    parts, see `Kriging` and `RobustSmoother`.

    Examples
    --------
    These values lie on a plane, which the method recognises without a search.

    >>> import geosmooth
    >>> X = [[east, north] for east in range(4) for north in range(4)]
    >>> model = geosmooth.Automatic().fit(X, [2 * east + north for east, north in X])
    >>> print(model.predict([[1.5, 0.5]]).round(3))
    [3.5]
    """

    name = "auto"
    may_interpolate_maps = True
    estimator_: Average
    _fewest_to_show_noise = FEWEST_TO_JUDGE
    is_sign_open = False
    """Whether no value is negative, and yet nothing says that the quantity stops at zero."""

    def __init__(
        self,
        *,
        transform: str | None = None,
        covariate_degree: int | None = None,
        may_be_negative: bool = False,
        never_negative: bool = False,
        seed: int = 0,
    ) -> None:
        self.transform = transform
        self.covariate_degree = covariate_degree
        self.may_be_negative = may_be_negative
        self.never_negative = never_negative
        self.seed = seed

    @property
    def declared_sign(self) -> bool | None:
        """Whether the quantity was declared to be possibly negative, or never. None is neither."""
        if self.may_be_negative and self.never_negative:
            raise ParameterError("may_be_negative cannot go with never_negative. Leave one out.")
        return self.may_be_negative if self.may_be_negative or self.never_negative else None

    @property
    def learns_effects(self) -> bool:
        """Before the fit, whether it may learn effects. After the fit, whether it did."""
        return (
            self.estimator_.learns_effects if hasattr(self, "estimator_") else self.covariate_degree is None
        )

    @property
    def takes_secondary(self) -> bool:
        return True

    @property
    def rests_on_kriging(self) -> bool:
        return True

    @property
    def takes_depths(self) -> bool:
        return True

    def _fit(self) -> None:
        self._require(FEWEST_TO_VALIDATE, "Choosing a method")
        self._seed = whole_number(self.seed, "`seed`", 0)
        if self.covariate_degree is not None:
            whole_number(self.covariate_degree, "`covariate_degree`", 1, 2)
        self._reason, self._optimism, self._scores = "", 1.0, dict[str, float]()
        self.sample = _with_cluster_blocks(self.sample)
        super()._fit()

    def _fit_to(self, sample: Sample) -> Average:
        # Many covariates are left to the learnt effects, which shrink them.
        degree = self.covariate_degree or (None if suits_linear_trend(sample) else 0)
        if len(sample.locations) < FEWEST_TO_VALIDATE + sample.trend_covariates.shape[1] * (degree or 1) + 1:
            degree = 0
        patches, linear = _patches_of(sample), 1 if degree is None else degree
        formula = _formula(sample, linear) if sample.sides is None else None
        transform = self.transform or ("none" if formula else None)
        if sample.terrain is None:
            warp, may_be_negative = choose_warp(sample, patches, transform, self.declared_sign, linear)
        else:
            warp, may_be_negative = warp_of_terrain(sample, transform, self.declared_sign)
        self.is_sign_open = may_be_negative is None
        if sample.errors is not None and errors_mislead(warp.latent(patches), linear):
            sample, patches = replace(sample, errors=None), replace(patches, errors=None)
        if formula and warp.power == 1:
            self._reason = explanation.EXACT
            fitted: Estimator = Kriging(degree=formula.degree, covariate_degree=formula.covariate_degree)
            fitted.fit_sample(sample)
        else:
            fitted = self._robust(sample, patches, warp, linear) or self._kriged(sample, warp, degree)
        degree = _trend_degree(fitted)
        # Learnt effects limit the covariates themselves, and need the true values to widen their intervals.
        is_limited = degree and not formula and (fitted.takes_secondary or not fitted.learns_effects)
        self._scores |= {
            "mean": Mean().fit_sample(sample.without_nodes()).cv_rmse_,
            fitted.describe().method: rmse(fitted.cv_errors[sample.measured]),
        }
        return Average.of_fitted(
            [fitted],
            lowest=0.0 if may_be_negative is False else None,
            covariate_limits=covariate_limits(sample, degree) if is_limited else None,
        )

    def _robust(self, sample: Sample, patches: Sample, warp: Warp, degree: int) -> Estimator | None:
        """Return the robust smoother if the data have edges."""
        if sample.terrain is not None:  # The edges are given.
            return None
        if not (sample.sides is None and sample.errors is None and sample.depths is None):  # It reads none.
            return None
        # The smoother's trend has no shrinkage, and would be fitted anew to each part of a large input.
        if sample.covariates.size and (not degree or sample.whole_extremes):
            return None
        smoother: Estimator = RobustSmoother(covariate_degree=self.covariate_degree)
        if self.transform not in (None, "none"):
            smoother = Transformed(smoother, str(self.transform))
        if (fitted := robust_fit(smoother, sample, patches, warp, degree)) is not None:
            self._reason = explanation.ROBUST
        return fitted

    def _kriged(self, sample: Sample, warp: Warp, degree: int | None) -> Warped:
        latent = warp.latent(sample)
        fitted, parameters = fit_latent(latent, degree, self._fewest_to_show_noise, self._seed)
        rivals = dict(challengers(latent, _trend_degree(fitted), self.covariate_degree is None, self._seed))
        fits = {**rivals, "kriging": fitted}
        if rivals:
            for name, each in fits.items():
                errors = least_errors(sample.values - warp.median(each.cv_predictions_), sample.sides)
                self._scores[explanation.MODELS[name]] = rmse(errors[sample.measured])
            shares = stack(latent, {name: each.cv_errors for name, each in fits.items()}, PRIOR_WEIGHTS)
            fitted = Average.of_fitted([fits[name] for name in shares], list(shares.values()))
            self._reason = explanation.mix(shares)
        # Each parameter that the data determined shrinks the left-out errors by about one part in n.
        points = latent.without_nodes()
        squares = fitted.cv_errors[: len(points)] ** 2
        count = len(points.locations) if points.lines is None else points.effective_count(squares)
        self._optimism = float(np.exp(parameters / count))
        warped = Warped(fitted.with_chosen_parameters(), warp, self._optimism).adopt_fitted(sample, fitted)
        self._reason = explanation.of_model(self._reason, warped)
        return warped

    def describe(self) -> Description:
        inner, cautions = super().describe(), []
        if self.sample.covariates.size and not (self.learns_effects or _trend_degree(self.estimator_)):
            cautions.append(COVARIATES_UNUSED)
        if self.sample.secondaries and not self.estimator_.takes_secondary:
            cautions.append(explanation.SECONDARY_UNUSED)
        if self.sample.errors is not None and self.estimator_.sample.errors is None:
            cautions.append(explanation.ERRORS_UNUSED)
        if not self.follows_mean:  # Kriging's cautions are about parameters that a user gave it.
            cautions += inner.cautions
        return replace(
            inner,
            candidates=dict(sorted(self._scores.items(), key=lambda item: item[1])),
            cautions=tuple(cautions),
            explanation=" ".join([self._reason, *explanation.of_blunders(self.blunders_)]),
            optimism=self._optimism,
        )


class AutomaticMean(Automatic):
    """The automatic method without the robust smoother, which cannot take distances round barriers."""

    def _robust(self, sample: Sample, patches: Sample, warp: Warp, degree: int) -> Estimator | None:
        return None


class AutomaticComponent(AutomaticMean):
    """The automatic method for an indicator, or a direction's sine or cosine, of which no value is gross.

    Such values are noisy by nature, so that need not be shown.
    """

    _fewest_to_show_noise = 0

    def _find_blunders(self) -> Flags:
        return np.zeros(len(self.sample), dtype=bool)


def _trend_degree(fitted: Estimator) -> int:
    """Return the highest degree of any member's trend in the covariates."""
    parameters = fitted.describe().parameters
    members = parameters.get("members", [{"parameters": parameters}])
    return max(int(each["parameters"].get("covariate_degree", 0)) for each in members)


def _formula(sample: Sample, covariate_degree: int) -> Trend | None:
    """Return any constant or plane that the values follow exactly, which leaves no covariance to fit."""
    observations = Observations.of(sample.on_lines(None))
    # A formula in many covariates is recognised too, if the points are enough to rule out chance.
    degree = covariate_degree or int(2 * sample.trend_covariates.shape[1] < len(observations))
    return exact_trend(observations, [Trend(observations.sites, each, degree) for each in (0, 1)])


def _with_cluster_blocks(sample: Sample) -> Sample:
    """Return the sample with blocks for cross-validation, if its points are clustered."""
    # The windows that are sampled from a large input look like clusters, though the input need have none.
    if sample.whole_extremes is not None or sample.groups is not None or sample.terrain is not None:
        return sample
    return replace(sample, blocks=cluster_blocks(sample.locations))


def _patches_of(sample: Sample) -> Sample:
    """Return the points, or of many a few patches of neighbours, without any survey lines or blocks."""
    if sample.depths is not None:
        return sample.rows(spread_profiles(sample.sites, _MOST_IN_DEPTH, _IN_PROFILE))
    if len(sample.locations) > _PATCHES * _IN_PATCH:
        chosen = sample.locations.patches(_PATCHES, _IN_PATCH)
        sample = sample.rows(np.flatnonzero(np.isin(sample.location_of, chosen)))
    return sample.ungrouped().on_lines(None)
