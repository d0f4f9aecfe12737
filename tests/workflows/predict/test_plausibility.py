import numpy as np
import pytest
import xarray as xr

import geosmooth
from tests.support import UTM, read_band, stations, write_raster


def fit_on(dem):
    table = stations()
    table["v"] += (table.x - 500_000) // 10 % 7
    return geosmooth.fit(table, "v", method="kernel", crs=UTM, covariates={"e": dem}, resampling="nearest")


@pytest.mark.parametrize("code", [-32768, -999, 9999])
def test_undeclared_nodata_in_a_dem_is_a_gap_in_the_map(tmp_path, code):
    cells = np.tile(np.arange(100.0) % 7 + 0.5, (100, 1))
    cells[50, 50:52] = code
    mapped = fit_on(write_raster(tmp_path / "holed.tif", cells)).grid().prediction

    assert mapped.isnull().sum() == 2 and abs(mapped).max() < 12


def test_a_covariate_far_beyond_its_range_at_the_points_gets_a_warning(tmp_path):
    cells = np.tile(np.arange(100.0) % 7 + 0.5, (100, 1))
    cells[50, 50] = 5000
    with pytest.warns(geosmooth.FitWarning, match="The predictions reach"):
        fit_on(write_raster(tmp_path / "spiked.tif", cells)).grid()


def test_a_trend_far_from_the_points_gets_a_warning():
    fit = geosmooth.fit(stations(), "v", method=geosmooth.TrendSurface(4), crs=UTM)

    with pytest.warns(geosmooth.FitWarning, match="overshoots"):
        fit.predict(stations(3).assign(x=503_000))


@pytest.mark.parametrize(("scale", "offset", "dtype"), [(1e-48, 0, "f8"), (1, 1e9, "f8"), (1e-20, 0, "f4")])
def test_values_that_single_precision_cannot_tell_apart_are_written_in_double(tmp_path, scale, offset, dtype):
    fit = geosmooth.fit(stations().assign(v=lambda table: table.v * scale + offset), "v", method="idw")
    fit.write(tmp_path, cell_size=200, residuals=False, preview=False, report=False, netcdf=True)
    expected = geosmooth.fit(stations(), "v", method="idw").grid(200).prediction

    for cells in (read_band(tmp_path / "prediction.tif"), xr.load_dataset(tmp_path / "maps.nc").prediction):
        assert cells.dtype == dtype
        np.testing.assert_allclose((np.float64(cells) - offset) / scale, expected, atol=1e-4)
