"""The styles of the result layers. All colour ramps can be read with any common kind of colour blindness."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from qgis.core import (
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

# Spelt out, since users may remove ramps from their style library: viridis and magma by Stéfan van der
# Walt and Nathaniel Smith, and RdBu by Cynthia Brewer.
_VALUES = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725")
_ERRORS = ("#fcfdbf", "#fc8961", "#b73779", "#51127c", "#000004")
_DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
# The most rows and columns of a raster that are sampled to find its extremes, and its percentiles.
_SIDE_FOR_EXTREMES, _SIDE_FOR_SHARES = 500, 150
_OUTER_SHARE = 0.02  # The share of a bound's cells, at each end, that the colour scale ignores.


class Style(Protocol):
    """The look of a result layer."""

    def apply(self, layer: Any) -> None: ...


@dataclass(frozen=True)
class Stretch:
    """The colours of a raster's `band`, from `low` to `high`. Values beyond take the colour at that end."""

    colours: Sequence[str]
    low: float
    high: float
    band: int = 1

    def apply(self, layer: QgsRasterLayer) -> None:
        shader = QgsColorRampShader(self.low, self.high, _ramp(self.colours))
        values = _spaced(self.low, self.high, len(self.colours))
        shader.setColorRampItemList(
            [
                QgsColorRampShader.ColorRampItem(value, QColor(colour), f"{value:.6g}")
                for value, colour in zip(values, self.colours)
            ]
        )
        raster_shader = QgsRasterShader(self.low, self.high)
        raster_shader.setRasterShaderFunction(shader)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), self.band, raster_shader)
        renderer.setClassificationMin(self.low)
        renderer.setClassificationMax(self.high)
        layer.setRenderer(renderer)


@dataclass(frozen=True)
class Residuals:
    """Classes that mirror each other around zero, in steps of about half the typical error.

    The seven columns of the residuals come last, or else before so many `later_columns`.
    """

    rmse: float
    later_columns: int = 0

    def apply(self, layer: QgsVectorLayer) -> None:
        # By position, because a Shapefile shortens "cv_residual".
        field = layer.fields().count() - self.later_columns - 4
        step = float(f"{self.rmse / 2:.1g}") or 1.0
        widest = max(abs(layer.minimumValue(field) or 0), abs(layer.maximumValue(field) or 0))
        edges = [step, 2 * step, 4 * step, max(_rounded_limits(0, widest)[1], 6 * step)]
        sizes = (3.4, 2.8, 2.3, 1.8, 2.3, 2.8, 3.4)
        _graduate(layer, field, [-edge for edge in edges[::-1]] + edges, _DIVERGING, sizes)


@dataclass(frozen=True)
class Predictions:
    """Features coloured by prediction, with the colour ramp of a map.

    `columns` is the number of result columns. They come last, and the first of them is used.
    """

    columns: int

    def apply(self, layer: QgsVectorLayer) -> None:
        field = layer.fields().count() - self.columns
        ends = layer.minimumValue(field), layer.maximumValue(field)
        if all(isinstance(end, float) and abs(end) < 1e300 for end in ends):
            _graduate(layer, field, _spaced(*_rounded_limits(*ends), 6), _VALUES[::2], [2.6] * 5)


@dataclass(frozen=True)
class Plain:
    """One symbol for all features, from the properties of QGIS's simple marker, line or fill."""

    properties: Mapping[str, str]

    def apply(self, layer: QgsVectorLayer) -> None:
        layer.setRenderer(QgsSingleSymbolRenderer(symbol_for(layer, self.properties)))


_CLEAR = "#00ffffff"  # White, with no opacity.
PROBABILITY = Stretch(_DIVERGING, 0.0, 1.0)
CHANCES, DOUBTS = Stretch(_VALUES, 0.0, 1.0), Stretch(_ERRORS, 0.0, 1.0)
DIRECTIONS = Stretch(("#333333", _DIVERGING[0], _DIVERGING[3], _DIVERGING[-1], "#333333"), 0.0, 360.0)


def map_stretches(rasters: Mapping[str, Path], bands: Sequence[int] = (1,)) -> dict[str, Stretch]:
    """Return the colour scale of a map's prediction, bounds and standard error, by their output ids."""
    bounds = [rasters[key] for key in ("LOWER", "UPPER") if key in rasters]
    stretches = dict.fromkeys(rasters, shared_stretch(rasters["PREDICTION"], bounds, bands))
    if "STD_ERROR" in rasters:
        stretches["STD_ERROR"] = error_stretch(rasters["STD_ERROR"], bands)
    return stretches


