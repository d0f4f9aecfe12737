"""`geosmooth map`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from geosmooth.cli.job import run
from geosmooth.cli.options import SectionedCommand, option, shared_options

if TYPE_CHECKING:
    from geosmooth.workflows.jobs import Job
    from geosmooth.workflows.summary import Summary


@click.command(
    "map", cls=SectionedCommand, short_help="Write GeoTIFF maps with intervals, and a residual layer."
)
@shared_options
@option("Main", "--out", required=True, metavar="DIR", text="The folder for the results.")
@option("Grid", "--cell-size", type=float, metavar="SIZE", text="In the CRS's unit; in degrees for lon/lat.")
@option("Grid", "--extent", type=float, nargs=4, metavar="XMIN YMIN XMAX YMAX", text="The area to map.")
@option("Grid", "--like", metavar="RASTER", text="Take the cells and the CRS of this raster.")
@option("Grid", "--mask", metavar="POLYGONS", text="Leave the cells outside these polygons empty.")
@option("Grid", "--mask-layer", metavar="NAME", text="The mask's layer, in a file that has several.")
@option("Grid", "--max-cells", type=int, metavar="N", text="Lift the limit of 1,000 million cells.")
@option("Files", "--no-residuals", is_flag=True, text="Do not write residuals.gpkg.")
@option("Files", "--no-preview", is_flag=True, text="Do not write preview.png.")
def map_command(**given: Any) -> None:
    """Map the values of POINTS, a CSV or vector file.

    Writes prediction.tif, lower.tif, upper.tif, std_error.tif, residuals.gpkg, preview.png and summary.json.
    """

    def work(job: Job) -> Summary:
        from geosmooth.workflows.jobs import GridOptions, MapFiles, run_map

        names = ("cell_size", "extent", "like", "mask", "mask_layer", "max_cells")
        grid = GridOptions(**{name: given[name] for name in names})
        return run_map(job, grid, MapFiles(not given["no_residuals"], not given["no_preview"]))

    run(given, work)
