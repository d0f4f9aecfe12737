"""The output folder of a run: checking it beforehand, and replacing earlier results atomically.

Files are written to a hidden staging folder beside their target, and are moved into place only once all of
them are complete.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from geosmooth.errors import DataWarning, OutputError
from geosmooth.outputs.atomic.geopackage import geopackage_layers
from geosmooth.outputs.atomic.side_files import side_files
from geosmooth.outputs.atomic.stage import Stage, clear_leftovers, flush
from geosmooth.system.gdal_paths import writable_by_gdal
from geosmooth.system.user_paths import user_path

_IN_USE_ON_WINDOWS = (32, 33)  # ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION.
_OWN_LAYERS = {"contours.gpkg": {"lines", "bands"}}  # The results that have several layers.


@dataclass(frozen=True)
class Destination:
    """A folder, and the files that a run writes there.

    Attributes
    ----------
    folder
        The output folder, which need not exist yet.
    names
        The names of the files to write. The last is moved into place last.
    overwrite
        Whether existing files with these names may be replaced.
    inputs
        The run's input files, which are never replaced.
    optional
        The names that the same command writes with other options. Such a file is removed as outdated if the
        earlier run's summary lists it. Otherwise it belongs to the user, and is kept.
    """

    folder: Path
    names: Sequence[str]
    overwrite: bool
    inputs: Sequence[Path] = ()
    optional: Sequence[str] = ()

    @classmethod
    def checked(
        cls,
        folder: str | os.PathLike[str],
        names: Sequence[str],
        overwrite: bool,
        inputs: Sequence[Path],
        optional: Sequence[str] = (),
    ) -> Destination:
        """Return a destination that has passed `check`."""
        destination = cls(user_path(folder), names, overwrite, inputs, optional)
        destination.check()
        return destination

    def check(self) -> None:
        """Raise an OutputError before the work starts, if writing would later fail or lose data."""
        try:
            clear_leftovers(self.folder)
            self._check()
        except OSError as error:
            raise self._as_output_error(error) from error

    def _check(self) -> None:
        ancestor = next(path for path in (self.folder, *self.folder.absolute().parents) if path.exists())
        if not ancestor.is_dir():
            raise OutputError(f"{ancestor} is a file, so results cannot go into it. Choose another `out`.")
        if not os.access(ancestor, os.W_OK | os.X_OK):
            raise OutputError(f"There is no permission to write in {ancestor}. Choose another `out`.")
        replaced = [self.folder / name for name in self._files_to_replace()]
        for path in replaced:
            if path.is_dir():
                raise OutputError(f"{path} is a folder, and a result has that name. Choose another `out`.")
            if self._is_input(path):
                raise OutputError(f"{path} is an input, and would be replaced. Choose another `out`.")
            if len(layers := geopackage_layers(path)) > 1 and set(layers) != _OWN_LAYERS.get(path.name):
                raise OutputError(
                    f"{path} holds several layers ({', '.join(layers[:10])}), and all would be lost. "
                    "Choose another `out`."
                )
        present = [path for path in replaced if path.name in self.names]
        if present and not self.overwrite:
            raise OutputError(
                f"{present[-1]} already exists. Replace it with `overwrite`, or choose another `out`."
            )
        if sys.platform == "win32":
            for path in replaced:
                path.rename(path)  # Windows refuses this, as it would the replacement, for a file in use.

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(source.exists() and path.samefile(source) for source in self.inputs)

    def _files_to_replace(self) -> list[str]:
        """Return the existing files that the results replace, in the order in which they are moved out."""
        if not self.folder.is_dir():
            return []
        listed = {name: self.folder / name for name in self._earlier_outputs() if name in self.optional}
        outdated = [name for name, path in listed.items() if path.is_file() and not self._is_input(path)]
        neighbours = [path.name for path in self.folder.iterdir()]
        names = []
        for name in (*reversed(self.names), *outdated):
            names += [name, *side_files(self.folder / name, neighbours)]
        return [name for name in dict.fromkeys(names) if os.path.lexists(self.folder / name)]

    def _earlier_outputs(self) -> list[str]:
        """Return the files that an earlier run's summary lists, if the last of `names` is such a summary."""
        summary = self.folder / self.names[-1]
        if not (self.optional and summary.is_file()):
            return []
        try:
            content = json.loads(summary.read_text(encoding="utf-8"))
            return list(map(str, content["outputs"])) if "geosmooth_version" in content else []
        except (OSError, ValueError, LookupError, TypeError):
            return []

    def _as_output_error(self, error: OSError) -> OutputError:
        if getattr(error, "winerror", None) in _IN_USE_ON_WINDOWS:
            return OutputError(
                f"{error.filename} is open in another program, such as QGIS, so Windows cannot replace it. "
                "Close it there, or choose another `out`."
            )
        return OutputError(
            f"Cannot write to {self.folder}: {error.strerror or error}. "
            "Check the free space and the permissions, or choose another `out`."
        )

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield a folder to write in. Its files replace the whole earlier set, unless the block fails."""
        self.check()
        created = [path for path in (self.folder, *self.folder.absolute().parents) if not path.exists()]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with Stage.within(self.folder) as stage:
                with writable_by_gdal(stage.new) as folder:
                    yield folder
                self._move_in(stage)
        except OSError as error:
            raise self._as_output_error(error) from error
        finally:
            _remove_if_empty(created)

    def _move_in(self, stage: Stage) -> None:
        # GDAL puts a CRS that GeoTIFF cannot hold into an .aux.xml file.
        names = [name + suffix for name in self.names for suffix in (".aux.xml", "")]
        incoming = [name for name in names if name in os.listdir(stage.new)]  # noqa: PTH208
        for name in incoming:
            flush(stage.new / name)
        with stage.exclusive():
            self._check()
            # A single file replaces the earlier one in one step.
            stage.exchange([name for name in self._files_to_replace() if [name] != incoming], incoming)

    def leftover_warnings(self) -> list[DataWarning]:
        """Return a warning if the summary to be replaced lists another command's files that remain."""
        known = {*self.names, *self.optional}
        foreign = [name for name in self._earlier_outputs() if name not in known]
        leftovers = [name for name in foreign if (self.folder / name).exists()]
        if not leftovers:
            return []
        message = (
            f"{self.folder} still holds {', '.join(leftovers)} from an earlier run of another command, which "
            f"the new {self.names[-1]} does not describe. Give each command its own `out`."
        )
        return [DataWarning(message)]


def _remove_if_empty(folders: Iterable[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()
