"""`geosmooth simulate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from geosmooth.cli.job import run
from geosmooth.cli.options import GRID, grid_options, max_draws_option, scheduler_option, shared_options
from geosmooth.cli.parameters import kriging_options, line_error_options
from geosmooth.cli.sections import SectionedCommand, option

if TYPE_CHECKING:
    from geosmooth.workflows.jobs import Job
    from geosmooth.workflows.summary import Summary

_FROM = "From the draws"


def _only_one(_: click.Context, __: click.Parameter, given: tuple[float, ...]) -> float | None:
    """Since --contour repeats, a second one is likely to be meant as a second map."""
    if len(given) > 1:
        raise click.BadParameter("a run maps one. For another, run it again with the same --seed.")
    return next(iter(given), None)


@click.command("simulate", cls=SectionedCommand, short_help="Draw equally likely maps, and what they tell.")
@shared_options
@kriging_options
@line_error_options
@grid_options
@max_draws_option
@scheduler_option
@option("Main", "--out", required=True, metavar="DIR", text="The folder for the results.")
@option("Main", "--draws", type=int, default=100, show_default=True, metavar="N", text="The number of maps.")
@option("Method", "--method", type=click.Choice(["auto", "kriging"]), metavar="NAME", text="Always kriging.")
@option(
    _FROM,
    "--threshold",
    type=float,
    multiple=True,
    callback=_only_one,
    metavar="VALUE",
    text="Map the probability of exceeding it.",
)
@option(
    _FROM,
    "--contour",
    type=float,
    multiple=True,
    metavar="VALUE",
    text="Trace it, with its zone. Repeatable.",
)
@option(
    _FROM,
    "--slope",
    is_flag=True,
    text="Map the change for each unit of distance (not degrees), with its interval.",
)
@option(_FROM, "--polygons", metavar="FILE", text="Give the mean over each polygon, with its interval.")
@option(_FROM, "--polygons-layer", metavar="NAME", text="Their layer, in a file that has several.")
def simulate_command(**given: Any) -> None:
    """Draw equally likely maps of the surface behind POINTS, by kriging and conditional simulation.

    Writes draws.tif, a band for each draw; surface.tif; band_lower.tif and band_upper.tif, which hold the
    whole surface at once; maximum.gpkg; and summary.json.
    """

    def work(job: Job) -> Summary:
        from geosmooth.workflows.jobs import GridOptions, Products, run_simulate

        names = ("level", "threshold", "contour", "slope", "polygons", "polygons_layer")
        grid = GridOptions(**{name: given[name] for name in GRID})
        return run_simulate(job, grid, given["draws"], Products(*(given[name] for name in names)))

    # To a model, "draws" are those of a bootstrap, and it has none.
    run(given | {"method": "kriging", "interval": "prediction", "draws": 2}, work)
