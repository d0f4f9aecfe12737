"""`geosmooth map`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from geosmooth.cli.job import command_text, run
from geosmooth.cli.options import GRID, any_method_options, grid_options, repeat_option, shared_options
from geosmooth.cli.parameters import kriging_options, line_error_options, smoother_options
from geosmooth.cli.sections import SectionedCommand, option

if TYPE_CHECKING:
    from geosmooth.workflows.jobs import Job
    from geosmooth.workflows.summary import Summary


@click.command(
    "map", cls=SectionedCommand, short_help="Write GeoTIFF maps with intervals, and a residual layer."
)
@shared_options
@any_method_options
@smoother_options
@kriging_options
@line_error_options
@grid_options
@option("Main", "--out", required=True, metavar="DIR", text="The folder for the results.")
@option("Files", "--no-residuals", is_flag=True, text="Do not write residuals.gpkg.")
@option("Files", "--all-residuals", is_flag=True, text="Write every point to it, even of over a million.")
@option("Files", "--no-preview", is_flag=True, text="Do not write preview.png.")
@option("Files", "--no-report", is_flag=True, text="Do not write report.html.")
@repeat_option
@option("Files", "--variogram", is_flag=True, text="Also write variogram.png and variogram.csv.")
@option("Files", "--diagnostics", is_flag=True, text="Also write diagnostics.png, for checking the fit.")
@option("Files", "--slope", is_flag=True, text="Also write slope.tif, in degrees. For local and robust.")
@option("Files", "--aspect", is_flag=True, text="Also write aspect.tif. For local and robust.")
@option("Files", "--edges", is_flag=True, text="Also write edges.tif, the steps that robust kept.")
@option(
    "Grid",
    "--keep-measured",
    is_flag=True,
    text="Only fill an input raster's voids, and keep its other cells.",
)
def map_command(**given: Any) -> None:
    """Map the values of POINTS: a CSV or vector file, LAS or LAZ tiles, or a raster.

    Writes prediction.tif, lower.tif, upper.tif, std_error.tif, residuals.gpkg, report.html, preview.png
    and summary.json.
    """

    def work(job: Job) -> Summary:
        from geosmooth.workflows.jobs import GridOptions, MapFiles, run_map

        grid = GridOptions(**{name: given[name] for name in (*GRID, "keep_measured")})
        files = MapFiles(
            not given["no_residuals"],
            not given["no_preview"],
            given["variogram"],
            given["diagnostics"],
            not given["no_report"],
            command_text(),
            given["all_residuals"],
        )
        return run_map(job, grid, files, {name: given[name] for name in ("slope", "aspect", "edges")})

    run(given, work)
