"""NetCDF files whose GeoTransform attribute went stale. Each cell holds a plane of its own coordinates."""

import pickle

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rioxarray  # noqa: F401  It adds `.rio`.
import xarray as xr
from numpy.testing import assert_array_equal

from geosmooth.adapters.rasters.raster import open_raster
from geosmooth.adapters.rasters.sampling import sample_raster
from geosmooth.adapters.rasters.stacks import open_bands
from geosmooth.errors import InputError
from tests.support import UTM, write_raster


def plane(x, y):
    return (x - 500_000) + 1000 * (y - 4_000_000)


def dem(is_south_up=False, columns=6, rows=5):
    x, y = 500_005.0 + 10 * np.arange(columns), 4_000_005.0 + 10 * np.arange(rows)
    y = y if is_south_up else y[::-1]
    array = xr.DataArray(plane(x, y[:, None]), {"y": y, "x": x}, ("y", "x"), "height")
    return array.rio.write_crs(UTM).rio.write_transform()


def saved(array, folder):
    array.to_netcdf(folder / "dem.nc", engine="h5netcdf")
    return folder / "dem.nc"


def assert_placed(raster, array):
    x, y = (axis.ravel() for axis in np.meshgrid(array.x, array.y))
    assert_array_equal(sample_raster(raster, x, y, None, "nearest"), plane(x, y))


@pytest.mark.parametrize("has_cf_axes", [True, False])
@pytest.mark.parametrize("is_south_up", [True, False])
@pytest.mark.parametrize(
    "selection", [np.s_[:], np.s_[1:, 2:], np.s_[::-1, ::-1], np.s_[::2, 1::2], np.s_[3:4, 2:]]
)
def test_the_coordinates_place_a_saved_selection(tmp_path, selection, is_south_up, has_cf_axes):
    array = dem(is_south_up)[selection]
    path = saved(array.rio.write_coordinate_system() if has_cf_axes else array, tmp_path)
    with rasterio.open(path) as dataset:
        for source in (path, dataset):
            assert_placed(open_raster(source, "DEM"), array)
            assert_placed(open_bands(source)[0].raster, array)


def test_a_stack_that_is_read_from_its_file_is_placed_after_pickling(tmp_path):
    array = dem(True, 70, 70)[1:, 2:]
    days = np.datetime64("2020-01-01") + np.arange(1000).astype("timedelta64[D]")
    raster = open_raster(
        saved(array.expand_dims(time=days).rio.write_grid_mapping(), tmp_path), "DEM", by_date=True
    )
    assert_placed(pickle.loads(pickle.dumps(raster)).on_date(days[7]), array)


def test_longitudes_beyond_180_degrees_keep_their_place(tmp_path):
    cells = np.arange(12.0).reshape(3, 4)
    array = xr.DataArray(
        cells, {"lat": [10.5, 11.5, 12.5], "lon": 250.5 + np.arange(4)}, ("lat", "lon"), "height"
    )
    array = array.rio.set_spatial_dims("lon", "lat").rio.write_crs(4326).rio.write_transform()
    raster = open_raster(saved(array.rio.write_coordinate_system()[:, 1:], tmp_path), "DEM")
    assert sample_raster(raster, np.array([252.5 - 360]), np.array([10.5]), None, "nearest") == cells[0, 2]


def test_uneven_coordinates_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"x coordinates of dem\.nc are not evenly spaced"):
        open_raster(saved(dem()[:, [0, 1, 4]], tmp_path), "DEM")


def test_the_attribute_counts_where_the_coordinates_say_nothing_better(tmp_path):
    array = dem()
    numbered = array.assign_coords(x=np.arange(6.0), y=np.arange(5.0))
    in_km = array.assign_coords({axis: (array[axis] / 1000).assign_attrs(units="km") for axis in "xy"})
    for stored in (numbered, in_km, array.drop_vars(["x", "y"])):
        assert_placed(open_raster(saved(stored, tmp_path), "DEM"), array)


def test_a_file_that_gdal_wrote_keeps_its_exact_cells(tmp_path):
    cells = np.arange(30.0).reshape(5, 6)
    tif = write_raster(tmp_path / "dem.tif", cells, west=500_000.1, north=4_001_000.7, cell=0.1)
    rasterio.shutil.copy(tif, tmp_path / "dem.nc", driver="netCDF")
    raster = open_raster(tmp_path / "dem.nc", "DEM")
    with rasterio.open(tmp_path / "dem.nc") as dataset:
        assert raster.transform == dataset.transform
    assert_array_equal(raster.read(rasterio.windows.Window(0, 0, 6, 5)), cells)
