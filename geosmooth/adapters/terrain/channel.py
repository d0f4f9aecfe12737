"""Coordinates along and across a river, in which its cross-sections can be joined round the bends."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from geosmooth.adapters.geometry.crs import Floats

_STATIONS_IN_A_WIDTH, _MOST_STATIONS = 8, 20_000
_SMOOTHING_IN_WIDTHS = 0.4  # Rounds the corners of a centreline, round which the banks would fold.
_FARTHEST_BANK_IN_WIDTHS = 3.0
_LEAST_CUT = 0.5  # An edge that cuts a river spans this share of its width.


@dataclass(frozen=True, eq=False)
class Channel:
    """Evenly spaced `stations` along a smooth centreline, and the offsets of the two `banks` at each.

    A place is given by its distance along the line, times `squeeze`, and by its share of the way between the
    banks, times their usual distance apart.
    """

    stations: Floats
    banks: Floats  # The right and the left one, counted to the left.
    squeeze: float = 1.0

    @classmethod
    def along(cls, line: Floats, width: float) -> Channel:
        """Return a channel of one width along the line, which runs on straight for two widths at each end."""
        shape = shapely.linestrings(line)
        step = max(width / _STATIONS_IN_A_WIDTH, shape.length / _MOST_STATIONS)
        lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))]
        wanted = np.linspace(0, lengths[-1], max(round(lengths[-1] / step), _STATIONS_IN_A_WIDTH) + 1)
        stations = np.column_stack([np.interp(wanted, lengths, axis) for axis in line.T])
        added = 2 * _STATIONS_IN_A_WIDTH
        stations = np.pad(stations, ((2 * added, 2 * added), (0, 0)), "reflect", reflect_type="odd")
        stations = gaussian_filter1d(stations, _SMOOTHING_IN_WIDTHS * width / step, axis=0)[added:-added]
        return cls(stations, np.tile([-width / 2, width / 2], (len(stations), 1)))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.stations)

    @cached_property
    def _tangents(self) -> Floats:
        steps = np.gradient(self.stations, axis=0)
        return steps / np.linalg.norm(steps, axis=1, keepdims=True)

    @property
    def normals(self) -> Floats:
        """The unit vector to the left at each station."""
        return self._tangents[:, ::-1] * [-1, 1]

    @cached_property
    def _distances(self) -> Floats:
        return np.r_[0, np.cumsum(np.linalg.norm(np.diff(self.stations, axis=0), axis=1))]

    @property
    def width(self) -> float:
        return float(np.median(np.diff(self.banks, axis=1)))

    def along_and_across(self, places: Floats) -> tuple[Floats, Floats]:
        """Return each place's distance along the centreline, and its offset to the left of it."""
        tangents, normals = self._tangents, self.normals

        def offset(stations: np.ndarray, directions: Floats) -> Floats:
            return np.einsum("ij,ij->i", places - self.stations[stations], directions[stations])

        nearest = self._tree.query(np.nan_to_num(places, posinf=0, neginf=0))[1]
        before = np.clip(nearest - (offset(nearest, tangents) < 0), 0, len(self.stations) - 2)
        # The place lies between the normals of two stations. At the ends the last pair serves beyond them.
        past, short = offset(before, tangents), -offset(before + 1, tangents)
        steps = np.diff(self._distances)[before]
        share = past / np.maximum(past + short, steps / 10)
        inner = np.clip(share, 0, 1)
        across = (1 - inner) * offset(before, normals) + inner * offset(before + 1, normals)
        return self._distances[before] + share * steps, across

    def shares(self, places: Floats) -> tuple[Floats, Floats]:
        """Return each place's distance along the centreline, and its share of the way between the banks."""
        along, across = self.along_and_across(places)
        right, left = (np.interp(along, self._distances, bank) for bank in self.banks.T)
        return along, (across - right) / (left - right)

    def __call__(self, places: Floats) -> Floats:
        along, share = self.shares(places)
        return np.column_stack([along * self.squeeze, share * self.width])

    def with_banks(self, along: Floats, banks: Floats, line: Floats | None = None) -> Channel:
        """Return the channel whose banks run through these offsets, at these distances along it.

        Between those they follow any `line`, from which the stations were smoothed.
        """
        order, of_line = np.argsort(along), np.zeros(len(self.stations))
        if line is not None:
            vertices = shapely.get_coordinates(shapely.linestrings(line).segmentize(self._distances[1]))
            distances, offsets = self.along_and_across(vertices)
            of_line = np.interp(self._distances, np.sort(distances), offsets[np.argsort(distances)])
        beside = (banks - np.interp(along, self._distances, of_line)[:, None])[order]
        joined = np.column_stack(
            [of_line + np.interp(self._distances, along[order], bank) for bank in beside.T]
        )
        return replace(self, banks=gaussian_filter1d(joined, 1.0, axis=0, mode="nearest"))

    def cuts(self, outline: shapely.Polygon) -> shapely.Geometry:
        """Return thin strips over the straight edges with which an outline crosses from bank to bank."""
        corners = shapely.get_coordinates(outline.exterior.simplify(self.width / 100))
        along, across = self.along_and_across(corners)
        crosses = (across[:-1] * across[1:] < 0) & (np.abs(np.diff(across)) > _LEAST_CUT * self.width)
        crosses &= np.abs(np.diff(along)) < 2 * np.abs(np.diff(across))
        edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))[crosses]
        return shapely.union_all(shapely.buffer(edges, self.width / 50))

    def within(self, outline: shapely.Polygon) -> Channel:
        """Return the channel whose banks are the edges of the outline, where it runs between those."""
        rows, corners = (
            np.flatnonzero(shapely.contains_xy(outline, *self.stations.T)),
            shapely.get_coordinates(outline),
        )
        sides = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
        tree = shapely.STRtree(sides[~shapely.within(sides, self.cuts(outline))])
        reach, starts = _FARTHEST_BANK_IN_WIDTHS * self.width, self.stations[rows]
        banks = np.full((2, len(rows)), np.nan)
        for nearest, sign in zip(banks, (-1, 1), strict=True):
            rays = shapely.linestrings(np.stack([starts, starts + sign * reach * self.normals[rows]], axis=1))
            ray, side = tree.query(rays, "intersects")
            hits = shapely.intersection(rays[ray], tree.geometries[side])
            np.fmin.at(nearest, ray, shapely.distance(shapely.points(starts[ray]), hits))
        found = np.isfinite(banks).all(axis=0)
        return (
            self.with_banks(self._distances[rows[found]], banks.T[found] * [-1, 1]) if found.any() else self
        )

    def ground(self, places: Floats) -> shapely.Geometry:
        """Return the area between the banks, from the first of the places to the last."""
        along, step = self.along_and_across(places)[0], self._distances[1]
        rows = (self._distances > along.min() - 2 * step) & (self._distances < along.max() + 2 * step)
        right, left = (
            self.stations[rows] + self.normals[rows] * bank[:, None] for bank in self.banks[rows].T
        )
        corners = np.stack([right[:-1], right[1:], left[1:], left[:-1]], axis=1)
        return shapely.union_all(shapely.convex_hull(shapely.multipoints(corners))).buffer(self.width / 50)
