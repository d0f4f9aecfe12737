"""Making, updating, repairing and replacing the environment."""

import os
import shutil
import socket
import subprocess
import threading

import pytest
from qgis.core import QgsNetworkAccessManager, QgsProcessingException
from qgis.PyQt.QtCore import QLockFile
from qgis.PyQt.QtNetwork import QNetworkProxy

from tests.qgis_plugin.support import OTHER_PYTHON, Log, memory, on_plane, run

pytestmark = pytest.mark.usefixtures("first_use")


def points_mapped():
    return run("trendsurface", INPUT=memory(on_plane()), FIELD="v", CELL_SIZE=100)["POINTS_USED"]


def warning_before_a_rebuild():
    """Run Set up until it decides to rebuild. test_standalone_python.py sees a rebuild through."""
    log = Log()
    log.pushWarning = lambda text: (log.warnings.append(text), log.cancel())
    run("setup", log)
    return log.warnings[0]


@pytest.fixture
def own_python(profile):
    return profile.folder / "geosmooth_env/bin/python"


@pytest.fixture
def plugin(profile):
    return profile.folder / "python" / "plugins" / "geosmooth_qgis"


@pytest.fixture
def no_index(monkeypatch, tmp_path):
    """pip finds no package, as on a machine without a network."""
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))


@pytest.fixture
def without_environment(own_python):
    folder = own_python.parent.parent
    aside = folder.rename(folder.with_name("aside"))
    yield folder
    shutil.rmtree(folder, ignore_errors=True)
    aside.rename(folder)


def test_set_up_installs_the_zips_own_library_and_leaves_no_installer_behind(own_python):
    folder = own_python.parent.parent
    (metadata,) = folder.glob("lib/*/site-packages/geosmooth-*.dist-info")

    assert "geosmooth_qgis/library" in (metadata / "direct_url.json").read_text()
    assert (metadata / "INSTALLER").read_text().strip() == "uv" and not (folder / "uv").exists()


def test_a_sound_environment_is_only_tried(no_index):
    log = Log()
    run("setup", log)

    assert "geosmooth is ready" in log.text and "installing" not in log.text


