"""Whether a quantity can be negative, as far as its name and any unit in that name say."""

from __future__ import annotations

import re

from geosmooth.adapters.tables.coordinate_columns import words_of

# Each pattern must match a whole word of the name.
_SIGNED = re.compile(
    r"(air|soil|water)?temp(erat\w*)?|t(min|max|avg|mean|air)|celsius|fahrenheit|deg[cf]|dewpoint|"
    r"anomal\w*|change|diff(erence)?|delta|residual|trend|balance|velocity|elev(ation)?|altitude"
)
_NEVER_NEGATIVE = re.compile(
    r"rain\w*|precip\w*|prcp|ppt|niederschlag|lluvia|pluie|snow\w*|swe|wesd|thick\w*|depth|yield|"
    r"conc(entration)?|density|count|abundance|richness|biomass|catch|speed|salinity|moisture|humidity|"
    r"clay|sand|silt|carbon|nitrates?|chl(orophyll)?|cover|pct|percent\w*|fraction|"
    r"pp[mb]|[muμn]g(l|kg)?|kg"
)
_OFTEN_ZERO = re.compile(
    r"rain\w*|precip\w*|prcp|ppt|niederschlag|lluvia|pluie|snow\w*|swe|wesd|density|counts?|abundance|"
    r"biomass|catch|cover|speed"
)


def may_be_negative(name: str) -> bool | None:
    """Return whether the named quantity can be negative, or None if the name does not say.

    A word such as "anomaly" overrules any other, since a change in rain has a sign.
    """
    words = words_of(name)
    if "°" in name or any(map(_SIGNED.fullmatch, words)):
        return True
    return False if "%" in name or any(map(_NEVER_NEGATIVE.fullmatch, words)) else None


def is_often_zero(name: str) -> bool:
    """Return whether the named quantity may well be zero at one place and large at the next."""
    return any(map(_OFTEN_ZERO.fullmatch, words_of(name)))
