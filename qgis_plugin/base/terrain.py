"""The base classes of the algorithms that make a map from points, LiDAR or a raster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from qgis.core import QgsProcessingException, QgsProcessingParameterCrs, QgsProcessingParameterDefinition

from ..declared import argument
from ..layers.crs import with_definition
from ..layers.vector_input import Export
from . import shared
from .fitting import FIELD, HOW_TO_CLEAR
from .layer_options import FileOrFolder, Measurements, Raster, UsualSource
from .mapping import MapAlgorithm
from .options import POINTS, Choice, Option, Switch, Text
from .run import Run


@dataclass(frozen=True)
class _Crs(Option):
    def definition(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterCrs(self.key, self.label, optional=True)

    def values(self, run: Run) -> list[str]:
        crs = with_definition(run.get("Crs", self.key))
        return [crs.toWkt()] if crs.isValid() else []


@dataclass(frozen=True)
class _UsualPoints(Measurements):
    def definition(self) -> QgsProcessingParameterDefinition:
        return UsualSource(self.key, self.label, list(self.geometries))


_POINTS = _UsualPoints(
    POINTS, "Points", "The measurements or contour lines, unless you give LiDAR or a raster below.", sets=""
)
# LiDAR is a path and not a layer, since QGIS may be built without point clouds.
_FILE = FileOrFolder(
    "LIDAR",
    "Or a LiDAR file, in place of points",
    "LAS or LAZ. Its heights are mapped, without the withheld points.",
    sets="",
    file_filter="LiDAR (*.las *.laz *.LAS *.LAZ)",
)
_FOLDER = FileOrFolder("LIDAR_FOLDER", "Or a folder of LiDAR tiles", "All of them make one map.", sets="")
_RASTER = Raster(
    "RASTER",
    "Or a raster, in place of points",
    "A DEM to smooth, fill or resample. Its first band is used.",
    sets="",
)
_CLASSES = Text("CLASSES", "LiDAR classes", "Such as 2,6 for ground and buildings. Unset, all.")
_CRS = _Crs("LIDAR_CRS", "CRS of the LiDAR", "For files that do not state theirs.", sets="crs")
_ADVANCED = (
    _FOLDER,
    _CLASSES,
    Choice(
        "RETURNS",
        "LiDAR returns",
        "First returns show the canopy and roofs, and last ones what lies beneath.",
        labels={"": "All", "first": "First", "last": "Last", "single": "Single"},
    ),
    _CRS,
    Choice(
        "FILL",
        "Voids of the raster to fill",
        "Nodata that joins the raster's rim, such as the sea, is not enclosed.",
        labels={"": "Enclosed ones", "all": "All", "none": "None"},
    ),
    Switch("KEEP_MEASURED", "Only fill the voids", "The raster's other cells keep their values."),
)


class AnySourceAlgorithm(MapAlgorithm):
    """A map algorithm that takes points, LiDAR or a raster as its input."""

    source_options: ClassVar[Sequence[Option]] = (_POINTS, FIELD, shared.USE_Z, _FILE, _RASTER)
    advanced_options = (*_ADVANCED, *shared.GRID_ADVANCED, shared.ALL_RESIDUALS)

    def source(self, run: Run, keep: bool) -> tuple[str, Export | None]:
        given = [option for option in (_FILE, _FOLDER, _RASTER) if run.is_given(option.key)]
        if not given:
            if not run.is_given(POINTS):
                raise QgsProcessingException("Choose points, a LiDAR file or a raster.")
            return super().source(run, keep)
        labels = " and ".join(run.label(option.key) for option in given)
        if len(given) > 1:
            raise QgsProcessingException(f"{labels} are set. Keep one.")
        if run.is_given(FIELD.key) or (run.is_given(POINTS) and shared.USE_Z.is_on(run)):
            for_points = run.label(FIELD.key if run.is_given(FIELD.key) else shared.USE_Z.key)
            raise QgsProcessingException(
                f"{for_points} is for points, but {labels} is set too. Clear one. Elevation that explains "
                f"the points' values goes in {run.label(shared.DEM.key)}. {HOW_TO_CLEAR}"
            )
        run.parameters.pop(POINTS, None)  # The dialog chooses a point layer whenever the project has one.
        self.check_ready(run)
        return given[0].values(run)[0], None

    def arguments(self, run: Run) -> list[str]:
        layer = run.get("RasterLayer", _RASTER.key)
        return [*super().arguments(run), *([] if layer is None else [argument("value", layer.name())])]

    def active_options(self, run: Run) -> list[Option]:
        unused: list[Option] = [] if run.is_given(POINTS) else [FIELD]
        if not (run.is_given(_FILE.key) or run.is_given(_FOLDER.key)):
            unused.append(_CRS)
        return [option for option in super().active_options(run) if option not in unused]


class TerrainAlgorithm(AnySourceAlgorithm):
    """An algorithm that is mostly used on LiDAR and DEMs."""

    source_options = (_POINTS, FIELD, shared.USE_Z, _FILE, _CLASSES, _RASTER)
    residuals_by_default = False  # There may be millions of points.
    pictures = {"DIAGNOSTICS": ("Diagnostics plot", "diagnostics.png")}  # noqa: RUF012

    def _advanced(self) -> list[Option]:
        return [option for option in super()._advanced() if option is not _CLASSES]
