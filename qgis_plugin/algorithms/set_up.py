"""The "Set up geosmooth" algorithm, which prepares the Python that the other algorithms run in."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
)
from qgis.PyQt.QtCore import QLockFile

from ..base.algorithm import Algorithm
from ..base.options import with_help
from ..base.run import Run
from ..runtime.environment import Environment, how_to_install, name_python, named_python, why_outdated
from ..runtime.installation import Installer, NoUsablePython, Unusable

_DOWNLOAD = "DOWNLOAD_PYTHON"


class SetUp(Algorithm):
    key = "setup"
    title = "Set up geosmooth"
    section = ""
    manual_page = "install.md#the-qgis-plugin"
    keywords = ("install", "repair", "update", "python", "environment")
    paragraphs = (
        "Installs what geosmooth needs, and tries it. Press Run: it downloads about 300 MB of packages, "
        "which take 1 GB in your QGIS profile. Nothing is installed into QGIS itself.",
        "It needs Python 3.10 or later. If this computer has none that works, it can download one from the "
        "python-build-standalone project on GitHub. That Python also stays in your QGIS profile.",
        "Run it again after you update the plugin, or if geosmooth stops working: it repairs what it finds.",
        "Without a network, name a Python that already has geosmooth, under Advanced Parameters. It is "
        "tried and remembered, and nothing is installed. Clear that box and run again to go back.",
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        named = _program_parameter("PYTHON", "Python that already has geosmooth")
        named.setGuiDefaultValueOverride(named_python() or None)
        base = _program_parameter("BASE_PYTHON", "Python to build the environment from")
        rebuild = QgsProcessingParameterBoolean("REBUILD", "Rebuild the environment even if it works", False)
        download = QgsProcessingParameterBoolean(_DOWNLOAD, "Download a Python if none here works", False)
        download.setGuiDefaultValueOverride(True)  # The dialog shows the choice, but a script must make it.
        self.addParameter(with_help(download, "From GitHub, through QGIS's proxy, with a verified checksum."))
        self.addParameter(with_help(rebuild, "Deletes it, and downloads the newest packages."))
        self.addParameter(with_help(named, "Its program file: python.exe on Windows.", advanced=True))
        self.addParameter(with_help(base, "Version 3.10 or later. Unset, one is looked for.", advanced=True))
        self.addOutput(QgsProcessingOutputString("PYTHON_USED", "The Python that runs geosmooth"))

    def work(self, run: Run) -> dict[str, Any]:
        installer, named = Installer(run.folder, run.feedback), _path(run, "PYTHON")
        python = _check_named_python(run, installer, named) if named else _set_up_environment(run, installer)
        name_python(str(named or ""))
        run.feedback.setProgress(100)
        run.feedback.pushInfo("geosmooth is ready. Open “Automatic map” to make a map.")
        return {"PYTHON_USED": str(python)}


def _program_parameter(key: str, label: str) -> QgsProcessingParameterFile:
    # QGIS's default filter, *.*, would refuse a file called "python".
    return QgsProcessingParameterFile(key, label, optional=True, fileFilter="All files (*)")


def _path(run: Run, key: str) -> Path | None:
    """Return the absolute path in a file parameter, or None if the parameter is empty.

    Symbolic links are not resolved: a virtual environment's Python is a link to a Python that lacks the
    environment's packages.
    """
    text = run.get("File", key).strip().strip('"')
    return Path(text).expanduser().absolute() if text else None


def _check_named_python(run: Run, installer: Installer, python: Path) -> Path:
    """Check that the user's Python runs geosmooth, in the plugin's version or a later one."""
    if reason := why_outdated(python, run.folder, run.feedback):
        raise QgsProcessingException(reason)
    try:
        installer.trial(python)
    except Unusable as error:
        raise QgsProcessingException(
            f"{python} cannot run geosmooth. Choose another {run.label('PYTHON')}, or clear that box. "
            f"If it only lacks geosmooth: {how_to_install(python)}\n{error}"
        ) from None
    return python


def _set_up_environment(run: Run, installer: Installer) -> Path:
    """Create or repair the plugin's virtual environment, under a lock, and return its Python."""
    environment = Environment.of_profile()
    environment.folder.parent.mkdir(parents=True, exist_ok=True)
    lock = QLockFile(f"{environment.folder}.lock")
    lock.setStaleLockTime(0)  # A lock is stale only once its process is gone.
    if not lock.tryLock(0):
        raise QgsProcessingException(
            f"geosmooth is being set up already, or {environment.folder.parent} cannot be written to."
        )
    base, may_download = _path(run, "BASE_PYTHON"), run.get("Boolean", _DOWNLOAD)
    try:
        if base or run.get("Boolean", "REBUILD") or not installer.keep_or_update(environment):
            installer.build(environment, base, may_download)
    except NoUsablePython as reasons:
        remedy = "Install a 64-bit Python 3.12" if may_download else f"Tick {run.label(_DOWNLOAD)}"
        if base:
            remedy = f"Clear or change {run.label('BASE_PYTHON')}"
        raise QgsProcessingException(
            f"No Python was found that can run geosmooth. {remedy}, and run this again.\n{reasons}"
        ) from None
    finally:
        lock.unlock()
    return environment.python
