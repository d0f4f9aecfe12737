"""The difference between a surface and its base, as rasters and as totals over groups of cells.

A total is that of the map's own cells, plus what each draw adds to it at a thinner set of cells. So it sees
all the map's detail, and its cost hardly depends on the cell size.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from geosmooth.adapters.areas.cell_groups import CellGroups
from geosmooth.adapters.areas.grid_choice import MapArea
from geosmooth.engine.core.arrays import Flags, Floats
from geosmooth.engine.core.distribution import score_of
from geosmooth.engine.simulation.ensemble import spread_of
from geosmooth.workflows.products.terms import DRAWS, Bounded, Mapped
from geosmooth.workflows.totals_summary import Total
from geosmooth.workflows.volume.change import Base

Amounts = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Difference:
    """A `surface` less its `base`, over an `area`. With a `threshold`, the area above it is wanted too."""

    surface: Mapped
    base: Base
    area: MapArea
    threshold: float | None

    @property
    def has_interval(self) -> bool:
        return self.surface.has_draws and self.base.term.has_draws

    @cached_property
    def _terms(self) -> tuple[Bounded, Bounded]:
        surface, term = self.surface.rasters(self.area), self.base.term.rasters(self.area)
        if self.base.raster is not None:
            term.prediction[np.isnan(self.base.raster.rasters(self.area).prediction)] = np.nan
        return surface, term

    def _between(self, surface: Floats, term: Floats) -> Floats:
        return surface - self.base.under(surface, term)

    @cached_property
    def cells(self) -> Floats:
        return self._between(*(each.prediction for each in self._terms))

    @property
    def known(self) -> Flags:
        """The cells that count."""
        return np.isfinite(self.cells)

    @cached_property
    def chance_untouched(self) -> float:
        return self.base.chance_untouched(self.surface) if self.has_interval else 0.0

    @cached_property
    def rasters(self) -> dict[str, Floats]:
        """Return the difference, with any bounds and the chance that it is above zero.

        The errors of the two terms are independent, so on each side their effects add as squares.
        """
        if not self.has_interval:
            return {"difference": self.cells}
        surface, term = self._terms
        below, above = np.zeros((2, *self.cells.shape))
        for end in (1, 2):
            for pair in ((surface[end], term.prediction), (surface.prediction, term[end])):
                shift = self._between(*pair) - self.cells
                below += np.minimum(shift, 0) ** 2
                above += np.maximum(shift, 0) ** 2
        below, above = np.sqrt(below), np.sqrt(above)
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = score_of(self.surface.level) * self.cells / np.where(self.cells > 0, below, above)
        return {
            "difference": self.cells,
            "difference_lower": self.cells - below,
            "difference_upper": self.cells + above,
            "chance_above_base": np.where((self.cells == 0) & (above == 0), 0, ndtr(scores)),
        }

    def totals(self, groups: CellGroups) -> list[dict[str, Any]]:
        """Return the totals of each group, by name."""
        surface, term = (each.prediction for each in self._terms)
        drawn = self._drawn(groups) if self.has_interval else self._amounts(surface, term, True, groups.sums)
        drawn = {name: np.atleast_2d(amounts) for name, amounts in drawn.items()}
        rest = drawn.pop("rest")
        drawn = {name: amounts.clip(0) for name, amounts in drawn.items()}
        drawn["fill"] += rest.clip(0)
        drawn["cut"] -= rest.clip(max=0)
        drawn = {"volume": drawn["fill"] - drawn["cut"], **drawn}
        for name in {"area_above", "area_before"} & drawn.keys():
            drawn[name] = np.minimum(drawn[name], groups.totals)
        if "area_before" in drawn:
            drawn["area_change"] = drawn["area_above"] - drawn.pop("area_before")
        by_name = {name: self._summed_up(amounts) for name, amounts in drawn.items()}
        return [dict(zip(by_name, own, strict=True)) for own in zip(*by_name.values(), strict=True)]

    def _drawn(self, groups: CellGroups) -> Amounts:
        """Return the amounts with a row for each draw.

        In those with untouched ground, the cells that cannot be told from the base go into the rest. So their
        bumps cancel, and only the balance is cut or fill. The volume keeps all its doubt.
        """
        surface, term = (each.prediction for each in self._terms)
        points = len(self.base.term.fitted.survey.used) if isinstance(self.base.term, Mapped) else 0
        grid, (nodes, weights) = groups.grid, self.surface.nodes(groups, points)
        at, pairs = np.divmod(nodes, grid.columns), round(self.chance_untouched * DRAWS / 2)
        is_clear = (self.rasters["difference_lower"] > 0) | (self.rasters["difference_upper"] < 0)
        drawn = list(zip(self.surface.draws(grid, nodes), self.base.term.draws(grid, nodes), strict=True))
        is_untouched = np.repeat(np.random.default_rng(0).permutation(DRAWS // 2) < pairs, 2)
        rows = []
        for untouched in np.unique(is_untouched):
            counts = is_clear | ~untouched
            on_map = self._amounts(surface, term, counts, groups.sums)
            at_nodes = self._amounts(surface[at], term[at], counts[at], weights.dot)
            for draw in np.flatnonzero(is_untouched == untouched):
                amounts = self._amounts(*drawn[draw], counts[at], weights.dot)
                rows.append({name: amounts[name] + on_map[name] - at_nodes[name] for name in amounts})
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _amounts(
        self, surface: Floats, term: Floats, counts: Flags | bool, sums: Callable[[np.ndarray], Floats]
    ) -> Amounts:
        """Return each group's amounts: cut and fill where the difference `counts`, and the rest."""
        base = self.base.under(surface, term)
        heights = surface - base
        amounts = {
            "fill": sums(np.maximum(heights, 0) * counts),
            "cut": sums(np.maximum(-heights, 0) * counts),
            "rest": sums(np.where(counts, 0, heights)),
        }
        if self.threshold is not None:
            amounts["area_above"] = sums(surface > self.threshold)
            if self.base.is_earlier:
                amounts["area_before"] = sums(base > self.threshold)
        return amounts

    def _summed_up(self, draws: Floats) -> list[Total]:
        spread = spread_of(draws, self.surface.level)
        return list(map(Total.of, draws.mean(axis=0).tolist(), spread.lower.tolist(), spread.upper.tolist()))
