"""The styles of the results for each kind of value: numbers, directions, presence and classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCentroidFillSymbolLayer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsProperty,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from . import styles
from .many_styles import FeaturesOverTime, StyleForEachField, for_all_maps, map_names

_RESIDUAL_COLUMNS = 7  # From observed to blunder.
_MOST_MAPS_NAMED = 30  # The chances of later maps are bands without a named style.
_OUTLINE = {"outline_color": "#333333", "outline_width": "0.2"}


@dataclass(frozen=True)
class ClassRaster:
    """The name and colour of each of the summary's `classes`, for one `band`."""

    classes: Sequence[Mapping[str, Any]]
    band: int

    def apply(self, layer: QgsRasterLayer) -> None:
        entry = QgsPalettedRasterRenderer.Class
        entries = [entry(each["code"], QColor(each["colour"]), each["name"]) for each in self.classes]
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), self.band, entries))


@dataclass(frozen=True)
class ClassPoints:
    """Points or polygons in the colours of the `classes`, by the first of their last `columns`."""

    classes: Sequence[Mapping[str, Any]]
    columns: int

    def apply(self, layer: QgsVectorLayer) -> None:
        field = layer.fields().at(layer.fields().count() - self.columns)
        categories = [
            QgsRendererCategory(
                each["code"] if field.isNumeric() else each["name"],
                styles.symbol_for(layer, {"color": each["colour"], "size": "2.4", **_OUTLINE}),
                each["name"],
            )
            for each in self.classes
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(field.name(), categories))


@dataclass(frozen=True)
class Arrows:
    """Arrows that point to the direction in the first of the last `columns`."""

    columns: int

    def apply(self, layer: QgsVectorLayer) -> None:
        field = layer.fields().at(layer.fields().count() - self.columns)
        symbol = QgsMarkerSymbol.createSimple({"name": "arrow", "color": "white", "size": "4", **_OUTLINE})
        symbol.setDataDefinedAngle(QgsProperty.fromField(field.name()))
        if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
            centres = QgsCentroidFillSymbolLayer()
            centres.setSubSymbol(symbol)
            symbol = styles.symbol_for(layer, {"style": "no", **_OUTLINE})
            symbol.appendSymbolLayer(centres)
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def raster_looks(rasters: Mapping[str, Path], summary: Mapping[str, Any]) -> dict[str, styles.Style]:
    """Return the style of each raster of one map or many, by output id, in the order of `rasters`."""
    looks = for_all_maps(summary, partial(_band_looks, rasters, summary))
    if summary["kind"] == "class":
        looks["PROBABILITY"] = _chances_look(summary)
    return {key: looks[key] for key in rasters}


def _band_looks(
    rasters: Mapping[str, Path], summary: Mapping[str, Any], bands: Sequence[int]
) -> dict[str, styles.Style]:
    band = bands[0]
    if summary["kind"] == "class":
        doubts = replace(styles.DOUBTS, band=band)
        return {"PREDICTION": ClassRaster(summary["classes"], band), "UNCERTAINTY": doubts}
    looks = styles.map_stretches(rasters, bands)
    if fixed := {"direction": styles.DIRECTIONS, "presence": styles.CHANCES}.get(summary["kind"]):
        looks |= {key: replace(fixed, band=band) for key in rasters if key != "STD_ERROR"}
    return {**looks, "EXCEEDANCE": replace(styles.PROBABILITY, band=band)}


def _chances_look(summary: Mapping[str, Any]) -> styles.Style:
    """Return a named style for each band of the chances: for each class, within each of any many maps."""
    prefixes = [f"{name}: " for name in map_names(summary)][:_MOST_MAPS_NAMED] or [""]
    names = (prefix + each["name"] for prefix in prefixes for each in summary["classes"])
    return StyleForEachField({name: replace(styles.CHANCES, band=band) for band, name in enumerate(names, 1)})


def residual_look(summary: Mapping[str, Any]) -> styles.Style:
    """Return the style of the residuals. Points with a class show that class, to compare with the map."""

    columns = _RESIDUAL_COLUMNS + bool(summary["censored"])  # Bounds add observed_is.

    def look(scores: Mapping[str, Any], later_columns: int = 0) -> styles.Style:
        if summary["kind"] == "class":
            return ClassPoints(summary["classes"], _RESIDUAL_COLUMNS + later_columns)
        return styles.Residuals(scores["rmse"], later_columns)

    if "maps" not in summary:
        return look(summary["cv"])
    if summary["dimension"] == "time":
        return FeaturesOverTime(look(summary["cv"]), columns)
    mapped = [each for each in summary["maps"] if each["cv"]]
    later = range(columns * (len(mapped) - 1), -1, -columns)
    return StyleForEachField({each["name"]: look(each["cv"], own) for each, own in zip(mapped, later)})


def prediction_look(summary: Mapping[str, Any], has_threshold: bool) -> styles.Style:
    """Return the style of predicted points or polygons, whose result columns come last."""
    fields = len(summary["maps"]) if summary.get("dimension") == "field" else 1
    if summary["kind"] == "class":  # The class, its uncertainty and each chance.
        return ClassPoints(summary["classes"], fields * (2 + len(summary["classes"])))
    # The prediction, any bounds and standard error, and any chance above the threshold.
    columns = fields * ((4 if summary["interval"] else 1) + has_threshold)
    return Arrows(columns) if summary["kind"] == "direction" else styles.Predictions(columns)
