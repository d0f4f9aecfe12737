"""Moving finished rasters to where the user asked for them."""

from __future__ import annotations

import glob
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from .side_files import side_files

_STALE_AFTER_SECONDS = 3600  # An older temporary file is taken not to belong to a live run.


@contextmanager
def moved_on_success(destinations: Mapping[Path, Path]) -> Iterator[None]:
    """Move files to their destinations, all or none. `destinations` maps each file to its destination.

    Before the block, each file is moved to a temporary name beside its destination. The files take their
    final names together, and only if the block succeeds.
    """
    moves, staged = dict(destinations), {}
    for source, destination in destinations.items():
        aux_xml = Path(f"{source}.aux.xml")
        # It is kept for what GeoTIFF cannot hold: some CRSs, and the names of classes.
        if aux_xml.exists() and any(tag in aux_xml.read_bytes() for tag in (b"<SRS", b"<CategoryNames")):
            moves[aux_xml] = Path(f"{destination}.aux.xml")
    try:
        for source, destination in moves.items():
            destination.parent.mkdir(parents=True, exist_ok=True)
            staged[destination] = _temporary_path(destination, "new")
            shutil.move(source, staged[destination], copy_function=shutil.copyfile)
        yield
        _replace_all(staged)
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def _temporary_path(path: Path, purpose: str) -> Path:
    """Return a unique hidden path beside `path`, and delete stale files that a killed QGIS left there."""
    prefix = f".geosmooth-{path.name[:80]}-{purpose}-"
    for leftover in path.parent.glob(glob.escape(prefix) + "*"):
        with suppress(OSError):
            if time.time() - leftover.stat().st_ctime > _STALE_AFTER_SECONDS:
                leftover.unlink()
    return path.with_name(prefix + uuid.uuid4().hex)


def _replace_all(staged: Mapping[Path, Path]) -> None:
    """Rename the staged files to their destinations, and undo every rename if one fails.

    `staged` maps each destination to its temporary file. All existing files and their sidecar files are moved
    aside first, so that old and new files are never mixed.
    """
    old = [path for destination in staged for path in (destination, *side_files(destination))]
    moves = [(path, _temporary_path(path, "earlier")) for path in dict.fromkeys(old) if path.exists()]
    backups, done = [backup for _, backup in moves], []
    try:
        for source, target in moves + [(temporary, destination) for destination, temporary in staged.items()]:
            source.replace(target)
            done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            target.replace(source)
        raise
    for backup in backups:
        backup.unlink()
