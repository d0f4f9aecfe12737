"""Turning a survey's lines and sections into the engine's `Terrain`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geosmooth.adapters.geometry.polylines import Polylines
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.adapters.terrain.lines import TerrainLines, shore_limits, usual_spacing
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.limits import Limits
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.terrain import Profile, Segments, Terrain, Wander

# In spacings: the step between nodes, and that between the vertices at which a fit's miss is measured.
_NODE_STEP, _VERTEX_STEP = 2 / 3, 1 / 6
# How far a line may be moved, in spacings: to place its nodes, and to draw its crease.
_NODE_TOLERANCE, _CREASE_TOLERANCE = 0.06, 0.005
_MOST_CORNERS = 10  # In a section. A line has about as many further nodes between its corners.


def terrain_of(survey: Survey) -> Terrain | None:
    """Return the survey's lines in the coordinates of its frame, or None for a survey of plain points."""
    river, place = survey.river, survey.frame.place
    if survey.lines is None and not survey.has_sections:
        return None
    none, nowhere = Polylines.none(place), np.empty((0, 2))
    lines = survey.lines or TerrainLines(none, none, 1.0, nowhere, nowhere)
    creases, known, spacing = lines.creases, lines.known, lines.spacing
    if river is not None:  # Its frame squeezes the distances.
        creases, known = replace(creases, place=place), replace(known, place=place)
        spacing = usual_spacing(place(survey.x, survey.y))
    nodes, node_values = _nodes(survey, known.cut(_NODE_STEP * spacing, _NODE_TOLERANCE * spacing), lines)
    creases, known = creases.cut(spacing, _CREASE_TOLERANCE * spacing), known.cut(_VERTEX_STEP * spacing)
    return Terrain(
        spacing,
        _segments(creases, Sites.scattered(place(*creases.vertices[:, :2].T))),
        _segments(known, _sites(survey, known)),
        nodes,
        node_values,
        profile=_profile(survey),
        wander=None if river is None or river.misses is None else Wander(*river.misses),
        is_of_nodes=survey.line_numbers is not None,
        contour_interval=lines.contour_interval,
        shore=lines.shore,
        limits=Limits(*shore_limits(lines.shore, survey.values)),
    )


def _profile(survey: Survey) -> Profile | None:
    """Return a smooth profile for dense soundings. A section's few points, or vertices, are corners."""
    if survey.river is None or survey.river.section_of is None:
        return None
    counts = np.unique(survey.river.section_of[survey.used], return_counts=True)[1]
    usual = int(np.median(counts))
    are_corners = usual <= _MOST_CORNERS * (1 if survey.line_numbers is None else 2)
    return Profile(usual if are_corners else 0)


def _sites(survey: Survey, lines: Polylines) -> Sites:
    x, y, _ = lines.vertices.T
    covariates = survey.covariates.at(x, y, survey.points.crs) if len(x) else survey.covariate_values[:0]
    return Sites.scattered(survey.frame.place(x, y), covariates)


def _segments(lines: Polylines, vertices: Sites) -> Segments:
    return Segments(vertices, lines.heights, lines.segments, lines.line_of[lines.segments[:, 0]])


def _nodes(survey: Survey, cut: Polylines, lines: TerrainLines) -> tuple[Sites, Floats]:
    """Return the distinct vertices that have covariates. None lies by a conflict, where it would tear."""
    sites = _sites(survey, cut)
    to_conflict = KDTree(lines.conflicts).query(survey.frame.flat.place(*cut.vertices[:, :2].T))[0]
    is_sound = np.isfinite(sites.covariates).all(axis=1) & (to_conflict > _NODE_STEP * lines.spacing)
    distinct = np.sort(np.unique(sites.coordinates, axis=0, return_index=True)[1])
    rows = distinct[is_sound[distinct]]
    return sites.rows(rows), cut.heights[rows]
