"""Samples from a depth: which of them form a profile, and their places for a method that needs three axes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geosmooth.engine.core.arrays import Floats, Indices, members_of
from geosmooth.engine.core.near_repeats import merge_near_repeats
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.core.sites import DEPTH, PROFILE, Sites
from geosmooth.engine.core.survey_lines import connected

_STRAIGHT = 0.97  # The least cosine between the steps to a sample's two neighbours in a hole.
_STEEP = 0.25  # The least sine of a hole's dip.
_MOST_LAYERS = 32


def in_profiles(sample: Sample, depths: Floats) -> Sample:
    """Return the sample with these tops and bottoms. Any lines that it was given are its profiles."""
    profiles = sample.lines if sample.has_given_lines else None
    if profiles is None:
        profiles = _holes(sample, depths)
    if profiles is None:  # A GPS gives each sample of one profile a slightly different place.
        merged = merge_near_repeats(sample)[0]
        profiles = np.empty(len(sample.locations), dtype=np.intp)
        profiles[sample.location_of] = merged.location_of
    return replace(sample.on_lines(None), depths=depths, profiles=profiles)


def _holes(sample: Sample, depths: Floats) -> Indices | None:
    """Return the hole of each location, or None unless the samples lie along inclined drill holes."""
    locations = sample.locations
    lone = np.flatnonzero(locations.counts == 1)
    if len(lone) < 3:
        return None
    points = np.column_stack([locations.centred[lone], sample.by_location(depths.mean(axis=1))[lone]])
    distances, nearest = KDTree(points).query(points, [2, 3])
    steps = (points[nearest] - points[:, None]) / distances[:, :, None]
    is_straight = np.abs(np.sum(steps[:, 0] * steps[:, 1], axis=1)) > _STRAIGHT
    rows = np.flatnonzero(is_straight & (np.abs(steps[:, :, -1]) > _STEEP).all(axis=1))
    if 2 * len(rows) < len(lone):  # Among scattered samples, a few lie in line by chance.
        return None
    return connected(len(locations), lone[rows].repeat(2), lone[nearest[rows]].ravel())


def usual_thickness(depths: Floats) -> float:
    """Return the thickness of a sample. Those from single depths share out the sampled span."""
    return float(np.median(np.diff(depths)) or np.ptp(depths) / _MOST_LAYERS or np.inf)


def layers_of(sites: Sites, thickness: float) -> tuple[list[Sites], Floats]:
    """Cut each site's interval into equal layers of about this thickness, and also return their weights."""
    top, bottom = sites.column(DEPTH).T
    counts = np.clip(np.round((bottom - top) / thickness), 1, _MOST_LAYERS)
    numbers, steps = np.arange(counts.max(initial=1))[:, None], (bottom - top) / counts
    starts = top + steps * np.minimum(numbers, counts - 1)
    layers = [sites.with_columns({DEPTH: np.column_stack([start, start + steps])}) for start in starts]
    return layers, (numbers < counts) / counts


def with_third_axis(sites: Sites, scale: float) -> Sites:
    """Return the sites with their middle depths, times the `scale`, as a further coordinate."""
    down = scale * sites.column(DEPTH).mean(axis=1)
    return Sites(np.column_stack([sites.coordinates, down]), sites.covariates, None, sites.columns)


def on_three_axes(sample: Sample, scale: float) -> Sample:
    """Return a sample `in_profiles` with its points placed by `with_third_axis`."""
    placed = Sample.of(with_third_axis(sample.sites, scale).coordinates, sample.values, sample.covariates)
    profiles = np.empty(len(placed.locations), dtype=np.intp)
    profiles[placed.location_of] = np.asarray(sample.profiles)[sample.location_of]
    return replace(
        sample, locations=placed.locations, location_of=placed.location_of, depths=None, profiles=profiles
    )


def thinned(sites: Sites, in_profile: int) -> Indices:
    """Return the rows of at most so many random samples of each profile, whatever the order of the rows."""
    order = np.lexsort((*sites.column(DEPTH).T, *sites.coordinates.T))
    order = order[np.random.default_rng(0).permutation(len(order))]
    profiles = np.unique(sites.column(PROFILE)[order], return_inverse=True)[1]
    return np.concatenate([order[rows[:in_profile]] for rows in members_of(profiles)])


def spread_profiles(sites: Sites, most: int, in_profile: int) -> Indices:
    """Return at most so many rows, from random profiles all over the survey."""
    if len(sites) <= most:
        return np.arange(len(sites))
    profiles = np.unique(sites.column(PROFILE), return_inverse=True)[1]
    rows = thinned(sites, max(in_profile, most // int(profiles.max() + 1)))
    turns = np.random.default_rng(0).permutation(profiles.max() + 1)[profiles[rows]]
    return np.sort(rows[np.argsort(turns, kind="stable")[:most]])
