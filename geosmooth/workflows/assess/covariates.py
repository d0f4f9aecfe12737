"""What mattered: the covariates ranked by their gain at left-out points, and the leading ones' effects."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosmooth.adapters.covariates.collection import Covariates
from geosmooth.engine.core.execution import report, silent
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.validation.covariate_effects import CovariateProbe
from geosmooth.workflows.summary import NOTABLE_GAIN, CovariateGain

_LEADING = 4  # The most covariates whose effects are drawn.
_STEPS_IN_CURVE = 15
_CURVE_QUANTILES = (0.02, 0.98)  # A curve spans this part of the covariate's values at the points.
_STAGE = "Ranking the covariates"


def ranked_covariates(estimator: Estimator, covariates: Covariates) -> tuple[CovariateGain, ...]:
    """Return the covariates with the highest gain first, and with the effects of the leading ones."""
    spans = covariates.spans
    if not estimator.learns_effects:
        spans = {each.name: spans[each.name] for each in covariates.members}
    if not spans:
        return ()
    probe, gains = CovariateProbe(estimator), []
    for done, (name, columns) in enumerate(spans.items(), 1):
        with silent():
            gains.append(CovariateGain(name, round(probe.gain(columns), 4) + 0.0))
        report(_STAGE, done / len(spans))
    gains.sort(key=lambda each: -each.gain)
    with silent():
        for rank, each in enumerate(gains[:_LEADING]):
            if each.gain >= NOTABLE_GAIN:
                gains[rank] = _with_effect(each, probe, estimator, covariates)
    return tuple(gains)


def _with_effect(
    gain: CovariateGain, probe: CovariateProbe, estimator: Estimator, covariates: Covariates
) -> CovariateGain:
    columns = covariates.spans[gain.name]
    categories = next((each.categories for each in covariates.members if each.name == gain.name), None)
    if categories is None:
        low, high = np.quantile(estimator.sample.covariates[:, columns], _CURVE_QUANTILES)
        settings = np.linspace(low, high, _STEPS_IN_CURVE)[:, None]
        values = tuple(settings[:, 0].tolist())
    else:
        settings, values = np.eye(len(categories.names)), categories.names
    return replace(gain, values=values, predictions=tuple(probe.curve(columns, settings).tolist()))
