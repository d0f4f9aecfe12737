"""The notes and warnings about a kriging fit that go into its summary."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from geosmooth.engine.core.method import FEWEST_TO_VALIDATE
from geosmooth.engine.covariance.model import JITTER
from geosmooth.engine.methods.kriging.fitted import KrigingFit
from geosmooth.engine.methods.kriging.model_choice import FINAL_NEIGHBOURS, FINAL_TERMS
from geosmooth.engine.methods.kriging.neighbourhood import NEAREST, LocalSolver
from geosmooth.engine.methods.kriging.solver import MOST_FOR_EXACT

_OVERCONFIDENT_Z = 10  # A median absolute z-score above this shows that the model is grossly overconfident.


def approximations(fit: KrigingFit, options: Mapping[str, Any]) -> tuple[str, ...]:
    """Return a sentence for each approximation that the fit made. `options` are `Kriging`'s arguments."""
    count = len(fit.sample.locations)
    notes = []
    if fit.choice.judged_in_gaps:
        notes.append("The kriging model was chosen by cross-validation across gaps like those of the map.")
    if fit.is_estimated and options["fitting"] == "reml" and not (fit.is_exact and count <= MOST_FOR_EXACT):
        sampled = f", on {FINAL_TERMS:,} of the locations" if count > FINAL_TERMS else ""
        notes.append(
            f"The likelihood is Vecchia's approximation with {FINAL_NEIGHBOURS} neighbours{sampled}."
        )
    if fit.choice.model.line_sill:
        notes.append(
            "Errors that the points of one survey line share were taken as noise, and are not mapped."
        )
    if fit.pools:
        notes.append(
            "Close points that differ by little but noise were pooled, into "
            f"{len(fit.pools.observations):,} means."
        )
    if isinstance(fit.solver, LocalSolver):
        wider = "" if options["neighbours"] else ", and in a gap from points all around it"
        neighbours = options["neighbours"] or NEAREST
        notes.append(f"Each place is kriged from its {neighbours} nearest locations{wider}.")
    return tuple(notes)


def cautions(fit: KrigingFit, options: Mapping[str, Any]) -> tuple[str, ...]:
    """Return a warning for each of the user's `options` that may spoil the map."""
    model, spacing = fit.choice.model, fit.observations.spacing
    warnings = []
    if options["nugget"] == 0 and fit.observations.scatter:
        warnings.append(
            "With `nugget=0` the measurements are exact, but some at one location differ. "
            "Their mean was taken."
        )
    if options["nugget"] is not None and fit.choice.variance_scale and _nearly_singular(fit):
        warnings.append(
            "This model is so smooth that, with no nugget, close points contradict it, and the map may "
            "swing far beyond the data. Raise `nugget`, or leave it out."
        )
    if options["range"] is not None and model.reaches.max() < spacing / 10:
        warnings.append(
            f"The range is far below the spacing of the points, {spacing:g}, so "
            "the map is flat between them. `range` is in metres for longitude and latitude, and "
            "otherwise in the unit of the coordinates."
        )
    return tuple(warnings)


def _nearly_singular(fit: KrigingFit) -> bool:
    """Return whether the nugget is negligible and cross-validation shows an unstable solution."""
    model = fit.solver.model
    if model.nugget > 100 * JITTER * model.sill or len(fit.sample.locations) < FEWEST_TO_VALIDATE:
        return False
    overconfident = np.median(np.abs(fit.z_scores(fit.held_out))) > _OVERCONFIDENT_Z
    return bool(overconfident or np.quantile(fit.held_out.variance, 0.1) < 1e-7 * model.sill)
