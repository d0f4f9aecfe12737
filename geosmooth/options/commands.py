"""Which options each command takes."""

from __future__ import annotations

from collections.abc import Collection

from geosmooth.options.declaration import Option, options_of
from geosmooth.options.design import CriterionChoice, SiteChoice
from geosmooth.options.maps import (
    DrawChoice,
    ExtraLayers,
    FileChoice,
    GridChoice,
    ProductChoice,
    VolumeChoice,
)
from geosmooth.options.model import ComparisonChoice, KindChoice, ModelChoice
from geosmooth.options.parameters import PARAMETER_GROUPS, KrigingParameters, SharedParameters
from geosmooth.options.reading import (
    CovariateChoice,
    DepthChoice,
    LidarChoice,
    ManyChoice,
    PointReading,
    ShapeChoice,
    TableRules,
    TargetReading,
)
from geosmooth.options.running import Printing, Resources, Results, Subject

READING_GROUPS = (PointReading, LidarChoice, TableRules)
_FITTING = (Subject, Results, *READING_GROUPS, CovariateChoice)
_KRIGING = (SharedParameters, KrigingParameters)
_MAPPING = (GridChoice, ExtraLayers, FileChoice)
_RUNNING = (Resources, Printing)
# The covariate options that a variogram has no use for, and those that a sampling design has none for.
_NOT_FOR_VARIOGRAM = ("terrain", "secondary")
NOT_FOR_DESIGN = (*_NOT_FOR_VARIOGRAM, "categorical", "elevation", "resampling")


def _by_group(*groups: type, without: Collection[str] = ()) -> dict[type, list[Option]]:
    """Return the options of each group. An option that two groups declare is kept only in the first."""
    options = {}
    excluded = set(without)
    for group in groups:
        options[group] = options_of(group, excluded)
        excluded.update(each.name for each in options[group])
    return options


COMMAND_OPTIONS = {
    "map": _by_group(
        *_FITTING,
        ManyChoice,
        DepthChoice,
        ShapeChoice,
        KindChoice,
        ModelChoice,
        *PARAMETER_GROUPS,
        *_MAPPING,
        *_RUNNING,
        without=["maps"],
    ),
    "predict": _by_group(
        TargetReading,
        *_FITTING,
        ManyChoice,
        DepthChoice,
        ShapeChoice,
        KindChoice,
        ModelChoice,
        *PARAMETER_GROUPS,
        ExtraLayers,
        *_RUNNING,
        without=["maps", "repeat_as", "slope", "aspect", "edges", "block"],
    ),
    "compare": _by_group(
        *_FITTING,
        ComparisonChoice,
        DepthChoice,
        ShapeChoice,
        KindChoice,
        ModelChoice,
        *_RUNNING,
        without=["maps", "method", "interval", "draws", "max_draws", "scheduler", "in_memory", "slices"],
    ),
    "simulate": _by_group(
        *_FITTING,
        DrawChoice,
        ProductChoice,
        ManyChoice,
        DepthChoice,
        ShapeChoice,
        KindChoice,
        ModelChoice,
        *_KRIGING,
        GridChoice,
        *_RUNNING,
        without=["maps", "repeat_as", "interval", "keep_measured", "in_memory"],
    ),
    "volume": _by_group(
        *_FITTING,
        VolumeChoice,
        ManyChoice,
        DepthChoice,
        ShapeChoice,
        KindChoice,
        ModelChoice,
        *PARAMETER_GROUPS,
        GridChoice,
        *_RUNNING,
        without=["maps", "repeat_as", "interval", "draws", "max_draws", "keep_measured"],
    ),
    "variogram": _by_group(
        *_FITTING,
        ModelChoice,
        KindChoice,
        *_KRIGING,
        *_RUNNING,
        without=[
            "bounds",
            "units",
            "maps",
            "repeat_as",
            "method",
            "exact",
            "interval",
            "level",
            "draws",
            "max_draws",
            "scheduler",
            *_NOT_FOR_VARIOGRAM,
        ],
    ),
    "design": _by_group(
        SiteChoice,
        Subject,
        Results,
        PointReading,
        TableRules,
        CovariateChoice,
        CriterionChoice,
        *_KRIGING,
        *_RUNNING,
        without=[
            "repeat_as",
            "line",
            "error",
            *NOT_FOR_DESIGN,
            "line_sill",
            "line_range",
            "scheduler",
            "in_memory",
        ],
    ),
    "inspect": _by_group(Subject, *READING_GROUPS, Printing, without=["line", "error"]),
}

# The command-line flag of every option, by the option's name. Where commands differ, it is the first one's.
FLAGS = {
    each.name: each.flag
    for groups in reversed(COMMAND_OPTIONS.values())
    for group in groups.values()
    for each in group
}
