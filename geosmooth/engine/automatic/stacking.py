"""Weights for unlike models, whose errors partly cancel (stacked regression; Breiman, 1996).

The weights are not negative, sum to one, and minimise the squared cross-validation errors of the weighted
mean. A penalty pulls them towards prior weights, which matters with few points and between similar models.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sample import Sample

_PRIOR_STRENGTH = 8.0  # One over the prior's standard deviation of a weight.
_LEAST_WEIGHT = 0.05  # A model with less weight is not worth a map of its own.
_FOLDS = 10


@dataclass(frozen=True, eq=False)
class Stack:
    """The models' `weights`, and the `errors` of their mean under weights that never saw the point's fold."""

    weights: Floats
    errors: Floats


def stack(sample: Sample, errors: Floats, priors: Floats, seed: int) -> Stack:
    """Weigh some models. `errors` has a row of cross-validation errors for each."""
    groups = np.arange(len(sample.locations)) if sample.groups is None else sample.groups
    fold_of = (np.random.default_rng(seed).permutation(groups.max() + 1) % _FOLDS)[groups][sample.location_of]
    squares = errors**2
    # Scaled like this, the sum of squares is twice the negative log likelihood of independent errors.
    worth = sample.effective_count(squares.mean(axis=0)) / len(sample)
    scaled = errors * np.sqrt(worth / (squares.mean(axis=1).min() or 1))
    nested = np.empty(len(sample))
    for fold in np.unique(fold_of):
        in_fold = fold_of == fold
        nested[in_fold] = _weights(scaled[:, ~in_fold], priors) @ errors[:, in_fold]
    return Stack(_weights(scaled, priors), nested)


def _weights(errors: Floats, priors: Floats) -> Floats:
    # For weights w that sum to one, w - priors is (I - priors 1') w, so the whole loss is |A w|^2. Its
    # minimum among such weights is in proportion to that of |A w|^2 + (sum(w) - 1)^2 among all w >= 0.
    penalty = _PRIOR_STRENGTH * (np.eye(len(priors)) - (priors / priors.sum())[:, None])
    loss = np.vstack([errors.T, penalty])
    matrix = np.vstack([loss / np.linalg.norm(loss), np.ones(len(priors))])
    weights = nnls(matrix, np.r_[np.zeros(len(loss)), 1.0])[0] if loss.any() else priors.copy()
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return np.asarray(weights / weights.sum())
