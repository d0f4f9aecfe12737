"""NetCDF files and xarray objects are read as the CF conventions say."""

import h5py
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose
from rasterio.windows import Window

import geosmooth
from geosmooth.adapters.rasters.raster import open_raster
from tests.support import CASES, UTM, measured, question, stations, write_raster


def cells_of(source):
    return open_raster(source, "raster").read(Window(0, 0, 4, 4))


@pytest.mark.parametrize(("name", "count", "value"), [("two-missing-codes", 14, 1), ("valid-range", 15, 100)])
@pytest.mark.parametrize(
    "opened", [str, xr.load_dataset, lambda path: xr.load_dataset(path, decode_cf=False)]
)
@pytest.mark.filterwarnings("ignore:variable 'h' has multiple fill values")
def test_missing_and_invalid_cells_are_nodata(name, count, value, opened):
    cells = cells_of(opened(CASES / f"{name}.nc"))

    assert cells[np.isfinite(cells)].tolist() == [value] * count


@pytest.mark.parametrize("unit", ["degrees_east", "degree_east", "degrees_E", "degreeE"])
def test_each_spelling_of_degrees_east_is_longitude(tmp_path, unit):
    north = unit.replace("east", "north").replace("E", "N")
    axes = {"b": ("b", [53.0, 52, 51, 50], {"units": north}), "a": ("a", [5.0, 6, 7, 8], {"units": unit})}
    array = xr.DataArray(np.ones((4, 4)), axes, name="h").rename(a="x", b="y")
    array.to_netcdf(tmp_path / "h.nc")

    assert [open_raster(each, "raster").crs.to_epsg() for each in (array, tmp_path / "h.nc")] == [4326] * 2


@pytest.mark.parametrize(
    ("options", "change", "expected"),
    [
        ({}, lambda array: array, 301.42),
        ({"masked": True}, lambda array: array, 301.42),
        ({"masked": True}, lambda array: array.where(array > 0), 301.42),
        ({"mask_and_scale": True}, lambda array: array, 301.42),
        ({"mask_and_scale": True}, lambda array: array - 273.15, 28.27),
        ({}, lambda array: array * 0.02 - 273.15, 28.27),
        ({"masked": True}, lambda array: array * 0.02 - 273.15, 28.27),
    ],
)
def test_a_scale_is_applied_once(tmp_path, options, change, expected):
    path = write_raster(tmp_path / "heat.tif", np.full((4, 4), 15_071, "uint16"), nodata=0)
    with rasterio.open(path, "r+") as file:
        file.scales = [0.02]
    with rioxarray.open_rasterio(path, **options) as array, xr.set_options(keep_attrs=True):
        assert_allclose(cells_of(change(array)), expected, rtol=1e-5)


def test_one_of_several_bands_is_not_taken_unasked(tmp_path, answered):
    array = rioxarray.open_rasterio(write_raster(tmp_path / "one.tif", np.arange(16.0).reshape(4, 4)))
    xr.concat([array, -array], "band").rio.to_raster(tmp_path / "two.tif")

    assert "--covariates" in question(stations(), "v", dem=tmp_path / "two.tif")
    assert answered(tmp_path / "two.tif", "", "--as-is").observed.tolist() == list(range(16))
    assert len(measured(tmp_path / "one.tif")) == 16


def test_text_in_our_netcdf_is_labelled_as_utf_8(tmp_path):
    name = "PM10 (\u00b5g/m³)"
    fit = geosmooth.fit(stations().rename(columns={"v": name}), name, crs=UTM, method="mean")
    fit.write(tmp_path, cell_size=200, netcdf=True, preview=False, report=False)

    assert xr.load_dataset(tmp_path / "maps.nc").prediction.long_name == f"{name}: prediction"
    with h5py.File(tmp_path / "maps.nc") as file:
        assert file.attrs.get_id("value").get_type().get_cset() == h5py.h5t.CSET_UTF8


def test_our_own_netcdf_keeps_its_place_when_it_is_cropped_and_saved(tmp_path):
    table = stations().eval("v = x - 500_000")
    fit = geosmooth.fit(table, "v", crs=UTM, method=geosmooth.TrendSurface(1), bounds=(None, None))
    fit.write(tmp_path, cell_size=20, netcdf=True, preview=False, report=False)
    whole = xr.load_dataset(tmp_path / "maps.nc", decode_coords="all").prediction
    whole.isel(x=slice(15, None), y=slice(10, None)).to_netcdf(tmp_path / "cropped.nc")
    cells = measured(tmp_path / "cropped.nc")

    assert_allclose(cells.observed, cells.geometry.x - 500_000, atol=1e-3)