def shared_stretch(middle: Path, bounds: Iterable[Path], bands: Sequence[int] = (1,)) -> Stretch:
    """Return one colour scale for these `bands` of a raster and its bounds, which shows the first of them.

    The scale spans all of `middle`, and the `bounds` without their outer 2%, which large gaps in the data
    would skew.
    """
    ends = [end for path in bounds for end in _value_range(path, _OUTER_SHARE, bands)]
    return Stretch(_VALUES, *_rounded_limits(*_value_range(middle, 0, bands), *ends), bands[0])


def error_stretch(path: Path, bands: Sequence[int] = (1,)) -> Stretch:
    """Return a colour scale from light to dark that spans the raster's values."""
    return Stretch(_ERRORS, *_rounded_limits(*_value_range(path, 0, bands)), bands[0])


def around_zero(path: Path) -> Stretch:
    """Return a colour scale that parts at zero, or that of a map if the raster has only one sign."""
    ends = _value_range(path, 0)
    low, high = _rounded_limits(*ends)
    return (
        Stretch(_DIVERGING, -max(-low, high), max(-low, high))
        if min(ends, default=0) < 0
        else Stretch(_VALUES, low, high)
    )


def value_colours(count: int) -> list[str]:
    """Return so many colours from the ramp of a map."""
    return [_ramp(_VALUES).color(at).name() for at in _spaced(0, 1, max(count, 2))]


def marks(path: Path, bands: Sequence[int] = (1,)) -> Stretch:
    """Return a colour scale for counts, which is clear at zero so that the map beneath shows."""
    return Stretch((_CLEAR, *_ERRORS[2:]), 0.0, max(_value_range(path, 0, bands)[1], 1.0), bands[0])


def symbol_for(layer: QgsVectorLayer, properties: Mapping[str, str]) -> QgsSymbol:
    """Return a simple marker, line or fill, as the layer's geometry needs."""
    kind = type(QgsSymbol.defaultSymbol(layer.geometryType()))
    return kind.createSimple(dict(properties))


def _value_range(path: Path, outer_share: float, bands: Sequence[int] = (1,)) -> list[float]:
    """Return a raster's low and high value, ignoring `outer_share` of the cells at each end.

    The list is empty if there is no data. The values come from a sample of the cells, since QGIS's histogram
    fails on a constant raster.
    """
    layer = QgsRasterLayer(str(path), "", "gdal")
    side = _SIDE_FOR_SHARES if outer_share else _SIDE_FOR_EXTREMES
    side = math.ceil(side / math.sqrt(len(bands)))
    width, height, values = min(layer.width(), side), min(layer.height(), side), []
    for band in bands:
        block = layer.dataProvider().block(band, layer.extent(), width, height)
        values += list(filter(math.isfinite, array("f", bytes(block.data()))))
    if not values:
        return []
    if not outer_share:
        return [min(values), max(values)]
    values.sort()
    outer = int(outer_share * len(values))
    return [values[outer], values[-1 - outer]]


def _rounded_limits(*values: float) -> tuple[float, float]:
    """Return two different round numbers that enclose the values."""
    low, high = min(values, default=0), max(values, default=0)
    if high - low <= 1e-6 * abs(high):
        low, high = low - (abs(low) / 100 or 1), high + (abs(high) / 100 or 1)
    digits = -math.floor(math.log10((high - low) / 4))
    step = 10.0**-digits / 2
    return round(math.floor(low / step) * step, digits + 1), round(math.ceil(high / step) * step, digits + 1)


def _spaced(low: float, high: float, count: int) -> list[float]:
    """Return `count` evenly spaced values from `low` to `high`."""
    return [low + (high - low) * position / (count - 1) for position in range(count)]


def _ramp(colours: Sequence[str]) -> QgsGradientColorRamp:
    stops = [QgsGradientStop(at, QColor(colour)) for at, colour in zip(_spaced(0, 1, len(colours)), colours)]
    return QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1]), False, stops[1:-1])


def _graduate(
    layer: QgsVectorLayer, field: int, edges: Sequence[float], colours: Sequence[str], sizes: Sequence[float]
) -> None:
    """Give the layer a graduated renderer on `field`, with one class between each pair of `edges`."""
    classes = []
    for low, high, colour, size in zip(edges, edges[1:], colours, sizes):
        properties = {"color": colour, "size": str(size), "outline_color": "#333333", "outline_width": "0.2"}
        label = f"{round(low, 12):.8g} to {round(high, 12):.8g}"
        classes.append(QgsRendererRange(low, high, symbol_for(layer, properties), label))
    renderer = QgsGraduatedSymbolRenderer(layer.fields().at(field).name(), classes)
    renderer.setSourceColorRamp(_ramp(colours))
    layer.setRenderer(renderer)
