"""Learning the covariates' effect once without each fold, and once from all the points (cross-fitting).

Everything that weighs the covariates is repeated within each fold, so the effect at a point can be scored by
a model that has never seen that point.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import softmax

from geosmooth.engine.core.arrays import Floats, Indices, ranks_of
from geosmooth.engine.core.execution import in_parallel, report
from geosmooth.engine.core.region import Region
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.covariance.interface import Covariance
from geosmooth.engine.methods.effects.forest import Forest
from geosmooth.engine.methods.effects.gaussian_process import Process, SmoothEffect
from geosmooth.engine.methods.effects.scaling import Scaling, clipped
from geosmooth.engine.numerics.thinning import Thinning

MODELS = ("smooth", "forest")
# The most points from which the forest grows, the smooth effect is found, and its parameters are fitted.
MOST_POINTS = {"forest": 5000, "smooth": 1500}
_MOST_FOR_PARAMETERS = 500
_FOLDS, _FOLDS_OF_MANY, _MANY_POINTS = 10, 5, 500
_TREES = 200  # The trees of all folds together.
_TREE_STRIDE = 2  # The map takes every second tree, which is as good and twice as quick.
# The smooth effect is the mean of two, in which a covariate's weight is these powers of its importance. The
# first suits many covariates that each tell a little, and the second a few that tell much.
_WEIGHT_POWERS = (0.4, 1.3)
_TEMPER, _LEAST_WEIGHT = 10.0, 0.05  # Log likelihoods are divided by the first, which evens the two out.
_STAGE = "Learning the covariates' effects"


class _Function(Protocol):
    def at(self, covariates: Floats, /) -> Floats:
        """Return the standardised effect at each row of standardised covariates."""


@dataclass(frozen=True, eq=False)
class _Mean:
    """The mean of smooth effects, weighted by their tempered likelihoods."""

    effects: Sequence[SmoothEffect]

    def at(self, covariates: Floats) -> Floats:
        weights = softmax([-each.loss / _TEMPER for each in self.effects])
        weights[weights < _LEAST_WEIGHT] = 0
        pairs = zip(weights / weights.sum(), self.effects, strict=True)
        return np.sum([weight * each.at(covariates) for weight, each in pairs if weight], axis=0)


@dataclass(frozen=True, eq=False)
class Effect:
    """A learnt effect, in the units of the covariates and the values."""

    function: _Function
    scaling: Scaling
    mean: float
    deviation: float

    def at(self, covariates: Floats) -> Floats:
        return self.mean + self.deviation * self.function.at(self.scaling.standardised(covariates))

    def restricted_to(self, _: Region) -> None:
        """Return None, since every part of a map needs the whole effect."""
        return None


@dataclass(frozen=True, eq=False)
class FoldEffects:
    """The effect that was learnt without each fold. `fold_of` is the fold of each point."""

    effects: Sequence[Effect]
    fold_of: Indices

    def at(self, rows: Indices, covariates: Floats) -> Floats:
        """Return the effect of each row of `covariates`, as learnt without the corresponding point."""
        found = np.empty(len(rows))
        for fold, effect in enumerate(self.effects):
            in_fold = self.fold_of[rows] == fold
            if in_fold.any():
                found[in_fold] = effect.at(covariates[in_fold])
        return found


class Learner:
    """Learns either model of the effect, on first use. Both models share the folds and the trees.

    `groups` gives each location's survey line or block, if these are to be left out whole.
    """

    def __init__(self, sample: Sample, seed: int, groups: Indices | None = None) -> None:
        self._sample, self._seed = sample, seed
        self.scaling = Scaling(sample)
        generator = np.random.default_rng(seed)
        group_of = np.arange(len(sample.locations)) if groups is None else groups
        labels, group_of = np.unique(group_of, return_inverse=True)
        self._folds = min(_FOLDS if len(sample) <= _MANY_POINTS else _FOLDS_OF_MANY, len(labels))
        self._fold_of = (generator.permutation(len(labels)) % self._folds)[group_of][sample.location_of]
        rows = generator.permutation(_learning_rows(sample, seed))  # So any first few are a fair sample.
        self._mean, self._deviation = float(sample.values.mean()), float(sample.values.std())
        # Rounding keeps a change of unit from breaking the trees' ties in another way.
        self._values = ((sample.values[rows] - self._mean) / (self._deviation or 1)).round(6)
        self._covariates = self.scaling.standardised(sample.covariates[rows])
        self._places = sample.locations.centred[sample.location_of[rows]] / sample.locations.diameter
        self._training = [np.flatnonzero(self._fold_of[rows] != fold) for fold in range(self._folds)]

    @cached_property
    def by_groups(self) -> Learner | None:
        """The learner whose folds hold whole survey lines or blocks, if the sample has any."""
        groups = self._sample.groups
        return None if groups is None or not np.ptp(groups) else Learner(self._sample, self._seed, groups)

    @cached_property
    def importances(self) -> Floats:
        """Each covariate's share of what the forest explains."""
        return self._whole_forest.importances()

    def whole(self, model: str) -> Effect:
        """Return the effect as learnt from all the points."""
        if model == "forest":
            return self._in_original_units(
                replace(self._whole_forest, trees=self._whole_forest.trees[::_TREE_STRIDE])
            )
        rows, weightings = np.arange(len(self._values)), [self.importances**power for power in _WEIGHT_POWERS]
        effects = in_parallel(lambda weights: self._smooth(rows, weights, None)[0], weightings)
        return self._in_original_units(_Mean(list(effects)))

    def without_each_fold(self, model: str) -> FoldEffects:
        """Return the effects that were learnt without each fold in turn."""
        functions: list[_Function] = list(self._forests) if model == "forest" else self._smooth_by_fold()
        report(_STAGE, 1.0)
        return FoldEffects([self._in_original_units(each) for each in functions], self._fold_of)

    def _in_original_units(self, function: _Function) -> Effect:
        return Effect(function, self.scaling, self._mean, self._deviation)

    @cached_property
    def _forests(self) -> list[Forest]:
        def without(fold: int) -> Forest:
            rows = self._training[fold]
            covariates, count = clipped(self._covariates[rows]), _TREES // self._folds
            return Forest.grown(covariates, self._values[rows], count, (self._seed, fold))

        report(_STAGE, 0.0)
        return list(in_parallel(without, range(self._folds)))

    @cached_property
    def _whole_forest(self) -> Forest:
        return Forest([tree for forest in self._forests for tree in forest.trees], self._covariates.shape[1])

    def _smooth_by_fold(self) -> list[_Function]:
        importances = [forest.importances() for forest in self._forests]

        def by_fold(power: float) -> list[SmoothEffect]:
            effects, covariance = [], None
            for rows, shares in zip(self._training, importances, strict=True):
                effect, covariance = self._smooth(rows, shares**power, covariance)
                effects.append(effect)
            return effects

        return [_Mean(effects) for effects in zip(*in_parallel(by_fold, _WEIGHT_POWERS), strict=True)]

    def _smooth(
        self, rows: Indices, weights: Floats, start: Covariance | None
    ) -> tuple[SmoothEffect, Covariance]:
        """Return the smooth effect under these weights of the covariates, and its covariance."""
        process = Process.of(self._places, self._covariates, self._values, weights / np.linalg.norm(weights))
        process = process.rows(rows[: MOST_POINTS["smooth"]])
        few = process if len(rows) <= _MOST_FOR_PARAMETERS else process.rows(slice(_MOST_FOR_PARAMETERS))
        covariance = few.likeliest_covariance(start)
        return process.effect(covariance), covariance


def _learning_rows(sample: Sample, seed: int) -> Indices:
    """Return all the rows, or of very many an evenly spread share, whatever their order in the input."""
    rows, locations = np.lexsort((sample.values, sample.location_of)), sample.locations
    if len(rows) <= MOST_POINTS["forest"]:
        return rows
    rows = np.random.default_rng(seed).permutation(rows)
    ranks = ranks_of(Thinning.of(locations.centred, locations.spacing(), seed).coarse_to_fine)
    # Every location gives one row before any gives a second.
    is_repeat = np.ones(len(rows), dtype=bool)
    is_repeat[np.unique(sample.location_of[rows], return_index=True)[1]] = False
    order = np.argsort(np.where(is_repeat, len(ranks), ranks[sample.location_of[rows]]), kind="stable")
    return rows[order[: MOST_POINTS["forest"]]]
