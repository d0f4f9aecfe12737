"""The sample data that come with the plugin: Colorado's weather stations and elevation."""

from __future__ import annotations

import shutil
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer

from . import about
from .runtime.environment import profile_folder


def load_sample_data(iface: Any) -> dict[str, Any]:
    """Add the sample layers to the project, and return the parameters that map them."""
    # The layers read copies, so that a saved project outlasts an upgrade of the plugin.
    folder = profile_folder() / "geosmooth_sample_data"
    folder.mkdir(exist_ok=True)
    for file in about.SAMPLE_DATA.iterdir():
        if not (folder / file.name).exists():
            shutil.copyfile(file, folder / file.name)
    dem = QgsRasterLayer(str(folder / "colorado_dem.tif"), "Colorado elevation")
    table = (folder / "colorado_temperature.csv").as_uri()
    stations = QgsVectorLayer(
        f"{table}?xField=lon&yField=lat&crs=EPSG:4326", "Colorado stations", "delimitedtext"
    )
    for layer in (dem, stations):
        QgsProject.instance().addMapLayer(layer, False)
        QgsProject.instance().layerTreeRoot().insertLayer(0, layer)
    iface.setActiveLayer(stations)
    iface.zoomToActiveLayer()
    return {"INPUT": stations, "FIELD": "temperature", "DEM": dem}
