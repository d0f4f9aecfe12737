"""Files are written beside their target, and renamed only once all of them are whole."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from geosmooth.errors import OutputError

# What GDAL and SQLite keep beside a file. Left in place, they would describe the old content.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")


@dataclass(frozen=True)
class Destination:
    """A folder, and the names in it that belong to one set of results. The last is moved in last."""

    folder: Path
    names: Sequence[str]
    overwrite: bool
    inputs: Sequence[Path] = ()

    def check(self) -> None:
        """Refuse now what would fail, or lose data, after the work is done."""
        try:
            self._check()
        except OSError as error:
            raise self._refusal(error) from error

    def _check(self) -> None:
        nearest = next(path for path in (self.folder, *self.folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise OutputError(f"{nearest} is a file, so results cannot go into it. Choose another --out.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise OutputError(f"There is no permission to write in {nearest}. Choose another --out.")
        present = [self.folder / name for name in self.names if os.path.lexists(self.folder / name)]
        for path in present:
            if path.is_dir():
                raise OutputError(f"{path} is a folder, and a result has that name. Choose another --out.")
            if path.exists() and any(source.exists() and path.samefile(source) for source in self.inputs):
                raise OutputError(f"{path} is an input, and would be replaced. Choose another --out.")
        if present and not self.overwrite:
            raise OutputError(
                f"{present[0]} already exists. Replace it with --overwrite, or choose another --out."
            )

    def _refusal(self, error: OSError) -> OutputError:
        return OutputError(
            f"Cannot write to {self.folder}: {error.strerror or error}. "
            "Check the free space and the permissions, or choose another --out."
        )

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """A folder to write in. Its files replace the whole earlier set, unless the block fails."""
        self.check()
        made = [path for path in (self.folder, *self.folder.absolute().parents) if not path.exists()]
        stage = None
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            stage = Path(tempfile.mkdtemp(prefix=".geosmooth-", dir=self.folder.absolute()))
            yield stage
            self.check()
            self._move_in(stage)
        except OSError as error:
            raise self._refusal(error) from error
        finally:
            if stage is not None:
                shutil.rmtree(stage, ignore_errors=True)
            _remove_if_empty(made)

    def _move_in(self, stage: Path) -> None:
        written = {path.name for path in stage.iterdir()}
        # While the last name is absent the set is known to be incomplete, so it goes first and comes last.
        if len(written) > 1:
            (self.folder / self.names[-1]).unlink(missing_ok=True)
        for name in self.names:
            for suffix in _SIDECARS:
                (self.folder / (name + suffix)).unlink(missing_ok=True)
            if name in written:
                (stage / name).replace(self.folder / name)
            else:
                (self.folder / name).unlink(missing_ok=True)


def _remove_if_empty(folders: Iterable[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()
