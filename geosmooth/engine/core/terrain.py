"""The lines that come with a survey of the ground: shores, breaklines and contours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from geosmooth.engine.core.arrays import Floats, Indices
from geosmooth.engine.core.limits import NO_LIMITS, Limits
from geosmooth.engine.core.sites import Sites


class Segments(NamedTuple):
    """Short straight pieces of some lines."""

    vertices: Sites
    heights: Floats  # At the vertices. NaN where a line has none.
    ends: Indices  # The rows of each segment's two vertices.
    lines: Indices  # The number of each segment's line.


class Profile(NamedTuple):
    """A river's mean profile: a broken line with so many `corners`, or with none a smooth curve."""

    corners: int


class Wander(NamedTuple):
    """Where a river's sections lie `along` it, and how far to the left of the course that the others give."""

    along: Floats
    misses: Floats


@dataclass(frozen=True, eq=False)
class Terrain:
    """What lines tell of a surface, besides the measured points.

    Attributes
    ----------
    spacing
        The width of the usual gap between the measurements.
    creases
        The lines along which the slope may change sharply.
    known
        The lines along which the value is known.
    nodes, node_values
        Places along the `known` lines, which stand for them among the observations.
    profile
        Set if the sample's own `lines` are a river's cross-sections. Its second axis then runs across it.
    wander
        Set if the river's course between the sections is only guessed.
    is_of_nodes
        Whether the input was lines, so that the sample's own points are only their nodes.
    contour_interval
        The largest step between the levels of any contours, or else zero.
    shore
        The value on the shore, if there is one.
    limits
        The range that the surface cannot leave, as a lake is never shallower than its shore.
    """

    spacing: float
    creases: Segments
    known: Segments
    nodes: Sites
    node_values: Floats
    profile: Profile | None = None
    wander: Wander | None = None
    is_of_nodes: bool = False
    contour_interval: float = 0.0
    shore: float | None = None
    limits: Limits = NO_LIMITS

    @property
    def has_sections(self) -> bool:
        return self.profile is not None

    @property
    def has_sound_lines(self) -> bool:
        """Whether the sample's lines are left out whole, as survey lines are, but have no errors."""
        return self.has_sections or self.is_of_nodes

    @property
    def is_wireframe(self) -> bool:
        """Whether there are only 3D lines, which say nothing of how the ground bends between them."""
        return self.is_of_nodes and not (self.has_sections or self.contour_interval or self.shore is not None)
