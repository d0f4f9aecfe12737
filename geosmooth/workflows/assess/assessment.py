"""What a fit found: the model that it chose, its scores and its warnings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geosmooth.adapters.surveys.covariate_checks import covariate_notes
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.validation.cross_validation import HeldOut
from geosmooth.errors import FitWarning, GeosmoothWarning
from geosmooth.workflows.assess.covariates import ranked_covariates
from geosmooth.workflows.assess.fit_warnings import lack_of_structure, misleading_map_warnings
from geosmooth.workflows.assess.height_hint import height_hints
from geosmooth.workflows.kinds.kind import Checked, Kind
from geosmooth.workflows.summary import CovariateGain, Scores, TechnicalNote

_OTHER_SCHEME_NOTE = (
    "The models were chosen on all the points, so the true error may be larger than reported."
)


@dataclass(frozen=True)
class Findings:
    """The part of a summary that describes one model. The attributes are those of `Summary`.

    The `cv` scores were raised by the factor `optimism`, for having guided the choice of the model.
    """

    method: str
    parameters: dict[str, Any]
    cv: Scores
    explanation: str = ""
    candidates: dict[str, float] = field(default_factory=dict)
    statistics: dict[str, float] = field(default_factory=dict)
    covariate_ranking: tuple[CovariateGain, ...] = ()
    approximations: tuple[str, ...] = ()
    warnings: tuple[GeosmoothWarning, ...] = ()
    optimism: float = 1.0


def findings_of(
    survey: Survey, sample: Sample, estimator: Estimator, held_out: HeldOut, scheme: str
) -> Findings:
    """Describe an estimator that was given the `sample`, and was cross-validated by this `scheme`."""
    description, covariates = estimator.describe(), survey.covariates
    column_names = [name for each in covariates.members for name in each.column_names]
    checked = Checked(estimator.sample.values, vars(held_out.estimate), estimator.sample.sides).only(
        np.flatnonzero(~estimator.blunders)
    )
    cv = Kind(None).scores(checked, scheme, description.optimism)
    no_structure = lack_of_structure(estimator, survey.value_name)
    misleading = misleading_map_warnings(estimator.of_sound_points(), sample, survey.value_name, cv)
    is_other_scheme = description.explanation and scheme != estimator.cv_scheme
    return Findings(
        method=description.method,
        parameters=_with_covariate_names(description.parameters, column_names),
        cv=cv,
        explanation=description.explanation,
        candidates=description.candidates,
        statistics=description.statistics,
        covariate_ranking=ranked_covariates(estimator.of_sound_points(), covariates),
        approximations=(
            *map(TechnicalNote, description.approximations),
            *height_hints(survey, estimator),
            *covariate_notes(covariates.members, survey.count),
            *map(TechnicalNote, held_out.approximations),
            *([_OTHER_SCHEME_NOTE] if is_other_scheme else []),
        ),
        warnings=tuple(map(FitWarning, [*description.cautions, *no_structure, *misleading])),
        optimism=description.optimism,
    )


def joint_findings(kind: Kind, name: str, checked: Checked, components: Mapping[str, Findings]) -> Findings:
    """Describe a value of another kind than numbers, from the findings on its components."""
    first, methods = next(iter(components.values())), {each.method for each in components.values()}
    models = {key: {"method": each.method, "parameters": each.parameters} for key, each in components.items()}
    return Findings(
        method=first.method if len(methods) == 1 else "average",
        parameters={"components": models},
        cv=kind.scores(checked, first.cv.scheme),
        explanation=kind.explanation,
        covariate_ranking=_pooled_ranking(list(components.values())),
        approximations=first.approximations,
        warnings=tuple(kind.cautions(name, checked)),
    )


def _pooled_ranking(components: Sequence[Findings]) -> tuple[CovariateGain, ...]:
    """Return by how much shuffling each covariate raises the error of all components together."""
    if len(components) == 1:  # This is presence, whose effects are on a share from 0 to 1.
        return tuple(
            replace(each, predictions=tuple(np.clip(each.predictions, 0, 1).tolist()))
            for each in components[0].covariate_ranking
        )
    total = sum(each.cv.rmse**2 for each in components) or 1
    rises: dict[str, float] = {}
    for component in components:
        for each in component.covariate_ranking:
            rises[each.name] = rises.get(each.name, 0) + component.cv.rmse**2 * ((1 + each.gain) ** 2 - 1)
    gains = (CovariateGain(name, round((1 + rise / total) ** 0.5 - 1, 4)) for name, rise in rises.items())
    return tuple(sorted(gains, key=lambda each: -each.gain))


def _with_covariate_names(parameters: dict[str, Any], names: list[str]) -> dict[str, Any]:
    """Return the parameters with the list of covariate coefficients turned into a dictionary by name."""
    if "members" in parameters:
        members = parameters["members"]
        return {
            "members": [
                each | {"parameters": _with_covariate_names(each["parameters"], names)} for each in members
            ]
        }
    if "covariate_coefficients" not in parameters:
        return dict(parameters)
    by_name = dict(zip(names, parameters["covariate_coefficients"], strict=True))
    return parameters | {"covariate_coefficients": by_name}
