"""Choosing a map's grid from the user's options and the data.

The grid is that of the `like` raster if one is given. Otherwise it covers the `extent`, or else the mask, or
else the data. Without a `cell_size`, the cells are those of an input raster, or those of a suitable DEM
(unless an `extent` is given), or else of a round size.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.windows import Window

from geosmooth.adapters.areas.datums import datum_warnings
from geosmooth.adapters.areas.mask import Mask, read_mask
from geosmooth.adapters.areas.nearness import DistanceLimit, convex_hull
from geosmooth.adapters.areas.shapes import area_in_crs
from geosmooth.adapters.areas.surveyed import surveyed_ground
from geosmooth.adapters.areas.voids import Voids
from geosmooth.adapters.files import source_paths
from geosmooth.adapters.geometry.crs import (
    METRES_PER_DEGREE,
    Floats,
    degrees_per_unit,
    is_geographic,
    parse_crs,
    reproject,
    reproject_near,
    same_crs,
)
from geosmooth.adapters.geometry.distance_frame import DistanceFrame
from geosmooth.adapters.geometry.extent import Extent
from geosmooth.adapters.geometry.grid import Grid, cell_count
from geosmooth.adapters.out_of_core.partition import VALUE
from geosmooth.adapters.out_of_core.store import Store
from geosmooth.adapters.rasters.cells import Cells
from geosmooth.adapters.rasters.raster import Raster, open_raster
from geosmooth.adapters.rules import Rules
from geosmooth.errors import CRSWarning, DataWarning, GeosmoothWarning, InputError, ParameterError
from geosmooth.options.maps import FILLS, GridChoice

# These three count the cells along the longer side of the map.
_DEFAULT_CELLS_ALONG = 500  # The default cell size gives at least this many.
_FEWEST_DEM_CELLS_ALONG = 50  # The grid of a coarser DEM is not used for the map.
_MOST_DEM_CELLS_ALONG = 4000  # The cells of a finer DEM are merged.
_LARGEST_COORDINATE = 1e100  # The squares of distances must not overflow.
_NEARLY_ALL = 0.95  # The corners of a grid that is surveyed to this share are not worth leaving empty.
_UNSURVEYED_NOTE = (
    "Ground outside the survey is left empty. To map it too, name the area with `extent` or `mask`."
)


@dataclass(frozen=True, eq=False)
class GridOptions(GridChoice):
    """The user's grid options, checked for invalid values and for conflicts."""

    def __post_init__(self) -> None:
        if self.fill not in (None, *FILLS):
            raise ParameterError(f"`fill` must be one of {', '.join(FILLS)}, not {self.fill!r}.")
        if self.extent_crs is not None and self.extent is None:
            raise ParameterError("`extent_crs` goes with `extent`. Give that too, or leave it out.")
        if self.keep_measured and (self.like is not None or self.cell_size is not None):
            raise ParameterError(
                "`keep_measured` needs the raster's own cells. Leave out `cell_size` and `like`."
            )
        if self.like is not None and (self.cell_size is not None or self.extent is not None):
            raise ParameterError("`like` sets the whole grid, so it cannot go with `cell_size` or `extent`.")
        for name in ("cell_size", "max_cells", "max_distance"):
            size = getattr(self, name)
            if size is not None and not (isinstance(size, Real) and 0 < float(size) < math.inf):
                raise ParameterError(f"`{name}` must be a number above zero, not {size!r}.")
        for name in ("cell_size", "max_distance"):
            if (getattr(self, name) or 0) > _LARGEST_COORDINATE:
                raise ParameterError(
                    f"`{name}` {getattr(self, name):g} reaches beyond any map. Give a smaller one."
                )
        if self.extent is not None:
            sides = list(self.extent)
            finite = len(sides) == 4 and all(isinstance(side, Real) and math.isfinite(side) for side in sides)
            if not (finite and sides[0] < sides[2] and sides[1] < sides[3]):
                raise ParameterError(
                    f"`extent` takes XMIN YMIN XMAX YMAX, each minimum below its maximum, not {sides}."
                )
            if max(map(abs, sides)) > _LARGEST_COORDINATE:
                raise ParameterError(f"`extent` {sides} reaches beyond any map. Give the area to be mapped.")

    @property
    def names_an_area(self) -> bool:
        given = self.like, self.extent, self.mask, self.max_distance
        return self.hull or any(each is not None for each in given)

    @property
    def files(self) -> tuple[Path, ...]:
        return source_paths(self.like, self.mask)


