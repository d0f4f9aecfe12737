"""The kinds of parameter. Each defines a QGIS parameter and the command-line arguments for its value."""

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

from ..declared import Declared, argument, declared
from ..layers.crs import with_definition
from .run import Run

POINTS = "INPUT"  # The id of the parameter that holds the input points.
_ANY_NUMBER = -1e30  # The minimum of a number that has no lower limit.


@dataclass(frozen=True)
class Option:
    """A parameter of an algorithm, and the option of geosmooth that it sets.

    `key` is the parameter's id, which scripts and models store. `sets` names the option, if it is not the key
    in lower case. If it is empty, the parameter adds no arguments, and only holds a value for other code.
    """

    key: str
    label: str
    help: str
    sets: str | None = None

    @property
    def name(self) -> str:
        return self.key.lower() if self.sets is None else self.sets

    @property
    def flag(self) -> str:
        return self.name and declared(self.name).flag

    def definition(self) -> QgsProcessingParameterDefinition:
        """Return the QGIS parameter for the dialog."""
        raise NotImplementedError

    def values(self, run: Run) -> list[str]:
        """Return the parameter's values as text, one for each time that the flag is given."""
        raise NotImplementedError

    def arguments(self, run: Run) -> list[str]:
        """Return the command-line arguments for this parameter."""
        return [argument(self.name, value) for value in self.values(run)] if self.name else []


def with_help(
    definition: QgsProcessingParameterDefinition, text: str, advanced: bool = False
) -> QgsProcessingParameterDefinition:
    """Set a QGIS parameter's help text, put it under Advanced if asked, and return it."""
    definition.setHelp(text)
    if advanced:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


@dataclass(frozen=True)
class Number(Option):
    """A number, with its option's limits and default. Without a default, geosmooth chooses if it is unset.

    With `like` it sets no option, and only takes that one's limits. `highest` and `default` override them.
    `decimals` is the number of decimal places that the dialog shows. Give 0 for a count that may be too large
    for one of QGIS's integers.
    """

    like: str = ""
    highest: float | None = None
    default: float | None = None
    decimals: int | None = None

    @property
    def name(self) -> str:
        return "" if self.like else super().name

    @property
    def _facts(self) -> Declared:
        return declared(self.like or self.name)

    def definition(self) -> QgsProcessingParameterDefinition:
        facts, kinds = self._facts, QgsProcessingParameterNumber.Type
        kind = kinds.Integer if facts.is_whole and self.decimals is None else kinds.Double
        default = facts.default if self.default is None else self.default
        number = QgsProcessingParameterNumber(self.key, self.label, kind, default, default is None)
        # The dialog shows "Not set" just below the minimum, so it needs one.
        number.setMinimum(_ANY_NUMBER if facts.lowest is None else facts.lowest)
        if highest := self.highest or facts.highest:
            number.setMaximum(highest)
        if self.decimals is not None:
            number.setMetadata({"widget_wrapper": {"decimals": self.decimals}})
        return number

    def values(self, run: Run) -> list[str]:
        if not run.get("String", self.key):
            return []
        number = run.get("Double", self.key)
        return [str(round(number) if self._facts.is_whole else number)]


@dataclass(frozen=True)
class Length(Number):
    """A distance in the unit of the points' CRS, which the dialog shows and converts."""

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterDistance(self.key, self.label, None, POINTS, True, self._facts.lowest)


@dataclass(frozen=True)
class Choice(Option):
    """One choice from a list.

    `labels` maps the command line's word to the dialog's label. An empty word gives no flag, and stands for
    the option's first choice. The first label is the default. Scripts and models store the position, so new
    labels go at the end. The option's other choices follow them, except those in `without`.
    """

    labels: Mapping[str, str] = field(default_factory=dict)
    without: tuple[str, ...] = ()
    preselected: int | None = None  # The position at which the dialog starts, if not at the default.

    @property
    def choices(self) -> dict[str, str]:
        """The label of each word, in the order of the dialog."""
        words = declared(self.name).choices if self.name else []
        covered = {*self.labels, *self.without, *(words[:1] if "" in self.labels else [])}
        return {**self.labels, **{word: word.capitalize() for word in words if word not in covered}}

    def label_of(self, word: str) -> str:
        is_default = word not in self.labels and word in declared(self.name).choices[:1]
        return self.choices.get("" if is_default else word, word)

    def definition(self) -> QgsProcessingParameterDefinition:
        choice = QgsProcessingParameterEnum(self.key, self.label, list(self.choices.values()), False, 0)
        choice.setGuiDefaultValueOverride(self.preselected)
        return choice

    def values(self, run: Run) -> list[str]:
        word = list(self.choices)[run.get("Enum", self.key)]
        return [word] if word else []


@dataclass(frozen=True)
class Choices(Choice):
    """Any number of choices from a list."""

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(self.key, self.label, list(self.choices.values()), True, None, True)

    def values(self, run: Run) -> list[str]:
        is_set = run.parameters.get(self.key) not in (None, "", [])
        return [list(self.choices)[position] for position in run.get("Enums", self.key)] if is_set else []


@dataclass(frozen=True)
class Switch(Option):
    """A check box, which gives its flag when it is ticked."""

    default: bool = False

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(self.key, self.label, self.default)

    def is_on(self, run: Run) -> bool:
        return bool(run.get("Boolean", self.key))

    def arguments(self, run: Run) -> list[str]:
        return [self.flag] if self.flag and self.is_on(run) else []


@dataclass(frozen=True)
class Text(Option):
    """Optional free text."""

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.key, self.label, optional=True)

    def values(self, run: Run) -> list[str]:
        return [text] if (text := run.get("String", self.key).strip()) else []


@dataclass(frozen=True)
class Words(Text):
    """A list of words, separated by semicolons or by commas that cannot be decimal marks."""

    def values(self, run: Run) -> list[str]:
        words = re.split(r";|,(?!\d)", run.get("String", self.key))
        return [word.strip() for word in words if word.strip()]


@dataclass(frozen=True)
class Extent(Option):
    """A rectangle that may be drawn in any CRS.

    It is passed in the CRS of the points. If there is no point layer, it is passed together with its own CRS.
    """

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterExtent(self.key, self.label, optional=True)

    def arguments(self, run: Run) -> list[str]:
        points, box_crs = run.get("Source", POINTS), with_definition(run.get("ExtentCrs", self.key))
        box = (
            run.get("Extent", self.key) if points is None else run.get("Extent", self.key, points.sourceCrs())
        )
        # QGIS takes an extent without a CRS to be in the project's, which need not be the input's.
        value = run.parameters.get(self.key)
        bare = isinstance(value, QgsRectangle) and not isinstance(value, QgsReferencedRectangle)
        bare = bare or (isinstance(value, str) and bool(re.fullmatch(r"[-+.,\deE\s]+", value)))
        crs = (
            [argument("extent_crs", box_crs.toWkt())]
            if points is None and box_crs.isValid() and not bare
            else []
        )
        sides = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        return [] if box.isNull() else [self.flag, *map(repr, sides), *crs]


@dataclass(frozen=True)
class Numbers(Words):
    """A list of numbers, separated as `Words` are."""

    def values(self, run: Run) -> list[str]:
        words = super().values(run)
        for word in words:
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", word):
                raise QgsProcessingException(
                    f'{run.label(self.key)} takes numbers, and "{word}" is not one. Write them as: 0; 2.5; 10'
                )
        return words
