"""A second Python process, which does work that threads cannot share, such as drawing with matplotlib.

It only saves time. Without it, or if anything goes wrong in it, the work is done in the main process.
"""

from __future__ import annotations

import gc
import os
import pickle  # nosec B403 (Only this program and its own child are at the ends of the pipes.)
import subprocess  # nosec B404
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from pkgutil import resolve_name
from typing import Any, TypeVar

Result = TypeVar("Result")

_helper: ContextVar[Callable[[bytes], Future[Any]] | None] = ContextVar("helper", default=None)


def soon(function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
    """Start a call in the helper process, if there is one. Return a function that waits for its result."""
    here, submit = cache(partial(function, *arguments)), _helper.get()
    if submit is None:
        return here
    future: Future[Result] = submit(pickle.dumps((function, arguments)))
    return lambda: here() if future.exception() else future.result()


@contextmanager
def helper_process(warm_up: str) -> Iterator[None]:
    """Keep a helper for `soon` within the block. It first calls `warm_up`, given as "module:function"."""
    program = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve({warm_up!r})"
    isolation = ["-I"] if sys.flags.isolated else []
    try:
        process = subprocess.Popen(  # nosec B603
            [sys.executable, *isolation, "-c", program, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError:
        yield
        return
    messenger = ThreadPoolExecutor(1)
    token = _helper.set(partial(messenger.submit, partial(_call, process.stdin, process.stdout)))
    try:
        yield
    finally:
        _helper.reset(token)
        process.kill()
        messenger.shutdown(cancel_futures=True)
        process.communicate()


def _call(requests: Any, replies: Any, request: bytes) -> Any:
    requests.write(request)
    requests.flush()
    return pickle.load(replies)  # nosec B301


def serve(warm_up: str) -> None:
    """Answer the main process's calls, until it ends."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()  # The helper lives for a few calls, and collecting garbage would only delay them.
    resolve_name(warm_up)()
    with suppress(EOFError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)  # nosec B301
            replies.write(pickle.dumps(function(*arguments)))
            replies.flush()
