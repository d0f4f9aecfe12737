"""A raster is read as its file or array describes it, and a map lines up with the raster that it follows."""

import pickle

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.enums import ColorInterp, Resampling
from rasterio.transform import Affine

import geosmooth
from geosmooth import InputError
from geosmooth.adapters.rasters.raster import open_raster
from geosmooth.adapters.rasters.sampling import sample_raster
from tests.support import CASES, UTM, stations, write_raster

CELLS = np.arange(10_000.0).reshape(100, 100)
PLACE = {"crs": UTM, "transform": Affine(10, 0, 500_000, 0, -10, 4_001_000), "width": 100, "height": 100}


def at_stations(source, **options):
    table = stations()
    raster = open_raster(source, "raster", **options)
    return sample_raster(raster, table.x.to_numpy(), table.y.to_numpy(), None, "nearest")


def true_cells(cells=CELLS):
    table = stations()
    return cells[((4_001_000 - table.y) // 10).astype(int), ((table.x - 500_000) // 10).astype(int)]


@pytest.fixture(scope="module")
def fit():
    return geosmooth.fit(stations(), "v", crs=UTM, method="idw")


@pytest.fixture
def climate(tmp_path):
    steps = 10.0 * np.arange(100) + 5
    variables = {"rain": (("y", "x"), CELLS), "heat": (("y", "x"), 2 * CELLS)}
    dataset = xr.Dataset(variables, {"x": 500_000 + steps, "y": 4_001_000 - steps})
    dataset.rio.write_crs(UTM).rio.write_coordinate_system().to_netcdf(tmp_path / "climate.nc")
    return tmp_path / "climate.nc"


@pytest.mark.parametrize("dtype", ["float32", "int16", "uint16", "int32"])
def test_transparent_cells_are_nodata(tmp_path, dtype):
    is_shown = np.indices(CELLS.shape)[1] < 60
    with rasterio.open(tmp_path / "dem.tif", "w", count=2, dtype=dtype, **PLACE) as file:
        file.colorinterp = [ColorInterp.gray, ColorInterp.alpha]
        file.write(np.array([CELLS * is_shown, 255 * is_shown], dtype=dtype))

    assert_array_equal(at_stations(tmp_path / "dem.tif"), true_cells(np.where(is_shown, CELLS, np.nan)))
    assert open_raster(tmp_path / "dem.tif", "DEM").bands == 1


def test_a_dem_clipped_with_an_alpha_band_explains_the_values_as_the_whole_one_does():
    whole, clipped = (
        geosmooth.fit(CASES / "points.csv", "v", crs=UTM, covariates={"elevation": CASES / name}).summary
        for name in ("dem.tif", "dem-with-alpha.tif")
    )

    assert clipped.points.dropped["missing_covariate"] > 0
    assert clipped.cv.rmse < 1.5 * whole.cv.rmse


def test_a_large_dataset_opened_at_an_overview_is_read_at_that_level(tmp_path):
    cells = np.add.outer(np.arange(4200, dtype="uint16"), np.arange(4200, dtype="uint16"))
    with rasterio.open(write_raster(tmp_path / "large.tif", cells, cell=0.25), "r+") as file:
        file.build_overviews([2], Resampling.nearest)
    with rasterio.open(tmp_path / "large.tif", overview_level=0) as dataset:
        expected = np.ravel(list(dataset.sample(stations()[["x", "y"]].to_numpy())))
        raster = pickle.loads(pickle.dumps(open_raster(dataset, "DEM")))

    assert_array_equal(
        sample_raster(raster, stations().x.values, stations().y.values, None, "nearest"), expected
    )


@pytest.mark.parametrize("form", ['NETCDF:"{}":heat', "NETCDF:{}:heat", "netcdf:{}:HEAT"])
def test_a_variable_is_named_as_gdal_names_it(climate, form):
    assert_array_equal(at_stations(form.format(climate)), true_cells(2 * CELLS))


@pytest.mark.parametrize("options", [{"value": "heat"}, {"layer": "heat"}])
def test_the_value_or_the_layer_names_the_variable_to_map(climate, options):
    fit = geosmooth.fit(climate, method="idw", **options)

    assert (fit.summary.value, fit.residuals().observed.max()) == ("heat", 2 * CELLS.max())


def test_a_covariate_takes_the_variable_of_its_own_name(climate):
    for source in (climate, xr.load_dataset(climate)):
        assert_array_equal(at_stations(source, preferred="heat"), true_cells(2 * CELLS))


def test_the_refusal_of_several_variables_shows_a_name_that_works(climate):
    with pytest.raises(InputError, match="2 variables: rain, heat") as refusal:
        geosmooth.fit(climate)

    assert_array_equal(at_stations(str(refusal.value).split("as in ")[1]), true_cells())


@pytest.mark.parametrize("name", ["a!b.tif", "a;b?.tif", "x.zip/{dem}.tif"])
def test_a_raster_is_read_from_the_path_as_typed(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    write_raster(tmp_path / "dem.tif", CELLS).rename(tmp_path / name)

    assert_array_equal(at_stations(tmp_path / name), true_cells())


def test_dimensions_that_were_named_for_rioxarray_are_kept():
    steps = 10 * np.arange(100) + 5
    array = xr.DataArray(CELLS, {"row": 4_001_000 - steps, "column": 500_000 + steps}, ("row", "column"))

    for source in (array.T, array.to_dataset(name="dem")):
        assert_array_equal(at_stations(source.rio.set_spatial_dims("column", "row")), true_cells())


def test_a_selection_from_a_rotated_array_is_placed_as_its_file_is(tmp_path):
    turned = Affine(28, 10, 499_300, 10, -28, 4_001_200)
    path = write_raster(tmp_path / "turned.tif", CELLS, transform=turned)
    with rasterio.open(path) as dataset:
        expected = np.ravel(list(dataset.sample(stations()[["x", "y"]].to_numpy())))

    assert_array_equal(at_stations(rioxarray.open_rasterio(path)[:, 2:, 3:]), expected)


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), slice(7, 90, 2)])
def test_a_map_like_an_array_subtracts_from_it_in_every_cell(tmp_path, fit, rows):
    path = write_raster(tmp_path / "dem.tif", CELLS, west=500_000.1, north=4_001_000.7, cell=10 / 0.93)
    dem = rioxarray.open_rasterio(path)[0, rows]

    assert (fit.grid(like=dem).prediction - dem).shape == dem.shape
    assert (fit.grid(like=path).prediction - dem).shape == dem.shape
    assert (geosmooth.fit(dem, method="idw").grid().prediction - dem).shape == dem.shape


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", None])
def test_gdal_places_a_selection_that_was_saved_as_netcdf(tmp_path, crs):
    table = stations().eval("x = (x - 500000) / 100").eval("y = (y - 4000000) / 100")
    whole = geosmooth.fit(table, "v", crs=crs, method="idw").grid(0.5, extent=(0, 0, 10, 10))
    whole.isel(x=slice(5, None)).to_netcdf(tmp_path / "part.nc")

    with rasterio.open(f'NETCDF:"{tmp_path / "part.nc"}":prediction') as dataset:
        assert_allclose(dataset.bounds, (2.5, 0, 10, 10))
        assert_allclose(dataset.read(1), whole.prediction[:, 5:])


def test_the_fit_of_a_raster_survives_pickling():
    fit = geosmooth.fit(CASES / "dem.tif", method="idw", missing=-9999)

    assert_array_equal(pickle.loads(pickle.dumps(fit)).grid().prediction, fit.grid().prediction)
