import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer
from rasterio.transform import Affine

from geosmooth import InputError
from geosmooth.adapters.rasters.raster import open_raster
from geosmooth.adapters.rasters.sampling import sample_raster
from tests.support import UTM, stations, write_raster

X, Y = stations()[["x", "y"]].to_numpy().T


def plane(x, y):
    return 0.3 * (x - 500_000) - 0.1 * (y - 4_000_000)


def plane_raster(path, transform=None, shape=(120, 120), **profile):
    transform = transform or Affine(10, 0, 499_900, 0, -10, 4_001_100)
    rows, columns = np.indices(shape)
    x, y = rasterio.transform.xy(transform, rows.ravel(), columns.ravel())
    return write_raster(path, plane(np.array(x), np.array(y)).reshape(shape), transform=transform, **profile)


def sampled(source, x=X, y=Y, crs=UTM, resampling="bilinear"):
    return sample_raster(
        open_raster(source, "DEM"), np.asarray(x, float), np.asarray(y, float), CRS(crs), resampling
    )


@pytest.mark.parametrize(
    ("transform", "shape"),
    [
        (None, (120, 120)),
        (Affine(10, 0, 499_900, 0, 10, 3_999_900), (120, 120)),
        (Affine(10, 0, 499_900, 0, -40, 4_001_100), (30, 120)),
        (Affine(10, 2, 499_500, 2, -10, 4_001_100), (170, 170)),
        (Affine(0.5, 0, 499_950, 0, -0.5, 4_001_050), (2200, 2200)),
    ],
    ids=["north-up", "south-up", "oblong cells", "rotated", "read by window"],
)
def test_a_plane_is_sampled_exactly(tmp_path, transform, shape):
    assert_allclose(sampled(plane_raster(tmp_path / "dem.tif", transform, shape)), plane(X, Y), atol=1e-6)


def test_points_in_another_crs_get_the_same_values(tmp_path):
    lon, lat = Transformer.from_crs(UTM, 4326, always_xy=True).transform(X, Y)

    assert_allclose(sampled(plane_raster(tmp_path / "dem.tif"), lon, lat, 4326), plane(X, Y), atol=1e-5)


def test_paths_datasets_and_arrays_agree_on_scale_offset_and_nodata(tmp_path):
    path = write_raster(tmp_path / "dem.tif", np.array([[10, 20], [-1, 40]], "int16"), nodata=-1)
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.offsets = [0.5], [100]
    x, y = 500_000 + np.array([5, 15, 5, 15, 25]), 4_001_000 - np.array([5, 5, 15, 15, 5])

    with rasterio.open(path) as dataset:
        for source in (
            path,
            dataset,
            rioxarray.open_rasterio(path),
            rioxarray.open_rasterio(path, mask_and_scale=True),
        ):
            assert_allclose(sampled(source, x, y), [105, 110, np.nan, 120, np.nan])


def test_nodata_does_not_leak_into_its_neighbours(tmp_path):
    path = write_raster(tmp_path / "dem.tif", np.array([[100.0, -9999]]), nodata=-9999)

    assert_allclose(sampled(path, [500_009.9, 500_010.1], [4_000_995] * 2), [100, np.nan])


def test_nearest_agrees_with_rasterio(tmp_path):
    path = write_raster(tmp_path / "dem.tif", np.random.default_rng(0).normal(size=(100, 100)))
    with rasterio.open(path) as dataset:
        expected = np.ravel(list(dataset.sample(zip(X, Y, strict=True))))

    assert_allclose(sampled(path, resampling="nearest"), expected)


def test_a_climate_array_from_0_to_360_serves_western_longitudes():
    lon, lat = np.arange(0.5, 360), np.arange(-89.5, 90)
    array = xr.DataArray(lon[:, None] + lat / 1000, coords={"lon": lon, "lat": lat})

    assert_allclose(sampled(array, [-105.0], [40.0], 4326), 255.04)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_rasters_that_cannot_be_placed_or_read_are_refused(tmp_path):
    write_raster(tmp_path / "picture.tif", np.ones((2, 2)), transform=None, crs=None)
    (tmp_path / "cut.tif").write_bytes(plane_raster(tmp_path / "dem.tif").read_bytes()[:5000])
    uneven = xr.DataArray(np.ones((2, 3)), coords={"y": [0, 1], "x": [0, 1, 5]})

    for source, message in [
        (tmp_path / "picture.tif", "georeferenced"),
        (tmp_path / "cut.tif", "Cannot read cut.tif"),
        (uneven, "not evenly spaced"),
        (xr.DataArray(np.ones((2, 2))), "x and y coordinates"),
        (np.ones((2, 2)), "not ndarray"),
    ]:
        with pytest.raises(InputError, match=message):
            open_raster(source, "DEM")
