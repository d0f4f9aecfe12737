"""Moving finished rasters to where the user asked for them."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

# Left in place, these would describe the earlier raster.
_SIDECARS = (".aux.xml", ".ovr")


@contextmanager
def placed(destinations: Mapping[Path, Path]) -> Iterator[None]:
    """Move each file beside its destination. They take their names only if the block succeeds."""
    waiting = {}
    try:
        for source, destination in destinations.items():
            destination.parent.mkdir(parents=True, exist_ok=True)
            waiting[destination] = destination.with_name(f".geosmooth-{uuid.uuid4().hex}")
            shutil.move(source, waiting[destination], copy_function=shutil.copyfile)
        yield
        for destination, beside in waiting.items():
            beside.replace(destination)
            for suffix in _SIDECARS:
                Path(f"{destination}{suffix}").unlink(missing_ok=True)
    finally:
        for beside in waiting.values():
            beside.unlink(missing_ok=True)
