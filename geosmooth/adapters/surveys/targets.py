"""Reading the target points at which the user asks for predictions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosmooth.adapters.geometry.crs import Floats, crs_label, reproject, wrap_longitudes
from geosmooth.adapters.geometry.datums import datum_warnings
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.points.points import PointOptions, Points
from geosmooth.adapters.points.sources import read_source
from geosmooth.adapters.surveys.survey import Survey
from geosmooth.adapters.tables.reading import TableSource
from geosmooth.errors import CRSWarning, DataWarning, InputError


def read_targets(
    source: TableSource, options: PointOptions, survey: Survey, value: str | None = None
) -> Points:
    """Read the targets, which without a `value` may be polygons. By default their CRS is the survey's."""
    measured = survey.points
    targets = read_source(source, value, replace(options, takes_polygons=value is None), like=measured)
    name, option = targets.table.name, f"`{options.prefix}crs`"
    if targets.crs is None and measured.crs is not None:
        targets = targets.in_crs(measured.crs, option)
    elif targets.crs is not None and measured.crs is None:
        if targets.crs.is_geographic:
            raise InputError(
                f"The targets in {name} are longitudes and latitudes, but the measured points have no CRS "
                "to convert them to. Give it with `crs`."
            )
        assumed = f"The measured points have no CRS, and were taken to share that of {name}"
        targets = targets.with_warnings(CRSWarning(f"{assumed}: {crs_label(targets.crs)}."))
    extent = Extent.of(survey.x, survey.y, measured.crs)
    x, y = reproject(targets.x, targets.y, targets.crs, measured.crs)
    advice = f"If they are in another coordinate system, give it with {option}."
    far = far_warnings(wrap_longitudes(x, extent.middle_x, measured.crs), y, extent, "targets", advice)
    return targets.with_warnings(*datum_warnings(name, targets.crs, measured.crs, extent), *far)


def far_warnings(x: Floats, y: Floats, extent: Extent, what: str, advice: str) -> list[DataWarning]:
    """Return a warning if any points lie more than two diagonals from the centre of the data's extent.

    `what` names the points in the message, and `advice` ends it.
    """
    distances = np.hypot(x - extent.middle_x, y - (extent.south + extent.north) / 2)
    far = int((distances > 2 * np.hypot(extent.width, extent.height)).sum())
    message = f"{far:,} of the {len(x):,} {what} lie far outside the measured points ({extent}). {advice}"
    return [DataWarning(message)] if far else []