def test_qgiss_own_variables_do_not_reach_the_child(monkeypatch, tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit('the wrong numpy')")
    for name in ("PYTHONPATH", "PYTHONHOME", "PROJ_DATA", "PROJ_LIB", "GDAL_DATA"):
        monkeypatch.setenv(name, str(tmp_path))

    assert points_mapped() == 30


def test_a_named_python_serves_without_a_network_until_it_is_cleared(no_index, own_python, profile):
    folder = own_python.parent.parent
    aside = folder.rename(folder.with_name("aside"))
    try:
        assert run("setup", PYTHON=OTHER_PYTHON)["PYTHON_USED"] == OTHER_PYTHON
        assert points_mapped() == 30 and not folder.exists()
        assert OTHER_PYTHON in (profile.folder / "QGIS" / "QGIS3.ini").read_text()
    finally:
        aside.rename(folder)
        assert run("setup")["PYTHON_USED"] == str(own_python)


def test_a_new_version_of_the_plugin_asks_for_an_update_and_gets_it(plugin, own_python):
    (own_python.parent.parent / "geosmooth_stamp.txt").write_text(
        "0.1.0 5f0c"
    )  # As the first release wrote it.
    for path in (plugin / "metadata.txt", plugin / "library/geosmooth/_version.py"):
        path.write_text(path.read_text().replace("version=", "version=9").replace('= "', '= "9'))
    with pytest.raises(QgsProcessingException, match="another version of the plugin"):
        points_mapped()
    log = Log()
    run("setup", log)

    assert "version 9" in subprocess.check_output(
        [own_python, "-m", "geosmooth", "--version"], text=True, cwd="/"
    )
    assert "Making an environment" not in log.text
    assert points_mapped() == 30


def test_a_damaged_package_is_found_by_the_trial(own_python):
    (library,) = own_python.parent.parent.glob("lib/*/site-packages/rasterio/_base.*.so")
    sound = library.read_bytes()
    library.write_bytes(bytes(len(sound)))
    try:
        with pytest.raises(QgsProcessingException, match="To check and repair it, run “Set up geosmooth”"):
            points_mapped()
        assert "will be made again" in warning_before_a_rebuild()
    finally:
        library.write_bytes(sound)


def test_a_half_copied_environment_is_noticed_though_a_trial_would_pass(own_python, tmp_path):
    (package,) = own_python.parent.parent.glob("lib/*/site-packages/lazrs")
    aside = shutil.move(package, tmp_path)
    try:
        with pytest.raises(QgsProcessingException, match="has lost some of its files"):
            points_mapped()
        assert "has lost some of its files" in warning_before_a_rebuild()
    finally:
        shutil.move(aside, package)


@pytest.mark.parametrize(
    ("target", "reason"), [("/bin/true", "removed or replaced"), ("/gone", "lost its Python")]
)
def test_an_environment_whose_python_has_changed_is_noticed(own_python, target, reason):
    aside = own_python.rename(own_python.with_name("aside"))
    own_python.symlink_to(target)
    try:
        with pytest.raises(QgsProcessingException, match=reason):
            points_mapped()
        assert reason in warning_before_a_rebuild()
    finally:
        aside.replace(own_python)


def test_a_python_without_geosmooth_is_refused_and_not_remembered():
    with pytest.raises(QgsProcessingException, match=r"(?s)cannot run geosmooth.*No module named geosmooth"):
        run("setup", PYTHON="/usr/bin/python3")

    assert points_mapped() == 30


def test_a_base_that_is_no_python_is_refused_and_the_environment_stays():
    with pytest.raises(QgsProcessingException, match=r"(?s)No Python was found.*/bin/true: It ended"):
        run("setup", BASE_PYTHON="/bin/true")

    assert points_mapped() == 30


def test_a_failed_download_goes_through_qgiss_proxy_and_says_what_to_do(
    without_environment, monkeypatch, tmp_path
):
    requests, server = [], socket.create_server(("127.0.0.1", 0))
    port = server.getsockname()[1]

    def refuse():
        with server.accept()[0] as connection:
            requests.append(connection.recv(65536).decode())
            connection.sendall(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")
        server.close()

    threading.Thread(target=refuse, daemon=True).start()
    for name in [name for name in os.environ if name.upper().endswith("_PROXY") or name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "CONFIG_FILE": os.devnull,
        "INDEX_URL": f"http://localhost:{port}/",
        "RETRIES": "0",
    }.items():
        monkeypatch.setenv(f"PIP_{name}", value)
    manager = QgsNetworkAccessManager.instance()
    manager.setFallbackProxyAndExcludes(
        QNetworkProxy(QNetworkProxy.HttpProxy, "127.0.0.1", port, "me", "p@ss"), [], []
    )
    try:
        with pytest.raises(QgsProcessingException, match="Check the network, the proxy") as raised:
            run("setup")
    finally:
        manager.setFallbackProxyAndExcludes(QNetworkProxy(), [], [])

    assert requests[0].startswith("GET http://localhost") and "Basic bWU6cEBzcw==" in requests[0]  # me:p@ss
    assert "p%40ss" not in str(raised.value)
    with pytest.raises(QgsProcessingException, match="not set up yet"):
        points_mapped()


def test_two_set_ups_do_not_run_at_once(own_python):
    lock = QLockFile(f"{own_python.parent.parent}.lock")
    assert lock.tryLock(0)
    try:
        with pytest.raises(QgsProcessingException, match="being set up already"):
            run("setup")
    finally:
        lock.unlock()


def test_an_environment_from_another_folder_is_noticed(own_python):
    folder = own_python.parent.parent
    folder.symlink_to(folder.rename(folder.with_name("elsewhere")))
    try:
        with pytest.raises(QgsProcessingException, match="copied from another profile"):
            points_mapped()
        assert "was moved" in warning_before_a_rebuild()
    finally:
        folder.unlink()
        folder.with_name("elsewhere").rename(folder)
