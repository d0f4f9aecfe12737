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
_PATCHY_LAYERS = frozenset({"snow", "soil", "peat", "ice", "rain"})  # Their depth can be zero anywhere.
_NEVER_ZERO_AMID_OTHERS = re.compile(
    r"depth|tiefe|profondeur|profundidad|sounding|bathy\w*|elev(ation)?|alt(itude)?|z|head|ph|salinity|pressure"
)


def may_be_negative(name: str) -> bool | None:
    """Return whether the named quantity can be negative, or None if the name does not say.

    A word such as "anomaly" overrules any other, since a change in rain has a sign.
    """
    words = words_of(name)
    if "°" in name or any(map(_SIGNED.fullmatch, words)):
        return True
    return False if "%" in name or any(map(_NEVER_NEGATIVE.fullmatch, words)) else None


def may_drop_to_zero(name: str) -> bool | None:
    """Return whether a quantity can be zero amid large values, as a catch can and a sounding cannot."""
    words = words_of(name)
    if any(map(_NEVER_ZERO_AMID_OTHERS.fullmatch, words)) and _PATCHY_LAYERS.isdisjoint(words):
        return False
    return True if may_be_negative(name) is False else None
