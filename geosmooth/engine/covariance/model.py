"""A covariance model in which every parameter has a value."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.covariance.correlations import CELLS, FORMS, CorrelationTable, table

JITTER = 1e-10
"""The share of the sill that is added to a matrix's diagonal, lest very close points make it singular."""


class Lookup(NamedTuple):
    """A covariance model as plain arrays and numbers, which compiled code can read."""

    cubics: Floats  # Each structure's correlation table, times its sill.
    scales: Floats  # Structure k's table is read at `scales[k] * sqrt(distance)`.
    sills: Floats
    sill: float  # Their sum.
    line_sill: float
    line_range: float


@dataclass(frozen=True)
class CovarianceModel:
    """One or two nested covariance structures, and a nugget that is the noise in each measurement.

    Each structure has a form, a partial sill and a range. `smoothness` applies to the Matern form only.
    The ranges hold in the direction `angle`, in degrees clockwise from north. At right angles to that
    direction they are multiplied by `ratio`. Measurements on one survey line may share a further error, with
    the covariance `line_sill` exp(-distance / `line_range`). That error is not mapped.
    """

    forms: tuple[str, ...]
    smoothness: float
    sills: tuple[float, ...]
    ranges: tuple[float, ...]
    nugget: float
    angle: float = 0.0
    ratio: float = 1.0
    line_sill: float = 0.0
    line_range: float = 1.0

    @property
    def measurement_variance(self) -> float:
        """The variance of the error in one measurement on a new survey line."""
        return self.nugget + self.line_sill

    @property
    def gradient_size(self) -> int:
        """The number of derivatives, in the order that `matrices.py` gives."""
        return 2 * len(self.forms) + (5 if self.line_sill else 3)

    @property
    def sill(self) -> float:
        """The variance of the field, without the nugget: the sum of the partial sills."""
        return float(sum(self.sills))

    @property
    def tables(self) -> list[CorrelationTable]:
        """The correlation table of each structure."""
        return [table(form, self.smoothness if form == "matern" else 0.0) for form in self.forms]

    @property
    def is_smooth(self) -> bool:
        """Whether the covariance is rounded at zero, so that a kriged surface has no pointed peaks."""
        return all(form == "gaussian" or (form == "matern" and self.smoothness >= 1.5) for form in self.forms)

    @property
    def reaches(self) -> Floats:
        """Each structure's practical range, at which its correlation is 0.05, in the longest direction."""
        return np.multiply(self.ranges, [each.reach for each in self.tables])

    @cached_property
    def lookup(self) -> Lookup:
        """The model in the form that compiled code reads."""
        ends = np.array([each.end for each in self.tables]) * self.ranges
        cubics = np.array([sill * each.cubics for sill, each in zip(self.sills, self.tables, strict=True)])
        sills = np.array(self.sills, dtype=np.float64)
        return Lookup(
            cubics, CELLS / np.sqrt(ends), sills, self.sill, float(self.line_sill), float(self.line_range)
        )

    @property
    def stretch(self) -> Floats:
        """The symmetric 3 x 3 matrix that takes offsets to where the model is isotropic."""
        radians = np.radians(self.angle)
        across = np.array([np.cos(radians), -np.sin(radians), 0])
        return np.eye(3) + (1 / self.ratio - 1) * np.outer(across, across)

    def whiten(self, offsets: Floats) -> Floats:
        """Return the offsets in coordinates in which the model is isotropic.

        The result always has three columns, so that the compiled loops need handle only one shape.
        """
        points = np.zeros((len(offsets), 3))
        points[:, : offsets.shape[1]] = offsets
        return points if self.ratio == 1 else points @ self.stretch

    def noise(self, counts: Floats) -> Floats:
        """Return the variance of the noise in a mean of `counts` measurements, with the jitter added."""
        return self.nugget / counts + JITTER * self.sill

    def semivariance(self, offsets: Floats) -> Floats:
        """Return the semivariance at each offset, including the nugget and the line sill."""
        distances = np.linalg.norm(self.whiten(offsets), axis=1)
        parts = zip(self.forms, self.sills, self.ranges, strict=True)
        shared = sum(sill * FORMS[form](distances / length, self.smoothness) for form, sill, length in parts)
        return self.measurement_variance + self.sill - np.asarray(shared)

    def scaled(self, factor: float) -> CovarianceModel:
        """Return the model with all its variances multiplied by `factor`."""
        sills = tuple(factor * sill for sill in self.sills)
        return replace(self, sills=sills, nugget=factor * self.nugget, line_sill=factor * self.line_sill)

    def as_parameters(self) -> dict[str, Any]:
        """Return the arguments of `Kriging` that give this model."""

        def scalar_or_list(values: tuple[float, ...]) -> float | list[float]:
            return float(values[0]) if len(values) == 1 else [float(value) for value in values]

        stretched = self.ratio != 1
        return {
            "covariance": "+".join(self.forms),
            "smoothness": float(self.smoothness) if "matern" in self.forms else None,
            "range": scalar_or_list(self.ranges),
            "sill": scalar_or_list(self.sills),
            "nugget": float(self.nugget),
            "angle": float(self.angle) if stretched else None,
            "ratio": float(self.ratio) if stretched else None,
            "line_sill": float(self.line_sill) if self.line_sill else None,
            "line_range": float(self.line_range) if self.line_sill else None,
        }


ISOTROPIC = CovarianceModel(("exponential",), 0.5, (1.0,), (1.0,), 0.0)
"""A placeholder model for code that needs only distances, without anisotropy."""
