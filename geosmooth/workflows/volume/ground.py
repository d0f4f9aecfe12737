"""The totals of a model in depth: the amount in the ground, and the volume of it above a threshold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from geosmooth.adapters.areas.cell_groups import CellGroups
from geosmooth.adapters.points.depths import Depths
from geosmooth.adapters.points.units import in_unit
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.products.terms import draws_of_slices, slice_rasters
from geosmooth.workflows.volume.totals import Amounts, Difference

_THIN_LAYERS = 16  # The slices are cut into about so many, but into none thinner than the samples.
_MOST_NODES = 2500  # In each layer.


def thin_edges(depths: Depths, rows: np.ndarray) -> Floats:
    """Return the edges of the slices, cut so thin that their means do not hide ground above a threshold."""
    edges = np.sort(np.asarray(depths.edges))
    thickness = max(np.ptp(edges) / _THIN_LAYERS, float(np.median(np.diff(depths.intervals[rows]))))
    cuts = (np.linspace(top, low, max(round((low - top) / thickness), 1) + 1) for top, low in pairwise(edges))
    return np.unique(np.concatenate(list(cuts)))


def unit_of_depth(survey: Survey) -> float:
    """Return the length of one unit of depth in the unit of distance. Depths without a unit are in that."""
    return in_unit(survey.depths.unit if survey.depths else None, survey.frame.unit)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ground(Difference):
    """The `surface` is the mean over the whole depth. The totals come from the thin slices of `layered`."""

    layered: Fitted

    @cached_property
    def _slices(self) -> Floats:
        return slice_rasters(self.layered, self.area)

    @property
    def known(self) -> Flags:
        return np.asarray(np.isfinite(self._slices).any(axis=0))

    def totals(self, groups: CellGroups) -> list[dict[str, Any]]:
        cells = self._slices.reshape(len(self._slices), -1)
        every = np.unique(np.concatenate(groups.cells))
        on_map = self._in_ground(cells[:, every], groups.weights(every).dot)
        rows = [on_map]
        if self.has_interval:
            thinned = groups.thinned(_MOST_NODES)
            nodes = np.unique(np.concatenate(thinned.cells))
            sums = thinned.weights(nodes).dot
            at_nodes = self._in_ground(cells[:, nodes], sums)
            drawn = (
                self._in_ground(each, sums) for each in draws_of_slices(self.layered, groups.grid, nodes)
            )
            rows = [{name: own[name] + on_map[name] - at_nodes[name] for name in own} for own in drawn]
        amounts = {name: np.array([row[name] for row in rows]).clip(0) for name in on_map}
        ground = amounts.pop("ground")[0]
        for name, most in (("volume_above", ground), ("area_above", groups.totals)):
            amounts |= {name: np.minimum(amounts[name], most)} if name in amounts else {}
        amounts = {"volume": amounts["fill"] - amounts["cut"], **amounts}
        by_name: dict[str, list[Any]] = {name: self._summed_up(each) for name, each in amounts.items()}
        by_name["ground"] = ground.tolist()
        return [dict(zip(by_name, own, strict=True)) for own in zip(*by_name.values(), strict=True)]

    def _in_ground(self, values: Floats, sums: Callable[[np.ndarray], Floats]) -> Amounts:
        """Return each group's amounts, from values with a row for each layer. Those in the air are NaN."""
        survey = self.layered.survey
        thicknesses = np.diff(survey.slices).ravel() * unit_of_depth(survey)
        heights = np.nan_to_num(values - self._terms[1].prediction.flat[0])
        amounts = {
            "ground": sums(thicknesses @ np.isfinite(values)),
            "fill": sums(thicknesses @ np.maximum(heights, 0)),
            "cut": sums(thicknesses @ np.maximum(-heights, 0)),
        }
        if self.threshold is not None:
            is_above = values > self.threshold
            amounts |= {
                "volume_above": sums(thicknesses @ is_above),
                "area_above": sums(is_above.any(axis=0)),
            }
        return amounts
