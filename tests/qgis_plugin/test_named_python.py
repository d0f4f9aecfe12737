"""A Python that the user named must hold the plugin's version of the library, or a later one."""

import pytest
from qgis.core import QgsProcessingException, QgsSettings

from geosmooth import __version__
from tests.qgis_plugin.support import OTHER_PYTHON, memory, on_plane, run

SETTING = "geosmooth/python"
ADVICE = f"has geosmooth 0.1.0, and the plugin is {__version__}.*-m pip install .*library"


@pytest.fixture
def outdated(tmp_path):
    (tmp_path / "geosmooth.py").write_text('__version__ = "0.1.0"')
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\nPYTHONPATH="{tmp_path}" exec "{OTHER_PYTHON}" "$@"\n')
    python.chmod(0o755)
    before = QgsSettings().value(SETTING, "")
    yield str(python)
    QgsSettings().setValue(SETTING, before)


def test_a_run_notices_a_python_that_was_not_updated_with_the_plugin(outdated):
    QgsSettings().setValue(SETTING, outdated)

    with pytest.raises(QgsProcessingException, match=ADVICE):
        run("trendsurface", INPUT=memory(on_plane()), FIELD="v")


def test_set_up_refuses_an_older_library_and_does_not_remember_it(outdated):
    with pytest.raises(QgsProcessingException, match=ADVICE):
        run("setup", PYTHON=outdated)

    assert QgsSettings().value(SETTING, "") != outdated
