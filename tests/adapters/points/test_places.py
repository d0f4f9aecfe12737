"""Coordinate systems, awkward layouts of points, masks and rasters: the right place, or a message."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod, Transformer
from rasterio.transform import Affine
from rasterio.windows import Window
from scipy.spatial.distance import cdist

import geosmooth
from geosmooth import InputError, KernelSmoother
from geosmooth.adapters.rasters.raster import open_raster
from geosmooth.options.methods import METHODS
from tests.support import UTM, plain_weights, stations, write_raster

BOX = (500_000, 4_000_000, 501_000, 4_001_000)
FOOT = 1200 / 3937


def said(table, **options):
    return " ".join(geosmooth.fit(table, "v", method="mean", **options).summary.warnings)


def cells_of(grid):
    return np.column_stack([axis.ravel() for axis in np.meshgrid(grid.x, grid.y)])


def test_feet_give_the_map_of_metres():
    table, feet = stations(), "+proj=utm +zone=13 +datum=WGS84 +units=us-ft"
    metric = geosmooth.fit(table, "v", method=KernelSmoother(100), crs=UTM)
    other = geosmooth.fit(
        table.assign(x=table.x / FOOT, y=table.y / FOOT), "v", method=KernelSmoother(100 / FOOT), crs=feet
    )
    targets = gpd.GeoSeries.from_xy([500_300], [4_000_700], crs=UTM)

    assert other.summary.coordinates.unit == "US survey foot"
    assert_allclose(other.predict(targets).prediction, metric.predict(targets).prediction, atol=1e-8)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3035", "EPSG:31467"])
def test_x_is_east_whatever_order_the_crs_gives_its_axes(crs):
    table = stations()
    north, east = Transformer.from_crs("EPSG:32632", crs).transform(table.x, table.y + 1_500_000)
    fit = geosmooth.fit(table.assign(x=east, y=north), "v", method="nearest", crs=crs)
    targets = gpd.GeoSeries.from_xy(table.x, table.y + 1_500_000, crs="EPSG:32632")

    assert_allclose(fit.predict(targets).prediction, table.v)


def test_points_dem_and_mask_in_three_systems(tmp_path):
    lon, lat = np.meshgrid(-105.01 + 1e-4 * (np.arange(300) + 0.5), 36.16 - 1e-4 * (np.arange(300) + 0.5))
    height = lambda x, y: 1000 + 50 * np.sin(x / 150) * np.cos(y / 200)  # noqa: E731
    dem = height(*Transformer.from_crs(4326, UTM, always_xy=True).transform(lon, lat))
    write_raster(tmp_path / "dem.tif", dem, -105.01, 36.16, 1e-4, "EPSG:4326")
    table, disc = stations(), shapely.Point(500_500, 4_000_500).buffer(305, quad_segs=200)
    fit = geosmooth.fit(
        table.assign(v=height(table.x, table.y) / 10),
        "v",
        method="kriging",
        crs=UTM,
        covariates={"z": tmp_path / "dem.tif"},
    )
    grid = fit.grid(50, extent=BOX, mask=gpd.GeoSeries([disc], crs=UTM).to_crs(3857))
    x, y = cells_of(grid).T

    assert_allclose(
        grid.prediction.values.ravel(),
        np.where(shapely.intersects_xy(disc, x, y), height(x, y) / 10, np.nan),
        atol=0.03,
    )


@pytest.mark.parametrize("middle", [12.0, 180.0], ids=["UTM zones", "antimeridian"])
def test_distances_are_true_across(middle):
    generator = np.random.default_rng(0)
    lon, lat = (middle + generator.uniform(-1, 1, 40) + 180) % 360 - 180, generator.uniform(49, 51, 40)
    table = pd.DataFrame({"lon": lon, "lat": lat, "v": generator.normal(size=40)})
    weights = np.exp(
        -((Geod(ellps="WGS84").inv(lon, lat, np.full(40, middle), np.full(40, 50))[2] / 30e3) ** 2) / 2
    )
    found = geosmooth.fit(table, "v", method=KernelSmoother(30e3)).predict(
        pd.DataFrame({"lon": [middle], "lat": [50]})
    )

    assert found.prediction[0] == pytest.approx(weights @ table.v / weights.sum(), abs=1e-3)


def test_swapped_points_are_recognised_on_the_dem(tmp_path):
    table, dem = stations(), write_raster(tmp_path / "dem.tif", np.ones((100, 100)))
    with pytest.raises(InputError, match="if x and y were swapped"):
        geosmooth.fit(table.assign(x=table.y, y=table.x), "v", covariates={"z": dem})


AWKWARD = {
    "line": lambda table: table.assign(y=4e6 + (table.x - 5e5) / 2),
    "repeats": lambda table: table.assign(x=np.tile(table.x[:10], 3), y=np.tile(table.y[:10], 3)),
    "near repeats": lambda table: table.assign(
        x=np.tile(table.x[:10], 3) + np.arange(30) * 1e-8, y=np.tile(table.y[:10], 3)
    ),
    "constant": lambda table: table.assign(v=4.5),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_points_get_a_map(case, method):
    table = AWKWARD[case](stations(30))
    around = table.x.min() - 50, table.y.min() - 50, table.x.max() + 50, table.y.max() + 50
    fit = geosmooth.fit(table, "v", method=method)
    grid = fit.grid(100, extent=around if method in ("auto", "tin") else None)
    assert fit.grid(100).prediction.notnull().any()

    assert np.isfinite(grid.to_dataarray()).all()
    assert (grid.lower <= grid.prediction).all() and (grid.prediction <= grid.upper).all()
    assert case != "constant" or np.allclose(grid.prediction, 4.5)


def test_too_few_points_are_told_how_many_are_needed():
    with pytest.raises(InputError, match="needs points at 11 or more locations, and there are 8"):
        geosmooth.fit(stations(8), "v", method=geosmooth.TrendSurface(3))


def test_noise_gets_a_nearly_flat_map_and_the_reason():
    table = stations(100).assign(v=np.random.default_rng(3).normal(size=100))
    fit = geosmooth.fit(table, "v")

    assert fit.grid(100).prediction.std() < 0.3 * table.v.std()
    assert "no spatial structure" in " ".join(fit.summary.warnings)


@pytest.mark.parametrize("method", ["kriging", "local", "trend"])
def test_a_transform_keeps_the_intervals_above_zero(method):
    table = stations().assign(v=lambda table: table.v.clip(0) ** 2)
    plain, rooted = (
        geosmooth.fit(table, "v", method=method, transform=each).grid(50) for each in ("none", "sqrt")
    )

    assert plain.lower.min() < 0 <= rooted.lower.min()


@pytest.fixture(scope="module")
def corridor():
    along = np.linspace(0, 1000, 120)
    noise = np.random.default_rng(0).normal(0, 0.1, 120)
    table = pd.DataFrame(
        {"x": 5e5 + along, "y": 4e6 + (along - 500) ** 2 / 250, "v": np.sin(along / 99) + noise}
    )
    return table[["x", "y"]].to_numpy(), geosmooth.fit(table, "v", method="kernel", crs=UTM)


def test_a_mask_by_distance_and_intervals_that_widen_beyond_it(corridor):
    points, fit = corridor
    grid, whole = fit.grid(20, extent=BOX, max_distance=60), fit.grid(20, extent=BOX)
    distances, widths = cdist(cells_of(grid), points).min(axis=1), (whole.upper - whole.lower).values.ravel()

    assert_array_equal(np.isfinite(grid.prediction).values.ravel(), distances <= 60)
    assert widths[distances > 200].min() > 2 * np.median(widths[distances < 15])
    assert fit.grid(20, max_distance=60).x.min() == pytest.approx(5e5 - 60)


def test_a_mask_by_hull_joins_one_of_polygons_with_holes(corridor):
    points, fit = corridor
    ring = shapely.box(*BOX[:2], 500_600, BOX[3]) - shapely.box(500_400, 4_000_400, 500_500, 4_000_600)
    polygons = shapely.MultiPolygon([ring, shapely.box(500_700, 4_000_500, 500_900, 4_000_900)])
    grid = fit.grid(20, extent=BOX, hull=True, mask=polygons)
    wanted = shapely.MultiPoint(points).convex_hull & polygons

    assert_array_equal(
        np.isfinite(grid.prediction).values.ravel(), shapely.intersects_xy(wanted, *cells_of(grid).T)
    )


def test_a_distance_for_lon_lat_is_in_metres():
    table = pd.DataFrame({"lon": [10, 10.5, 10.2], "lat": [60, 60, 60.3], "v": [1, 2, 3]})
    grid = geosmooth.fit(table, "v", method="idw").grid(0.01, max_distance=5000)
    lon, lat = cells_of(grid).T
    away = np.min(
        [Geod(ellps="WGS84").inv(lon, lat, lon * 0 + x, lat * 0 + y)[2] for x, y, _ in table.to_numpy()], 0
    )
    clear = np.abs(away - 5000) > 5

    assert_array_equal(np.isfinite(grid.prediction).values.ravel()[clear], away[clear] < 5000)


def test_the_hull_of_a_line_names_the_other_mask():
    with pytest.raises(InputError, match="--max-distance"):
        geosmooth.fit(stations().assign(y=4e6), "v", method="idw").grid(hull=True)


def test_a_mask_that_misses_shows_both_extents(corridor):
    with pytest.raises(
        InputError, match="spans x 0 to 10, y 0 to 10, and the points span x 500000 to 501000"
    ):
        corridor[1].grid(mask=shapely.box(0, 0, 10, 10))


def test_cells_of_a_tenth_are_exact_and_not_shifted(tmp_path):
    table = stations().assign(x=lambda table: table.x % 1000 / 100, y=lambda table: table.y % 1000 / 100)
    geosmooth.fit(table, "v", method=KernelSmoother(1)).write(
        tmp_path, cell_size=0.1, extent=(0, 0, 10, 10), report=False, preview=False
    )
    with rasterio.open(tmp_path / "prediction.tif") as raster:
        expected = plain_weights(table[["x", "y"]].to_numpy(), np.array([[0.05, 9.95]]), 1) @ table.v

        assert (raster.transform, raster.shape) == (Affine(0.1, 0, 0, 0, -0.1, 10), (100, 100))
        assert raster.read(1)[0, 0] == pytest.approx(expected[0], abs=1e-6)


def test_a_scaled_south_up_integer_dem_with_oblong_cells(tmp_path):
    stored = np.array([[10, 20, 30], [40, -1, 60]], dtype="int16")
    path = write_raster(tmp_path / "dem.tif", stored, transform=Affine(10, 0, 100, 0, 30, 200), nodata=-1)
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.offsets = [0.5], [1000]
    grid = geosmooth.fit(path, method="nearest").grid(fill="none")

    assert (grid.x.values.tolist(), grid.y.values.tolist()) == ([105, 115, 125], [245, 215])
    assert_array_equal(grid.prediction, [[1020, np.nan, 1030], [1005, 1010, 1015]])


def test_nodata_counts_beside_a_mask_band(tmp_path):
    path = write_raster(tmp_path / "dem.tif", np.array([[1, -5], [3, 4]], dtype="int16"), nodata=-5)
    with rasterio.open(path, "r+") as raster:
        raster.write_mask(np.array([[True, True], [False, True]]))

    assert_array_equal(open_raster(path, "DEM").read(Window(0, 0, 2, 2)), [[1, np.nan], [np.nan, 4]])


def test_the_tie_point_of_a_pixel_is_point_raster_is_a_cell_centre(tmp_path):
    # With this switch GDAL stores the corner that it is given as the tie point, unshifted.
    with rasterio.Env(GTIFF_POINT_GEO_IGNORE=True):
        path = write_raster(tmp_path / "dem.tif", np.arange(4.0).reshape(2, 2), 100, 200)
        with rasterio.open(path, "r+") as raster:
            raster.update_tags(AREA_OR_POINT="Point")
            raster.transform = Affine(10, 0, 100, 0, -10, 200)
    first = geosmooth.fit(path, method="nearest").residuals().geometry[0]

    assert (first.x, first.y) == (100, 200)


def test_threads_share_a_large_raster_a_mask_and_a_projection(tmp_path):
    cells = np.random.default_rng(0).random((2100, 2100), dtype="float32")
    dem = write_raster(
        tmp_path / "dem.tif", cells, 499_990, 4_001_010, 0.5, compress="deflate", zlevel=1, tiled=True
    )
    lon, lat = Transformer.from_crs(UTM, 4326, always_xy=True).transform(stations().x, stations().y)
    table, disc = stations().assign(x=lon, y=lat), shapely.Point(lon.mean(), lat.mean()).buffer(0.004)
    one, many = (
        geosmooth.fit(table, "v", method="idw", crs=4326, covariates={"z": dem}, threads=count).grid(
            2e-5, mask=disc
        )
        for count in (1, 8)
    )

    assert_array_equal(many.to_dataarray(), one.to_dataarray())
