"""The methods' own parameters. In Python they are the arguments of the estimators, under the same names."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geosmooth.options import parsing
from geosmooth.options.declaration import option, switch

WEIGHTS = ("tricube", "uniform", "gaussian", "mclain")


@dataclass(frozen=True)
class SmootherParameters:
    """Parameters of the smoothers"""

    bandwidth: Any = option(
        "LENGTH",
        "How far a point's influence reaches (in metres for lon/lat): the kernel's standard deviation, or "
        "the radius for local. Two lengths, as in 8000x3000, run east and north, or along and across "
        "`angle`.",
        parse=parsing.lengths,
    )
    steps: int | None = option("N", "The number of boosting steps.", lowest=1, highest=1000)
    power: float | None = option("P", "IDW's power of the distance, by default 2.")
    criterion: str | None = option(
        "NAME",
        "How local and robust choose their window. The default is cv. corrected suits shared errors.",
        choices=("cv", "corrected"),
    )
    span: float | None = option(
        "SHARE", "The share of the points in a local window.", page="reference/methods.md#localregression"
    )
    weights: str | None = option("NAME", "The local weights, by default tricube.", choices=WEIGHTS)
    interpolate: bool | None = switch("Make the local fit pass exactly through the points.", None)
    amplification: float | None = option(
        "FACTOR", "A local fit that would magnify the noise more than this takes a lower degree."
    )
    loss: str | None = option(
        "NAME",
        "The robust loss. Only gaussian (the default) and trimmed keep edges.",
        choices=("gaussian", "trimmed", "huber", "absolute"),
        page="reference/methods.md#robustsmoother",
    )
    scale: Any = option(
        "VALUE",
        "The residual beyond which robust trusts a point less, or a rule: mad, constrained or graphical.",
        parse=parsing.number_or_word,
    )
    start: str | None = option(
        "NAME", "The robust fit's first guess, by default median.", choices=("median", "mean", "nearest")
    )
    iterations: int | None = option(
        "N", "The most iterations of the robust fit at a cell, by default 200.", lowest=1
    )
    subsamples: int | None = option(
        "N", "Split the points into this many subsamples, and add one at each robust step.", lowest=1
    )


@dataclass(frozen=True)
class SharedParameters:
    """Parameters of several methods"""

    angle: float | None = option(
        "DEGREES",
        "The direction of the first bandwidth or the longest range, clockwise from north.",
        lowest=None,
    )
    anisotropy: str | None = option(
        "NAME",
        "Whether a fitted kernel or covariance may reach farther in one direction.",
        choices=("none", "axes", "rotated"),
    )
    degree: int | None = option(
        "N", "The polynomial's degree: 0 to 5 for a trend, 0 to 2 for local, 0 or 1 for robust.", highest=5
    )
    neighbours: int | None = option(
        "N", "How many nearest points kriging, local or IDW uses. IDW takes 12 by default.", lowest=1
    )


@dataclass(frozen=True)
class KrigingParameters:
    """Parameters of kriging"""

    covariance: str | None = option(
        "NAME",
        "matern, exponential, spherical or gaussian; or two nested, as matern+spherical.",
        page="reference/kriging.md#the-model",
    )
    smoothness: float | None = option("NU", "The Matern's smoothness. 0.5 gives the exponential.", highest=50)
    range: Any = option(
        "LENGTH",
        "The covariance's distance scale, as in gstat: the a of exp(-distance / a). In metres for lon/lat.",
        parse=parsing.nested_values,
    )
    sill: Any = option(
        "VARIANCE",
        "The partial sill: the variance of the surface, without the nugget.",
        parse=parsing.nested_values,
    )
    nugget: float | None = option("VARIANCE", "The variance of the noise in one measurement.")
    ratio: float | None = option("SHARE", "The shortest range divided by the longest.", highest=1)
    fitting: str | None = option(
        "NAME",
        "Fit the covariance by likelihood (reml, the default), or to the variogram's dots.",
        choices=("reml", "least-squares"),
    )
    line_sill: float | None = option(
        "VARIANCE",
        "The variance of the error that the points of one survey line share. 0 ignores the lines.",
        page="reference/kriging.md#errors-along-survey-lines",
    )
    line_range: float | None = option(
        "LENGTH", "The distance over which a survey line's shared error changes."
    )


PARAMETER_GROUPS = (SharedParameters, SmootherParameters, KrigingParameters)
