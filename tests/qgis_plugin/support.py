"""Layers to feed the algorithms, and the command line as the judge of their results."""

import csv
import json
import os
import subprocess
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingFeedback, QgsVectorLayer

from tools.build_plugin import ROOT

DATA = ROOT / "sample_data"
COLORADO, DEM = DATA / "colorado_temperature.csv", DATA / "colorado_dem.tif"
TEMPORARY = "TEMPORARY_OUTPUT"
RASTERS = ("PREDICTION", "LOWER", "UPPER", "STD_ERROR")
EVERYTHING = dict.fromkeys([*RASTERS, "RESIDUALS"], TEMPORARY)
UTM = "EPSG:32613"
# A Python with geosmooth that the plugin did not make.
OTHER_PYTHON = os.environ["GEOSMOOTH_PYTHON"]


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__(False)
        self.lines, self.warnings, self.steps = [], [], []
        self.progressChanged.connect(self.steps.append)

    def pushInfo(self, text):
        self.lines.append(text)

    def pushConsoleInfo(self, text):
        self.lines.append(text)

    def pushCommandInfo(self, text):
        self.lines.append(text)

    def setProgressText(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatal=False):
        self.lines.append(text)

    @property
    def text(self):
        return "\n".join(self.lines)


def run(name, feedback=None, /, **parameters):
    from qgis import processing

    return processing.run(f"geosmooth:{name}", parameters, feedback=feedback or Log())


def command_line(*arguments):
    command = [OTHER_PYTHON, "-m", "geosmooth", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def delimited(path, x="x", y="y", crs=""):
    return QgsVectorLayer(
        f"{Path(path).as_uri()}?xField={x}&yField={y}&crs={crs}", "stations", "delimitedtext"
    )


def colorado():
    return delimited(COLORADO, "lon", "lat", "EPSG:4326")


def rows_of(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def memory(rows, fields=("v:double",), kind="Point", crs=UTM, name="wells"):
    """Each row is a geometry as WKT, then its attributes."""
    layer = QgsVectorLayer(
        f"{kind}?crs={crs}" + "".join(f"&field={field}" for field in fields), name, "memory"
    )
    features = []
    for wkt, *attributes in rows:
        features.append(QgsFeature(layer.fields()))
        features[-1].setGeometry(QgsGeometry.fromWkt(wkt))
        features[-1].setAttributes(attributes)
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def plane(x, y):
    return 5 + (x - 500_000) / 100 - (y - 4_000_000) / 250


def on_plane(count=30):
    """Rows for `memory` within 1 km of (500000, 4000000), which a trend surface recovers exactly."""
    places = np.random.default_rng(0).uniform(0, 1000, (count, 2)) + np.array([500_000, 4_000_000])
    return [(f"POINT({x} {y})", plane(x, y)) for x, y in places.tolist()]


def cells(path):
    raster = gdal.Open(str(path))
    return raster.ReadAsArray()


def transform(path):
    return gdal.Open(str(path)).GetGeoTransform()


def centres(path):
    west, width, _, north, _, height = transform(path)
    rows, columns = np.indices(cells(path).shape[-2:]) + 0.5
    return west + columns * width, north + rows * height


def column(layer, name):
    return [feature[name] for feature in layer.getFeatures()]


def children():
    """The command lines of the processes that this one has started and that still exist."""
    ids = " ".join(path.read_text() for path in Path("/proc/self/task").glob("*/children")).split()
    return [Path(f"/proc/{child}/cmdline").read_text() for child in ids]
