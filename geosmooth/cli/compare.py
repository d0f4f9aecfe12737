"""`geosmooth compare`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from geosmooth.cli.job import command_text, run
from geosmooth.cli.options import METHODS, repeat_option, shared_options
from geosmooth.cli.sections import SectionedCommand, option

if TYPE_CHECKING:
    from geosmooth.workflows.jobs import Job
    from geosmooth.workflows.summary import Record


@click.command(
    "compare", cls=SectionedCommand, short_help="Rank the methods by how well they predict your points."
)
@shared_options
@option("Main", "--out", required=True, metavar="DIR", text="The folder for the results.")
@option(
    "Method",
    "--method",
    "methods",
    type=click.Choice(METHODS),
    multiple=True,
    metavar="NAME",
    text="One to include. Repeatable.  [default: all]",
)
@option(
    "Checking",
    "--test",
    metavar="POINTS",
    text="Score on this layer, which has the same value column, in place of folds.",
)
@option("Checking", "--test-crs", metavar="CRS", text="Its coordinate system, if not its own or the points'.")
@option("Checking", "--test-layer", metavar="NAME", text="Its layer, in a file that has several.")
@option(
    "Checking",
    "--rank-by",
    type=click.Choice(["rmse", "mae", "interval_score"]),
    default="rmse",
    metavar="NAME",
    text="rmse, mae or interval_score.  [default: rmse]",
)
@repeat_option
def compare_command(**given: Any) -> None:
    """Score every method on the same left-out POINTS, and tell which differences are more than chance.

    Writes comparison.csv, report.html and summary.json.
    """

    def work(job: Job) -> Record:
        from geosmooth.workflows.jobs import CompareOptions, run_compare

        test = given["test"], given["test_crs"], given["test_layer"]
        return run_compare(
            job, CompareOptions(given["methods"], given["rank_by"], job.model, *test), command_text()
        )

    run(given | {"method": "auto", "interval": "prediction", "draws": 2}, work)
