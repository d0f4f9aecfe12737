"""The Pythons on this computer from which an environment might be made."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from pathlib import Path

from qgis.core import QgsFeedback

from .child import run_child

# The newest release comes late, because numba's wheels follow it by some months.
_MINOR_VERSIONS = (12, 13, 11, 10, 14)
# sqlite3 is not asked for: geosmooth does not need it, and OSGeo4W's Python loses it in an environment.
_PROBE = """
import sys
if sys.version_info < (3, 10):
    sys.exit("It is Python %d.%d, and geosmooth needs 3.10 or later." % sys.version_info[:2])
if sys.maxsize < 2**32:
    sys.exit("It is a 32-bit Python, and geosmooth needs a 64-bit one.")
try:
    import ensurepip
except ImportError:
    sys.exit("It cannot make environments. On Debian or Ubuntu, install the package python3-venv.")
import ssl, venv
print("usable")
"""


def candidates() -> list[Path]:
    """Return the installed Pythons, with the most likely to work first.

    `sys.executable` may be QGIS itself, so QGIS's Python is sought under `sys.base_prefix`.
    """
    prefix, path = Path(sys.base_prefix), [Path(folder) for folder in os.get_exec_path()]
    if sys.platform == "win32":
        homes = (
            Path(os.environ.get("LOCALAPPDATA", "")) / "Programs/Python",
            os.environ.get("PROGRAMFILES", ""),
        )
        installed = [Path(home) / f"Python3{minor}" for minor in _MINOR_VERSIONS for home in homes]
        folders = [prefix, *installed, *path]
        return _distinct(folder / name for name in ("python.exe", "py.exe") for folder in folders)
    names = [*(f"python3.{minor}" for minor in _MINOR_VERSIONS), "python3"]
    qgis_pythons = [prefix / "bin" / name for name in (f"python3.{sys.version_info.minor}", "python3")]
    if sys.platform != "darwin":
        return _distinct([*qgis_pythons, *(folder / name for name in names for folder in path)])
    # An application started from the Finder has a bare PATH, on which python3 may only offer to install
    # Apple's tools. The bundle's own Python comes last, since it may refuse pip's extensions.
    versions = Path("/Library/Frameworks/Python.framework/Versions")
    folders = [versions / f"3.{minor}/bin" for minor in _MINOR_VERSIONS]
    folders += [Path("/opt/homebrew/bin"), Path("/usr/local/bin"), Path("/opt/local/bin"), *path]
    others = [folder / name for name in names for folder in folders if folder != Path("/usr/bin")]
    return _distinct([*others, *qgis_pythons, prefix.parent / "MacOS/python"])


def _distinct(paths: Iterable[Path]) -> list[Path]:
    """Return the absolute paths that are files, keeping only the first of those that link to one file."""
    by_real_path: dict[str, Path] = {}
    for path in paths:
        if path.is_absolute() and os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises if unreadable)
            by_real_path.setdefault(os.path.realpath(path), path)
    return list(by_real_path.values())


def why_unusable(python: Path, folder: Path, feedback: QgsFeedback) -> str:
    """Return why no environment can be made from this Python, or an empty string if one can."""
    result = run_child([python, "-c", _PROBE], folder, feedback)
    if result.status == 0 and "usable" in result.lines:
        return ""
    return result.tail(1)
