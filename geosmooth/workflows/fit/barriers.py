"""Giving a survey the distances that stay within an outline and go round barriers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosmooth.adapters.barriers.obstacles import Obstacles
from geosmooth.adapters.barriers.waters import Waters
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.engine.barriers.paths import Network
from geosmooth.engine.barriers.shore import Shore
from geosmooth.engine.barriers.unfolding import Unfolding
from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.execution import report
from geosmooth.errors import DataWarning, InputError
from geosmooth.options.reading import ShapeChoice
from geosmooth.wording.phrases import counted
from geosmooth.workflows.execution.resources import using_resources

_STAGE = "Finding the paths round the barriers"


def with_obstacles(survey: Survey, choice: ShapeChoice) -> Survey:
    """Return the survey with its outline and barriers, and without the points that lie far ashore.

    If the shore has a value, the points just outside the outline go too, since they contradict it.
    """
    if not choice.has_obstacles:
        return survey
    survey.require_whole("`within` or `barriers`")
    obstacles = Obstacles.read(choice, survey.x, survey.y, survey.points.crs, survey.reading.rules)
    ashore = obstacles.distances_ashore(survey.x, survey.y)
    survey, ashore = _without_far_points(survey, ashore, obstacles), ashore[np.isfinite(ashore)]
    count = counted(int((ashore > 0).sum()), "point")
    if ashore.any() and choice.shore is not None:
        survey = survey.only(np.flatnonzero(ashore == 0), "on_the_shore")
        survey = survey.noted(f"Left out {count} just outside the outline, where `shore` gives the value.")
    elif ashore.any():
        survey = survey.noted(
            f"Moved {count} from just outside the mapped area to its nearest edge, by "
            f"up to {ashore.max():.3g} in the CRS's unit."
        )
    warnings = survey.warnings + obstacles.warnings
    return replace(survey, obstacles=obstacles, files=survey.files + obstacles.files, warnings=warnings)


def with_paths(survey: Survey, choice: ShapeChoice) -> Survey:
    """Return the survey in the frame in which distances go round its obstacles.

    A river's frame does that already, and a shore of known value hides from each bay what lies beyond it.
    """
    obstacles = survey.obstacles
    is_screened = choice.shore is not None and obstacles is not None and not len(obstacles.lines)
    if obstacles is None or is_screened or survey.river is not None:
        return survey
    report(_STAGE, 0.0)
    waters = Waters.around(obstacles, Extent.of(survey.x, survey.y, survey.points.crs), survey.frame)
    shore = Shore.of(waters.rings, waters.spacing)
    network = Network.of(waters.nodes, waters.rings, waters.shore_spacing, shore)
    with using_resources(None, None, by_tile=True):  # The matrices are too small for several threads.
        unfolding = Unfolding.of(network, shore, survey.frame.place(survey.x, survey.y))
    notes, warnings = [], survey.warnings
    if unfolding is not None:
        names = " and ".join(path.name for path in obstacles.files)
        notes.append(f"Distances go round the edges of {names or 'the given shapes'}.")
    if waters.islets:
        notes.append(f"Distances ignore {counted(waters.islets, 'islet')} too small to matter.")
    if unfolding is None and choice.barriers is not None:
        warnings += (
            DataWarning(
                "No barrier is in the way, so distances are straight. Check that `barriers` crosses the "
                "survey, and check its CRS."
            ),
        )
    elif unfolding is None:
        notes.append("No obstacle is in the way, so distances are straight.")
    elif count := len(np.unique(network.part_of[unfolding.is_cut_off])):
        notes.append(
            f"No path joins {counted(count, 'part')} of the area, such as a pond, to any point. There the "
            "map shows only the general level of the values."
        )
    report(_STAGE, 1.0)
    frame = survey.frame if unfolding is None else survey.frame.unfolded_by(unfolding)
    return replace(survey.noted(*notes), frame=frame, warnings=warnings)


def _without_far_points(survey: Survey, ashore: Floats, obstacles: Obstacles) -> Survey:
    is_near, outside = np.isfinite(ashore), np.count_nonzero(ashore)
    far = int((~is_near).sum())
    if not far:
        return survey
    if 2 * outside > len(ashore):
        raise InputError(
            f"{outside:,} of the {len(ashore):,} points lie outside `within`, or inside `barriers`. Check "
            "the layer's CRS. Give the water as `within`, and the land as `barriers`."
            + "".join(f" {warning}" for warning in obstacles.warnings)
        )
    warning = DataWarning(f"Left out {counted(far, 'point')} far outside `within`, or inside `barriers`.")
    return replace(survey.only(np.flatnonzero(is_near), "ashore"), warnings=(*survey.warnings, warning))
