"""The parameters for outlines, barriers, blocks and thresholds."""

from __future__ import annotations

from dataclasses import dataclass

from qgis.core import QgsProcessing, QgsProcessingParameterDefinition, QgsProcessingParameterFeatureSource

from .layer_options import Points, Polygons
from .options import Number

_TYPES = QgsProcessing.SourceType


@dataclass(frozen=True)
class _LinesOrPolygons(Polygons):
    def definition(self) -> QgsProcessingParameterDefinition:
        types = [_TYPES.TypeVectorLine, _TYPES.TypeVectorPolygon]
        return QgsProcessingParameterFeatureSource(self.key, self.label, types, optional=True)


@dataclass(frozen=True)
class PointsOrPolygons(Points):
    """A layer of the places to predict at, or of the areas to average over."""

    def definition(self) -> QgsProcessingParameterDefinition:
        types = [_TYPES.TypeVectorPoint, _TYPES.TypeVectorPolygon]
        return QgsProcessingParameterFeatureSource(self.key, self.label, types)


OBSTACLES = (
    Polygons(
        "WITHIN",
        "Stay within",
        "A lake, estuary or valley floor. Distances run inside it, and the map ends at its edge.",
    ),
    _LinesOrPolygons("BARRIERS", "Barriers", "Faults, dams or land, which distances go round."),
)
BLOCK = Number(
    "BLOCK",
    "Block size",
    "Maps the mean over a square of this side around each cell. For longitude and latitude it is in metres.",
)
THRESHOLD = Number("THRESHOLD", "Threshold", "Maps the probability of exceeding it.")
