"""The parameters of kernel smoothing, trend surfaces and kriging."""

from __future__ import annotations

from dataclasses import dataclass

from qgis.core import QgsProcessingException

from .options import Choice, Number
from .run import Run

_CHOSEN = "Leave it unset to have it chosen by cross-validation."
_FITTED = "Unset, it is fitted to the data."

_ACROSS = Number(
    "BANDWIDTH_ACROSS",
    "Second bandwidth",
    "For a stretched kernel: the bandwidth at right angles to the first. Without a direction, the first "
    "runs east and this one north.",
    like="bandwidth",
)


@dataclass(frozen=True)
class _Bandwidth(Number):
    """The bandwidth, joined to the second bandwidth if that is set, as in 8000x3000."""

    def values(self, run: Run) -> list[str]:
        along, across = super().values(run), _ACROSS.values(run)
        if across and not along:
            raise QgsProcessingException(f"{run.label(_ACROSS.key)} needs {run.label(self.key)} too.")
        return ["x".join(along + across)] if along else []


KERNEL = (
    _Bandwidth(
        "BANDWIDTH",
        "Bandwidth (CRS units; metres for lon/lat)",
        f"How far a point's influence reaches: larger is smoother. {_CHOSEN}",
    ),
    Number("STEPS", "Boosting steps", f"More steps give more detail. {_CHOSEN}"),
    _ACROSS,
)
DIRECTION = (
    Choice(
        "ANISOTROPY",
        "Shape to search for",
        "For values that follow a valley or a wind. By default a kernel is circular, and kriging chooses.",
        labels={
            "": "The method's default",
            "none": "Circular",
            "axes": "Stretched east or north",
            "rotated": "Stretched in any direction",
        },
    ),
    Number(
        "ANGLE", "Direction", "Of the first bandwidth or the longest range, in degrees clockwise from north."
    ),
)
DEGREE = Number(
    "DEGREE",
    "Degree of the trend",
    f"0 is level, 1 a tilted plane, 2 a dome or bowl, and so on up to 5. {_CHOSEN}",
)
NEIGHBOURS = Number(
    "NEIGHBOURS",
    "Nearest points to use",
    "Unset, IDW takes 12, and kriging all of up to 2,500 and a neighbourhood of more.",
)

_MODELS = {"matern": "Matern", "exponential": "Exponential", "spherical": "Spherical", "gaussian": "Gaussian"}
_MODEL_2 = Choice(
    "COVARIANCE_2",
    "Second variogram model",
    "For variation on two scales.",
    sets="",
    labels={"": "None", **_MODELS},
)
_SECOND_VALUES = {
    "RANGE": Number("RANGE_2", "Second range", _FITTED, like="range"),
    "SILL": Number("SILL_2", "Second partial sill", _FITTED, like="sill"),
}


@dataclass(frozen=True)
class _VariogramModel(Choice):
    """The variogram model, joined to the second model if that is set, as in matern+spherical."""

    def values(self, run: Run) -> list[str]:
        first, second = super().values(run), _MODEL_2.values(run)
        return ["+".join((first or ["matern"]) + second)] if second else first


@dataclass(frozen=True)
class _NestedNumber(Number):
    """A range or sill, joined to that of the second variogram model if there is one, as in 500+auto."""

    def values(self, run: Run) -> list[str]:
        other = _SECOND_VALUES[self.key]
        first, second = super().values(run), other.values(run)
        if _MODEL_2.values(run):
            return ["+".join((first or ["auto"]) + (second or ["auto"]))]
        if second:
            raise QgsProcessingException(f"{run.label(other.key)} needs a {run.label(_MODEL_2.key)}.")
        return first


KRIGING = (
    _VariogramModel(
        "COVARIANCE",
        "Variogram model",
        "The default is a Matern whose smoothness is chosen.",
        labels={"": "Choose from the data", **_MODELS},
    ),
    Number("SMOOTHNESS", "Matern smoothness", "0.5 is the exponential, and more is smoother."),
    _NestedNumber(
        "RANGE",
        "Range (CRS units; metres for lon/lat)",
        f"As in gstat: an exponential model levels off at three times this. {_FITTED}",
    ),
    _NestedNumber("SILL", "Partial sill", f"The variance of the surface, without the nugget. {_FITTED}"),
    Number("NUGGET", "Nugget", f"The variance of the noise in one measurement. {_FITTED}"),
    Number("RATIO", "Shortest range over the longest", _FITTED),
    _MODEL_2,
    *_SECOND_VALUES.values(),
    Choice(
        "FITTING",
        "Variogram fitting",
        "Likelihood is the more accurate.",
        labels={"": "Likelihood (REML)", "least-squares": "Least squares"},
    ),
)
LINE_ERRORS = (
    Number(
        "LINE_SILL",
        "Variance of a survey line's error",
        f"The error that the points of one pass or track share. 0 takes the points as scattered. {_FITTED}",
    ),
    Number(
        "LINE_RANGE",
        "Range of a survey line's error (CRS units; metres for lon/lat)",
        f"The distance along a line over which its error changes. {_FITTED}",
    ),
)
