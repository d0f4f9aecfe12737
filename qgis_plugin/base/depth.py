"""The parameters for samples from a depth."""

from __future__ import annotations

from dataclasses import dataclass

from qgis.core import QgsProcessingException

from ..declared import argument
from ..layers.vector_input import column_name
from .layer_options import Field, Points
from .options import Number, Numbers
from .run import Run


@dataclass(frozen=True)
class _Top(Field):
    """A sample's depth or height. With a bottom field it is the top."""

    def arguments(self, run: Run) -> list[str]:
        names = self.values(run)
        return [argument(self.name, ",".join(map(column_name, names + BOTTOM.values(run))))] if names else []


@dataclass(frozen=True)
class _Bottom(Field):
    def arguments(self, run: Run) -> list[str]:
        if self.values(run) and not (DEPTH.values(run) or HEIGHT.values(run)):
            raise QgsProcessingException(f"{run.label(self.key)} needs the top in {run.label(DEPTH.key)}.")
        return []


@dataclass(frozen=True)
class _Edges(Numbers):
    def arguments(self, run: Run) -> list[str]:
        return [argument(self.name, ",".join(edges))] if (edges := self.values(run)) else []


DEPTH = _Top("DEPTH", "Depth field", "Each sample's depth below the surface, or that of its top.")
BOTTOM = _Bottom("BOTTOM", "Bottom field", "For samples over an interval, such as soil horizons.", sets="")
HEIGHT = _Top("HEIGHT", "True height field", "In place of the depth, as for drill holes.", sets="z")
SLICES = _Edges(
    "SLICES", "Edges of the slices", "Such as: 0; 5; 15; 30. Unset, about five slices are chosen."
)
VERTICAL_SCALE = Number(
    "VERTICAL_SCALE",
    "Vertical scale",
    "For a method other than Automatic: the distance that one unit of depth counts as. Unset, it is learnt.",
)
FIELDS = (DEPTH, BOTTOM, HEIGHT)
OPTIONS = (*FIELDS, SLICES, VERTICAL_SCALE)


def measurement_fields(run: Run) -> list[str]:
    """Return the fields of the points that give their depths, if the algorithm offers that."""
    if run.algorithm.parameterDefinition(DEPTH.key) is None:
        return []
    return [name for option in FIELDS for name in option.values(run)]


def target_fields(run: Run, targets: Points) -> list[str]:
    """Return the fields that may give the targets' depths."""
    named = measurement_fields(run)
    return targets.fields_among(run, [*named, "depth", "z"]) if named else []
