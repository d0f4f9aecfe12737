"""Writing a QGIS feature source to a GeoPackage that geosmooth can read.

QGIS's own export for external programs passes an unfiltered file on as it is, so it misses unsaved edits,
joins, virtual fields and a CRS set in the project; and it drops features whose "fid" repeats.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDateTime

from ..runtime.child import check_cancelled
from .crs import with_definition

ROW = "geosmooth_row"
_RESERVED_COLUMNS = (ROW, "geosmooth_fid", "geosmooth_geometry", "geometry")
# Locations count as repeated if the first _FEATURES_PROBED features average at least _REPEAT_RATIO to a
# location.
_FEATURES_PROBED, _REPEAT_RATIO = 50_000, 1.2
# So many further fields are exported, or fewer of a larger layer without repeats, which is slow to copy.
_MOST_FURTHER_FIELDS, _FEWEST_FURTHER_FIELDS = 50, 4
# geosmooth repairs polygons and counts empty geometries itself.
_UNCHECKED = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks


def column_name(field: str) -> str:
    """Return the field's column name in the exported file. A reserved name gains `_input`."""
    return f"{field}_input" if field.lower() in _RESERVED_COLUMNS else field


@dataclass(frozen=True)
class Export:
    """A layer that has been written to the file `path`.

    `features` holds the original features, if they were kept. The file's column `ROW` is the position in that
    list, by which results are joined back. `columns` counts the exported fields, including `ROW`.
    """

    path: Path
    source: QgsProcessingFeatureSource
    features: list[QgsFeature]
    columns: int


def _field_of_type(kind: str, name: str = "field") -> QgsField:
    """Return a new field. A memory layer makes it, since QgsField's constructor changed in QGIS 3.38."""
    return QgsVectorLayer(f"None?field={name}:{kind}", "", "memory").fields().at(0)


def _as_shown(value: Any) -> Any:
    """Return a time as the text that QGIS shows. A GeoPackage would turn it into UTC, and so shift days."""
    return value.toString("yyyy-MM-ddTHH:mm:ss") if isinstance(value, QDateTime) else value


def _places_repeat(source: QgsProcessingFeatureSource) -> bool:
    """Return whether many of the layer's first features share their location with another."""
    request = QgsFeatureRequest().setNoAttributes().setLimit(_FEATURES_PROBED)
    places = [bytes(feature.geometry().asWkb()) for feature in source.getFeatures(request, _UNCHECKED)]
    return len(places) >= _REPEAT_RATIO * len(set(places))


def further_fields(source: QgsProcessingFeatureSource, chosen: Sequence[str]) -> list[str]:
    """Return the number, date and text fields nearest the first `chosen` one, unless their names clash."""
    name_counts = Counter(column_name(name).casefold() for name in source.fields().names())
    text_type = _field_of_type("string").type()
    plain = [
        field.name()
        for field in source.fields()
        if (field.isNumeric() or field.isDateOrTime() or field.type() == text_type)
        and name_counts[column_name(field.name()).casefold()] == 1
    ]
    middle = source.fields().indexOf(chosen[0]) if chosen else 0
    plain.sort(key=lambda name: abs(source.fields().indexOf(name) - middle))
    takes_many = source.featureCount() <= _FEATURES_PROBED or _places_repeat(source)
    return plain[: _MOST_FURTHER_FIELDS if takes_many else _FEWEST_FURTHER_FIELDS + 1]


def write_features(
    source: QgsProcessingFeatureSource,
    path: Path,
    feedback: QgsProcessingFeedback,
    names: Sequence[str],
    keep: bool,
) -> Export:
    """Write the geometries and the named fields to `path`. With `keep`, also hold the features in memory."""
    fields = QgsFields()
    fields.append(_field_of_type("integer", ROW))
    positions = sorted({source.fields().indexOf(name) for name in names if name})
    for position in positions:
        field, name = source.fields().at(position), source.fields().at(position).name()
        if field.type() == _field_of_type("datetime").type():
            field = _field_of_type("string")
        field.setName(column_name(name))
        field.setLength(0)
        field.setPrecision(0)  # The writer would round to it.
        fields.append(field)
    request = QgsFeatureRequest() if keep else QgsFeatureRequest().setSubsetOfAttributes(positions)
    writer, features, copy = _writer(path, fields, source), [], QgsFeature(fields)
    try:
        for row, feature in enumerate(source.getFeatures(request, _UNCHECKED)):
            check_cancelled(feedback)
            copy.setGeometry(feature.geometry())
            copy.setAttributes([row, *(_as_shown(feature.attribute(at)) for at in positions)])
            if not writer.addFeature(copy, QgsFeatureSink.Flag.FastInsert):
                raise _copy_error(source, writer)
            if keep:
                features.append(feature)
    finally:
        del writer  # That closes the file.
    return Export(path, source, features, fields.count())


def _writer(path: Path, fields: QgsFields, source: QgsProcessingFeatureSource) -> QgsVectorFileWriter:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    options.layerOptions = ["SPATIAL_INDEX=NO", "FID=geosmooth_fid", "GEOMETRY_NAME=geosmooth_geometry"]
    kind = QgsWkbTypes.dropM(source.wkbType())
    writer = QgsVectorFileWriter.create(
        str(path), fields, kind, with_definition(source.sourceCrs()), QgsCoordinateTransformContext(), options
    )
    if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
        raise _copy_error(source, writer)
    return writer


def _copy_error(source: QgsProcessingFeatureSource, writer: QgsVectorFileWriter) -> QgsProcessingException:
    return QgsProcessingException(
        f"The layer “{source.sourceName()}” cannot be copied to the temporary folder: {writer.errorMessage()}"
    )
