"""Plugins > Install from ZIP."""

import pyplugin_installer
from qgis.core import QgsApplication


def main(archive: str) -> None:
    pyplugin_installer.instance().installFromZipFile(archive)
    if QgsApplication.processingRegistry().providerById("geosmooth") is None:
        raise RuntimeError("The plugin was not installed, or did not add its provider.")
