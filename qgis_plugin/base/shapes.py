"""The parameters for outlines, barriers, terrain lines, blocks and thresholds."""

from __future__ import annotations

from .layer_options import LINE, POINT, POLYGON, Points, Polygons
from .options import Number
from .run import Run


class _LinesOrPolygons(Polygons):
    geometries = (LINE, POLYGON)


class PointsOrPolygons(Points):
    """A layer of the places to predict at, or of the areas to average over."""

    geometries = (POINT, POLYGON)


class _Lines(Polygons):
    geometries = (LINE,)


class _Breaklines(_LinesOrPolygons):
    def values(self, run: Run) -> list[str]:
        """Export the lines, with any field that has the name of the points' value."""
        if run.get("Source", self.key) is None:
            return []
        return [self.export(run, *self.fields_among(run, [run.get("String", "FIELD")]), keep=False).path.name]


WITHIN = Polygons(
    "WITHIN",
    "Stay within",
    "A lake, river, estuary or valley floor. Distances run inside it, and the map ends at its edge.",
)
BARRIERS = _LinesOrPolygons("BARRIERS", "Barriers", "Faults, dams or land, which distances go round.")
SHORE = Number(
    "SHORE",
    "Value on the shore",
    "The map meets it on the edge of Stay within, and round islands. For depths, 0.",
)
BREAKLINES = _Breaklines(
    "BREAKLINES",
    "Breaklines",
    "Lines along which the slope may change sharply. 3D lines also fix the height. "
    "Lines that have the value field are taken as contours.",
)
CENTRELINE = _Lines("CENTRELINE", "Centreline of a river", "Cross-sections are joined along it.")
OBSTACLES = (WITHIN, BARRIERS, SHORE, BREAKLINES, CENTRELINE)
BLOCK = Number(
    "BLOCK",
    "Block size",
    "Maps the mean over a square of this side around each cell. For longitude and latitude it is in metres.",
)
THRESHOLD = Number("THRESHOLD", "Threshold", "Maps the probability of exceeding it.")
