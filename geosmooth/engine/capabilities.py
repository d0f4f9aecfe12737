"""Protocols for the things that only some estimators can do. Test for a capability with `isinstance`."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

from geosmooth.engine.core.arrays import Floats
from geosmooth.engine.core.sites import Sites
from geosmooth.engine.covariance.model import CovarianceModel


@runtime_checkable
class HasGradient(Protocol):
    """An estimator that computes the slope of its surface."""

    def gradient_at(self, sites: Sites) -> Floats:
        """Return the surface's slope along each axis, with a row for each site."""


@runtime_checkable
class HasEdges(Protocol):
    """An estimator that keeps sharp steps in its surface."""

    def edges_at(self, sites: Sites) -> Floats:
        """Return the height of the step that the fit kept beside each site, or zero."""


@runtime_checkable
class HasCovariance(Protocol):
    """An estimator that fits a covariance model."""

    def covariance_model(self) -> CovarianceModel: ...
