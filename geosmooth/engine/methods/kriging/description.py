"""The notes and warnings about a kriging fit that go into its summary."""

from __future__ import annotations

import numpy as np

from geosmooth.engine.core.method import FEWEST_TO_VALIDATE
from geosmooth.engine.covariance.matrices import JITTER
from geosmooth.engine.covariance.model import CovarianceModel
from geosmooth.engine.covariance.parameters import Parameters
from geosmooth.engine.covariance.priors import Unit
from geosmooth.engine.methods.kriging.base import PosteriorEstimator
from geosmooth.engine.methods.kriging.model_choice import FINAL_NEIGHBOURS, FINAL_TERMS, Choice
from geosmooth.engine.methods.kriging.neighbourhood import LocalSolver, usual_neighbours

LINE_ERRORS_NOTE = "Errors that the points of one survey line share were taken as noise, and are not mapped."
_OVERCONFIDENT_Z = 10  # A median absolute z-score above this shows that the model is grossly overconfident.


def approximations(kriging: PosteriorEstimator, choice: Choice) -> tuple[str, ...]:
    """Return a sentence for each approximation that the fit made."""
    fit, options, count = kriging.posterior, kriging.get_params(), len(kriging.sample.locations)
    notes = []
    if choice.judged_in_gaps:
        notes.append("The kriging model was chosen by cross-validation across gaps like those of the map.")
    if choice.is_by_vecchia:
        sampled = f", on {FINAL_TERMS:,} of the locations" if count > FINAL_TERMS else ""
        notes.append(
            f"The likelihood is Vecchia's approximation with {FINAL_NEIGHBOURS} neighbours{sampled}."
        )
    if fit.model.line_error:
        notes.append(LINE_ERRORS_NOTE)
    if fit.pools:
        notes.append(
            "Close points that differ by little but noise were pooled, into "
            f"{len(fit.pools.observations):,} means."
        )
    if isinstance(fit.solver, LocalSolver):
        wider = "" if options["neighbours"] else ", and in a gap from points all around it"
        neighbours = options["neighbours"] or usual_neighbours(fit.solver.observations)
        notes.append(f"Each place is kriged from its {neighbours} nearest locations{wider}.")
    return tuple(notes)


def cautions(kriging: PosteriorEstimator, choice: Choice) -> tuple[str, ...]:
    """Return a warning for each of the user's options that may spoil the map."""
    fit, options = kriging.posterior, kriging.get_params()
    model, spacing = fit.model, fit.observations.spacing
    warnings = []
    if options["nugget"] == 0 and fit.observations.scatter:
        warnings.append(
            "With `nugget=0` the measurements are exact, but some at one location differ. "
            "Their mean was taken."
        )
    if options["nugget"] is not None and model.has_variance and _nearly_singular(kriging):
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
    if choice.candidates and not model.is_compiled:
        warnings += _at_limits(choice.candidates[0].parameters, model)
    return tuple(warnings)


def _at_limits(parameters: Parameters[CovarianceModel], model: CovarianceModel) -> list[str]:
    """Return a warning for each parameter that the fit left at a limit that the data did not set."""
    entries = zip(parameters.slots, parameters.vector(model), parameters.low, parameters.high, strict=False)
    return [
        f"The {slot.name} of {type(slot.part).__name__} ended at one of its limits, so the fit may be poor. "
        "Check its unit, or declare wider limits."
        for slot, entry, low, high in entries
        if slot.unit in (Unit.NUMBER, Unit.SIGNED) and np.isclose(entry, [low, high]).any()
    ]


def _nearly_singular(kriging: PosteriorEstimator) -> bool:
    """Return whether the nugget is negligible and cross-validation shows an unstable solution."""
    model = kriging.posterior.model
    if model.nugget > 100 * JITTER * model.sill or len(kriging.sample.locations) < FEWEST_TO_VALIDATE:
        return False
    overconfident = np.median(np.abs(kriging.z_scores(kriging.held_out))) > _OVERCONFIDENT_Z
    return bool(overconfident or np.quantile(kriging.held_out.variance, 0.1) < 1e-7 * model.sill)
