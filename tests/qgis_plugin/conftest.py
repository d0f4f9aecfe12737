"""One real QGIS for the session: a clean profile, the built zip installed, and Set up run."""

import os
import sys
from types import SimpleNamespace

import pytest
from qgis.core import QgsProcessingException, QgsProject

from tests.qgis_plugin.support import Log, colorado, run
from tools.build_plugin import ROOT, version
from tools.qgis_profile import Profile

_alive = []


@pytest.fixture(scope="session")
def profile(tmp_path_factory):
    root = tmp_path_factory.mktemp("qgis") / "profil d'Élodie"
    made = Profile.with_plugin(root, ROOT / "dist" / f"geosmooth-{version()}.zip")
    _alive.append(made.start())
    return made


@pytest.fixture(scope="session", autouse=True)
def first_use(profile):
    """What a map said before Set up, and what Set up then did."""
    with pytest.raises(QgsProcessingException) as refusal:
        run("automaticmap", INPUT=colorado(), FIELD="temperature")
    files = {path.name for path in profile.folder.iterdir()}
    log = Log()
    return SimpleNamespace(refusal=str(refusal.value), files=files, log=log, results=run("setup", log))


@pytest.fixture(autouse=True)
def empty_project():
    yield
    QgsProject.instance().clear()


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session, exitstatus):
    _alive.append(int(exitstatus))


@pytest.hookimpl(trylast=True)
def pytest_unconfigure():
    """PyQGIS may crash while Python shuts down, which would hide the tests' own exit status."""
    if len(_alive) == 2:
        sys.stdout.flush()
        os._exit(_alive[1])