@dataclass(frozen=True, eq=False)
class MapSubject:
    """The data that a map is made from, as far as the choice of its grid depends on them.

    `x`, `y` and `crs` locate the points. `dem` is the first covariate raster, and `cells` is the input raster
    if the input is one. `rules` apply to reading the mask, and `frame` measures `max_distance`. With a
    `store`, the points are on disk, and `x` and `y` only outline them. `outline` is an area in the points'
    CRS that the map keeps to, and `land` one that it leaves out. A map that `keeps_to_survey` leaves
    unsurveyed ground empty, unless the user has named an area, as a raster does too.
    """

    x: Floats
    y: Floats
    crs: CRS | None
    dem: Raster | None
    cells: Cells | None = None
    rules: Rules = field(default_factory=Rules)
    frame: DistanceFrame | None = None
    store: Store | None = None
    outline: shapely.Geometry | None = None
    land: shapely.Geometry | None = None
    keeps_to_survey: bool = False
    ground: shapely.Geometry | None = None
    """The surveyed ground, if more is known of it than the points show."""


@dataclass(frozen=True, eq=False)
class MapArea:
    """The grid of a map, and the limits on which cells get a value.

    `mask` limits the map to polygons, `voids` says which nodata cells of an input raster are filled, and
    `nearness` limits the distance from the points. The `notes` are for the summary. `slices` is that option.
    """

    grid: Grid
    mask: Mask | None
    warnings: tuple[GeosmoothWarning, ...]
    voids: Voids | None = None
    nearness: DistanceLimit | None = None
    notes: tuple[str, ...] = ()
    slices: Any = None

    def covers(self, window: Window) -> NDArray[np.bool_]:
        """Return whether each cell of the window, row by row, should have a value."""
        inside = np.ones(window.width * window.height, dtype=bool)
        for limit in (self.mask, self.voids, self.nearness):
            if limit is not None and inside.any():
                inside &= limit.covers(self.grid, window)
        return inside


def choose_area(options: GridOptions, subject: MapSubject, default_max_cells: int) -> MapArea:
    """Return the map's grid and its limits. `default_max_cells` applies if `max_cells` is not set."""
    like = None if options.like is None else open_raster(options.like, "`like` raster")
    crs = (like.crs if like else None) or subject.crs
    warnings: list[GeosmoothWarning] = []
    if like is not None and (like.crs is None) != (subject.crs is None):
        lacking = like.name if like.crs is None else "the points"
        message = f"There is no CRS for {lacking}, so the points and `like` must share one."
        warnings.append(CRSWarning(message))
    if like is not None:
        points_extent = Extent.of(subject.x, subject.y, subject.crs)
        warnings += datum_warnings(like.name, like.crs, subject.crs, points_extent, subject.rules)
    data_extent = Extent.of(*reproject(subject.x, subject.y, subject.crs, crs), crs)
    if subject.cells is not None:
        data_extent = subject.cells.raster.extent.reprojected(subject.crs, crs)
    input_grid = _input_raster_grid(options, subject)
    voids = _voids(options, subject)
    grid = None if like is None else _raster_grid(like, crs)
    if options.extent is not None:
        asked = _asked_extent(options.extent, options.extent_crs, crs)
        if input_grid:
            grid = _aligned(input_grid, asked)
        else:
            grid = _grid_from_corner(asked, _cell_size(options, asked, subject), crs)
    mask = None
    if options.mask is not None:
        map_extent = data_extent if grid is None else grid.extent
        mask = read_mask(options.mask, options.mask_layer, crs, map_extent, subject.rules)
        warnings += mask.warnings
        if not _overlap(mask.extent, map_extent, crs):
            other = f"the points span {data_extent}" if grid is None else f"the grid spans {grid.extent}"
            raise InputError(
                f"{mask.name} misses the map: it spans {mask.extent}, and {other}. "
                "Check their coordinate systems, or give the area to map with `extent`."
            )
    if subject.outline is not None:
        outline = _in_crs(subject.outline, subject.crs, crs, data_extent)
        mask = Mask("The outline", outline if mask is None else outline.intersection(mask.area))
        if mask.area.is_empty:
            raise InputError("`mask` and `within` have no area in common.")
    if grid is None:
        area = data_extent if mask is None else mask.extent
        centred = mask is None and subject.cells is None
        if mask is None and input_grid is None and options.max_distance:
            area = _widened(area, options.max_distance, crs)
        grid = _aligned(input_grid, area) if input_grid else _default_grid(options, area, subject, centred)
        grid = grid if input_grid else _on_the_globe(grid)
    _check_size(grid, options.max_cells or default_max_cells)
    if not _overlap(grid.extent, data_extent, crs):
        warnings += _off_the_points(grid, data_extent, subject.rules)
    if options.hull:
        mask = _within_hull(mask, subject, grid)
    notes: tuple[str, ...] = ()
    is_named = options.names_an_area or any(each is not None for each in (mask, subject.cells, subject.dem))
    if subject.keeps_to_survey and not is_named and (mask := _surveyed(subject, grid)):
        notes = (_UNSURVEYED_NOTE,)
    if subject.land is not None and not subject.land.is_empty:
        land = _in_crs(subject.land, subject.crs, crs, grid.extent)
        mapped = shapely.box(*grid.extent) if mask is None else mask.area
        mask = Mask("The water", mapped.difference(land))
    return MapArea(grid, mask, tuple(warnings), voids, _nearness(options.max_distance, subject), notes)


