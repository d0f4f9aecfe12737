"""`geosmooth predict`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from geosmooth.cli.job import run
from geosmooth.cli.options import any_method_options, shared_options
from geosmooth.cli.parameters import kriging_options, line_error_options, smoother_options
from geosmooth.cli.sections import SectionedCommand, option

if TYPE_CHECKING:
    from geosmooth.workflows.jobs import Job
    from geosmooth.workflows.summary import Summary


@click.command(
    "predict", cls=SectionedCommand, short_help="Predict, with intervals, at points of your choice."
)
@shared_options
@any_method_options
@smoother_options
@kriging_options
@line_error_options
@option(
    "Main", "--at", required=True, metavar="TARGETS", text="A CSV or vector file of the places to predict."
)
@option("Main", "--out", required=True, metavar="FILE", text="A .csv, .gpkg, .geojson, .fgb or .shp file.")
@option("Targets", "--at-x", metavar="FIELD", text="The targets' x column, if it is not that of the points.")
@option("Targets", "--at-y", metavar="FIELD", text="The targets' y column.")
@option(
    "Targets", "--at-crs", metavar="CRS", text="Their coordinate system, if not their own or the points'."
)
@option("Targets", "--at-layer", metavar="NAME", text="Their layer, in a file that has several.")
def predict_command(**given: Any) -> None:
    """Predict the values of POINTS, a CSV, vector, LiDAR or raster file, at other places.

    The targets keep their order and columns, and gain prediction, lower, upper and std_error.
    """

    def work(job: Job) -> Summary:
        from geosmooth.workflows.jobs import run_predict

        own = {name: given[f"at_{name}"] for name in ("x", "y", "crs", "layer")}
        reading = job.reading.for_other("targets", "--at-", **own)
        return run_predict(job, given["at"], reading)

    run(given, work)
