"""Parameters that are layers, and reach the command line as files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
    QgsRasterLayer,
)

from ..declared import argument
from ..layers.raster_input import plain_file, write_raster
from ..layers.vector_input import Export, column_name, further_fields, write_features
from .options import POINTS, Option
from .run import Run, is_empty

_TYPES = QgsProcessing.SourceType
POINT, LINE, POLYGON = _TYPES.TypeVectorPoint, _TYPES.TypeVectorLine, _TYPES.TypeVectorPolygon


class _RequiredUnlessReplaced:
    """Makes a QGIS parameter one that the dialog shows as required, but that may be left empty.

    It is for a usual input that has a rare substitute, which QGIS could only label "[optional]". The
    algorithm checks that one of the two is given.
    """

    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext | None = None) -> bool:
        return is_empty(value) or bool(super().checkValueIsAcceptable(value, context))  # type: ignore[misc]


class UsualSource(_RequiredUnlessReplaced, QgsProcessingParameterFeatureSource):
    """The point layer of an algorithm that also takes LiDAR or a raster."""


class UsualField(_RequiredUnlessReplaced, QgsProcessingParameterField):
    """The value field of an algorithm that also takes heights."""


@dataclass(frozen=True)
class Points(Option):
    """A point layer. The algorithm calls `export`, and puts the file's name in its command."""

    optional: bool = False
    geometries: ClassVar[Sequence[Any]] = (POINT,)

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFeatureSource(
            self.key, self.label, list(self.geometries), optional=self.optional
        )

    def values(self, run: Run) -> list[str]:
        """Return no values, since the algorithm exports the layer itself and keeps the result."""
        return []

    def source(self, run: Run) -> QgsProcessingFeatureSource:
        """Return the layer's feature source, or raise an error if it cannot be opened."""
        source = run.get("Source", self.key)
        if source is None:
            raise QgsProcessingException(
                f"The layer for {run.label(self.key)} cannot be opened. Choose another."
            )
        return source

    def fields_among(self, run: Run, wanted: Sequence[str]) -> list[str]:
        """Return those of the wanted fields that the layer has, as it spells them."""
        fields = self.source(run).fields()
        return [fields.at(position).name() for position in map(fields.lookupField, wanted) if position >= 0]

    def export(self, run: Run, *fields: str, keep: bool = True) -> Export:
        """Write the geometries and `fields` to a GeoPackage in the run's scratch folder.

        With `keep`, the features also stay in memory, so that results can be joined to them.
        """
        source = self.source(run)
        path = run.scratch_path(f"layer_{self.key}.gpkg", source.sourceName())
        return write_features(source, path, run.feedback, fields, keep)


@dataclass(frozen=True)
class Measurements(Points):
    """The layer of measured points, or of lines such as contours."""

    geometries: ClassVar[Sequence[Any]] = (POINT, LINE)

    def export(self, run: Run, *fields: str, keep: bool = True) -> Export:
        """Export the layer with further fields, which may hold dates, units and qualifiers."""
        source = self.source(run)
        limits = self.fields_among(run, [run.get("String", key) for key in ("QUALIFIER", "DETECTION_LIMIT")])
        return super().export(run, *fields, *limits, *further_fields(source, fields), keep=keep)


@dataclass(frozen=True)
class Polygons(Points):
    """An optional polygon layer, which is passed as a GeoPackage."""

    optional: bool = True
    geometries: ClassVar[Sequence[Any]] = (POLYGON,)

    def values(self, run: Run) -> list[str]:
        return [] if run.get("Source", self.key) is None else [self.export(run, keep=False).path.name]


@dataclass(frozen=True)
class Field(Option):
    """A field of the layer `parent`. Text fields are offered too, since numbers often arrive as text."""

    parent: str = POINTS

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterField(self.key, self.label, None, self.parent, optional=True)

    def names(self, run: Run) -> list[str]:
        """Return the chosen field as the user wrote it, if there is one."""
        return [name] if (name := run.get("String", self.key)) else []

    def values(self, run: Run) -> list[str]:
        return [self._checked(run, name) for name in self.names(run)]

    def _checked(self, run: Run, name: str) -> str:
        """Return the field's name as the layer spells it, or raise an error if it has no such field."""
        source, field = run.get("Source", self.parent), run.label(self.key)
        if source is None:
            raise QgsProcessingException(f"{field} needs a layer in {run.label(self.parent)}.")
        position = source.fields().lookupField(name)
        if position < 0:
            numeric = ", ".join(each.name() for each in source.fields() if each.isNumeric()) or "none"
            raise QgsProcessingException(
                f'No field "{name}" in the layer “{source.sourceName()}”. Numeric fields: {numeric}. '
                f"Choose one with {field}."
            )
        return str(source.fields().at(position).name())

    def arguments(self, run: Run) -> list[str]:
        return [argument(self.name, column_name(name)) for name in self.values(run) if self.name]


@dataclass(frozen=True)
class Fields(Field):
    """Any number of fields of the points."""

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterField(
            self.key, self.label, None, self.parent, allowMultiple=True, optional=True
        )

    def names(self, run: Run) -> list[str]:
        value = run.parameters.get(self.key)
        if not run.is_given(self.key):
            return []
        return (
            list(map(str, value))
            if isinstance(value, (list, tuple))
            else run.get("String", self.key).split(";")
        )


@dataclass(frozen=True)
class FileOrFolder(Option):
    """An optional file that passes `file_filter`, or without a filter a folder."""

    file_filter: str = ""

    def definition(self) -> QgsProcessingParameterDefinition:
        behaviours = QgsProcessingParameterFile.Behavior
        behaviour = behaviours.File if self.file_filter else behaviours.Folder
        return QgsProcessingParameterFile(self.key, self.label, behaviour, "", None, True, self.file_filter)

    def values(self, run: Run) -> list[str]:
        return [str(Path(path).absolute())] if (path := run.get("File", self.key)) else []


@dataclass(frozen=True)
class Raster(Option):
    """An optional raster layer, which is passed as a file."""

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterRasterLayer(self.key, self.label, optional=True)

    def values(self, run: Run) -> list[str]:
        layer = run.get("RasterLayer", self.key)
        return [] if layer is None else [_raster_file(run, layer, self.key)]


@dataclass(frozen=True)
class NamedRasters(Option):
    """Any number of raster layers, each passed as NAME=FILE. The name is the layer's, made unique."""

    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterMultipleLayers(
            self.key, self.label, QgsProcessing.SourceType.TypeRaster, optional=True
        )

    def values(self, run: Run) -> list[str]:
        taken, values = {"", "elevation"}, []  # "elevation" is the name of the DEM's covariate.
        for position, layer in enumerate(run.get("LayerList", self.key), 1):
            name = layer.name().replace("=", " ")
            while name in taken:
                name += f" {position}"
            taken.add(name)
            values.append(f"{name}={_raster_file(run, layer, f'{self.key}_{position}')}")
        return values


def _raster_file(run: Run, layer: QgsRasterLayer, key: str) -> str:
    """Return the layer's own file if geosmooth can read it as it is, and otherwise write a copy."""
    if path := plain_file(layer):
        return str(path)
    copy = run.scratch_path(f"layer_{key}.tif", layer.name())
    write_raster(layer, copy, run.context, run.feedback)
    return copy.name
