"""The styles of contour lines, and of bands and zones."""

from __future__ import annotations

from dataclasses import dataclass

from qgis.core import (
    QgsGraduatedSymbolRenderer,
    QgsPalLayerSettings,
    QgsRendererRange,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)

from .styles import Plain, symbol_for, value_colours


class LabelledLines:
    """Thin lines, with each one's level written along it."""

    def apply(self, layer: QgsVectorLayer) -> None:
        Plain({"line_color": "#222222", "line_width": "0.2"}).apply(layer)
        labels = QgsPalLayerSettings()
        labels.fieldName, labels.placement = "level", QgsPalLayerSettings.Placement.Line
        text = labels.format()
        text.setSize(8)
        text.buffer().setEnabled(True)
        text.buffer().setSize(0.6)
        labels.setFormat(text)
        layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
        layer.setLabelsEnabled(True)


@dataclass(frozen=True)
class Bands:
    """A colour for each value of a `field`, from the ramp of a map. `label` words it from the attributes."""

    field: str
    label: str

    def apply(self, layer: QgsVectorLayer) -> None:
        rows = (dict(zip(layer.fields().names(), each.attributes())) for each in layer.getFeatures())
        labels = sorted({row[self.field]: self.label.format(**row) for row in rows}.items())
        classes = []
        for (value, label), colour in zip(labels, value_colours(len(labels))):
            symbol = symbol_for(layer, {"color": colour, "outline_color": "#333333", "outline_width": "0.1"})
            classes.append(QgsRendererRange(value, value, symbol, label))
        layer.setRenderer(QgsGraduatedSymbolRenderer(self.field, classes))
