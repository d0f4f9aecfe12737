"""The options that commands share."""

from __future__ import annotations

from typing import Any

import click

from geosmooth.cli.reading import lidar_options, table_options
from geosmooth.cli.sections import option, several

# Spelt out, because the registry would load the engine. A test holds them to it.
METHODS = ("auto", "kernel", "boosted", "trend", "idw", "nearest", "mean", "kriging", "local", "robust")
INTERVALS = (
    "prediction",
    "confidence",
    "none",
    "calibrated",
    "naive",
    "naive-sd",
    "bootstrap",
    "boosted-bootstrap",
)


def _one_of(*choices: str) -> dict[str, Any]:
    return {"type": click.Choice(choices), "default": choices[0], "show_default": True, "metavar": "NAME"}


def _named_rasters(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    rasters: dict[str, str] = {}
    for item in given:
        name, _sign, path = item.partition("=")
        if not name or not path or name in rasters:
            raise click.BadParameter(
                f"{item!r} must be NAME=RASTER, with a name of its own: slope=slope.tif."
            )
        rasters[name] = path
    return rasters


covariate_options = several(
    option("Input", "--dem", metavar="RASTER", text="Elevation, to help explain the values."),
    option(
        "Input",
        "--covariate",
        metavar="NAME=RASTER",
        multiple=True,
        callback=_named_rasters,
        text="Any other such raster. Repeatable.",
    ),
)

printing_options = several(
    option("Running", "--quiet", is_flag=True, text="Print only warnings and errors."),
    option(
        "Running",
        "--json",
        is_flag=True,
        text="Print the summary as JSON, and nothing else, on standard output.",
    ),
    option(
        "Running",
        "--events",
        is_flag=True,
        text="Report progress, warnings and the summary as JSON lines on standard error, for programs.",
    ),
)

running_options = several(
    option(
        "Running",
        "--seed",
        type=int,
        default=0,
        show_default=True,
        metavar="N",
        text="The seed of random draws.",
    ),
    option(
        "Running", "--threads", type=int, metavar="N", text="The most threads to use.  [default: all cores]"
    ),
    option("Running", "--overwrite", is_flag=True, text="Replace earlier results."),
    printing_options,
)

shared_options = several(
    click.argument("points", nargs=-1, required=True),
    option(
        "Main", "--value", metavar="FIELD", text="The column to map. Without it, the height of 3D points."
    ),
    table_options,
    option(
        "Input",
        "--line",
        metavar="FIELD",
        text="The column that names each point's pass, track or transect.  [default: found by position]",
    ),
    covariate_options,
    lidar_options,
    option(
        "Input",
        "--resampling",
        **_one_of("bilinear", "nearest"),
        text="How rasters are sampled: bilinear or nearest.",
    ),
    option(
        "Method",
        "--transform",
        type=click.Choice(["none", "sqrt", "log"]),
        metavar="NAME",
        text="sqrt or log, for skewed values that cannot be negative.  [default: none, but auto chooses]",
    ),
    option(
        "Method",
        "--shift",
        type=float,
        metavar="VALUE",
        text="Added before the transform, so that log can take zeros. Needs a named --method.",
    ),
    option(
        "Method",
        "--covariate-degree",
        type=int,
        metavar="1|2",
        text="A linear or quadratic trend on the covariates.",
    ),
    option(
        "Checking",
        "--cv",
        type=click.Choice(["loo", "kfold", "block", "buffer", "line"]),
        metavar="NAME",
        text="How points are left out for the scores and residuals: loo, kfold, block, buffer or line. "
        "compare takes kfold, block or line.",
    ),
    option(
        "Checking",
        "--folds",
        type=int,
        metavar="N",
        text="For kfold, block and line.  [default: 10, but 5 for compare]",
    ),
    option(
        "Checking",
        "--cv-distance",
        type=float,
        metavar="LENGTH",
        text="A block's side, or a buffer's radius.",
    ),
    option(
        "Uncertainty",
        "--level",
        type=float,
        default=0.95,
        show_default=True,
        text="The share that the interval should hold.",
    ),
    running_options,
)


max_draws_option = option("Limits", "--max-draws", type=int, metavar="N", text="Lift the limit on --draws.")

scheduler_option = option(
    "Running",
    "--scheduler",
    metavar="ADDRESS",
    text="Map on this Dask cluster, such as tcp://127.0.0.1:8786.",
)

any_method_options = several(
    option("Method", "--method", **_one_of(*METHODS), text=f"{', '.join(METHODS)}."),
    option(
        "Uncertainty",
        "--interval",
        **_one_of(*INTERVALS),
        text="prediction should hold a new measurement, and confidence the underlying surface. "
        f"Also: {', '.join(INTERVALS[2:])}.",
    ),
    option(
        "Uncertainty",
        "--draws",
        type=int,
        default=1000,
        show_default=True,
        metavar="N",
        text="Draws of a bootstrap.",
    ),
    max_draws_option,
    scheduler_option,
    option(
        "Running",
        "--in-memory",
        type=int,
        metavar="N",
        text="More points than this wait on disk, and are mapped by parts.  [default: 2000000]",
    ),
)

repeat_option = option(
    "Files",
    "--repeat-as",
    metavar="TEXT",
    text="What the report shows as the command, for programs that call this one.",
)

grid_options = several(
    option(
        "Grid", "--cell-size", type=float, metavar="SIZE", text="In the CRS's unit; in degrees for lon/lat."
    ),
    option("Grid", "--extent", type=float, nargs=4, metavar="XMIN YMIN XMAX YMAX", text="The area to map."),
    option("Grid", "--extent-crs", metavar="CRS", text="The extent's coordinate system, if not the map's."),
    option("Grid", "--like", metavar="RASTER", text="Take the cells and the CRS of this raster."),
    option("Grid", "--mask", metavar="POLYGONS", text="Leave the cells outside these polygons empty."),
    option("Grid", "--mask-layer", metavar="NAME", text="The mask's layer, in a file that has several."),
    option("Grid", "--hull", is_flag=True, text="Leave the cells outside the points' convex hull empty."),
    option(
        "Grid",
        "--max-distance",
        type=float,
        metavar="LENGTH",
        text="Leave the cells farther from any point empty; in metres for lon/lat.",
    ),
    option("Limits", "--max-cells", type=int, metavar="N", text="Lift the limit on the number of cells."),
    option(
        "Grid",
        "--fill",
        type=click.Choice(["inner", "all", "none"]),
        metavar="WHICH",
        text="The voids of an input raster to fill: inner, all or none.  [default: inner]",
    ),
)
GRID = (
    "cell_size",
    "extent",
    "like",
    "mask",
    "mask_layer",
    "max_cells",
    "fill",
    "extent_crs",
    "hull",
    "max_distance",
)
