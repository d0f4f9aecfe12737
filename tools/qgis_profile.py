"""A clean QGIS profile with the plugin, for the tests, the benchmark and the screenshots.

It runs in the Python that QGIS belongs to, on Linux.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tools.build_plugin import FOLDER, ROOT

_DESKTOP_SCRIPTS = Path(__file__).resolve().parent / "desktop"
# Without these, QGIS would fetch news, fonts and version numbers as it starts. Releases differ in the keys.
_OFFLINE = r"""[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
[qgis]
checkVersion=false
allowVersionCheck=false
showTips=false
[fonts]
downloadMissingFonts=false
[plugin-manager]
automatically-check-for-updates=false
[app]
plugin_repositories\QGIS%20Official%20Plugin%20Repository\enabled=false
"""


def _variables() -> dict[str, str]:
    """QGIS takes its Python's home from the first python3 on the PATH, so an active venv would stop it."""
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


@dataclass(frozen=True)
class Profile:
    root: Path

    @property
    def folder(self) -> Path:
        return self.root / "profiles" / "default"

    @classmethod
    def clean(cls, root: Path) -> Profile:
        """Return a new profile, in which QGIS stays off the network."""
        profile = cls(root)
        (profile.folder / "QGIS").mkdir(parents=True)
        (profile.folder / "QGIS" / "QGIS3.ini").write_text(_OFFLINE, encoding="utf-8")
        return profile

    @classmethod
    def with_plugin(cls, root: Path, archive: Path) -> Profile:
        """Return a new profile, into which QGIS's own plugin manager has installed the zip."""
        profile = cls.clean(root)
        profile.desktop("install_zip", archive=str(archive))
        return profile

    def desktop(self, script: str, **arguments: str) -> Any:
        """Call `main` of a script in the desktop application, on a virtual screen, and return its result."""
        result = self.root / "result.json"
        result.unlink(missing_ok=True)
        job = {
            "repository": str(ROOT),
            "module": f"tools.desktop.{script}",
            "arguments": arguments,
            "result": str(result),
        }
        # At another resolution Qt would scale the window, and clicks would miss.
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x1000x24 -dpi 96"]
        qgis = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", str(self.root), "--code"]
        ended = subprocess.run(
            [*screen, "timeout", "--kill-after=5", "600", *qgis, str(_DESKTOP_SCRIPTS / "start.py")],
            env=_variables() | {"QT_QPA_PLATFORM": "xcb", "GEOSMOOTH_DESKTOP_JOB": json.dumps(job)},
            capture_output=True,
            text=True,
        )
        outcome = json.loads(result.read_text()) if result.exists() else {"error": ended.stderr}
        if "error" in outcome:
            raise RuntimeError(outcome["error"])
        return outcome["value"]

    def qgis_process(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        # Debian's wrapper adds a flag that the program refuses.
        program = shutil.which("qgis_process.bin", path=Path(sys.executable).parent) or "qgis_process"
        return subprocess.run(
            [program, *arguments], env=_variables() | self._headless, capture_output=True, text=True
        )

    @property
    def _headless(self) -> dict[str, str]:
        return {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(self.root)}

    def start(self) -> Any:
        """Start QGIS in this process, with Processing and the plugin. The caller must keep the result."""
        from qgis import utils
        from qgis.core import QgsApplication
        from qgis.PyQt.QtCore import QSettings

        os.environ.update(self._headless)
        QgsApplication.setOrganizationName("QGIS")
        QgsApplication.setApplicationName("QGIS3")
        QSettings.setDefaultFormat(QSettings.Format.IniFormat)
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(self.folder))
        application = QgsApplication([], True, str(self.folder))
        application.initQgis()
        utils.plugin_paths = [f"{application.pkgDataPath()}/python/plugins", f"{self.folder}/python/plugins"]
        sys.path += utils.plugin_paths
        utils.updateAvailablePlugins()
        for plugin in ("processing", FOLDER):
            if not (utils.loadPlugin(plugin) and utils.startProcessingPlugin(plugin)):
                raise RuntimeError(f"QGIS could not start the plugin {plugin}.")
        return application
