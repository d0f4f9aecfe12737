"""The parameters of local regression and of edge-preserving smoothing."""

from __future__ import annotations

from dataclasses import dataclass

from .options import Choice, Number, Switch
from .run import Run

CRITERION = Choice(
    "CRITERION",
    "How the window is chosen",
    "Where neighbouring errors are alike, as in many DEMs, cross-validation smooths too little.",
    labels={"": "Cross-validation", "corrected": "Corrected for correlated errors"},
)
WEIGHTS = Choice(
    "WEIGHTS",
    "Weights",
    "How a point's weight falls with its distance.",
    labels={"": "Tricube", "uniform": "Uniform", "gaussian": "Gaussian", "mclain": "McLain"},
)
LOCAL = (
    Number("SPAN", "Span", "The share of the points in each window, as in R's loess. Unset, it is chosen."),
    WEIGHTS,
    Switch("INTERPOLATE", "Pass through the points", "For measurements without noise."),
    Number(
        "AMPLIFICATION",
        "Most amplification of noise",
        "A fit that multiplies the noise by more falls back to a lower degree. Unset, it is 6 in a window "
        "that you set, and otherwise 1.",
    ),
)

_SCALE_RULE = Choice(
    "SCALE_RULE",
    "Rule for the scale",
    "Used while the scale is unset. The diagnostics plot shows what the graphical rule reads.",
    sets="",
    labels={"": "Twice the noise", "constrained": "Tied to the bandwidth", "graphical": "Graphical"},
)


@dataclass(frozen=True)
class _Scale(Number):
    """The value of --scale: either this number or the chosen rule, but not both."""

    def values(self, run: Run) -> list[str]:
        number, rule = super().values(run), _SCALE_RULE.values(run)
        if number and rule:
            raise run.both_set(self.key, _SCALE_RULE.key)
        return number or rule


ROBUST = (
    _Scale(
        "SCALE",
        "Scale (unit of the values)",
        "Steps of more than about three times this are kept, and lower ones smoothed. Unset, it is chosen.",
    ),
    _SCALE_RULE,
    Choice(
        "LOSS",
        "Loss",
        "The first two keep edges. The others only resist outliers.",
        labels={"": "Gaussian", "trimmed": "Trimmed", "huber": "Huber", "absolute": "Absolute"},
    ),
    Choice(
        "START",
        "First guess",
        "The nearest point, with degree 0 and one iteration, gives the sigma filter.",
        labels={"": "Weighted median", "mean": "Weighted mean", "nearest": "Nearest point"},
    ),
    Number("ITERATIONS", "Most iterations", "Unset, it is 200."),
    Number(
        "SUBSAMPLES",
        "Subsamples",
        "Takes the points in this many parts, one at each step. It is quicker, and a little rougher.",
    ),
)


def window(bandwidth_help: str, highest_degree: int, degree_help: str) -> tuple[Number, Number]:
    """Return the bandwidth and degree parameters of a local fit, with the given help texts."""
    return (
        Number("BANDWIDTH", "Bandwidth (CRS units; metres for lon/lat)", bandwidth_help),
        Number("DEGREE", "Degree", degree_help, highest=highest_degree),
    )
