"""Files are written beside their target, and renamed only once all of them are whole."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from geosmooth.errors import DataWarning, OutputError
from geosmooth.outputs.stage import Stage, clear_leftovers, flush

# What GDAL and SQLite keep beside a file. Left in place, they would describe the old content.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")


@dataclass(frozen=True)
class Destination:
    """A folder, and the names in it that belong to one set of results. The last is moved in last."""

    folder: Path
    names: Sequence[str]
    overwrite: bool
    inputs: Sequence[Path] = ()

    @classmethod
    def checked(
        cls, folder: str | os.PathLike[str], names: Sequence[str], overwrite: bool, inputs: Sequence[Path]
    ) -> Destination:
        destination = cls(Path(folder).expanduser(), names, overwrite, inputs)
        destination.check()
        return destination

    def check(self) -> None:
        """Refuse now what would fail, or lose data, after the work is done."""
        try:
            clear_leftovers(self.folder)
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
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with Stage.within(self.folder) as stage:
                yield stage.new
                self._move_in(stage)
        except OSError as error:
            raise self._refusal(error) from error
        finally:
            _remove_if_empty(made)

    def _move_in(self, stage: Stage) -> None:
        names = [name + suffix for name in self.names for suffix in (*_SIDECARS, "")]
        coming = [name for name in names if (stage.new / name).exists()]
        for name in coming:
            flush(stage.new / name)
        # A single file replaces the earlier one in one step.
        leaving = [name for name in reversed(names) if [name] != coming]
        with stage.alone():
            self._check()
            stage.exchange(leaving, coming)

    def strangers(self) -> list[DataWarning]:
        """A warning, if the set's last file is a summary that also stands for another command's results."""
        try:
            listed = json.loads((self.folder / self.names[-1]).read_text(encoding="utf-8"))["outputs"]
            left = [name for name in listed if name not in self.names and (self.folder / name).exists()]
        except (OSError, ValueError, LookupError, TypeError):
            return []
        said = (
            f"{self.folder} still holds {', '.join(left)} from an earlier run of another command, which the "
            "new "
            f"{self.names[-1]} does not describe. Give each command its own --out."
        )
        return [DataWarning(said)] * bool(left)


def _remove_if_empty(folders: Iterable[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()
