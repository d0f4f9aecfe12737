"""Weights for unlike models, whose errors partly cancel (stacked regression; Breiman, 1996).

The weights are not negative, sum to one, and minimise the squared cross-validation errors of the weighted
mean. A penalty pulls them towards prior weights, which matters with few points and between similar models.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.optimize import nnls

from geosmooth.engine.automatic.covariances import LEAST_WEIGHT
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sample import Sample

_PRIOR_STRENGTH = 8.0  # One over the prior's standard deviation of a weight.


def stack(sample: Sample, errors: Mapping[str, Floats], priors: Mapping[str, float]) -> dict[str, float]:
    """Return the weight of each model that counts, heaviest first, given its cross-validation errors."""
    table, expected = np.array(list(errors.values())), np.array([priors[name] for name in errors])
    # Scaled like this, the sum of squares is twice the negative log likelihood of independent errors.
    worth = sample.effective_count((table**2).mean(axis=0)) / len(sample)
    scaled = table * np.sqrt(worth / ((table**2).mean(axis=1).min() or 1))
    # For weights w that sum to one, w - priors is (I - priors 1') w, so the whole loss is |A w|^2. Its
    # minimum among such weights is in proportion to that of |A w|^2 + (sum(w) - 1)^2 among all w >= 0.
    penalty = _PRIOR_STRENGTH * (np.eye(len(expected)) - (expected / expected.sum())[:, None])
    loss = np.vstack([scaled.T, penalty])
    matrix = np.vstack([loss / np.linalg.norm(loss), np.ones(len(expected))])
    weights = nnls(matrix, np.r_[np.zeros(len(loss)), 1.0])[0]
    weights[weights < LEAST_WEIGHT * weights.sum()] = 0
    ranked = sorted(zip((weights / weights.sum()).round(4).tolist(), errors, strict=True), reverse=True)
    return {name: weight for weight, name in ranked if weight}
