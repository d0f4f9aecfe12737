"""The parameters for many maps in one run: several fields, or a value on many dates."""

from __future__ import annotations

from dataclasses import dataclass
from fnmatch import fnmatchcase

from qgis.core import QgsProcessingException

from . import shared
from .layer_options import Field, Fields, Points
from .options import Choice, Text
from .run import Run

_USUAL_TIME_FIELDS = ("date", "time", "datetime")


@dataclass(frozen=True)
class _Pattern(Text):
    """A pattern for the names of the points' fields, with * for any text."""

    def names(self, run: Run) -> list[str]:
        """Return the fields that match."""
        found = []
        for pattern in self.values(run):
            only_stars = pattern.casefold().replace("[", "[[]").replace("?", "[?]")
            fields = shared.MEASUREMENTS.source(run).fields().names()
            found = [name for name in fields if fnmatchcase(name.casefold(), only_stars)]
            if not found:
                raise QgsProcessingException(f'No field matches "{pattern}". Check {run.label(self.key)}.')
        return found


TIME = Field(
    "TIME",
    "Date field",
    "For a layer with a feature for each station and date. Choose the measured quantity as the value field.",
)
VALUES = Fields(
    "VALUES",
    "Or several fields to map",
    "Each gets a map. Fields that are named as dates, such as 2008-01-31, form a series.",
)
PATTERN = _Pattern(
    "VALUES_PATTERN", "Or a pattern for those fields", "With * for any text, such as: 2008-*", sets="values"
)
STATION = Field(
    "STATION",
    "Station field",
    "The field that names each station, if a station's coordinates vary between features.",
)
DATE_ORDER = Choice(
    "DATE_ORDER",
    "Order within a date",
    "For dates as text, such as 01/02/2008, that could be read in several ways.",
    labels={"": "Tell from the dates", "dmy": "Day first", "mdy": "Month first", "ymd": "Year first"},
)
TARGET_TIME = Field(
    "TARGET_TIME",
    "Date field of the places",
    "Unset, one named like the date field, or date or time. Without one, each place gets every date.",
    sets="at_time",
    parent="TARGETS",
)
OPTIONS = (TIME, VALUES, PATTERN, STATION, DATE_ORDER)


def value_fields(run: Run) -> list[str]:
    """Return the fields that are each a map, if the algorithm offers that and the user chose any."""
    if run.algorithm.parameterDefinition(VALUES.key) is None:
        return []
    return list(dict.fromkeys([*VALUES.values(run), *PATTERN.names(run)]))


def measurement_fields(run: Run) -> list[str]:
    """Return all the fields of the points that these parameters name."""
    if run.algorithm.parameterDefinition(VALUES.key) is None:
        return []
    return [*value_fields(run), *TIME.values(run), *STATION.values(run)]


def target_fields(run: Run, targets: Points) -> list[str]:
    """Return the fields that may give the targets' dates and stations."""
    if not (TIME.values(run) or value_fields(run)):
        return []
    wanted = [*TARGET_TIME.values(run), *TIME.values(run), *STATION.values(run), *_USUAL_TIME_FIELDS]
    return targets.fields_among(run, wanted)
