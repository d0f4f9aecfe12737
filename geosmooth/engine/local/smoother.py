"""A compiled local fit with its settings, run over many targets on all cores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosmooth.engine.arrays import Floats, Indices
from geosmooth.engine.local import m_estimate, m_settings, polynomial_fit
from geosmooth.engine.local.cloud import NONE_LEFT_OUT, Cloud, padded
from geosmooth.engine.local.influence import Wanted
from geosmooth.engine.local.m_settings import Settings
from geosmooth.engine.local.polynomial_fit import Window
from geosmooth.engine.running import in_parallel, report
from geosmooth.engine.sample import Locations

_TARGETS_AT_ONCE = 2048
_VALUES_ALONE = Wanted()


@dataclass(frozen=True, eq=False)
class Smoother:
    """A result has a row for each target. Its columns are those of `influence`, and then the method's own."""

    locations: Locations
    cloud: Cloud
    settings: Window | Settings

    def at(self, coordinates: Floats, wanted: Wanted = _VALUES_ALONE) -> Floats:
        targets = padded(coordinates - self.locations.centre)
        return self._run(targets, np.full(len(targets), NONE_LEFT_OUT, dtype=np.intp), wanted)

    def at_locations(
        self, rows: Indices, held_out: bool, wanted: Wanted = _VALUES_ALONE, stage: str | None = None
    ) -> Floats:
        """The locations are visited in the tree's order, which keeps the caches warm."""
        rank = np.empty(len(self.locations), dtype=np.intp)
        rank[self.locations.tree.indices] = np.arange(len(rank))
        order = np.argsort(rank[rows])
        left_out = rows[order] if held_out else np.full(len(rows), NONE_LEFT_OUT, dtype=np.intp)
        found = self._run(padded(self.locations.centred[rows[order]]), left_out, wanted, stage)
        found[order] = found.copy()
        return found

    def _run(self, targets: Floats, left_out: Indices, wanted: Wanted, stage: str | None = None) -> Floats:
        linear = isinstance(self.settings, Window)
        out = np.empty((len(targets), polynomial_fit.COLUMNS if linear else m_settings.COLUMNS))

        def work(part: slice) -> None:
            own, absent = wanted._replace(kernels=wanted.kernels[part]), left_out[part]
            if isinstance(self.settings, Window):
                counts = np.where(absent == NONE_LEFT_OUT, 0, self.locations.counts[absent])
                polynomial_fit.fit_polynomials(
                    self.cloud, self.settings, targets[part], absent, counts, own, out[part]
                )
            else:
                m_estimate.fit_robustly(self.cloud, self.settings, targets[part], absent, own, out[part])

        parts = [slice(start, start + _TARGETS_AT_ONCE) for start in range(0, len(targets), _TARGETS_AT_ONCE)]
        for done, _ in enumerate(in_parallel(work, parts) if len(parts) > 1 else map(work, parts), 1):
            if stage:
                report(stage, done / len(parts))
        return out
