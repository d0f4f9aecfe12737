"""The options that commands share, in the sections of `--help`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

Function = TypeVar("Function", bound=Callable[..., Any])

# Spelt out, because the registry would load the engine. A test holds them to it.
METHODS = ("auto", "kernel", "boosted", "trend", "idw", "nearest", "mean")
INTERVALS = ("prediction", "confidence", "none", "naive", "naive-sd", "bootstrap", "boosted-bootstrap")
_SECTIONS = ("Main", "Input", "Targets", "Method", "Parameters", "Grid", "Uncertainty", "Files", "Running")


class SectionOption(click.Option):
    def __init__(self, *declarations: Any, section: str, **settings: Any) -> None:
        super().__init__(*declarations, **settings)
        self.section = section


class SectionedCommand(click.Command):
    """A command whose help lists its options by section."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [known for known in self.get_params(ctx) if isinstance(known, click.Option)]
        for section in _SECTIONS:
            members = [known for known in options if getattr(known, "section", "Running") == section]
            if records := [record for member in members if (record := member.get_help_record(ctx))]:
                with formatter.section(section):
                    formatter.write_dl(records)


def option(section: str, *names: str, text: str, **settings: Any) -> Callable[[Function], Function]:
    return click.option(*names, cls=SectionOption, section=section, help=text, **settings)


def _one_of(*choices: str) -> dict[str, Any]:
    return {"type": click.Choice(choices), "default": choices[0], "show_default": True, "metavar": "NAME"}


def _lengths(_: click.Context, __: click.Parameter, given: str | None) -> float | list[float] | None:
    if given is None:
        return None
    # Not a comma, which may be a decimal or a thousands mark.
    try:
        lengths = [float(part) for part in given.lower().split("x")]
    except ValueError:
        raise click.BadParameter(
            f"write {given!r} as one number, with no unit or thousands mark, or as two like 8000x3000."
        ) from None
    return lengths[0] if len(lengths) == 1 else lengths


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


PARAMETERS = ("bandwidth", "angle", "anisotropy", "steps", "degree", "power", "neighbours")

_SHARED = (
    click.argument("points"),
    option(
        "Main", "--value", metavar="FIELD", text="The column to map. Without it, the height of 3D points."
    ),
    option("Input", "--x", metavar="FIELD", text="A table's column of eastings or longitudes."),
    option("Input", "--y", metavar="FIELD", text="A table's column of northings or latitudes."),
    option("Input", "--crs", metavar="CRS", text="The points' coordinate system, such as EPSG:32613."),
    option("Input", "--layer", metavar="NAME", text="The layer, in a file that has several."),
    option(
        "Input", "--missing", metavar="VALUE", multiple=True, text="A value that means no data. Repeatable."
    ),
    option("Input", "--dem", metavar="RASTER", text="Elevation, to help explain the values."),
    option(
        "Input",
        "--covariate",
        metavar="NAME=RASTER",
        multiple=True,
        callback=_named_rasters,
        text="Any other such raster. Repeatable.",
    ),
    option(
        "Input",
        "--resampling",
        **_one_of("bilinear", "nearest"),
        text="How rasters are sampled: bilinear or nearest.",
    ),
    option("Method", "--method", **_one_of(*METHODS), text=f"{', '.join(METHODS)}."),
    option(
        "Method",
        "--transform",
        **_one_of("none", "sqrt", "log"),
        text="sqrt or log, for skewed values that cannot be negative.",
    ),
    option(
        "Method",
        "--covariate-degree",
        type=int,
        metavar="1|2",
        text="A linear or quadratic trend on the covariates.",
    ),
    option(
        "Parameters",
        "--bandwidth",
        metavar="LENGTH",
        callback=_lengths,
        text="The kernel's standard deviation, in the CRS's unit; in metres for lon/lat. Two, as "
        "8000x3000, run east and north, or along and across --angle. Parameters left out are chosen "
        "from the data.",
    ),
    option(
        "Parameters",
        "--angle",
        type=float,
        metavar="DEGREES",
        text="The direction of the first bandwidth, clockwise from north.",
    ),
    option(
        "Parameters",
        "--anisotropy",
        type=click.Choice(["none", "axes", "rotated"]),
        metavar="NAME",
        text="Let the chosen kernel be stretched: none, axes or rotated.",
    ),
    option("Parameters", "--steps", type=int, metavar="N", text="The number of boosting steps."),
    option("Parameters", "--degree", type=int, metavar="N", text="The degree of a trend surface, 0 to 5."),
    option(
        "Parameters", "--power", type=float, metavar="P", text="IDW's power of the distance.  [default: 2]"
    ),
    option(
        "Parameters", "--neighbours", type=int, metavar="N", text="IDW's number of neighbours.  [default: 12]"
    ),
    option(
        "Uncertainty",
        "--interval",
        **_one_of(*INTERVALS),
        text="prediction should hold a new measurement, and confidence the underlying surface. "
        f"Also: {', '.join(INTERVALS[2:])}.",
    ),
    option(
        "Uncertainty",
        "--level",
        type=float,
        default=0.95,
        show_default=True,
        text="The share that the interval should hold.",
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


def shared_options(command: Function) -> Function:
    for decorate in reversed(_SHARED):
        command = decorate(command)
    return command
