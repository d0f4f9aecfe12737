"""The parameters for outlines, barriers, blocks and thresholds."""

from __future__ import annotations

from .layer_options import LINE, POINT, POLYGON, Points, Polygons
from .options import Number


class _LinesOrPolygons(Polygons):
    geometries = (LINE, POLYGON)


class PointsOrPolygons(Points):
    """A layer of the places to predict at, or of the areas to average over."""

    geometries = (POINT, POLYGON)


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
