"""Set up on a computer with no usable Python. A server on this machine stands in for GitHub."""

import hashlib
import io
import os
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from qgis.core import QgsNetworkAccessManager, QgsProcessingException, QgsSettings

from tests.qgis_plugin.support import OTHER_PYTHON, Log, memory, on_plane, run


@pytest.fixture(scope="module")
def archive():
    """It is laid out as the real one is. Its program hands over to a Python of this machine."""
    program = f'#!/bin/sh\nexec "{os.path.realpath(OTHER_PYTHON)}" "$@"\n'.encode()
    entry, link = tarfile.TarInfo("python/bin/python3.12"), tarfile.TarInfo("python/bin/python3")
    entry.size, entry.mode = len(program), 0o755
    link.type, link.linkname = tarfile.SYMTYPE, "python3.12"
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as files:
        files.addfile(entry, io.BytesIO(program))
        files.addfile(link)
    return content.getvalue()


class Releases(BaseHTTPRequestHandler):
    """Redirects to the file, as GitHub does. It answers as a proxy too."""

    def do_GET(self):
        self.server.requests.append(self.path)
        is_file = urlsplit(self.path).path == "/file"
        self.send_response(self.server.status if is_file else 302)
        self.send_header("Location", f"http://127.0.0.1:{self.server.server_port}/file")
        self.send_header("Content-Length", str(self.server.length if is_file else 0))
        self.end_headers()
        self.wfile.write(self.server.content if is_file else b"")

    def log_message(self, *_):
        pass


@pytest.fixture
def server(archive, monkeypatch):
    server = HTTPServer(("127.0.0.1", 0), Releases)
    server.requests, server.status, server.content, server.length = [], 200, archive, len(archive)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    standalone = import_module("geosmooth_qgis.runtime.standalone")
    monkeypatch.setattr(standalone, "RELEASES_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(
        standalone, "SHA256", dict.fromkeys(standalone.SHA256, hashlib.sha256(archive).hexdigest())
    )
    monkeypatch.setattr("geosmooth_qgis.runtime.interpreters.candidates", lambda: [Path("/bin/false")])
    yield server
    server.shutdown()
    server.server_close()


def test_nothing_is_downloaded_without_consent(server):
    with pytest.raises(QgsProcessingException, match="Tick “Download a Python if none here works”"):
        run("setup", REBUILD=True)

    assert server.requests == []


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": 404}, "could not be downloaded"),
        ({"length": 10**6}, "could not be downloaded"),  # The connection ends early.
        ({"content": b"<html>Please log in", "length": 19}, "does not have the expected checksum"),
    ],
)
def test_a_broken_download_is_refused_and_leaves_nothing(server, profile, fault, message):
    vars(server).update(fault)
    before = set(profile.folder.glob("geosmooth_*"))
    with pytest.raises(QgsProcessingException, match=message):
        run("setup", REBUILD=True, DOWNLOAD_PYTHON=True)

    assert server.requests[-1] == "/file"
    assert set(profile.folder.glob("geosmooth_*")) == before


def test_the_download_goes_through_qgiss_proxy(server):
    server.status = 404
    settings = QgsSettings()
    proxy = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": server.server_port}
    for name, value in proxy.items():
        settings.setValue(f"proxy/proxy{name}", value)
    QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()  # As the Options dialog does.
    try:
        with pytest.raises(QgsProcessingException, match="could not be downloaded"):
            run("setup", REBUILD=True, DOWNLOAD_PYTHON=True)
    finally:
        settings.remove("proxy")
        QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()

    assert server.requests[0].startswith("http://127.0.0.1")  # Only a proxy is sent the whole address.


def test_a_broken_environment_is_rebuilt_from_the_downloaded_python(first_use, server, profile):
    (profile.folder / "geosmooth_env/bin/python").unlink()
    log = Log()
    run("setup", log, DOWNLOAD_PYTHON=True)

    assert server.requests[0].endswith("-unknown-linux-gnu-install_only_stripped.tar.gz")
    assert f"Making an environment from {profile.folder}/geosmooth_python/python/bin/python3.12" in log.lines
    assert run("trendsurface", INPUT=memory(on_plane()), FIELD="v", CELL_SIZE=100)["POINTS_USED"] == 30


@pytest.mark.parametrize(
    ("computer", "build"),
    [
        (("win32", "ARM64", "10.0.26100"), "x86_64-pc-windows-msvc"),
        (("darwin", "x86_64", "xnu-11215.1.10~2/RELEASE_X86_64"), "x86_64-apple-darwin"),
        (("darwin", "x86_64", "xnu-11215.1.10~2/RELEASE_ARM64_T6000"), "aarch64-apple-darwin"),
        (("linux", "aarch64", "#1 SMP"), "aarch64-unknown-linux-gnu"),
    ],
)
def test_each_system_has_a_build_with_a_checksum(computer, build):
    standalone = import_module("geosmooth_qgis.runtime.standalone")

    assert standalone.build_for(*computer) == build and build in standalone.SHA256
