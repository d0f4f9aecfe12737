"""Rows of numbers in a temporary file, for data too large to keep in memory."""

from __future__ import annotations

import tempfile
import threading
import weakref

import numpy as np
from numpy.typing import NDArray

from geosmooth.errors import OutputError


class ScratchRows:
    """Rows of numbers, stored on disk in single precision unless they are too `fine` for that.

    The file has no name, so it disappears with the process, however that ends.
    """

    def __init__(self, fine: bool = False) -> None:
        self._type = np.dtype(np.float64 if fine else np.float32)
        self._starts = [0]  # The position of each row's first number, and of the next row's.
        self._file = tempfile.TemporaryFile(prefix="geosmooth-")  # noqa: SIM115
        self._lock = threading.Lock()
        self.close = weakref.finalize(self, self._file.close)

    def append(self, row: NDArray[np.float64]) -> int:
        """Store a row, and return its number."""
        try:
            self._file.write(row.astype(self._type).data)
            self._file.flush()
        except OSError as error:
            raise OutputError(
                f"The draws do not fit into {tempfile.gettempdir()}: {error.strerror}. Lower `draws`, "
                "raise `cell_size`, or set TMPDIR to a folder with more room."
            ) from error
        self._starts.append(self._starts[-1] + len(row))
        return len(self._starts) - 2

    def read(self, row: int, start: int = 0, stop: int | None = None) -> NDArray[np.float64]:
        """Return the entries from `start` to `stop` of one row, in double precision."""
        if self._file.closed:
            raise OutputError("This simulation was closed, and its draws are gone. Simulate again.")
        stop = self._starts[row + 1] - self._starts[row] if stop is None else stop
        values = np.empty(stop - start, dtype=self._type)
        with self._lock:
            self._file.seek(self._type.itemsize * (self._starts[row] + start))
            self._file.readinto(values.view(np.uint8).data)
        return values.astype(np.float64)