def _in_crs(area: shapely.Geometry, source: CRS | None, crs: CRS | None, near: Extent) -> shapely.Geometry:
    return area if same_crs(source, crs) else area_in_crs(area, source, crs, near)


def _widened(extent: Extent, distance: float, crs: CRS | None) -> Extent:
    """Return the extent with a margin of `distance`, which is in metres for longitude and latitude."""
    if not is_geographic(crs):
        return Extent(
            extent.west - distance, extent.south - distance, extent.east + distance, extent.north + distance
        )
    lat_margin = distance / METRES_PER_DEGREE
    south, north = max(extent.south - lat_margin, -90), min(extent.north + lat_margin, 90)
    lon_margin = min(lat_margin / math.cos(math.radians(max(-south, north))), max(360 - extent.width, 0) / 2)
    return Extent(extent.west - lon_margin, south, extent.east + lon_margin, north)


def _all_points(subject: MapSubject, option: str) -> tuple[Floats, Floats]:
    """Return the x and y of the points, or refuse `option` if they are only a sample of a raster."""
    if subject.cells is not None and subject.cells.is_sampled:
        raise ParameterError(f"{option} cannot go with a raster of this size. Use `mask`, or `fill='none'`.")
    return subject.x, subject.y


def _within_hull(mask: Mask | None, subject: MapSubject, grid: Grid) -> Mask:
    """Return the convex hull of the points as a mask, intersected with `mask` if there is one."""
    x, y = _all_points(subject, "`hull`")
    hull = convex_hull(*reproject_near(x, y, subject.crs, grid.crs, grid.extent.middle_x))
    return Mask("The hull", hull) if mask is None else replace(mask, area=mask.area.intersection(hull))


def _surveyed(subject: MapSubject, grid: Grid) -> Mask | None:
    """Return the surveyed ground as a mask, or None if it takes in nearly the whole grid."""
    if subject.ground is not None:
        return Mask("The surveyed ground", _in_crs(subject.ground, subject.crs, grid.crs, grid.extent))
    x, y = reproject_near(subject.x, subject.y, subject.crs, grid.crs, grid.extent.middle_x)
    x_scale = 1.0
    if grid.crs is not None and is_geographic(grid.crs):
        x_scale = math.cos(
            math.radians((grid.extent.south + grid.extent.north) / 2 * degrees_per_unit(grid.crs))
        )
    ground = surveyed_ground(x, y, math.hypot(grid.cell_width, grid.cell_height), x_scale)
    whole = shapely.box(*grid.extent)
    is_nearly_all = ground.intersection(whole).area > _NEARLY_ALL * whole.area
    return None if is_nearly_all else Mask("The surveyed ground", ground)


