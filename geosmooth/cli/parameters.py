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
    "line_sill",
    "line_range",
    "fitting",
    "span",
    "weights",
    "interpolate",
    "amplification",
    "loss",
    "scale",
    "start",
    "iterations",
    "subsamples",
    "criterion",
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


def _number_or_word(_: click.Context, __: click.Parameter, given: str | None) -> float | str | None:
    try:
        return None if given is None else float(given)
    except ValueError:
        return given


_LOCAL, _ROBUST = "Local regression", "Robust smoothing"
smoother_options = several(
    option(
        "Parameters",
        "--bandwidth",
        metavar="LENGTH",
        callback=_lengths,
        text="The kernel's standard deviation, in the CRS's unit; in metres for lon/lat. Two, as "
        "8000x3000, run east and north, or along and across --angle. For local regression, a fixed radius. "
        "Parameters left out are chosen from the data.",
    ),
    option("Parameters", "--steps", type=int, metavar="N", text="The number of boosting steps."),
    option(
        "Parameters", "--power", type=float, metavar="P", text="IDW's power of the distance.  [default: 2]"
    ),
    option(
        "Parameters",
        "--criterion",
        metavar="NAME",
        text="How local and robust choose their window: cv, or corrected for correlated errors.",
    ),
    option(
        _LOCAL,
        "--span",
        type=float,
        metavar="SHARE",
        text="The share of the points in each window, as in R's loess.",
    ),
    option(
        _LOCAL, "--weights", metavar="NAME", text="tricube, uniform, gaussian or mclain.  [default: tricube]"
    ),
    option(_LOCAL, "--interpolate", is_flag=True, default=None, text="Pass exactly through the points."),
    option(
        _LOCAL,
        "--amplification",
        type=float,
        metavar="FACTOR",
        text="A fit that multiplies the noise by more falls back to a lower degree.",
    ),
    option(
        _ROBUST,
        "--loss",
        metavar="NAME",
        text="gaussian or trimmed, which keep edges; huber or absolute.  [default: gaussian]",
    ),
    option(
        _ROBUST,
        "--scale",
        metavar="VALUE",
        callback=_number_or_word,
        text="The residual from which a point counts less, or its rule: mad, constrained or graphical.",
    ),
    option(
        _ROBUST,
        "--start",
        metavar="NAME",
        text="The first guess: median, mean or nearest.  [default: median]",
    ),
    option(_ROBUST, "--iterations", type=int, metavar="N", text="The most steps at a cell.  [default: 200]"),
    option(
        _ROBUST, "--subsamples", type=int, metavar="N", text="Take the points in N parts, one at each step."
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
    option(
        "Parameters",
        "--degree",
        type=int,
        metavar="N",
        text="Of the trend, 0 to 5; of a local fit, 0 to 2; of a robust one, 0 or 1.",
    ),
    option(
        "Parameters",
        "--neighbours",
        type=int,
        metavar="N",
        text="The number of nearest points for IDW, kriging or local regression.  [IDW's default: 12]",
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

line_error_options = several(
    option(
        "Kriging",
        "--line-sill",
        type=float,
        metavar="VARIANCE",
        text="The error that the points of one survey line share. 0 takes the points as scattered.",
    ),
    option(
        "Kriging",
        "--line-range",
        type=float,
        metavar="LENGTH",
        text="The distance along a line over which that error changes.",
    ),
)
