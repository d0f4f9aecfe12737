"""A forest of extremely randomised trees (Geurts, Ernst and Wehenkel, 2006), grown by scikit-learn.

The trees see the covariates alone. Given the coordinates too, they would draw rectangles on the map.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices

_SHARE_TRIED = 0.5  # The share of the covariates from which each split is chosen.
_FEWEST_IN_LEAF = 2
_SHADOWS = 10  # The number of shuffled covariates with which the real ones are compared.
_SHADOW_DEVIATIONS = 1.0  # A real covariate must beat their mean by this many standard deviations.


@dataclass(frozen=True, eq=False)
class Tree:
    """One regression tree: scikit-learn's `tree_`, which predicts without checks, and the columns it uses."""

    nodes: Any
    columns: Indices


@dataclass(frozen=True, eq=False)
class Forest:
    """The mean of some regression trees, for `width` covariates."""

    trees: Sequence[Tree]
    width: int

    @classmethod
    def grown(cls, covariates: Floats, values: Floats, count: int, seed: Sequence[int]) -> Forest:
        """Grow `count` trees on those of the standardised covariates that pass the screening."""
        generator = np.random.default_rng(seed)
        columns = _screened(covariates, values, count // 2, generator)
        return cls(_trees(covariates, columns, values, count, generator), covariates.shape[1])

    def at(self, covariates: Floats) -> Floats:
        total, single = np.zeros(len(covariates)), covariates.astype(np.float32)
        for _, alike in groupby(self.trees, key=lambda tree: id(tree.columns)):
            trees = list(alike)
            rows = single.take(trees[0].columns, axis=1)
            for tree in trees:
                total += tree.nodes.value.ravel().take(tree.nodes.apply(rows))
        return total / len(self.trees)

    def importances(self) -> Floats:
        """Return each covariate's share of the variance that the splits explain, or equal shares if none."""
        explained = np.full(self.width, 1e-12)
        for tree in self.trees:
            explained[tree.columns] += tree.nodes.compute_feature_importances(normalize=False)
        return explained / explained.sum()


def _trees(
    covariates: Floats, columns: Indices, values: Floats, count: int, generator: np.random.Generator
) -> list[Tree]:
    from sklearn import config_context  # scikit-learn is slow to load.
    from sklearn.tree import ExtraTreeRegressor

    state = np.random.RandomState(generator.integers(2**32))
    tree = ExtraTreeRegressor(max_features=_SHARE_TRIED, min_samples_leaf=_FEWEST_IN_LEAF, random_state=state)
    table = np.asfortranarray(covariates[:, columns], dtype=np.float32)
    with config_context(skip_parameter_validation=True):
        return [Tree(tree.fit(table, values, check_input=False).tree_, columns) for _ in range(count)]


def _screened(covariates: Floats, values: Floats, count: int, generator: np.random.Generator) -> Indices:
    """Return the columns that a trial forest of `count` trees uses more than it uses shuffled columns.

    The idea of these shadows is Boruta's (Kursa and Rudnicki, 2010). A category's column offers a tree only
    one split, so it would lose the comparison unfairly, and is always kept.
    """
    width = covariates.shape[1]
    is_kept = np.array([len(np.unique(column)) <= 3 for column in covariates.T])
    if width == 1 or is_kept.all():
        return np.arange(width)
    shadows = generator.permuted(covariates[:, generator.choice(np.flatnonzero(~is_kept), _SHADOWS)], axis=0)
    columns = np.arange(width + _SHADOWS)
    trial = Forest(_trees(np.hstack([covariates, shadows]), columns, values, count, generator), len(columns))
    real, by_chance = np.split(trial.importances(), [width])
    is_kept |= real >= min(by_chance.mean() + _SHADOW_DEVIATIONS * by_chance.std(), real.max())
    return np.flatnonzero(is_kept)
