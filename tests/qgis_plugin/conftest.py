"""One real QGIS for the session, in a profile where a newcomer has just installed and set up the plugin."""

import os
import sys

import pytest
from qgis.core import QgsProject

from tests.qgis_plugin.support import OTHER_PYTHON, run
from tests.slow import mark_slow
from tools.build_plugin import ARCHIVE
from tools.qgis_profile import Profile

_alive = []


def pytest_addoption(parser):
    parser.addoption(
        "--named-python",
        action="store_true",
        help="Use the project's own Python, and skip the tests of Set up. It starts a minute sooner.",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    mark_slow(items)


@pytest.fixture(scope="session")
def new_profile(tmp_path_factory):
    return Profile.clean(tmp_path_factory.mktemp("qgis") / "profil d'Élodie")


@pytest.fixture(scope="session")
def first_use(request, new_profile, tmp_path_factory):
    """What the desktop showed to a newcomer, from the zip through Set up to two maps."""
    if request.config.getoption("--named-python"):
        pytest.skip("Set up was not run.")
    return new_profile.desktop(
        "first_map", archive=str(ARCHIVE), pictures=str(tmp_path_factory.mktemp("png"))
    )


@pytest.fixture(scope="session", autouse=True)
def profile(request, new_profile):
    if request.config.getoption("--named-python"):
        new_profile.desktop("install_zip", archive=str(ARCHIVE))
        _alive.append(new_profile.start())
        run("setup", PYTHON=OTHER_PYTHON)
    else:
        request.getfixturevalue("first_use")
        _alive.append(new_profile.start())
    return new_profile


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
