import geopandas as gpd
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyproj import CRS
from rasterio.features import geometry_mask
from rasterio.transform import Affine
from shapely import MultiPolygon, Point, box

from geosmooth import InputError, ParameterError
from geosmooth.adapters.areas.grid_choice import GridOptions, MapSubject, choose_area
from geosmooth.adapters.rasters.raster import open_raster
from tests.support import UTM, write_raster

X, Y = np.array([500_103.0, 500_898]), np.array([4_000_207.0, 4_000_702])


def area(dem=None, x=X, y=Y, crs=UTM, **options):
    site = MapSubject(np.array(x, float), np.array(y, float), CRS(crs), dem and open_raster(dem, "DEM"))
    return choose_area(GridOptions(**options), site, 10**8)


def test_the_cell_size_is_exact_and_the_extent_grows_to_fit():
    grid = area(cell_size=0.1, extent=(500_200, 4_000_300, 500_200.3, 4_000_300.25)).grid

    assert grid.transform == Affine(0.1, 0, 500_200, 0, -0.1, 4_000_300.25)
    assert (grid.columns, grid.rows) == (3, 3)


def test_the_default_has_round_cells_and_holds_every_point():
    grid = area().grid

    assert grid.cell_width == grid.cell_height == 1
    assert grid.extent == (500_102.5, 4_000_206.5, 500_898.5, 4_000_702.5)


def test_with_a_dem_the_default_is_its_cells_over_the_points(tmp_path):
    grid = area(write_raster(tmp_path / "dem.tif", np.ones((100, 100)))).grid

    assert grid.cell_width == 10
    assert grid.extent == (500_100, 4_000_200, 500_900, 4_000_710)


def test_like_gives_cells_and_crs_and_is_turned_north_up(tmp_path):
    south_up = Affine(0.002, 0, -105.01, 0, 0.001, 36.14)
    grid = area(
        like=write_raster(tmp_path / "like.tif", np.ones((20, 15)), crs=4326, transform=south_up)
    ).grid

    assert grid.transform.almost_equals(Affine(0.002, 0, -105.01, 0, -0.001, 36.16), 1e-12)
    assert (grid.columns, grid.rows, grid.crs) == (15, 20, "EPSG:4326")


def test_points_across_the_antimeridian_get_the_short_way_round():
    extent = area(x=[178, -179], y=[-18, -16], crs=4326).grid.extent

    assert (extent.west, extent.east) == pytest.approx((178, 181), abs=0.01)


@pytest.mark.parametrize("crs", [UTM, 4326])
def test_a_mask_with_holes_agrees_with_gdal_from_any_crs(crs):
    ring = Point(500_400, 4_000_450).buffer(201).difference(Point(500_400, 4_000_450).buffer(77))
    shape = MultiPolygon([ring, box(500_701, 4_000_301, 500_802, 4_000_402)])
    chosen = area(
        mask=gpd.GeoSeries([shape], crs=UTM).to_crs(crs),
        cell_size=7,
        extent=(500_000, 4_000_000, 501_000, 4_001_000),
    )
    grid = chosen.grid
    covered = np.zeros((grid.rows, grid.columns), bool)
    for window in grid.tiles(32):
        covered[window.toslices()] = chosen.mask.covers(grid, window).reshape(window.height, -1)

    assert_array_equal(covered, geometry_mask([shape], covered.shape, grid.transform, invert=True))


def test_a_mask_sets_the_default_extent():
    assert area(mask=box(500_000, 4_000_000, 501_000, 4_000_500)).grid.extent == (
        500_000,
        4_000_000,
        501_000,
        4_000_500,
    )


def test_a_mask_that_misses_the_points_shows_both_extents():
    with pytest.raises(InputError, match=r"x 0 to 10, y 0 to 10.*x 500103 to 500898"):
        area(mask=box(0, 0, 10, 10))


def test_a_grid_beside_the_points_gets_a_warning_and_one_far_off_a_question(answered, stations_csv):
    beside = area(extent=(501_000, 4_000_300, 501_010, 4_000_310))

    assert "extrapolated" in str(beside.warnings[0])
    assert len(answered(stations_csv, "--value=v --extent 0 0 10 10 --cell-size=1", "--as-is")) == 60


@pytest.mark.parametrize("pole", [-90, 90])
@pytest.mark.parametrize("cell_size", [None, 0.7, 7])
def test_a_survey_that_reaches_a_pole_stays_on_the_globe(pole, cell_size):
    x = np.linspace(-180, 180, 73)
    y = np.linspace(pole, pole * 0.7, 73)
    extent = area(x=x, y=y, crs="EPSG:4326", cell_size=cell_size).grid.extent

    assert -90 - 1e-9 <= extent.south < extent.north <= 90 + 1e-9 and 350 < extent.width <= 360
    assert pole in (pytest.approx(extent.south), pytest.approx(extent.north))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell_size": 0.001}, r"393,526,290,001 cells.*--max-cells"),
        ({"cell_size": 1e-320}, "--max-cells"),
        ({"cell_size": -1}, "--cell-size must be"),
        ({"extent": (5, 0, 1, 1)}, "XMIN YMIN XMAX YMAX"),
        ({"like": "dem.tif", "cell_size": 5}, "cannot go with"),
        ({"cell_size": 1000, "x": [-105, -104], "y": [39, 40], "crs": 4326}, r"in degrees.*0\.009"),
    ],
)
def test_impossible_grids_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        area(**options)
