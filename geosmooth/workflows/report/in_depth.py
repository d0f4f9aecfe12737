"""The report's sections on a model in depth: a vertical section, a typical profile, and each slice."""

from __future__ import annotations

import numpy as np

from geosmooth.adapters.points.depths import Depths
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.outputs.report import depth_figures, figures
from geosmooth.outputs.report.page import Picture, Section
from geosmooth.system.helper_process import soon
from geosmooth.workflows.fit.fitted import Fitted
from geosmooth.workflows.report.previews import Previews
from geosmooth.workflows.totals_summary import unit_symbol

_ALONG, _DOWN = 120, 40  # The cells of the section.
_CORRIDOR = 0.15  # The share of the samples, those nearest to the section, that is shown on it.
_MOST_PROFILES, _MOST_DOTS = 60, 4000


def depth_sections(fitted: Fitted, depths: Depths, previews: Previews) -> list[Section]:
    maps = [
        Picture(f"The mean from {depths.slice_names[at]}.", soon(figures.surface, previews.of(at)))
        for at in previews.positions[1:]
    ]
    in_depth = [Section("In depth", _Cuts(fitted, depths).pictures())] if fitted.options.is_of_numbers else []
    return in_depth + ([Section("The other slices", maps)] if maps else [])


class _Cuts:
    """Predicts down some columns of the ground, from the top to the bottom of the samples."""

    def __init__(self, fitted: Fitted, depths: Depths) -> None:
        self._survey, self._depths, self._fitted = fitted.survey, depths, fitted
        own = depths.intervals[fitted.survey.used]
        self._middles, self._levels = own.mean(axis=1), np.linspace(own.min(), own.max(), _DOWN)
        self._places = fitted.survey.frame.flat.place(fitted.survey.x, fitted.survey.y)
        unit = f" ({depths.unit})" if depths.unit else ""
        self._label = ("Height" if depths.are_heights else "Depth") + unit

    def pictures(self) -> list[Picture]:
        return [*self._section(), self._profile()]

    def _predicted(self, columns: Sites) -> Floats:
        """Return a row for each level, with NaN in the air."""
        (surface,), cells = self._fitted.fits[0].model.surfaces, []
        for level in self._levels:
            sites = columns.in_slice(level)
            cells.append(
                np.where(surface.is_in_ground(sites, 0), surface.at(sites, range(1)).prediction, np.nan)
            )
        return np.array(cells)

    def _samples(self, rows: np.ndarray, along: Floats) -> depth_figures.Samples:
        rows = np.random.default_rng(0).permutation(rows)[:_MOST_DOTS]
        levels, sides = self._depths.as_given(self._middles[rows]), self._survey.qualifiers.only(rows).sides
        return depth_figures.Samples(along[rows], levels, self._survey.values[rows], sides)

    def _section(self) -> list[Picture]:
        """The section runs along the survey's longest axis, through the profile with the highest value."""
        survey, places = self._survey, self._places
        if survey.covariates.needs_table:  # A column of the points is unknown between them.
            return []
        through = places[survey.values.argmax()]
        direction = np.linalg.eigh(np.cov(places.T))[1][:, -1]
        direction *= np.sign(direction[np.abs(direction).argmax()])
        along = (places - through) @ direction
        off = np.linalg.norm(places - through - np.outer(along, direction), axis=1)
        near = np.flatnonzero(off <= np.quantile(off, _CORRIDOR))
        steps = np.linspace(along.min(), along.max(), _ALONG)
        x, y = survey.frame.flat.unplace(through + np.outer(steps, direction))
        support = self._fitted.predictor.locator.points(x, y, survey.points.crs, survey.covariates)
        cells = np.full((_DOWN, _ALONG), np.nan)
        if support.inside.any():
            cells[:, support.inside] = self._predicted(support.sites)
        caption = (
            f"A vertical section from x {x[0]:.7g}, y {y[0]:.7g} to x {x[-1]:.7g}, y {y[-1]:.7g}, through "
            f"the highest value. The dots are the samples within {off[near].max():,.3g} of it, in its "
            "colours."
        )
        labels = f"Distance ({unit_symbol(survey.frame.unit)})", self._label
        levels, samples = self._depths.as_given(self._levels), self._samples(near, along - steps[0])
        return [
            Picture(caption, soon(depth_figures.section, steps - steps[0], levels, cells, samples, labels))
        ]

    def _profile(self) -> Picture:
        survey = self._survey
        first = np.unique(self._places, axis=0, return_index=True)[1]
        rows = np.random.default_rng(0).permutation(first)[:_MOST_PROFILES]
        cells = self._predicted(
            Sites(survey.frame.place(survey.x[rows], survey.y[rows]), survey.covariate_values[rows])
        )
        has_ground = np.isfinite(cells).any(axis=1)
        spread = np.nanquantile(cells[has_ground], [0.1, 0.5, 0.9], axis=1)
        levels = self._depths.as_given(self._levels[has_ground])
        samples = self._samples(np.arange(len(survey.values)), survey.values)
        return Picture(
            "A typical profile: the median of the model at the sampled places, within the band that holds "
            "80% of them. The dots are the samples.",
            soon(depth_figures.typical_profile, levels, spread, samples, self._label),
        )
