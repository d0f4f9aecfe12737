"""A first map, as a user makes it: open the dialog, choose the layers, and press Run."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis import processing
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtWidgets import QDockWidget, QSplitter, QTextEdit, QToolBar
from qgis.utils import iface


def _wait(until: Callable[[], bool], seconds: float) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end and not until():
        QgsApplication.processEvents()
        time.sleep(0.02)


def _photograph(widget: Any, path: Path) -> None:
    _wait(lambda: False, 1.5)
    widget.grab().save(str(path))


def _tidy_window() -> None:
    window = iface.mainWindow()
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() in ("Layers", "ProcessingToolbox"))
    for bar in window.findChildren(QToolBar):
        if bar.parent() == window:
            bar.setVisible(bar.objectName() in ("mFileToolBar", "mMapNavToolBar", "mAttributesToolBar"))
    window.findChild(QDockWidget, "ProcessingToolbox").searchBox.setText("geosmooth")
    window.resize(1400, 660)
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [430], 1)


def main(data: str, pictures: str) -> dict[str, Any]:
    """Saves two screenshots, and returns the dialog's log and the Layers panel."""
    project, table = QgsProject.instance(), QUrl.fromLocalFile(f"{data}/colorado_temperature.csv").toString()
    dem = QgsRasterLayer(f"{data}/colorado_dem.tif", "elevation")
    stations = QgsVectorLayer(f"{table}?xField=lon&yField=lat&crs=EPSG:4326", "stations", "delimitedtext")
    for layer in (dem, stations):
        project.addMapLayer(layer)
    _tidy_window()

    chosen = {"INPUT": stations, "FIELD": "temperature", "DEM": dem}
    dialog = processing.createAlgorithmDialog("geosmooth:automaticmap", chosen)
    dialog.resize(960, 960)
    dialog.show()
    dialog.findChild(QSplitter, "splitter").setSizes([620, 340])
    _photograph(dialog, Path(pictures) / "qgis_dialog.png")
    ended: list[bool] = []
    dialog.algorithmFinished.connect(lambda succeeded, _: ended.append(succeeded))
    dialog.runButton().click()
    _wait(lambda: bool(ended), 300)
    _wait(lambda: False, 1)
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    dialog.close()

    for layer in (dem, stations):
        project.layerTreeRoot().findLayer(layer).setItemVisibilityChecked(False)
        project.layerTreeRoot().findLayer(layer).setExpanded(False)
    iface.messageBar().clearWidgets()
    iface.mapCanvas().setExtent(dem.extent())
    iface.mapCanvas().refresh()
    _photograph(iface.mainWindow(), Path(pictures) / "qgis_result.png")
    nodes = project.layerTreeRoot().findLayers()
    return {"log": log, "layers": [[node.name(), node.isVisible()] for node in nodes]}
