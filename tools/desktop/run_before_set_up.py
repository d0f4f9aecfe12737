"""Press Run in an algorithm before geosmooth is set up, and take up the offer that then appears."""

from __future__ import annotations

from qgis import processing
from qgis.utils import iface

from tools.desktop.mouse import Mouse, Steps, window
from tools.desktop.window import run


def main() -> Steps:
    """Return the algorithm's log, and the values with which the dialog of Set up opens."""
    iface.messageBar().clearWidgets()
    iface.addVectorLayer("Point?crs=EPSG:4326&field=depth:double", "wells", "memory")
    dialog, mouse = processing.createAlgorithmDialog("geosmooth:kriging", {"FIELD": "depth"}), Mouse()
    dialog.show()
    log = yield from run(mouse, dialog)
    yield from mouse.press(dialog, "Set up")
    set_up = yield from window("set up geosmooth")
    return {"log": log, "may_download": set_up.createProcessingParameters()["DOWNLOAD_PYTHON"]}