def _off_the_points(grid: Grid, points: Extent, rules: Rules) -> list[DataWarning]:
    """Warn of a grid beside the points, and ask about one that is farther from them than they are wide."""
    message = (
        f"The grid ({grid.extent}) lies outside the points ({points}), so the whole map is extrapolated. "
        "Check the order and unit of `extent`, or the CRS of `like`."
    )
    reach = max(points.width, points.height)
    around = Extent(points.west - reach, points.south - reach, points.east + reach, points.north + reach)
    if not _overlap(grid.extent, around, grid.crs):
        rules.ask("coordinates", message, "To map it all the same")
    return [DataWarning(message)]


def _nearness(distance: float | None, subject: MapSubject) -> DistanceLimit | None:
    if distance is None:
        return None
    x, y = _all_points(subject, "`max_distance`")
    frame = subject.frame or DistanceFrame.around(x, y, subject.crs)
    store, crs = subject.store, subject.crs
    if store is None:
        return DistanceLimit.of(frame.place(x, y), distance, frame, crs)
    return DistanceLimit(lambda low, high: store.partition.within(low, high)[:, :VALUE], distance, frame, crs)


def _asked_extent(sides: Sequence[float], extent_crs: Any, crs: CRS | None) -> Extent:
    """Return the user's `extent` in the map's CRS."""
    asked = Extent(*map(float, sides))
    asked_crs = None if extent_crs is None else parse_crs(extent_crs, "`extent_crs`")
    if same_crs(asked_crs, crs):
        return asked
    reprojected = asked.reprojected(asked_crs, crs)
    if not reprojected.width > 0:
        raise ParameterError(
            f"`extent` ({asked}) has no place in the map's coordinate system. Check its CRS."
        )
    return reprojected


def _input_raster_grid(options: GridOptions, subject: MapSubject) -> Grid | None:
    """Return the grid of the input raster, unless there is none or the user asked for other cells."""
    if subject.cells is None or options.cell_size is not None or options.like is not None:
        return None
    return _raster_grid(subject.cells.raster, subject.crs)


def _voids(options: GridOptions, subject: MapSubject) -> Voids | None:
    if subject.cells is not None:
        return Voids(subject.cells, options.fill or FILLS[0], options.keep_measured)
    if options.fill is not None or options.keep_measured:
        raise ParameterError("`fill` and `keep_measured` go with a raster as the input. Leave them out.")
    return None


def _aligned(grid: Grid, extent: Extent) -> Grid:
    """Return a grid that covers the extent with cells aligned to `grid`, even beyond its edges."""
    west = grid.west + math.floor((extent.west - grid.west) / grid.cell_width + 1e-6) * grid.cell_width
    north = grid.north - math.floor((grid.north - extent.north) / grid.cell_height + 1e-6) * grid.cell_height
    columns = cell_count(extent.east - west, grid.cell_width)
    rows = cell_count(north - extent.south, grid.cell_height)
    return replace(grid, west=west, north=north, columns=columns, rows=rows)


def _overlap(first: Extent, second: Extent, crs: CRS | None) -> bool:
    shifts = (-360, 0, 360) if is_geographic(crs) else (0,)
    in_x = any(first.west + shift <= second.east and second.west <= first.east + shift for shift in shifts)
    return in_x and first.south <= second.north and second.south <= first.north


def _raster_grid(raster: Raster, crs: CRS | None) -> Grid:
    """Return the raster's grid, north-up whichever way its rows run."""
    transform, extent = raster.transform, raster.extent
    if not transform.is_rectilinear or transform.a == 0:
        raise InputError(f"{raster.name} is rotated, and maps are north-up. Use `cell_size` and `extent`.")
    width, height = abs(transform.a), abs(transform.e)
    return Grid(extent.west, extent.north, width, height, raster.columns, raster.rows, crs, raster.centres())


def _usable_dem(subject: MapSubject, extent: Extent) -> Grid | None:
    """Return the DEM's grid, if it shares the map's CRS and is not too coarse to show the surface."""
    if subject.dem is None or not same_crs(subject.dem.crs, subject.crs):
        return None
    if subject.dem.transform.b or subject.dem.transform.d:  # The DEM is rotated.
        return None
    dem = _raster_grid(subject.dem, subject.crs)
    return dem if _cells_along(extent, dem) >= _FEWEST_DEM_CELLS_ALONG else None


def _cells_along(extent: Extent, grid: Grid) -> float:
    return max(extent.width / grid.cell_width, extent.height / grid.cell_height)


