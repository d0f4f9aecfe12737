"""A Python that the user named must hold the plugin's own version of the library."""

import pytest
from qgis.core import QgsProcessingException, QgsSettings

from geosmooth import __version__
from tests.qgis_plugin.support import OTHER_PYTHON, memory, on_plane, run


@pytest.fixture
def settings():
    settings = QgsSettings()
    before = {key: settings.value(key, "") for key in ("geosmooth/python", "geosmooth/python_version")}
    yield settings
    for key, value in before.items():
        settings.setValue(key, value)


def test_one_that_was_named_under_an_earlier_plugin_needs_the_set_up_again(settings):
    settings.setValue("geosmooth/python", OTHER_PYTHON)
    settings.remove("geosmooth/python_version")  # No earlier release kept it.

    with pytest.raises(
        QgsProcessingException, match=r"named for another version of the plugin\. Run “Set up"
    ):
        run("trendsurface", INPUT=memory(on_plane()), FIELD="v")


def test_one_with_an_older_library_is_refused_with_the_command_that_updates_it(settings, tmp_path):
    (tmp_path / "geosmooth.py").write_text('__version__ = "0.1.0"')
    python = tmp_path / "python"
    python.write_text(f'#!/bin/sh\nPYTHONPATH="{tmp_path}" exec "{OTHER_PYTHON}" "$@"\n')
    python.chmod(0o755)
    said = f"has geosmooth 0.1.0, and the plugin is {__version__}.*-m pip install .*library"

    with pytest.raises(QgsProcessingException, match=said):
        run("setup", PYTHON=str(python))
    assert settings.value("geosmooth/python") != str(python)
