"""Arranging the QGIS window for screenshots, and reading what it shows."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDockWidget, QTextEdit, QToolBar
from qgis.utils import iface

from tools.desktop.mouse import Mouse, Steps, pause, wait_for

_TOOLBARS = ("mFileToolBar", "mMapNavToolBar", "mAttributesToolBar", "mPluginToolBar")


def tidy() -> None:
    """Keep only the Layers panel, the toolbox and the main toolbars."""
    window = iface.mainWindow()
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() in ("Layers", "ProcessingToolbox"))
    for bar in window.findChildren(QToolBar):
        if bar.parent() == window:
            bar.setVisible(bar.objectName() in _TOOLBARS)
    window.findChild(QDockWidget, "ProcessingToolbox").searchBox.setText("geosmooth")
    window.setGeometry(0, 0, 1400, 760)
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [400], Qt.Orientation.Horizontal)


def run(mouse: Mouse, dialog: Any) -> Steps:
    """Press Run in an algorithm's dialog, wait until it has finished, and return its log."""
    ended: list[bool] = []
    dialog.algorithmFinished.connect(lambda succeeded, _: ended.append(succeeded))
    yield from mouse.press(dialog, "Run")
    yield from wait_for(lambda: ended, 400)
    log, text = dialog.findChild(QTextEdit, "txtLog"), None
    while text != log.toPlainText():  # The summary is logged after the dialog has finished.
        text = log.toPlainText()
        yield from pause(0.5)
    return text


def layers_panel() -> list[Any]:
    """Return each top-level entry's name, with the name and tick of each layer in it."""
    return [
        [entry.name(), [[node.name(), node.isVisible()] for node in entry.children()]]
        for entry in QgsProject.instance().layerTreeRoot().children()
    ]
