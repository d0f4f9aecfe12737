"""The base that a surface is compared with, and how an earlier survey becomes one.

Two surveys of one site have most of their surface in common. Mapped apart, each would have its own error in
that common part, and the errors would pass for change. So the change itself is mapped where it can be.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geosmooth.adapters.geometry.crs import reproject
from geosmooth.adapters.rasters.raster import Raster
from geosmooth.adapters.surveys.survey import FEWEST_LOCATIONS, Survey
from geosmooth.engine.areas.change import Change, unrepeated_change
from geosmooth.engine.automatic.estimator import AutomaticMean
from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.warp import Warp
from geosmooth.engine.simulation.untouched import chance_untouched
from geosmooth.wording.phrases import counted
from geosmooth.workflows.fit.fitted import fit_models
from geosmooth.workflows.predict.sites import Locator
from geosmooth.workflows.products.terms import DrawnChange, Known, Mapped

_MOST_DRAWN = 1000  # The most points of a change whose parameters are drawn too.
_CALMER = 1.5  # As a ratio of variances.
_FEWEST_ON_A_RASTER = 10
_SAME_PLACE = 0.02  # In spacings of the points.
_NOTABLE_GAIN = 3.0  # In log-likelihood, for a change that grows with the value.


@dataclass(frozen=True, eq=False)
class Base:
    """The `term` that gives the base, with the base's `name`, and for an earlier survey `how` it is used.

    With a `warp`, the term is the change on that scale, and the base is the surface before that change. Any
    `raster` is that base as it was given, which limits the area.
    """

    term: Mapped | Known | DrawnChange
    name: str
    warp: Warp | None = None
    how: str = ""
    raster: Known | None = None

    @property
    def is_earlier(self) -> bool:
        return bool(self.how)

    @property
    def description(self) -> str:
        return f"{self.name}, {self.how}" if self.how else self.name

    def chance_untouched(self, surface: Mapped) -> float:
        """Return the chance that the surface is the base itself, wherever the two cannot be told apart."""
        if isinstance(self.term, Known):
            return chance_untouched(surface.gaps(self.term))
        if isinstance(self.term, DrawnChange):
            return chance_untouched(self.term.change.gaps())
        return 0.0 if self.warp is None else chance_untouched(self.term.gaps(Known(0.0)))

    def under(self, surface: Floats, term: Floats) -> Floats:
        """Return the base, given values of the surface and of the term."""
        if self.warp is None:
            return term
        before = self.warp.back(self.warp.forward(surface) - term)
        return before if self.warp.is_linear else before.clip(0)


def raster_base(surface: Mapped, base: Base) -> Base:
    """Return the base for a raster. If the points follow its detail, their heights above it are mapped."""
    survey = surface.fitted.survey
    if not (isinstance(base.term, Known) and isinstance(base.term.source, Raster) and surface.has_draws):
        return base
    gaps = surface.gaps(base.term)
    kept = np.flatnonzero(np.isfinite(gaps.measured))
    if survey.lines or survey.readings or len(kept) < _FEWEST_ON_A_RASTER:
        return base
    change = _fitted_change(surface, survey.only(kept, "missing_value"), gaps.measured[kept])
    of_change, of_surface = (
        np.nanmean((each.measured - each.predicted) ** 2) for each in (change.gaps(Known(0.0)), gaps)
    )
    return Base(change, base.name, Warp(), raster=base.term) if _CALMER * of_change < of_surface else base


def earlier_base(later: Mapped, earlier: Mapped, name: str) -> Base:
    """Return the base for the change from one map to another. The earlier one has this `name`."""
    apart = Base(earlier, name, how="mapped on its own")
    if not (later.has_draws and earlier.has_draws):
        return apart
    surveys = [each.fitted.survey.of_map(each.position) for each in (later, earlier)]
    if any(each.qualifiers.sides is not None or each.qualifiers.errors is not None for each in surveys):
        return apart  # The change at a point would lose its bound or its error.
    sparser = int(len(surveys[1].used) < len(surveys[0].used))
    own = surveys[sparser]
    kept, own_values, others, count = _pairs(own, surveys[1 - sparser])
    if len(kept) < max(count / 2, FEWEST_LOCATIONS):
        return _unrepeated(later, surveys[0], surveys[1], name) or apart
    after, before = (others, own_values) if sparser else (own_values, others)
    warp = _scale_of_change(before, after) if later.fitted.options.is_default else Warp()
    own, gaps = own.only(kept, "missing_value"), warp.forward(after) - warp.forward(before)
    mapped = _fitted_change(later, own, gaps)
    is_sound, change = ~mapped.fitted.blunders, None
    if _is_plain(own, later) and mapped.fitted.estimator.cv_scheme != "line":
        locator = Locator(own.points.crs, own.frame.flat)
        places = locator.place(own.x, own.y, locator.crs)
        change = DrawnChange(Change(places[is_sound], gaps[is_sound]), 1, locator, later)
    blunders = "" if is_sound.all() else f" less {counted(int((~is_sound).sum()), 'blunder')}"
    how = f"by the change at {len(kept):,} repeated points{blunders}"
    return Base(change or mapped, name, warp, how)


def _unrepeated(later: Mapped, after: Survey, before: Survey, name: str) -> Base | None:
    """Return the base from surveys at different places, or None if the model `Change` does not suit them.

    The reference is the survey without the pile or the pit, which varies less, or else the denser one.
    """
    reference, measured = sorted((after, before), key=lambda each: -len(each.used))
    if reference.values.var() > _CALMER * measured.values.var():
        reference, measured = measured, reference
    if reference.lines or measured.lines or reference.covariates or not _is_plain(measured, later):
        return None
    locator = Locator(after.points.crs, after.frame.flat)
    reference_sample, measured_sample = (
        Sample.of(locator.place(each.x, each.y, each.points.crs), each.values, np.empty((len(each.used), 0)))
        for each in (reference, measured)
    )
    change, warp = unrepeated_change(reference_sample, measured_sample, later.fitted.options.is_default)
    term = DrawnChange(change, 1 if measured is after else -1, locator, later)
    return Base(term, name, warp, how="by one model of both surveys")


def _is_plain(survey: Survey, later: Mapped) -> bool:
    """Return whether a survey suits the model `Change`: few points, straight distances and no covariates."""
    is_bent = survey.river is not None or later.fitted.options.barriers is not None
    return len(survey.used) <= _MOST_DRAWN and not (is_bent or survey.covariates)


class _Pairs(NamedTuple):
    """One of a survey's `rows` at each repeated place, both surveys' means there, and its count of places."""

    rows: Indices
    own: Floats
    other: Floats
    places: int


def _pairs(own: Survey, other: Survey) -> _Pairs:
    """Pair the places of two surveys that are very close, and each the other's nearest."""
    trees, means, firsts = [], [], []
    for survey in (own, other):
        places = own.frame.flat.place(*reproject(survey.x, survey.y, survey.points.crs, own.points.crs))
        distinct, first, place_of = np.unique(places, axis=0, return_index=True, return_inverse=True)
        trees.append(KDTree(distinct))
        means.append(np.bincount(place_of.ravel(), survey.values) / np.bincount(place_of.ravel()))
        firsts.append(first)
    distances, nearest = trees[1].query(trees[0].data)
    is_mutual = trees[0].query(trees[1].data[nearest])[1] == np.arange(len(nearest))
    reach = _SAME_PLACE * np.median(trees[1].query(trees[1].data, [2])[0])
    paired = np.flatnonzero(is_mutual & (distances <= reach))
    paired = paired[np.argsort(firsts[0][paired])]
    return _Pairs(firsts[0][paired], means[0][paired], means[1][nearest[paired]], len(nearest))


