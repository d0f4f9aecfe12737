"""Installing the plugin's copy of the library, and its dependencies, into the environment.

uv does it where it can, since it downloads in parallel and is several times as fast as pip.
"""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from qgis.core import QgsNetworkAccessManager, QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtNetwork import QNetworkProxy

from .. import about
from .child import ChildResult, run_child
from .environment import Environment
from .progress import TimedStep

_UV = "uv==0.13.*"
# No cache is left behind, and only the modules that geosmooth imports ever get compiled.
_PIP_INSTALL = (
    "-m pip install --no-input --disable-pip-version-check --no-user --progress-bar off --only-binary :all: "
    "--no-cache-dir --no-compile"
)
_UV_INSTALL = (
    "pip install --system-certs --color never --only-binary :all: --no-binary geosmooth "
    "--reinstall-package geosmooth"
)
_LINES_LOGGED = ("Collecting ", "Downloading ", "Installing collected packages", "Installed ")
_END_PERCENT = 70


@dataclass(frozen=True)
class PackageInstaller:
    """Installs geosmooth into `environment`. `folder` is scratch space."""

    environment: Environment
    folder: Path
    feedback: QgsProcessingFeedback

    def install(self) -> None:
        # A path and never a name, because this geosmooth is not on the package index.
        library = f"geosmooth[lidar,dask] @ {about.LIBRARY.as_uri()}"
        step = TimedStep(self.feedback, "Downloading and installing geosmooth's packages", _END_PERCENT, 15)
        if not self._pip_has_own_index() and self._install_with_uv(library, step):
            return
        result = self._run([self.environment.python, *_PIP_INSTALL.split(), library], step)
        if result.status:
            raise QgsProcessingException(
                "geosmooth's packages could not be installed. Check the network, the proxy and the free disk "
                "space, and run this again. Without a network, use “Python that already has geosmooth”. "
                f"pip said:\n{result.tail(15)}"
            )

    def _pip_has_own_index(self) -> bool:
        """Return whether pip is set to another package index, such as a company's. uv would pass that by."""
        command: list[str | Path] = [self.environment.python, "-m", "pip", "config", "list"]
        settings = run_child(command, self.folder, self.feedback).lines
        return any(re.match(r"[\w:]+\.(index-url|no-index)=", line) for line in settings)

    def _install_with_uv(self, library: str, step: TimedStep) -> bool:
        """Fetch uv, install with it, and remove it again. Return whether that worked."""
        # Within the environment, uv can link files from its cache instead of copying them.
        python, home = self.environment.python, self.environment.folder / "uv"
        uv = home / "bin" / ("uv.exe" if sys.platform == "win32" else "uv")
        try:
            result = self._run([python, *_PIP_INSTALL.split(), "--upgrade", f"--target={home}", _UV], step)
            if result.status == 0:
                places = [f"--python={python}", f"--cache-dir={home / 'cache'}"]
                result = self._run([uv, *_UV_INSTALL.split(), *places, library], step)
        finally:
            shutil.rmtree(home, ignore_errors=True)
        if result.status:
            self.feedback.pushInfo(f"Trying pip, since uv did not work: {result.tail(1).strip()}")
        return result.status == 0

    def _run(self, command: Sequence[str | Path], step: TimedStep) -> ChildResult:
        return run_child(
            command, self.folder, self.feedback, self._log, variables=_proxy_variables(), tick=step.tick
        )

    def _log(self, line: str) -> bool:
        """Log a line of an installer's output if it marks a step, and return whether it did."""
        if not line.startswith(_LINES_LOGGED):
            return False
        self.feedback.pushConsoleInfo(line.split(" (from ")[0])
        return True


def _proxy_variables() -> dict[str, str]:
    """Return environment variables that give an installer QGIS's HTTP proxy, unless the system names one."""
    proxy = QgsNetworkAccessManager.instance().fallbackProxy()
    kinds = (QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy)
    if proxy.type() not in kinds or not proxy.hostName() or "HTTPS_PROXY" in map(str.upper, os.environ):
        return {}
    login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@" if proxy.user() else ""
    return dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY"), f"http://{login}{proxy.hostName()}:{proxy.port()}")
