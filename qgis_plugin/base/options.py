"""Kinds of parameter. Each knows its place in the dialog and its words on the command line."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsRectangle,
    QgsReferencedRectangle,
)

from .run import Run

POINTS = "INPUT"


@dataclass(frozen=True)
class Option:
    """`key` is the parameter's id, which scripts and models store. Without a `flag` it only holds a value."""

    key: str
    flag: str
    label: str
    help: str

    def definition(self) -> QgsProcessingParameterDefinition:
        raise NotImplementedError

    def values(self, run: Run) -> list[str]:
        """One for each time that the flag is given."""
        raise NotImplementedError

    def arguments(self, run: Run) -> list[str]:
        # Joined by "=", so that a value which begins with a dash is not taken for a flag.
        return [f"{self.flag}={value}" for value in self.values(run)] if self.flag else []


def described(
    definition: QgsProcessingParameterDefinition, text: str, advanced: bool = False
) -> QgsProcessingParameterDefinition:
    definition.setHelp(text)
    if advanced:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


@dataclass(frozen=True)
class Number(Option):
    """Without a default it may be left unset, for geosmooth to choose."""

    lowest: float = 0
    highest: float | None = None
    default: float | None = None
    whole: bool = False
    decimals: int | None = None

    def definition(self) -> QgsProcessingParameterDefinition:
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if self.whole else kinds.Double
        number = QgsProcessingParameterNumber(
            self.key, self.label, kind, self.default, self.default is None, self.lowest
        )
        if self.highest is not None:
            number.setMaximum(self.highest)
        if self.decimals is not None:
            number.setMetadata({"widget_wrapper": {"decimals": self.decimals}})
        return number

    def values(self, run: Run) -> list[str]:
        if not run.get("String", self.key):
            return []
        number = run.get("Double", self.key)
        return [str(round(number) if self.whole or self.decimals == 0 else number)]


@dataclass(frozen=True)
class Length(Number):
    """In the unit of the points' CRS, which the dialog shows and converts."""

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterDistance(self.key, self.label, None, POINTS, True, self.lowest)


@dataclass(frozen=True)
class Choice(Option):
    """`choices` maps the command line's word to the dialog's; an empty word gives no flag.

    The first is the default. Scripts and models store the position, so new choices go at the end.
    """

    choices: Mapping[str, str] = field(default_factory=dict)

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(self.key, self.label, list(self.choices.values()), False, 0)

    def values(self, run: Run) -> list[str]:
        word = list(self.choices)[run.get("Enum", self.key)]
        return [word] if word else []


@dataclass(frozen=True)
class Choices(Choice):
    """Any number of them."""

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(self.key, self.label, list(self.choices.values()), True, None, True)

    def values(self, run: Run) -> list[str]:
        given = run.parameters.get(self.key) not in (None, "", [])
        return [list(self.choices)[position] for position in run.get("Enums", self.key)] if given else []


@dataclass(frozen=True)
class Switch(Option):
    default: bool = False

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(self.key, self.label, self.default)

    def is_on(self, run: Run) -> bool:
        return bool(run.get("Boolean", self.key))

    def arguments(self, run: Run) -> list[str]:
        return [self.flag] if self.flag and self.is_on(run) else []


@dataclass(frozen=True)
class Text(Option):
    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.key, self.label, optional=True)

    def values(self, run: Run) -> list[str]:
        return [text] if (text := run.get("String", self.key).strip()) else []


@dataclass(frozen=True)
class Words(Text):
    """Separated by semicolons, or by commas that cannot be decimal marks."""

    def values(self, run: Run) -> list[str]:
        words = re.split(r";|,(?!\d)", run.get("String", self.key))
        return [word.strip() for word in words if word.strip()]


@dataclass(frozen=True)
class Extent(Option):
    """It may be drawn in any CRS, and is passed on in that of the points, or else with its own."""

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterExtent(self.key, self.label, optional=True)

    def arguments(self, run: Run) -> list[str]:
        points, own = run.get("Source", POINTS), run.get("ExtentCrs", self.key)
        box = (
            run.get("Extent", self.key) if points is None else run.get("Extent", self.key, points.sourceCrs())
        )
        # QGIS takes an extent without a CRS to be in the project's, which need not be the input's.
        given = run.parameters.get(self.key)
        bare = isinstance(given, QgsRectangle) and not isinstance(given, QgsReferencedRectangle)
        bare = bare or (isinstance(given, str) and bool(re.fullmatch(r"[-+.,\deE\s]+", given)))
        crs = [f"--extent-crs={own.toWkt()}"] if points is None and own.isValid() and not bare else []
        sides = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        return [] if box.isNull() else [self.flag, *map(repr, sides), *crs]


@dataclass(frozen=True)
class Numbers(Words):
    def values(self, run: Run) -> list[str]:
        words = super().values(run)
        for word in words:
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", word):
                raise QgsProcessingException(
                    f'{run.label(self.key)} takes numbers, and "{word}" is not one. Write them as: 0; 2.5; 10'
                )
        return words
