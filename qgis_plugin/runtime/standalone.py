"""Downloading a stand-alone Python, for computers that have no usable one.

The builds are those of the python-build-standalone project. To move to a later one, take its release date,
version and checksums from that release's file SHA256SUMS.
"""

from __future__ import annotations

import hashlib
import io
import platform
import shutil
import sys
import tarfile
from pathlib import Path

from qgis.core import QgsBlockingNetworkRequest, QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtNetwork import QNetworkRequest

from .child import check_cancelled
from .environment import profile_folder

_RELEASE, _VERSION = "20261211", "3.12.16"
RELEASES_URL = "https://github.com/astral-sh/python-build-standalone/releases/download"
SHA256 = {
    "x86_64-pc-windows-msvc": "7e10570ab4d0c7b21560f86ddf8b2214f4192a9ec4428c57b8250adab68755cd",
    "aarch64-apple-darwin": "3bd0bed8be496ce15ab7cd4e6d0426a43d72c238c3e101a618f078b8204ce937",
    "x86_64-apple-darwin": "d09ad35535460dab4e0138ff7773c6d28694efa012898b5ae82d278e9d6f157d",
    "aarch64-unknown-linux-gnu": "f6ef16a71467610f47734e0621aaf4e7d3ea14e8000ca62999e43a02e25065a0",
    "x86_64-unknown-linux-gnu": "cd332a11067f6b347839bc5f88a350b0bc00437a1e1db7629d66e03a7d4fba56",
}
_PERCENT_OF_SET_UP = 10  # How far the download moves the progress bar.


def _folder() -> Path:
    return profile_folder() / "geosmooth_python"


def program() -> Path:
    """Return the path that the stand-alone Python has once it is downloaded.

    It is the real file and not the link `python3`, since QGIS drops links when it copies a profile.
    """
    minor_version = _VERSION.rpartition(".")[0]
    return _folder() / "python" / ("python.exe" if sys.platform == "win32" else f"bin/python{minor_version}")


def build_for(system: str, machine: str, kernel_version: str) -> str:
    """Return the name of the build for a computer, from `sys.platform` and the module `platform`."""
    if system == "win32":
        return "x86_64-pc-windows-msvc"  # Windows on Arm runs it too, and not all packages exist for Arm.
    if system == "darwin":
        # A QGIS for Intel sees Apple silicon as x86_64, but the kernel's version tells the truth.
        is_arm = machine == "arm64" or "ARM64" in kernel_version
        return "aarch64-apple-darwin" if is_arm else "x86_64-apple-darwin"
    return f"{machine}-unknown-{system}-gnu"


def download(feedback: QgsProcessingFeedback) -> Path:
    """Download, verify and unpack the stand-alone Python, and return its program."""
    build = build_for(sys.platform, platform.machine(), platform.version())
    if build not in SHA256:
        raise QgsProcessingException(
            f"There is no stand-alone Python for this computer ({build}). Install Python 3.12, and run this "
            "again."
        )
    url = f"{RELEASES_URL}/{_RELEASE}/cpython-{_VERSION}%2B{_RELEASE}-{build}-install_only_stripped.tar.gz"
    feedback.setProgressText(f"Downloading Python {_VERSION}")
    feedback.pushInfo(url)
    archive = _fetch(url, feedback)
    if hashlib.sha256(archive).hexdigest() != SHA256[build]:
        raise QgsProcessingException(
            "The downloaded Python does not have the expected checksum, so it was thrown away. The download "
            "may have been cut short, or replaced by a proxy or a login page. Run this again."
        )
    _unpack(archive)
    return program()


def _fetch(url: str, feedback: QgsProcessingFeedback) -> bytes:
    """Download through QGIS, so that its proxy, logins and certificates apply."""
    request, start = QgsBlockingNetworkRequest(), feedback.progress()
    request.downloadProgress.connect(
        lambda done, total: feedback.setProgress(start + _PERCENT_OF_SET_UP * done / max(done, total, 1))
    )
    outcome = request.get(QNetworkRequest(QUrl(url)), True, feedback)
    check_cancelled(feedback)
    if outcome != QgsBlockingNetworkRequest.ErrorCode.NoError:
        raise QgsProcessingException(
            "Python could not be downloaded. Check the network, and the proxy under Settings > Options > "
            f"Network, and run this again. QGIS said: {request.errorMessage()}"
        )
    return bytes(request.reply().content())


def _unpack(archive: bytes) -> None:
    """Unpack beside the final folder and then rename, so that a Python is either whole or absent."""
    unpacking = _folder().with_suffix(".unpacking")
    for earlier in (unpacking, _folder()):
        if earlier.exists():
            shutil.rmtree(earlier)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "tar_filter", None)  # Early Pythons 3.9 lack filters.
        files.extractall(unpacking)  # nosec B202 (The checksum vouches for the archive.)
    unpacking.rename(_folder())
