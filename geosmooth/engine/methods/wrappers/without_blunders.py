"""Fitting an estimator to all points but the blunders."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.blunders import find_blunders
from geosmooth.engine.core.distribution import Distribution
from geosmooth.engine.core.intervals import IntervalModel, IntervalOptions
from geosmooth.engine.core.method import Description
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.wrappers.wrapper import Selector


class WithoutBlunders(Selector):
    """Fits the `estimator` to the sound points. The left-out prediction of a blunder is the map there."""

    blunders_: Flags

    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator

    def _fit(self) -> None:
        sample = self.sample
        self.blunders_ = self._find_blunders()
        sound = sample.rows(np.flatnonzero(~self.blunders_)) if self.blunders_.any() else sample
        self.estimator_ = self._fit_to(sound)
        self.follows_mean = self.estimator_.follows_mean

    def _find_blunders(self) -> Flags:
        sample = self.sample
        is_suspect = np.zeros(len(sample), dtype=bool)
        if sample.depths is not None:  # A thin layer may truly differ from all around it.
            return is_suspect
        is_suspect[sample.measured] = not (sample.terrain and sample.terrain.is_of_nodes)  # Lines are given.
        if sample.sides is not None:  # A bound's limit is no measurement, and so cannot be a false one.
            is_suspect &= sample.sides == 0
        return is_suspect & find_blunders(sample.filled) if is_suspect.any() else is_suspect

    def _fit_to(self, sample: Sample) -> Estimator:
        return self.estimator.unfitted_copy().fit_sample(sample)

    @property
    def blunders(self) -> Flags:
        return self.blunders_

    def of_sound_points(self) -> Estimator:
        return self.estimator_

    @property
    def sites_of_blunders(self) -> Sites:
        return self.sample.sites.rows(self.blunders_)

    def joined(self, of_sound: Floats, of_blunders: Floats) -> Floats:
        """Return a value for each point, from those of the sound points and those of the blunders."""
        values = np.empty(len(self.blunders_))
        values[~self.blunders_], values[self.blunders_] = of_sound, of_blunders
        return values

    def _with_map_at_blunders(self, of_sound: Floats) -> Floats:
        if not self.blunders_.any():
            return of_sound
        return self.joined(of_sound, self.predict_sites(self.sites_of_blunders))

    def _leave_out(self) -> Floats:
        return self._with_map_at_blunders(self.estimator_.cv_predictions_)

    def fitted_values(self) -> Floats:
        return self._with_map_at_blunders(self.estimator_.fitted_values())

    def detrended_values(self) -> Floats:
        """Return the detrended values, with that of the nearest sound point in place of a blunder's."""
        values, sound = super().detrended_values(), self.estimator_.sample
        if not self.blunders_.any():
            return values
        nearest = sound.locations.tree.query(self.sites_of_blunders.coordinates - sound.locations.centre)[1]
        return self.joined(values, sound.by_location(values)[nearest])

    def standardised_errors(self) -> Floats:
        return self._standardised_by_bounds()

    def _new_intervals(self, options: IntervalOptions) -> IntervalModel:
        return _WithBlundersLeftOut(self, self.estimator_.interval_model(options))

    def with_chosen_parameters(self) -> Any:
        return self._screening(self.estimator_.with_chosen_parameters())

    def for_part(self) -> Estimator:
        return self._screening(self.estimator_.for_part())

    def _screening(self, estimator: Estimator) -> Estimator:
        """Return the estimator, set to look for blunders too if this fit found any."""
        return WithoutBlunders(estimator) if self.blunders_.any() else estimator

    def describe(self) -> Description:
        inner, count = self.estimator_.describe(), int(self.blunders_.sum())
        return replace(inner, statistics=inner.statistics | {"blunders": count}) if count else inner


class _WithBlundersLeftOut(IntervalModel):
    """The intervals of the fit to the sound points. A blunder's left-out interval is the map's there."""

    def __init__(self, outer: WithoutBlunders, inner: IntervalModel) -> None:
        super().__init__(outer, inner.options)
        self._outer, self._inner, self.approximations = outer, inner, inner.approximations

    def at(self, sites: Sites) -> Distribution:
        return self._inner.at(sites)

    def left_out(self) -> Distribution | None:
        sound, joined = self._inner.left_out(), self._outer.joined
        if sound is None or not self._outer.blunders_.any():
            return sound
        others = self._inner.at(self._outer.sites_of_blunders)
        return Distribution(
            joined(sound.prediction, others.prediction),
            joined(sound.std_error, others.std_error),
            lambda score: joined(sound.uncut_at(score), others.uncut_at(score)),
        ).within(sound.limits)
