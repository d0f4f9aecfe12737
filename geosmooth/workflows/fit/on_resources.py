"""What the results of `geosmooth.fit` share, for one map and for many."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from geosmooth.engine.core.execution import Progress
from geosmooth.options.running import Resources
from geosmooth.workflows.execution.cluster import address_of, connected
from geosmooth.workflows.execution.resources import using_resources


class OnResources:
    """A result that keeps its fit's threads and Dask cluster. A pickle holds only the cluster's address."""

    def __init__(self, resources: Resources) -> None:
        self._threads, self._scheduler = resources.threads, resources.scheduler

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_scheduler": address_of(self._scheduler)}

    @contextmanager
    def _mapping(self, progress: Progress | None) -> Iterator[None]:
        """Apply the fit's threads and Dask cluster to the predictions that are made within the block."""
        with using_resources(self._threads, progress, by_tile=True), connected(self._scheduler):
            yield
