"""Setting the threads and the progress callback for a piece of work, and issuing its warnings."""

from __future__ import annotations

import inspect
import threading
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from typing import Any

from threadpoolctl import ThreadpoolController

from geosmooth.engine.core.arrays import whole_number
from geosmooth.engine.core.execution import Progress, running, thread_count
from geosmooth.errors import GeosmoothWarning


class _NativeLimits:
    """Limits on the threads of native libraries, such as the BLAS that does NumPy's matrix products.

    These thread counts belong to the whole process, and pieces of work may overlap in any order, so the
    lowest limit in force holds. An earlier limit, as from OPENBLAS_NUM_THREADS, is never raised.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limits: list[int] = []
        self._original_threads: list[int] = []

    @cached_property
    def _libraries(self) -> list[Any]:
        return list(ThreadpoolController().lib_controllers)

    @contextmanager
    def at_most(self, threads: int) -> Iterator[None]:
        with self._lock:
            if not self._limits:
                self._original_threads = [library.num_threads for library in self._libraries]
            self._limits.append(threads)
            self._apply()
        try:
            yield
        finally:
            with self._lock:
                self._limits.remove(threads)
                self._apply()

    def _apply(self) -> None:
        for library, before in zip(self._libraries, self._original_threads, strict=True):
            library.set_num_threads(min([before, *self._limits]))


_native = _NativeLimits()


@contextmanager
def using_resources(threads: int | None, progress: Progress | None, by_tile: bool = False) -> Iterator[None]:
    """Apply the thread count and the progress callback within the block. None keeps the outer setting.

    Work `by_tile` runs each tile on a thread of its own, so its matrix products are limited to one thread.
    """
    if threads is not None:
        whole_number(threads, "`threads`", 1)
    with running(threads, progress), _native.at_most(1 if by_tile else thread_count()):
        yield


def threads_for_fitting() -> AbstractContextManager[None]:
    """Limit matrix products to one thread within the block.

    A fit has threads of its own, and NumPy and SciPy each bring more. Together they only hinder each other.
    """
    return using_resources(None, None, by_tile=True)


def issue_warnings(raised: Iterable[GeosmoothWarning]) -> tuple[str, ...]:
    """Issue the warnings, and return their text for the summary."""
    raised = tuple(raised)
    for warning in raised:
        warnings.warn(warning, stacklevel=_stack_level_of_the_user())
    return tuple(map(str, raised))


def _stack_level_of_the_user() -> int:
    """Return the `stacklevel` at which the caller's warning names the line that called geosmooth."""
    for level, (frame, _) in enumerate(traceback.walk_stack(inspect.currentframe())):
        if frame.f_globals.get("__name__", "").partition(".")[0] != "geosmooth":
            return level
    return 1
