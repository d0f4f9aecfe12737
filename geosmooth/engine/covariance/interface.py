"""The interface of a covariance, and the sums and products of covariances.

A covariance is a frozen dataclass with a formula, `matrix`. Every other method has a default that follows
from the formula, and is overridden only for speed.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import Field, dataclass, fields, is_dataclass, replace
from functools import cache
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.core.targets import Targets
from geosmooth.engine.covariance.priors import Declaration, Parameter, Scales, Unit, is_free
from geosmooth.errors import ParameterError

Self = TypeVar("Self", bound="Covariance")

STEP = 1e-5  # The step of the central differences, in a parameter's logarithm.
_SITES_AT_ONCE = 64  # So many sites share a matrix, of which only the middle is needed.


class Slopes(NamedTuple):
    """What a likelihood needs of the derivative D of a covariance matrix, with a row for each parameter."""

    traces: Floats  # The sum of the entries of D, each times its weight.
    products: Floats  # D times a vector.


class Covariance(ABC):
    """The covariance between any two sites, as a function of their columns and of some parameters.

    A subclass is a frozen dataclass. It declares its parameters with `parameter`, and implements `matrix`.
    While a parameter is None or a `Prior`, the covariance is a *shape* that is still to be fitted.
    Covariances compose with `+` and `*`.

    Examples
    --------
    >>> from geosmooth.engine.covariance.priors import Unit, parameter
    >>> @dataclass(frozen=True)
    ... class Waves(Covariance):
    ...     sill: float = parameter(Unit.VARIANCE)
    ...     period: float = parameter(Unit.LENGTH)
    ...
    ...     def matrix(self, first, second):
    ...         east = first.coordinates[:, :1] - second.coordinates[:, 0]
    ...         return self.sill * np.cos(2 * np.pi * east / self.period)
    >>> sites = Sites.scattered(np.array([[0.0], [5.0]]))
    >>> (Waves(1, 10) + Waves(2, 5)).matrix(sites, sites).tolist()
    [[3.0, 1.0], [1.0, 3.0]]
    """

    parts: tuple[Covariance, ...] = ()
    """The covariances of which this one is made."""

    @abstractmethod
    def matrix(self, first: Sites, second: Sites) -> Floats:
        """Return the covariances, with a row for each of the `first` sites and a column for each `second`.

        If `first is second`, the sites stand for the same measurements.
        """

    @property
    def is_error(self) -> bool:
        """Whether this part belongs to the measurements, and so is left off the map."""
        return False

    @property
    def is_rough(self) -> bool:
        """Whether the surface is known to be rough at every scale, so that it has no slope."""
        return any(part.is_rough for part in self.parts)

    def diagonal(self, sites: Sites) -> Floats:
        """Return the variance at each site."""
        pieces = sites.rows(slice(None)).pieces(_SITES_AT_ONCE)
        return np.concatenate([self.matrix(piece, piece).diagonal() for piece in pieces])

    def variances_of_means(self, targets: Targets) -> Floats:
        """Return the variance of each target's weighted mean."""
        count, nodes = targets.weights.shape
        variances, step = np.empty(count), max(1, _SITES_AT_ONCE // nodes)
        for start in range(0, count, step):
            weights = targets.weights[start : start + step]
            sites = targets.nodes.rows(slice(start * nodes, (start + step) * nodes))
            matrix = self.matrix(sites, sites).reshape(*weights.shape, *weights.shape)
            variances[start : start + step] = np.einsum("ti,titj,tj->t", weights, matrix, weights)
        return variances

    def among(self, sites: Sites) -> Floats:
        """Return a new matrix whose lower triangle is the covariance among the sites."""
        return np.array(self.matrix(sites, sites), dtype=np.float64, order="C")

    def add_among(self, sites: Sites, out: Floats) -> None:
        """Add the covariance among the sites to the lower triangle of `out`."""
        out += self.matrix(sites, sites)

    def gradients(self, sites: Sites) -> Iterator[Floats]:
        """Yield the derivative of the matrix among the sites by the logarithm of each of the `values`."""
        for up, down in self.nudged():
            yield (up.matrix(sites, sites) - down.matrix(sites, sites)) / (2 * STEP)

    def traces(self, sites: Sites, weights: Floats) -> Floats:
        """Return the sum of the entries of each of the `gradients`, times lower triangular `weights`."""
        return np.array([np.vdot(weights, gradient) for gradient in self.gradients(sites)])

    def slopes(self, sites: Sites, weights: Floats, vector: Floats) -> Slopes:
        """Return the `traces`, and each gradient times the `vector`."""
        traces, products = [], []
        for gradient in self.gradients(sites):
            traces.append(np.vdot(weights, gradient))
            products.append(gradient @ vector)
        return Slopes(np.array(traces), np.reshape(products, (len(traces), len(vector))))

    def limits(self, name: str, scales: Scales) -> tuple[float, float]:
        """Return the lowest and the highest value that a fit may give the parameter of this name."""
        return scales.limits(declarations(type(self))[name])

    def __add__(self, other: Covariance) -> Covariance:
        return Sum((*self.terms, *other.terms)) if isinstance(other, Covariance) else NotImplemented

    def __mul__(self, other: Covariance) -> Covariance:
        return Product((self, other)) if isinstance(other, Covariance) else NotImplemented

    def __str__(self) -> str:
        """Return the name with the parameters to four digits, and the other fields that were set."""
        shown = (
            f"{each.name}={value:.4g}" if isinstance(value, float) else f"{each.name}={value!r}"
            for each in fields(self)  # type: ignore[arg-type]
            if each.repr and (value := getattr(self, each.name)) != each.default and each.name != "parts"
        )
        return f"{type(self).__name__}({', '.join([*map(str, self.parts), *shown])})"

    # The parameters, as one flat list that runs through the parts first.

    @property
    def terms(self) -> tuple[Covariance, ...]:
        """The covariances that add up to this one."""
        return (self,)

    def walk(self) -> Iterator[Covariance]:
        """Yield the parts at every depth, and last this covariance."""
        for part in self.parts:
            yield from part.walk()
        yield self

    def own_values(self) -> Iterator[tuple[str, Parameter]]:
        """Yield the name and the value of each parameter that is not one of a part."""
        for name in declarations(type(self)):
            value = getattr(self, name)
            yield from ((name, each) for each in (value if isinstance(value, tuple) else [value]))

    def values(self) -> list[Parameter]:
        """Return the values of all the parameters, in the order of `walk`."""
        return [value for part in self.walk() for _, value in part.own_values()]

    @property
    def is_complete(self) -> bool:
        """Whether every parameter has a value, so that nothing is left to fit."""
        return not any(map(is_free, self.values()))

    def with_values(self: Self, values: Iterator[Parameter]) -> Self:
        """Return the same covariance with the next of these `values`."""
        changes: dict[str, Any] = {}
        if self.parts:
            changes["parts"] = tuple(part.with_values(values) for part in self.parts)
        for name in declarations(type(self)):
            old = getattr(self, name)
            changes[name] = tuple(islice(values, len(old))) if isinstance(old, tuple) else next(values)
        return self.changed(**changes)

    def changed(self: Self, **changes: Any) -> Self:
        """Return a copy with these changes to its fields."""
        return replace(self, **changes)  # type: ignore[type-var]

    def with_each(self: Self, kind: type[Any], change: Callable[[Any], Covariance]) -> Self:
        """Return a copy in which `change` was applied to every part of this `kind`, at any depth."""
        inner = tuple(part.with_each(kind, change) for part in self.parts)
        whole = self.changed(parts=inner) if inner else self
        return change(whole) if isinstance(whole, kind) else whole  # type: ignore[return-value]

    def nudged(self: Self) -> Iterator[tuple[Self, Self]]:
        """Yield, for each parameter, the covariances in which it is one `STEP` higher and one lower."""
        values = self.values()
        units = [declarations(type(part))[name].unit for part in self.walk() for name, _ in part.own_values()]
        for row, (value, unit) in enumerate(zip(values, units, strict=True)):
            moved = (value + step if unit is Unit.SIGNED else value * np.exp(step) for step in (STEP, -STEP))
            up, down = (self.with_values(iter([*values[:row], each, *values[row + 1 :]])) for each in moved)
            yield up, down


@cache
def declarations(kind: Any) -> dict[str, Declaration]:
    """Return the parameters that a class of covariance declares, by name."""
    if not is_dataclass(kind) or any(isinstance(each, Field) for each in vars(kind).values()):
        raise ParameterError(f"The covariance {kind.__name__} needs the decorator @dataclass(frozen=True).")
    return {each.name: each.metadata[Declaration] for each in fields(kind) if Declaration in each.metadata}


@dataclass(frozen=True)
class Sum(Covariance):
    """The covariance of a sum of independent parts."""

    parts: tuple[Covariance, ...]

    @property
    def terms(self) -> tuple[Covariance, ...]:
        return self.parts

    @property
    def is_error(self) -> bool:
        return all(part.is_error for part in self.parts)

    def matrix(self, first: Sites, second: Sites) -> Floats:
        matrices = (part.matrix(first, second) for part in self.parts)
        total = next(matrices) + next(matrices, 0.0)  # A new array, to which the others may be added.
        for matrix in matrices:
            total += matrix
        return total

    def diagonal(self, sites: Sites) -> Floats:
        return sum((part.diagonal(sites) for part in self.parts), np.zeros(len(sites)))

    def among(self, sites: Sites) -> Floats:
        matrix = self.parts[0].among(sites)
        for part in self.parts[1:]:
            part.add_among(sites, matrix)
        return matrix

    def gradients(self, sites: Sites) -> Iterator[Floats]:
        for part in self.parts:
            yield from part.gradients(sites)

    def traces(self, sites: Sites, weights: Floats) -> Floats:
        return np.concatenate([part.traces(sites, weights) for part in self.parts])

    def slopes(self, sites: Sites, weights: Floats, vector: Floats) -> Slopes:
        traces, products = zip(*(part.slopes(sites, weights, vector) for part in self.parts), strict=True)
        return Slopes(np.concatenate(traces), np.concatenate(products))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def __str__(self) -> str:
        return " + ".join(map(str, self.parts))


@dataclass(frozen=True)
class Product(Covariance):
    """The product of two covariances. If both have a variance to fit, that of the second is taken as 1."""

    parts: tuple[Covariance, Covariance]

    @property
    def is_error(self) -> bool:
        return any(part.is_error for part in self.parts)

    def matrix(self, first: Sites, second: Sites) -> Floats:
        return self.parts[0].matrix(first, second) * self.parts[1].matrix(first, second)

    def diagonal(self, sites: Sites) -> Floats:
        return self.parts[0].diagonal(sites) * self.parts[1].diagonal(sites)

    def _with_others(self, sites: Sites) -> Iterator[tuple[Covariance, Floats]]:
        """Yield each factor that has parameters, with the matrix of the other factor."""
        for part, other in (self.parts, self.parts[::-1]):
            if part.values():
                yield part, other.matrix(sites, sites)

    def gradients(self, sites: Sites) -> Iterator[Floats]:
        for part, other in self._with_others(sites):
            yield from (gradient * other for gradient in part.gradients(sites))

    def traces(self, sites: Sites, weights: Floats) -> Floats:
        return np.concatenate(
            [[], *(part.traces(sites, weights * other) for part, other in self._with_others(sites))]
        )

    def __repr__(self) -> str:
        return " * ".join(f"({part!r})" if len(part.terms) > 1 else repr(part) for part in self.parts)