def _scale_of_change(before: Floats, after: Floats) -> Warp:
    """Return the likeliest scale for the changes. Those of a plume are in proportion to its values."""
    both, best, best_gain = np.r_[before, after], Warp(), _NOTABLE_GAIN
    if both.min() < 0 or not np.ptp(after - before):
        return best
    for power in (0.5, 0.0):
        warp = Warp.of(power, both, (both.min(), both.max()), stops_at_zero=False)
        changes = warp.forward(after) - warp.forward(before)
        gain = (
            len(after) * np.log(np.std(after - before) / max(changes.std(), 1e-300))
            + warp.log_slopes(both).sum() / 2
        )
        if gain > best_gain:
            best, best_gain = warp, gain
    return best


def _fitted_change(later: Mapped, survey: Survey, changes: Floats) -> Mapped:
    """Return the default's fit to the changes at a survey's points."""
    survey = replace(survey, values=changes, value_name="change", secondaries=(), lines=None)
    survey = replace(survey, points=replace(survey.points, cells=None))
    options = replace(
        later.fitted.options,
        method=AutomaticMean(seed=later.fitted.options.seed),
        bounds=(-math.inf, math.inf),
        transform="none",
        shift=None,
        shore=None,
        breaklines=None,
        has_secondary=False,
    )
    return Mapped(fit_models(survey, options))
