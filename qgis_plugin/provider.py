"""The Processing provider, and the plugin that registers it with QGIS."""

from __future__ import annotations

import inspect
import pkgutil
from importlib import import_module
from typing import Any

import qgis.core
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import about, algorithms
from .base.algorithm import Algorithm
from .desktop import Desktop


class Provider(QgsProcessingProvider):
    """The "geosmooth" group of the Processing Toolbox."""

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

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[Any]:
        """Return the formats for QGIS 4. Its releases differ in whether each is a tuple or has a class."""
        pair = getattr(qgis.core, "QgsProcessingFormatExtensionPair", lambda *both: both)
        return [pair("GTiff", extension) for extension in self.supportedOutputRasterLayerExtensions()]

    def defaultRasterFileExtension(self) -> str:
        return "tif"

    def defaultRasterFileFormat(self) -> str:
        """Return the default format. QGIS 4 calls this in place of the method above."""
        return "GTiff"

    def loadAlgorithms(self) -> None:
        """Add every algorithm class that a module of the `algorithms` package defines."""
        for module_info in pkgutil.iter_modules(algorithms.__path__):
            module = import_module(f"{algorithms.__name__}.{module_info.name}")
            for _, member in inspect.getmembers(module, inspect.isclass):
                if issubclass(member, Algorithm) and member.__module__ == module.__name__:
                    self.addAlgorithm(member())


class Plugin:
    """Registers the provider. On the desktop it also adds a menu and a toolbar button."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._desktop: Desktop | None = None
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        self._desktop = Desktop(self._iface)

    def unload(self) -> None:
        if self._desktop is not None:
            self._desktop.remove()
            self._desktop = None
        # Remove the provider by its id, because QGIS may have deleted the object already when it shuts down.
        QgsApplication.processingRegistry().removeProvider("geosmooth")
        self._provider = None
