"""Threads, progress and warnings of one piece of work."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from geosmooth.engine.arrays import whole_number
from geosmooth.engine.running import Progress, running, thread_count
from geosmooth.errors import GeosmoothWarning

_MOST_FOR_ONE_THREAD = 1000


@cache
def _native_threads() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def working(threads: int | None, progress: Progress | None, by_tile: bool = False) -> Iterator[None]:
    """Work `by_tile` has a thread for each tile, so matrix products must not start more."""
    if threads is not None:
        whole_number(threads, "--threads", 1)
    # A limit that is there already, as from OPENBLAS_NUM_THREADS, is never raised.
    standing = [library.num_threads for library in _native_threads().lib_controllers]
    with running(threads, progress):
        most = 1 if by_tile else min([thread_count(), *standing])
        with _native_threads().limit(limits=most):
            yield


def fitting_to(points: int) -> AbstractContextManager[None]:
    """NumPy and SciPy each bring threads for matrix products, which on small matrices only hinder each
    other.
    """
    return working(None, None, by_tile=points <= _MOST_FOR_ONE_THREAD)


def announce(raised: Iterable[GeosmoothWarning]) -> tuple[str, ...]:
    """Issue the warnings, and return their text for the summary."""
    raised = tuple(raised)
    for warning in raised:
        warnings.warn(warning, stacklevel=4)
    return tuple(map(str, raised))
