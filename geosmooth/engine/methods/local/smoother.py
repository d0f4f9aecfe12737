"""Runs a local fit over many targets on all cores, choosing the routine that suits its settings."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.execution import in_parallel, in_slices, report
from geosmooth.engine.core.locations import Locations
from geosmooth.engine.core.region import Recipe, Region
from geosmooth.engine.methods.local import dense, m_estimate, m_settings, polynomial_fit
from geosmooth.engine.methods.local.influence import Extras
from geosmooth.engine.methods.local.m_settings import REACH, Settings
from geosmooth.engine.methods.local.m_window import FEWEST
from geosmooth.engine.methods.local.point_cloud import NONE_LEFT_OUT, Cloud, distances_to_nearest, padded
from geosmooth.engine.methods.local.polynomial_fit import Window
from geosmooth.engine.numerics.box_tree import tree_order

_TARGETS_AT_ONCE = 2048
_NO_EXTRAS = Extras()


@dataclass(frozen=True, eq=False)
class Smoother:
    """A local fit that is ready to run: the points and the settings.

    `settings` is a `Window` for local regression, and `Settings` for an M-estimate. `noise` holds the
    variance of each point of the cloud, and is needed only for the VARIANCE column.

    A result has a row for each target. Its first columns are named in `influence`, and the others in
    `polynomial_fit` or `m_settings`.
    """

    locations: Locations
    cloud: Cloud
    settings: Window | Settings
    noise: Floats = field(default_factory=lambda: np.empty(0))

    def at(self, coordinates: Floats, extras: Extras = _NO_EXTRAS, gradient: bool = False) -> Floats:
        """Return the result at the coordinates. The GRADIENT columns are valid only with `gradient`."""
        targets = padded(coordinates - self.locations.centre)
        left_out = np.full(len(coordinates), NONE_LEFT_OUT, dtype=np.intp)
        return self._run(targets, left_out, extras._replace(noise=self.noise), gradient=gradient)

    def to_nearest(self, coordinates: Floats) -> Floats:
        """Return the distance from each target to the nearest point."""
        targets, out = padded(coordinates - self.locations.centre), np.empty(len(coordinates))
        in_slices(lambda part: distances_to_nearest(self.cloud, targets[part], out[part]), len(out), 2**15)
        return out

    def restricted_to(self, region: Region) -> Recipe | None:
        """Return a recipe for a smoother with only the points that affect `region`, or None if all do."""
        region = region.moved(lambda centres: centres - self.locations.centre)
        settings = self.settings
        if isinstance(settings, Window):
            if settings.span >= 1:
                return None
            if settings.span:
                settings = settings._replace(span=0.0, neighbours=settings.size_among(len(self.cloud.values)))
            to_last = region.neighbour_distance_bound(self.locations.tree, settings.neighbours or 1)
            reaches = polynomial_fit.reach(settings, to_last)
        else:
            reaches = REACH * np.maximum(
                settings.bandwidth, region.neighbour_distance_bound(self.locations.tree, FEWEST)
            )
        places = np.flatnonzero(region.reached(self.cloud.points, reaches))
        places = places[tree_order(self.cloud.points[places])]
        if isinstance(settings, Settings):
            settings = settings._replace(inlier=settings.inlier[places], groups=settings.groups[places])
        noise = self.noise[places] if len(self.noise) else self.noise
        return Smoother, (self.locations, self.cloud.only(places), settings, noise)

    def at_locations(
        self, rows: Indices, held_out: bool, extras: Extras = _NO_EXTRAS, stage: str | None = None
    ) -> Floats:
        """Return the result at the locations `rows`. With `held_out`, each fit leaves its location out.

        Progress is reported under the name `stage`. The locations are visited in the k-d tree's order, which
        keeps the processor's caches warm.
        """
        order = np.argsort(self.locations.tree_ranks[rows])
        left_out = rows[order] if held_out else np.full(len(rows), NONE_LEFT_OUT, dtype=np.intp)
        fits = self._run(padded(self.locations.centred[rows[order]]), left_out, extras, stage)
        fits[order] = fits.copy()
        return fits

    def _run(
        self,
        targets: Floats,
        left_out: Indices,
        extras: Extras,
        stage: str | None = None,
        gradient: bool = False,
    ) -> Floats:
        linear = isinstance(self.settings, Window)
        out = np.empty((len(targets), polynomial_fit.COLUMNS if linear else m_settings.COLUMNS))

        def work(part: slice) -> None:
            cloud, settings = self.cloud, self.settings
            part_extras = extras._replace(kernels=extras.kernels[part])
            absent = left_out[part]
            if not isinstance(settings, Window):
                m_estimate.fit_robustly(cloud, settings, targets[part], absent, part_extras, out[part])
            elif not gradient and dense.suits(cloud, settings, part_extras):
                dense.fit_polynomials(cloud, settings, targets[part], absent, out[part])
            else:
                none_absent = (absent == NONE_LEFT_OUT).all()
                counts = np.zeros(len(absent)) if none_absent else self.locations.counts[absent]
                polynomial_fit.fit_polynomials(
                    cloud, settings, targets[part], absent, counts, part_extras, out[part]
                )

        parts = [slice(start, start + _TARGETS_AT_ONCE) for start in range(0, len(targets), _TARGETS_AT_ONCE)]
        for done, _ in enumerate(in_parallel(work, parts) if len(parts) > 1 else map(work, parts), 1):
            if stage:
                report(stage, done / len(parts))
        return out
