"""The styles of the results for each kind of value: numbers, directions, presence and classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsProperty,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from . import styles
from .many_styles import StyleForEachField

_RESIDUAL_COLUMNS = 6  # From observed to outlier.
_OUTLINE = {"outline_color": "#333333", "outline_width": "0.2"}


@dataclass(frozen=True)
class ClassRaster:
    """The name and colour of each of the summary's `classes`."""

    classes: Sequence[Mapping[str, Any]]

    def apply(self, layer: QgsRasterLayer) -> None:
        entry = QgsPalettedRasterRenderer.Class
        entries = [entry(each["code"], QColor(each["colour"]), each["name"]) for each in self.classes]
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, entries))


@dataclass(frozen=True)
class ClassPoints:
    """Points in the colours of the `classes`, by the first of their last `columns`."""

    classes: Sequence[Mapping[str, Any]]
    columns: int

    def apply(self, layer: QgsVectorLayer) -> None:
        field = layer.fields().at(layer.fields().count() - self.columns)
        categories = [
            QgsRendererCategory(
                each["code"] if field.isNumeric() else each["name"],
                QgsMarkerSymbol.createSimple({"color": each["colour"], "size": "2.4", **_OUTLINE}),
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
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def raster_looks(rasters: Mapping[str, Path], summary: Mapping[str, Any]) -> dict[str, styles.Style]:
    """Return the style of each of a map's rasters, by output id."""
    if summary["kind"] == "class":
        classes = summary["classes"]
        by_class = {each["name"]: replace(styles.CHANCES, band=band) for band, each in enumerate(classes, 1)}
        return {
            "PREDICTION": ClassRaster(classes),
            "PROBABILITY": StyleForEachField(by_class),
            "UNCERTAINTY": styles.DOUBTS,
        }
    looks: dict[str, styles.Style] = dict(styles.map_stretches(rasters))
    if fixed := {"direction": styles.DIRECTIONS, "presence": styles.CHANCES}.get(summary["kind"]):
        looks |= {key: fixed for key in rasters if key != "STD_ERROR"}
    return looks


def residual_look(summary: Mapping[str, Any]) -> styles.Style:
    """Return the style of the residuals. Points with a class show that class, to compare with the map."""
    if summary["kind"] == "class":
        return ClassPoints(summary["classes"], _RESIDUAL_COLUMNS)
    return styles.Residuals(summary["cv"]["rmse"])


def prediction_look(summary: Mapping[str, Any]) -> styles.Style:
    """Return the style of predicted points, whose result columns come last."""
    if summary.get("kind") == "class":  # The class, its uncertainty and each chance.
        return ClassPoints(summary["classes"], 2 + len(summary["classes"]))
    columns = 4 if summary["interval"] else 1  # The prediction, and any bounds and standard error.
    if summary.get("dimension") == "field":
        columns *= len(summary["maps"])
    return Arrows(columns) if summary.get("kind") == "direction" else styles.Predictions(columns)
