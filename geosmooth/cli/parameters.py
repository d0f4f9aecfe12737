"""The methods' own parameters. One that is left out is chosen from the data."""

from __future__ import annotations

import re

import click

from geosmooth.cli.sections import option, several

PARAMETERS = (
    "bandwidth",
    "angle",
    "anisotropy",
    "steps",
    "degree",
    "power",
    "neighbours",
    "covariance",
    "smoothness",
    "range",
    "sill",
    "nugget",
    "ratio",
    "fitting",
)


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


def _nested(_: click.Context, __: click.Parameter, given: str | None) -> float | list[float | None] | None:
    if given is None:
        return None
    try:
        values = [None if part.strip() == "auto" else float(part) for part in re.split(r"(?<![eE])\+", given)]
    except ValueError:
        raise click.BadParameter(
            f"write {given!r} as one number, or as two for nested structures, like 500+9000 or 500+auto."
        ) from None
    return values[0] if len(values) == 1 else values


smoother_options = several(
    option(
        "Parameters",
        "--bandwidth",
        metavar="LENGTH",
        callback=_lengths,
        text="The kernel's standard deviation, in the CRS's unit; in metres for lon/lat. Two, as "
        "8000x3000, run east and north, or along and across --angle. Parameters left out are chosen "
        "from the data.",
    ),
    option("Parameters", "--steps", type=int, metavar="N", text="The number of boosting steps."),
    option(
        "Parameters", "--power", type=float, metavar="P", text="IDW's power of the distance.  [default: 2]"
    ),
)

kriging_options = several(
    option(
        "Parameters",
        "--angle",
        type=float,
        metavar="DEGREES",
        text="The direction of the first bandwidth or the longest range, clockwise from north.",
    ),
    option(
        "Parameters",
        "--anisotropy",
        type=click.Choice(["none", "axes", "rotated"]),
        metavar="NAME",
        text="How a chosen kernel or covariance may be stretched: none, axes or rotated.",
    ),
    option("Parameters", "--degree", type=int, metavar="N", text="The degree of the trend, 0 to 5."),
    option(
        "Parameters",
        "--neighbours",
        type=int,
        metavar="N",
        text="The number of nearest points for IDW or kriging.  [IDW's default: 12]",
    ),
    option(
        "Kriging",
        "--covariance",
        metavar="NAME",
        text="matern, exponential, spherical or gaussian; or two nested, as matern+spherical.",
    ),
    option("Kriging", "--smoothness", type=float, metavar="NU", text="The Matern's; 0.5 is the exponential."),
    option(
        "Kriging",
        "--range",
        metavar="LENGTH",
        callback=_nested,
        text="As in gstat: the a of exp(-distance / a). In the CRS's unit; in metres for lon/lat.",
    ),
    option("Kriging", "--sill", metavar="VARIANCE", callback=_nested, text="The partial sill."),
    option("Kriging", "--nugget", type=float, metavar="VARIANCE", text="The noise in one measurement."),
    option("Kriging", "--ratio", type=float, metavar="SHARE", text="The shortest range over the longest."),
    option(
        "Kriging",
        "--fitting",
        type=click.Choice(["reml", "least-squares"]),
        metavar="NAME",
        text="reml, or least-squares on the variogram.  [default: reml]",
    ),
)
