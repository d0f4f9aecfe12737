import numpy as np
import pytest

import geosmooth
from tests.support import UTM, stations, write_raster


def fit_on(dem):
    table = stations()
    table["v"] += (table.x - 500_000) // 10 % 7
    return geosmooth.fit(table, "v", method="kernel", crs=UTM, covariates={"e": dem}, resampling="nearest")


def test_undeclared_nodata_in_a_dem_gets_a_warning(tmp_path):
    cells = np.tile(np.arange(100.0) % 7, (100, 1))
    clean = fit_on(write_raster(tmp_path / "clean.tif", cells))
    cells[50, 50] = -32768
    holed = fit_on(write_raster(tmp_path / "holed.tif", cells))

    assert clean.write(tmp_path / "clean", preview=False).warnings == ()
    assert "undeclared nodata" in holed.write(tmp_path / "holed", preview=False).warnings[0]
    with pytest.warns(geosmooth.FitWarning, match="undeclared nodata"):
        holed.grid()


def test_a_trend_far_from_the_points_gets_a_warning():
    fit = geosmooth.fit(stations(), "v", method=geosmooth.TrendSurface(4), crs=UTM)

    with pytest.warns(geosmooth.FitWarning, match="overshoots"):
        fit.predict(stations(3).assign(x=503_000))


@pytest.mark.parametrize(("scale", "offset", "warned"), [(1e-48, 0, True), (1, 1e9, True), (1e-20, 0, False)])
def test_values_that_a_raster_cannot_tell_apart_get_a_warning(tmp_path, scale, offset, warned):
    fit = geosmooth.fit(stations().assign(v=lambda table: table.v * scale + offset), "v", method="idw")
    summary = fit.write(tmp_path, cell_size=200, residuals=False, preview=False, report=False)

    assert any("only in steps of" in warning for warning in summary.warnings) == warned
