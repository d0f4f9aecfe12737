"""The covariance of a survey's measurements: that of the surface, plus those of the measurements' errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from dataclasses import field as dataclass_field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import COUNT, ERROR, Sites
from geosmooth.engine.covariance.anisotropy import ISOTROPIC, Anisotropic
from geosmooth.engine.covariance.creases import Creases
from geosmooth.engine.covariance.field import Field
from geosmooth.engine.covariance.interface import Covariance, Sum
from geosmooth.engine.covariance.matrices import JITTER, Lookup
from geosmooth.engine.covariance.measurement_errors import LineError, Nugget
from geosmooth.engine.covariance.priors import Parameter
from geosmooth.engine.covariance.structures import Structure
from geosmooth.errors import ParameterError

Part = TypeVar("Part", bound=Covariance)


@dataclass(frozen=True, repr=False)
class CovarianceModel(Sum):
    """A sum whose first part is the `surface`, and whose other parts are errors, with any `Nugget` first.

    Figures that describe the whole model, such as the `sill`, are those at the one `typical` site.
    """

    typical: Sites = dataclass_field(default_factory=lambda: Sites.scattered(np.zeros((1, 2))), compare=False)

    @classmethod
    def of(cls, covariance: Covariance, sites: Sites) -> CovarianceModel:
        """Sort the terms of a covariance into the surface and the errors, for measurements at these sites."""
        of_surface = tuple(term for term in covariance.terms if not term.is_error)
        if not of_surface or any(part.is_error for term in of_surface for part in term.walk()):
            raise ParameterError(
                "`covariance` must be a surface plus any errors of the measurements, as in "
                f"Matern() * Linear() + Nugget(), not {covariance!r}."
            )
        surface = Field.in_place_of(of_surface[0] if len(of_surface) == 1 else Sum(of_surface))
        nuggets = [term for term in covariance.terms if isinstance(term, Nugget)]
        others = [term for term in covariance.terms if term.is_error and not isinstance(term, Nugget)]
        middle = (columns.mean(axis=0, keepdims=True) for columns in (sites.coordinates, sites.covariates))
        typical = Sites.scattered(*middle).with_columns(
            {**sites.rows([0]).columns, COUNT: np.ones(1), ERROR: np.zeros(1)}
        )
        return cls((surface, *nuggets, *others), typical)

    @classmethod
    def nested(
        cls,
        forms: Sequence[str],
        smoothness: float,
        sills: Sequence[Parameter],
        ranges: Sequence[Parameter],
        nugget: Parameter,
    ) -> CovarianceModel:
        """Return the model of a nugget and isotropic structures, each with a form, a sill and a range."""
        parts = zip(forms, sills, ranges, strict=True)
        structures = tuple(Structure(form, smoothness, sill, length) for form, sill, length in parts)
        return cls((Field(structures, 0.0, 1.0), Nugget(nugget)))

    def with_anisotropy(
        self, angle: Parameter, ratio: Parameter, along_axes: bool = False
    ) -> CovarianceModel:
        """Return the model whose `Field` has this anisotropy."""
        surface = replace(self.field, angle=angle, ratio=ratio, along_axes=along_axes)
        return replace(self, parts=(surface, *self.parts[1:]))

    def with_nugget(self, variance: float) -> CovarianceModel:
        """Return the model with this nugget."""
        return self.with_each(Nugget, lambda _: Nugget(variance))

    def with_line_error(self, error: LineError | None) -> CovarianceModel:
        """Return the model with this error along survey lines, or with none."""
        others = (part for part in self.parts if not isinstance(part, LineError))
        return replace(self, parts=(*others, error) if error else tuple(others))

    def among(self, sites: Sites) -> Floats:
        matrix = super().among(sites)
        np.fill_diagonal(matrix, matrix.diagonal() + JITTER * self.surface.diagonal(sites))
        return matrix

    @property
    def surface(self) -> Covariance:
        return self.parts[0]

    @property
    def creases(self) -> Creases | None:
        last = self.surface.terms[-1]
        return last if isinstance(last, Creases) else None

    @cached_property
    def uncreased(self) -> CovarianceModel:
        """The model without any `creases`, as it is far from them."""
        if self.creases is None:
            return self
        others = self.surface.terms[:-1]
        return replace(self, parts=(others[0] if len(others) == 1 else Sum(others), *self.parts[1:]))

    @property
    def errors(self) -> Covariance:
        return Sum(self.parts[1:])

    def _error(self, kind: type[Part]) -> Part | None:
        return next((part for part in self.parts if isinstance(part, kind)), None)

    @property
    def line_error(self) -> LineError | None:
        return self._error(LineError)

    @property
    def nugget(self) -> float:
        """The variance of the independent noise in one measurement."""
        part = self._error(Nugget)
        return part.variance if part else 0.0

    @cached_property
    def sill(self) -> float:
        """The variance of the surface, away from any creases."""
        return float(self.uncreased.surface.diagonal(self.typical)[0])

    @cached_property
    def measurement_variance(self) -> float:
        """The variance of the error in one new measurement, on a new survey line."""
        return float(self.errors.diagonal(self.typical)[0])

    @property
    def has_variance(self) -> bool:
        """False for the model of values that follow their trend exactly, whose predictions have no error."""
        return self.sill + self.measurement_variance > 0

    @property
    def metric(self) -> Anisotropic:
        """The anisotropy of the whole surface, which says what is near."""
        surface = self.uncreased.surface
        return surface if isinstance(surface, Anisotropic) else ISOTROPIC

    @property
    def angle(self) -> float:
        return self.metric.angle

    @property
    def ratio(self) -> float:
        return self.metric.ratio

    @property
    def structures(self) -> list[Structure]:
        """The parts of the surface, at any depth, that fade with distance."""
        return [part for part in self.surface.walk() if isinstance(part, Structure)]

    @property
    def correlations(self) -> tuple[tuple[str, float], ...]:
        """The form and the smoothness of each of the `structures`."""
        return tuple((each.form, each.smoothness) for each in self.structures)

    @property
    def reaches(self) -> Floats:
        """Each structure's practical range, at which its correlation is 0.05, in the longest direction."""
        return np.array([each.range * each.table.reach for each in self.structures])

    def semivariance(self, offsets: Floats) -> Floats:
        """Return the semivariance at each offset from the typical site, including the errors."""
        here, surface = self.typical, self.uncreased.surface
        steps = np.pad(offsets, ((0, 0), (0, 1)))[:, : here.coordinates.shape[1]]
        if steps.shape[1] == 1:
            steps = np.linalg.norm(offsets, axis=1, keepdims=True)
        there = replace(here.rows(np.zeros(len(offsets), dtype=np.intp)), layout=here.coordinates + steps)
        variances = (self.sill + surface.diagonal(there)) / 2
        return self.measurement_variance + variances - surface.matrix(there, here)[:, 0]

    # The fast path.

    @property
    def is_compiled(self) -> bool:
        """Whether compiled code can read the whole model, as the solvers for many points need."""
        errors = [type(part) for part in self.parts[1:]]
        return isinstance(self.surface, Field) and errors in ([Nugget], [Nugget, LineError])

    @property
    def field(self) -> Field:
        """The surface of a model that `is_compiled`."""
        if not isinstance(self.surface, Field):
            raise TypeError(f"Compiled code cannot evaluate {self.surface!r}.")
        return self.surface

    @cached_property
    def lookup(self) -> Lookup:
        """The model, but for its nugget and any creases, in the form that compiled code reads."""
        lookup = self.uncreased.field.lookup
        if along := self.line_error:
            return lookup._replace(line_sill=float(along.sill), line_range=float(along.range))
        return lookup

    def for_many_sites(self) -> Covariance:
        """Return the surface, which if it is a `Field` uses compiled code however few the sites are."""
        surface = self.surface
        return replace(surface, is_always_compiled=True) if isinstance(surface, Field) else surface

    def noise(self, sites: Sites) -> Floats:
        """Return the variance of the independent noise at each site, with the jitter added."""
        return Nugget(self.nugget).diagonal(sites) + JITTER * self.sill

    def as_parameters(self) -> dict[str, Any]:
        """Return the arguments of `Kriging` that give this model.

        `covariance` names the forms if the other arguments can say the rest, and is otherwise the surface.
        """
        along, materns = (
            self.line_error,
            {each.smoothness for each in self.structures if each.form == "matern"},
        )
        is_named = self.is_compiled and len(self.structures) <= 2 and len(materns) <= 1
        is_stretched = is_named and self.ratio != 1
        others = [part for part in self.parts[1:] if part not in (self._error(Nugget), along)]
        forms = "+".join(each.form for each in self.structures)

        def of_structures(name: str) -> float | list[float] | None:
            values = [float(getattr(each, name)) for each in self.structures]
            return (values if len(values) > 1 else values[0]) if is_named else None

        return {
            "covariance": forms if is_named else Sum((*self.surface.terms, *others)),
            "smoothness": float(min(materns)) if is_named and materns else None,
            "range": of_structures("range"),
            "sill": of_structures("sill"),
            "nugget": float(self.nugget),
            "angle": float(self.angle) if is_stretched else None,
            "ratio": float(self.ratio) if is_stretched else None,
            "line_sill": float(along.sill) if along else None,
            "line_range": float(along.range) if along else None,
        }
