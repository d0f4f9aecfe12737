"""Refusing the bounds and the stated errors that a run's model could not take."""

from __future__ import annotations

import numpy as np

from geosmooth.adapters.rules import Question
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.core.bounds import BELOW
from geosmooth.errors import InputError, ParameterError
from geosmooth.workflows.fit.model import ModelOptions

_FEW_LIMITS = 0.01  # So small a share of low non-detects gives the same map by any rule.


def check_error(options: ModelOptions) -> None:
    """Refuse stated errors, before any data are read, unless the model can weigh them."""
    if obstacle := _obstacle(options):
        raise ParameterError(f"`error` cannot go with {obstacle}.")


def check_bounds(survey: Survey, options: ModelOptions) -> None:
    """Stop if the survey is all non-detects, or has any that the model cannot take as bounds."""
    sides, values, name = survey.qualifiers.sides, survey.values, survey.value_name
    if sides is None:
        return
    if statement := survey.qualifiers.statement(f'of "{name}"', values):
        raise InputError(statement)
    if (obstacle := _obstacle(options)) and has_telling_bounds(survey):
        raise Question(
            f'{np.count_nonzero(sides):,} values of "{name}" are only limits, as in <0.5, which cannot go '
            "with "
            f"{obstacle}. To take half of each limit, give `censored='half'`. To take the limits as they "
            "are, give `censored='limit'`."
        )


def _obstacle(options: ModelOptions) -> str | None:
    if not options.is_of_numbers:
        return f"`kind={options.kind!r}`"
    if not options.estimator().rests_on_kriging:
        return "a method other than `method='auto'` or `method='kriging'`"
    return "`exact`" if options.exact else None


def has_telling_bounds(survey: Survey) -> bool:
    """Return whether the survey has bounds, unless they are so few and so low that their limits will do."""
    if (sides := survey.qualifiers.sides) is None:
        return False
    limits = survey.values[sides == BELOW]
    are_few = np.count_nonzero(sides) == len(limits) <= _FEW_LIMITS * len(sides)
    return not (are_few and limits.max() <= np.median(survey.values))