def _cell_size(options: GridOptions, extent: Extent, subject: MapSubject) -> float:
    longest = max(extent.width, extent.height)
    if options.cell_size is None:
        # The largest of 1, 2, 2.5 and 5 times a power of ten that gives enough cells.
        wanted = longest / _DEFAULT_CELLS_ALONG
        power = math.floor(math.log10(wanted))
        round_sizes = (float(f"{lead}e{power}") for lead in (0.5, 1, 2, 2.5, 5))
        return max(size for size in round_sizes if size <= wanted * 1.000001)
    if is_geographic(subject.crs) and options.cell_size > longest:
        raise ParameterError(
            f"The map is in longitude and latitude, so `cell_size` is in degrees, and "
            f"{options.cell_size:g} is wider than the whole map. For about {options.cell_size:g} m, give "
            f"{options.cell_size / METRES_PER_DEGREE:.2g}."
        )
    return float(options.cell_size)


def _grid_from_corner(extent: Extent, cell: float, crs: CRS | None) -> Grid:
    columns, rows = cell_count(extent.width, cell), cell_count(extent.height, cell)
    return Grid(extent.west, extent.north, cell, cell, columns, rows, crs)


def _default_grid(options: GridOptions, extent: Extent, subject: MapSubject, centred: bool) -> Grid:
    """Return the DEM's cells over the extent, or else square cells of the given or default size.

    With `centred`, the centre of the first square cell lies on the extent's corner.
    """
    dem = _usable_dem(subject, extent) if options.cell_size is None else None
    if dem is not None and dem.extent.west < extent.east and extent.west < dem.extent.east:
        return _cropped(dem, extent)
    cell = _cell_size(options, extent, subject)
    margin = cell / 2 if centred else 0
    padded = Extent(extent.west - margin, extent.south - margin, extent.east + margin, extent.north + margin)
    return _grid_from_corner(padded, cell, subject.crs)


def _on_the_globe(grid: Grid) -> Grid:
    """Return a grid in degrees that passes neither pole, and goes round the globe at most once."""
    if grid.crs is None or not is_geographic(grid.crs) or grid.raster_centres is not None:
        return grid
    pole = 90 / degrees_per_unit(grid.crs)
    rows = min(grid.rows, math.floor(2 * pole / grid.cell_height + 1e-6))
    columns = min(grid.columns, math.floor(4 * pole / grid.cell_width + 1e-6))
    north = min(max(grid.north, rows * grid.cell_height - pole), pole)
    west = grid.west
    if columns < grid.columns and abs(west) <= 2 * pole + grid.cell_width:
        west = 0.0 if abs(west) <= grid.cell_width else max(west, -2 * pole)
    return replace(grid, west=west, north=north, rows=rows, columns=columns)


def _cropped(dem: Grid, extent: Extent) -> Grid:
    """Return the DEM's cells that cover the extent, merged into larger ones if they are very many."""
    merge_factor = math.ceil(_cells_along(extent, dem) / _MOST_DEM_CELLS_ALONG)
    width, height = dem.cell_width * merge_factor, dem.cell_height * merge_factor

    def span(start: float, stop: float, cells: int) -> tuple[int, int]:
        first, last = np.clip(np.floor([start + 1e-6, stop + 1e-6]), 0, math.ceil(cells / merge_factor) - 1)
        return int(first), int(last - first) + 1

    column, columns = span((extent.west - dem.west) / width, (extent.east - dem.west) / width, dem.columns)
    row, rows = span((dem.north - extent.north) / height, (dem.north - extent.south) / height, dem.rows)
    west, north = dem.west + column * width, dem.north - row * height
    return replace(
        dem, west=west, north=north, cell_width=width, cell_height=height, columns=columns, rows=rows
    )


def _check_size(grid: Grid, max_cells: int) -> None:
    if grid.cells > max_cells:
        unit = grid.crs.axis_info[0].unit_name if grid.crs else "the unit of the coordinates"
        raise ParameterError(
            f"The grid would have {grid.cells:,} cells ({grid.columns:,} x {grid.rows:,}), over the limit of "
            f"{max_cells:,.0f}. Raise `cell_size`, now {grid.cell_width:g} ({unit}), or lift the limit "
            "with `max_cells`."
        )
