"""Pickling a piece of work for a Dask worker, with only the points that the work needs.

While the work is pickled, each object with a `restricted_to` method is replaced by a version that holds only
the points near the task's region. Objects that are needed whole are pickled apart, once for all tasks. Only
pickles that geosmooth itself made are ever opened.
"""

from __future__ import annotations

import gc
import io
import pickle  # nosec B403
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from geosmooth.adapters.areas.mask import Mask
from geosmooth.adapters.rasters.cells import Cells
from geosmooth.adapters.rasters.raster import Raster
from geosmooth.engine.core.region import Recipe, Region
from geosmooth.workflows.execution.resources import using_resources

_LEAST_BYTES_TO_COLLECT_GARBAGE = 2**21
# Objects of these types are never restricted to a region.
_ALWAYS_WHOLE = (Raster, Cells, Mask)


class Shared:
    """A pickled object that many tasks need whole. It is sent to a worker once, and unpickled there once."""

    def __init__(self, payload: bytes) -> None:
        self._payload, self._lock = payload, threading.Lock()
        self._opened: list[Any] = []  # Empty, or the one unpickled object.

    def __reduce__(self) -> Recipe:
        return Shared, (self._payload,)

    def opened(self) -> Any:
        with self._lock:
            if not self._opened:
                self._opened.append(pickle.loads(self._payload))  # nosec B301
        return self._opened[0]


@dataclass(frozen=True)
class PackedTask:
    """A pickled task. `shared` holds handles of the `Shared` objects that `run_packed_task` also needs."""

    payload: bytes
    shared: list[Any]


class Packer:
    """Packs the tasks that apply one function, `work`, to many items.

    `share` takes the payload of a `Shared`, and returns a handle for it, such as a Dask future.
    """

    def __init__(self, work: Callable[[Any], Any], share: Callable[[bytes], Any]) -> None:
        self._work, self._share = work, share
        self._handles: dict[int, Any] = {}  # By the id of the shared object.

    def pack(self, item: Any, region: Region | None) -> PackedTask:
        """Pickle the work on one item, restricted to `region`. Without a region the work is shared whole."""
        file = io.BytesIO()
        pickler = _RestrictingPickler(file, region, self._work if region is None else None)
        pickler.dump((self._work, pickle.dumps(item)))
        for obj in pickler.shared_objects:
            if id(obj) not in self._handles:
                self._handles[id(obj)] = self._share(cloudpickle.dumps(obj))
        return PackedTask(file.getvalue(), [self._handles[id(obj)] for obj in pickler.shared_objects])


class _RestrictingPickler(cloudpickle.Pickler):
    """A pickler that cuts objects down to a region by their `restricted_to` methods.

    Objects that must stay whole, among them `whole`, are collected in `shared_objects`, and only their
    positions there are pickled.
    """

    def __init__(self, file: io.BytesIO, region: Region | None, whole: object) -> None:
        super().__init__(file)
        self.shared_objects: list[Any] = []
        self._region, self._whole = region, whole
        self._recipes: dict[int, Recipe | None] = {}

    def persistent_id(self, obj: Any) -> int | None:
        """Return the object's position in `shared_objects`, or None if it is to be pickled with the task."""
        if self._region is not None and hasattr(type(obj), "restricted_to") and id(obj) not in self._recipes:
            self._recipes[id(obj)] = obj.restricted_to(self._region)
        # A recipe of None means that the object needs all of its points.
        is_whole = isinstance(obj, _ALWAYS_WHOLE) or self._recipes.get(id(obj), ()) is None
        if not (is_whole or (obj is self._whole and obj is not None)):
            return None
        if not any(obj is shared for shared in self.shared_objects):
            self.shared_objects.append(obj)
        return next(position for position, shared in enumerate(self.shared_objects) if shared is obj)

    def reducer_override(self, obj: Any) -> Any:
        return self._recipes.get(id(obj)) or super().reducer_override(obj)


def run_packed_task(payload: bytes, *shared: Shared) -> Any:
    """Unpickle a task that a `Packer` made, run it on one thread, and return its result."""

    class Opener(pickle.Unpickler):
        def persistent_load(self, position: int) -> Any:
            return shared[position].opened()

    if len(payload) > _LEAST_BYTES_TO_COLLECT_GARBAGE:
        gc.collect()  # Earlier tasks hold reference cycles, and would pile up in memory.
    with using_resources(1, None, by_tile=True):
        work, item = Opener(io.BytesIO(payload)).load()
        return work(pickle.loads(item))  # nosec B301
