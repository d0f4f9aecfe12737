"""The provider, and the plugin that registers it."""

from __future__ import annotations

import inspect
import pkgutil
from importlib import import_module

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import about, algorithms
from .base.algorithm import Algorithm


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geosmooth"

    def name(self) -> str:
        return "geosmooth"

    def versionInfo(self) -> str:
        return about.version()

    def icon(self) -> QIcon:
        return QIcon(str(about.ICON))

    def svgIconPath(self) -> str:
        return str(about.ICON)

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def defaultRasterFileExtension(self) -> str:
        return "tif"

    def defaultRasterFileFormat(self) -> str:
        """What QGIS 4 asks in place of the two above."""
        return "GTiff"

    def loadAlgorithms(self) -> None:
        for found in pkgutil.iter_modules(algorithms.__path__):
            module = import_module(f"{algorithms.__name__}.{found.name}")
            for _, member in inspect.getmembers(module, inspect.isclass):
                if issubclass(member, Algorithm) and member.__module__ == module.__name__:
                    self.addAlgorithm(member())


class Plugin:
    """It has no window of its own, so it serves `qgis_process` as it does the desktop."""

    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        # By its id, because QGIS may have deleted the provider already when it shuts down.
        QgsApplication.processingRegistry().removeProvider("geosmooth")
        self._provider = None
