"""The styles of layers that hold many maps: dates that follow the time slider, or a band for each field."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qgis.core import (
    Qgis,
    QgsDateTimeRange,
    QgsMapLayer,
    QgsRasterLayer,
    QgsRasterLayerTemporalProperties,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, Qt

from .styles import Style

BANDS_FOLLOW_TIME = hasattr(QgsRasterLayerTemporalProperties, "setFixedRangePerBand")  # From QGIS 3.38.
_SECONDS_IN_A_DAY = 86_400
_MOST_BANDS_SAMPLED = 40  # The colour scale of a series spans so many evenly spaced dates.


@dataclass(frozen=True)
class BandsOverTime:
    """One `style` for all bands, each of which is shown from its time, in ISO form, until the next."""

    style: Style
    times: Sequence[str]

    def apply(self, layer: QgsRasterLayer) -> None:
        self.style.apply(layer)
        if not BANDS_FOLLOW_TIME:
            return
        # The time slider counts in UTC.
        starts = [QDateTime.fromString(f"{time}Z", Qt.DateFormat.ISODate) for time in self.times]
        last_step = starts[-2].secsTo(starts[-1]) if len(starts) > 1 else _SECONDS_IN_A_DAY
        ends = [*starts[1:], starts[-1].addSecs(last_step)]
        ranges = {
            band: QgsDateTimeRange(start, end, True, False)
            for band, (start, end) in enumerate(zip(starts, ends), 1)
        }
        properties = layer.temporalProperties()
        properties.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
        properties.setFixedRangePerBand(ranges)
        properties.setIsActive(True)


@dataclass(frozen=True)
class FeaturesOverTime:
    """A `style` for features that are each shown at their time. That field is followed by `later_fields`."""

    style: Style
    later_fields: int

    def apply(self, layer: QgsVectorLayer) -> None:
        self.style.apply(layer)
        field = layer.fields().at(layer.fields().count() - self.later_fields - 1)
        if field.isDateOrTime():  # A shapefile holds a time as text.
            properties = layer.temporalProperties()
            properties.setMode(Qgis.VectorTemporalMode.FeatureDateTimeInstantFromField)
            properties.setStartField(field.name())
            properties.setIsActive(True)


@dataclass(frozen=True)
class StyleForEachField:
    """A named style for each field or slice, for the layer's Styles menu. The first is in use."""

    by_name: Mapping[str, Style]

    def apply(self, layer: QgsMapLayer) -> None:
        manager = layer.styleManager()
        initial = manager.currentStyle()
        for position, (name, style) in enumerate(self.by_name.items()):
            if position:
                manager.addStyleFromLayer(name)
                manager.setCurrentStyle(name)
            else:
                manager.renameStyle(initial, name)
            style.apply(layer)
        manager.setCurrentStyle(next(iter(self.by_name)))


def map_names(summary: Mapping[str, Any]) -> list[str]:
    """Return the names of a run's dates, fields or slices."""
    return (
        list(summary["depth"]["slices"])
        if summary["depth"]
        else [each["name"] for each in summary.get("maps", ())]
    )


def for_all_maps(
    summary: Mapping[str, Any], looks_of: Callable[[Sequence[int]], Mapping[str, Style]]
) -> dict[str, Style]:
    """Return the style of each raster, by output id, whether it holds one map, or a band for each of many.

    `looks_of` returns the styles whose colours span the given bands, and which show the first of them.
    """
    if summary["depth"]:  # The slices share their colours.
        slices = dict(enumerate(map_names(summary), 1))
        looks: Mapping[str, Any] = looks_of(list(slices)[:: math.ceil(len(slices) / _MOST_BANDS_SAMPLED)])
        return {
            key: StyleForEachField({name: replace(look, band=band) for band, name in slices.items()})
            for key, look in looks.items()
        }
    if "maps" not in summary:
        return dict(looks_of([1]))
    bands = {band: each["name"] for band, each in enumerate(summary["maps"], 1) if each["cv"]}
    if summary["dimension"] == "field":
        by_name = {name: looks_of([band]) for band, name in bands.items()}
        keys = next(iter(by_name.values()))
        return {key: StyleForEachField({name: own[key] for name, own in by_name.items()}) for key in keys}
    looks = looks_of(list(bands)[:: math.ceil(len(bands) / _MOST_BANDS_SAMPLED)])
    times = [each["time"] for each in summary["maps"]]
    return {key: look if None in times else BandsOverTime(look, times) for key, look in looks.items()}
