"""The parameters that give covariates other than the DEM, and a secondary value."""

from __future__ import annotations

from dataclasses import dataclass

from qgis.core import QgsProcessingException

from ..declared import argument
from ..layers.raster_input import data_bands, plain_file, write_raster
from ..layers.vector_input import column_name
from .layer_options import Field, Fields, FileOrFolder, NamedRasters, Points, Polygons, Raster
from .options import Choice, Words
from .run import Run


@dataclass(frozen=True)
class _Stack(Raster):
    """A raster layer whose every band is a covariate. If it must be copied, each band gets its own file."""

    def arguments(self, run: Run) -> list[str]:
        layer = run.get("RasterLayer", self.key)
        if layer is None:
            return []
        if path := plain_file(layer):
            return [argument(self.name, path)]
        arguments = []
        for band in data_bands(layer):
            copy = run.scratch_path(f"layer_{self.key}_{band}.tif", layer.name())
            write_raster(layer, copy, run.context, run.feedback, band)
            # QGIS calls a band "Band 1", followed by any description.
            name = layer.bandName(band).partition(": ")[2] or f"{layer.name()}_{band}"
            arguments.append(argument("covariate", f"{name.replace('=', ' ')}={copy.name}"))
        return arguments


@dataclass(frozen=True)
class _ClassRasters(NamedRasters):
    """Raster layers whose numbers are classes."""

    def arguments(self, run: Run) -> list[str]:
        return [word for value in self.values(run) for word in _as_categories(*value.split("=", 1))]


@dataclass(frozen=True)
class _ClassPolygons(Polygons):
    """A polygon layer, of which one field holds classes."""

    def arguments(self, run: Run) -> list[str]:
        fields = _CLASS_FIELD.values(run)
        if run.get("Source", self.key) is None:
            return []
        if not fields:
            raise QgsProcessingException(
                f"{run.label(self.key)} needs a field in {run.label(_CLASS_FIELD.key)}."
            )
        export = self.export(run, *fields, keep=False)
        return _as_categories(column_name(fields[0]), export.path.name)


def _as_categories(name: str, file: str) -> list[str]:
    return [argument("covariate", f"{name}={file}"), argument("categorical", name)]


_CLASS_FIELD = Field(
    "CLASS_FIELD",
    "Field of those polygons",
    "The field that names each polygon's class.",
    sets="",
    parent="CLASS_POLYGONS",
)
_FIELDS = Fields(
    "COVARIATE_FIELDS",
    "Explanatory fields",
    "Fields that the points and the places to predict both have. Text is taken as classes. "
    "A map also needs a raster of the same name.",
    sets="covariate",
)
_CATEGORICAL = Words(
    "CATEGORICAL",
    "Names of bands or fields that are classes",
    "For numbers that are codes, in the folder, the bands or the fields above. Such as: geology; land_use",
)
_ELEVATION = Field(
    "ELEVATION",
    "Field with the points' own heights",
    "The fit uses these in place of the DEM's, which may be far off for a station in a narrow valley. "
    "Predict at points needs no DEM if the places have this field too.",
)
SOURCES = (
    FileOrFolder(
        "COVARIATE_FOLDER", "Folder of explanatory rasters", "Every band of each is used.", sets="covariates"
    ),
    _Stack("COVARIATE_BANDS", "Explanatory raster with many bands", "Every band is used.", sets="covariates"),
    _ClassRasters(
        "CLASS_RASTERS",
        "Rasters of classes",
        "Such as geology or land cover, stored as codes.",
        sets="covariate",
    ),
    _ClassPolygons(
        "CLASS_POLYGONS",
        "Polygons of classes",
        "Such as soil units. There is no result outside the polygons.",
        sets="covariate",
    ),
    _CLASS_FIELD,
    _FIELDS,
    _CATEGORICAL,
    _ELEVATION,
)
TERRAIN = Choice(
    "TERRAIN",
    "Terrain from the DEM",
    "Whether the automatic method also tries position on the slope, exposure and height above the valley.",
    labels={"": "Try it", "none": "Use the height alone"},
)
SECONDARY = Fields(
    "SECONDARY",
    "Secondary fields, for cokriging",
    "Related values that were measured at more or other points. Points that have only these then count.",
)


def covariate_fields(run: Run, layer: Points) -> list[str]:
    """Return those of the covariates' fields that the layer has."""
    return layer.fields_among(run, [*_FIELDS.values(run), *_ELEVATION.values(run), *_CATEGORICAL.values(run)])
