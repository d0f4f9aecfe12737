"""With geosmooth set up: load the sample data from the menu, fit a variogram, and take it on to Kriging."""

from __future__ import annotations

from pathlib import Path

from qgis import processing
from qgis.PyQt.QtWidgets import QAction, QSplitter
from qgis.utils import iface

from tools.desktop.mouse import Mouse, Steps, photograph, window
from tools.desktop.window import layers_panel, run, tidy


def main(pictures: str) -> Steps:
    """Save a screenshot in the folder `pictures`, and return both logs and the Layers panel."""
    tidy()
    mouse = Mouse()
    iface.mainWindow().findChild(QAction, "geosmoothTryWithSampleData").trigger()
    automatic = yield from window("automatic map")
    sample = {key: automatic.createProcessingParameters()[key] for key in ("INPUT", "FIELD", "DEM")}
    yield from mouse.press(automatic, "Close")

    dialog = processing.createAlgorithmDialog("geosmooth:variogram", sample)
    dialog.show()
    dialog.setGeometry(100, 0, 1000, 960)
    dialog.findChild(QSplitter, "splitter").setSizes([700, 300])
    variogram_log = yield from run(mouse, dialog)
    yield from photograph(dialog, Path(pictures) / "qgis_variogram.png")
    yield from mouse.press(dialog, "Open in Kriging")
    kriging_log = yield from run(mouse, (yield from window("kriging")))
    return {"variogram": variogram_log, "kriging": kriging_log, "panel": layers_panel()}
