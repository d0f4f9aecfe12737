"""The interface between the search for sites and a model of the map's variance."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from geosmooth.engine.core.arrays import Flags, Floats, Indices
from geosmooth.engine.core.sites import Sites

WORST = 100.0
"""The variance at a place that cannot be estimated, in variances of one measurement."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The sites that a design chooses among.

    Picked `candidates` are added to the `stations`, or with `closing` are taken out of the network.
    Candidates for closing are not among the `stations`, which then hold only the sites that must stay.
    """

    stations: Sites
    candidates: Sites
    closing: bool = False

    def network(self, picked: Indices) -> Sites:
        """Return the sites that are open once the `picked` candidates have been added or closed."""
        is_open = np.full(len(self.candidates), self.closing)
        is_open[picked] = not self.closing
        return self.stations.joined(self.candidates.rows(is_open))


class Moves(ABC):
    """A set of picked candidates that is changed one at a time, by low-rank updates."""

    picked: Flags
    value: float
    """The criterion, with the picks so far."""

    @abstractmethod
    def changes(self) -> Floats:
        """Return what picking each candidate would add to the criterion. Ignore those already picked."""

    @abstractmethod
    def pick(self, candidate: int) -> None: ...

    @abstractmethod
    def unpick(self, candidate: int) -> None: ...

    def set_picks(self, picks: Indices) -> None:
        """Pick and unpick candidates until exactly the `picks` are picked."""
        for candidate in np.setdiff1d(np.flatnonzero(self.picked), picks).tolist():
            self.unpick(candidate)
        for candidate in picks[~self.picked[picks]]:
            self.pick(candidate)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """An approximate design: the best spread of sites over the candidates, if fractions were possible.

    Attributes
    ----------
    weights
        The fraction of a site at each candidate.
    criterion
        The value of the criterion with these weights.
    sensitivity
        The fall in the criterion for each unit of weight added at a candidate.
    gap
        No small move of weight lowers the criterion by more than this.
    is_proof
        Whether the criterion is convex, so that no move at all gains more than `gap`.
    """

    weights: Floats
    criterion: float
    sensitivity: Floats
    gap: float
    is_proof: bool


class DesignCriterion(ABC):
    """The variance of the mapped surface at the `targets`, weighted by their `importance` and summed."""

    def __init__(self, targets: Sites, importance: Floats) -> None:
        self.targets, self.importance = targets, importance

    def value(self, network: Sites) -> float:
        """Return the criterion for a network of sites."""
        return float(self.importance @ self.variance(network, self.targets))

    @abstractmethod
    def variance(self, network: Sites, at: Sites) -> Floats:
        """Return the variance of the surface at each place, if it is mapped from `network`."""

    @abstractmethod
    def sensitivity(self, network: Sites, at: Sites) -> Floats:
        """Return how much a further measurement at each place would lower the criterion."""

    @abstractmethod
    def moves(self, problem: Problem) -> Moves:
        """Return the state of a search in which no candidate is picked yet."""

    def share_unestimated(self, network: Sites) -> float:
        """Return the share of the importance that lies at targets which `network` cannot estimate."""
        return 0.0

    def relaxation(self, problem: Problem, count: int) -> Relaxation | None:
        """Return the best fractional design, or None if this criterion has none.

        A weight says how far a candidate is open, also where the problem is to close `count` sites.
        """
        return None
