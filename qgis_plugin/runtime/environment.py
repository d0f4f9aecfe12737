"""Which Python runs geosmooth: one that the user named, or the plugin's own."""

from __future__ import annotations

import hashlib
import json
import os
import re
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

from qgis.core import QgsApplication, QgsFeedback, QgsSettings

from .. import about
from .child import run_child

_NAMED_PYTHON = "geosmooth/python"  # A key in QGIS's settings.
SET_UP = "“Set up geosmooth”, in the Processing Toolbox or under Plugins > geosmooth"


def profile_folder() -> Path:
    """Return the folder of the current QGIS profile.

    What must outlast an upgrade goes there, since QGIS deletes the plugin's own folder on every upgrade.
    """
    return Path(QgsApplication.qgisSettingsDirPath()).absolute()


def named_python() -> str:
    """Return the path of the Python that the user named in the set-up, or an empty string."""
    return str(QgsSettings().value(_NAMED_PYTHON, "") or "")


def name_python(path: str) -> None:
    """Remember a Python that has geosmooth. An empty path goes back to the plugin's own."""
    settings = QgsSettings()
    settings.setValue(_NAMED_PYTHON, path)
    settings.sync()


@dataclass(frozen=True)
class _Stamp:
    """What an environment was like when it last passed its trial.

    `library` identifies the installed build of geosmooth. `folder` and `base_python` are real paths, and
    `size` is the total of the files in bytes.
    """

    library: str
    folder: str
    base_python: str
    size: int


@dataclass(frozen=True)
class Environment:
    """The plugin's virtual environment. It counts as set up once it has a stamp."""

    folder: Path

    @classmethod
    def of_profile(cls) -> Environment:
        return cls(profile_folder() / "geosmooth_env")

    @property
    def python(self) -> Path:
        return self.folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")

    @property
    def _stamp_file(self) -> Path:
        return self.folder / "geosmooth_stamp.txt"

    def _read_stamp(self) -> _Stamp | None:
        """Return the stamp, or None if it is missing or cannot be read."""
        try:
            return _Stamp(**json.loads(self._stamp_file.read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    @property
    def is_stamped(self) -> bool:
        return self._stamp_file.is_file()

    @property
    def is_current(self) -> bool:
        """Whether the environment was stamped for the library that this plugin carries."""
        stamp = self._read_stamp()
        return stamp is not None and stamp.library == _library_fingerprint()

    def damage(self, measure_files: bool) -> str:
        """Return the end of a sentence on why the environment must be rebuilt, or an empty string.

        `measure_files` also finds a half-copied environment, at the cost of visiting every file.
        """
        if not self.python.is_file():
            return "has lost its Python"
        stamp = self._read_stamp()
        if stamp is None:
            return ""
        if stamp.folder != os.path.realpath(self.folder):
            return "was moved, or copied from another profile"
        if stamp.base_python != self._base_python():
            return "was made from a Python that has since been removed or replaced"
        if measure_files and _size_of(self.folder) < stamp.size:
            return "has lost some of its files"
        return ""

    def _base_python(self) -> str:
        """Return the real path of the Python that the environment runs on, or an empty string if it is gone.

        On Windows the environment's Python is a launcher, which finds the real one through pyvenv.cfg.
        """
        if sys.platform != "win32":
            return os.path.realpath(self.python)
        settings = self.folder / "pyvenv.cfg"
        lines = settings.read_text(encoding="utf-8").splitlines() if settings.is_file() else []
        homes = [Path(line.partition("=")[2].strip()) for line in lines if line.startswith("home")]
        return "".join(str(home / "python.exe") for home in homes if (home / "python.exe").is_file())

    def stamp(self) -> None:
        self.unstamp()
        folder, size = os.path.realpath(self.folder), _size_of(self.folder)
        stamp = _Stamp(_library_fingerprint(), folder, self._base_python(), size)
        self._stamp_file.write_text(json.dumps(asdict(stamp)), encoding="utf-8")

    def unstamp(self) -> None:
        self._stamp_file.unlink(missing_ok=True)


def _size_of(folder: str | Path) -> int:
    """Return the bytes in a folder, without caches, links, and the stamp."""
    total = 0
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name in ("__pycache__", "geosmooth_stamp.txt") or entry.is_symlink():
                continue
            total += _size_of(entry.path) if entry.is_dir() else entry.stat().st_size
    return total


def _library_fingerprint() -> str:
    """Return the version and a digest of the library's source, since two builds may share a version."""
    digest = hashlib.sha256()
    for path in sorted([*about.LIBRARY.rglob("*.py"), *about.LIBRARY.glob("*.toml")]):
        digest.update(path.read_bytes())
    return f"{about.version()} {digest.hexdigest()}"


def why_not_ready(measure_files: bool = False) -> str:
    """Return a sentence on why geosmooth needs its set-up, or an empty string if it is ready."""
    if named := named_python():
        is_there = Path(named).is_file()
        return "" if is_there else f"The Python that was named for geosmooth, {named}, no longer exists."
    environment = Environment.of_profile()
    if not environment.is_stamped:
        return "geosmooth is not set up yet."
    if damage := environment.damage(measure_files):
        return f"geosmooth's environment {damage}."
    if not environment.is_current:
        return "geosmooth's environment belongs to another version of the plugin."
    return ""


def how_to_install(python: Path) -> str:
    return f'Install the plugin\'s own into it with: "{python}" -m pip install "{about.LIBRARY}"'


def why_outdated(python: Path, folder: Path, feedback: QgsFeedback) -> str:
    """Return what to do if this Python has an older geosmooth than the plugin, or else an empty string."""
    result = run_child([python, "-c", "import geosmooth; print(geosmooth.__version__)"], folder, feedback)
    if result.status or _numbers(result.tail(1)) >= _numbers(about.version()):
        return ""
    versions = f"has geosmooth {result.tail(1)}, and the plugin is {about.version()}"
    return f"{python} {versions}. {how_to_install(python)}"


def _numbers(version: str) -> list[int]:
    return list(map(int, re.findall(r"\d+", version)))


def python_in_use() -> Path:
    """Return the Python that runs geosmooth, provided that it is set up."""
    return Path(named_python() or Environment.of_profile().python)
