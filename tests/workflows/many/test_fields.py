"""Several fields in one run give what a run for each would."""

import json

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

import geosmooth
from tests.support import UTM, stations, write_raster
from tests.workflows.many.support import GRID, GRID_FLAGS

ODD = "<b>pH, in $water$</b>"


@pytest.fixture(scope="module")
def soil():
    table = stations(40).rename(columns={"v": "clay"})
    ph = (7 + (table.x - 500_000) / 500).mask(table.index < 5)
    return table.assign(**{ODD: ph, "notes": "fine", "rare": [1.0, 2.0] + [np.nan] * 38})


def test_each_field_has_the_map_the_scores_and_the_predictions_of_its_own_run(soil, tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.random.default_rng(0).random((100, 100)))
    options = {"crs": UTM, "dem": dem, "covariate_degree": 1}
    together = geosmooth.fit(soil, values=["clay", ODD], **options)
    maps, predicted, residuals = together.grid(**GRID), together.predict(soil[:9]), together.residuals()

    for name, summary in zip(["clay", ODD], together.summary.maps, strict=True):
        alone = geosmooth.fit(soil, name, **options)
        assert (summary.cv, summary.parameters) == (alone.summary.cv, alone.summary.parameters)
        assert_allclose(maps.upper.sel(field=name), alone.grid(**GRID).upper, atol=1e-5)
        assert_allclose(predicted[f"{name}_lower"], alone.predict(soil[:9]).lower)
        assert_allclose(residuals[f"{name}_cv_residual"].dropna(), alone.residuals().cv_residual)


def test_one_run_writes_one_set_of_files_and_a_bad_column_costs_only_its_band(cli, soil, tmp_path):
    soil.to_csv(tmp_path / "soil.csv", index=False)
    words = (
        "map",
        tmp_path / "soil.csv",
        "--values",
        "notes,Clay,rare",
        "--values",
        ODD,
        "--method=trend",
        "--degree=1",
    )
    result = cli(*words, *GRID_FLAGS, "--netcdf", "--out", tmp_path)
    summary, page = (
        json.loads((tmp_path / "summary.json").read_text()),
        (tmp_path / "report.html").read_text(),
    )
    expected = np.tile(7 + (np.arange(10) + 0.5) / 5, (10, 1))

    assert 'no map for "notes"' in result.stderr and 'no map for "rare"' in result.stderr
    assert [each["cv"] is None for each in summary["maps"]] == [True, False, True, False]
    assert "<b>" not in page and "<h2>&lt;b&gt;pH" in page and "<h2>clay</h2>" in page
    assert len(gpd.read_file(tmp_path / "residuals.gpkg")) == 40
    with (
        rasterio.open(tmp_path / "prediction.tif") as raster,
        xr.open_dataset(tmp_path / "maps.nc") as stored,
    ):
        assert raster.descriptions == ("notes", "clay", "rare", ODD)
        assert np.isnan(raster.read([1, 3])).all()
        assert_allclose(raster.read(4), expected, atol=1e-5)
        assert_allclose(stored["v_b_pH_in_water_b_prediction"], expected, atol=1e-5)


def test_a_method_that_fails_on_one_field_spares_the_others(soil):
    fit = geosmooth.fit(
        soil.assign(clay=soil.clay - 9), values=["clay", ODD], method="idw", transform="log", crs=UTM
    )

    assert "log" in fit.summary.maps[0].problem and fit.summary.maps[1].problem is None


def test_a_pattern_skips_the_coordinates_and_the_covariates():
    table = stations(20).assign(w=np.arange(20.0), depth=np.arange(20.0) % 7)
    fit = geosmooth.fit(table, values="*", covariate="depth", method="mean", crs=UTM)

    assert [each.name for each in fit.summary.maps] == ["v", "w"]


def test_a_single_map_is_written_as_netcdf_too_and_a_later_run_removes_it(tmp_path):
    fit = geosmooth.fit(stations(), "v", method="idw", crs=UTM)
    quick = {"report": False, "preview": False, **GRID}
    fit.write(tmp_path, netcdf=True, **quick)
    with xr.open_dataset(tmp_path / "maps.nc") as stored:
        assert_allclose(stored.prediction, fit.grid(**GRID).prediction, atol=1e-6)
    fit.write(tmp_path, overwrite=True, **quick)

    assert not (tmp_path / "maps.nc").exists()


def test_a_raster_is_refused():
    with pytest.raises(geosmooth.ParameterError, match="need a table or a point layer"):
        geosmooth.fit(
            xr.DataArray(np.eye(4), coords={"y": np.arange(4.0), "x": np.arange(4.0)}), values="a,b"
        )


def test_fields_of_classes_share_one_legend_and_a_class_that_one_lacks_has_no_chance(tmp_path):
    table = stations(40).assign(top=lambda rows: np.where(rows.x < 500_500, "sand", "loam"))
    table["deep"] = np.where(table.y < 4_000_500, "clay", "sand")
    fit = geosmooth.fit(table, values="top,deep", kind="class", method="idw", crs=UTM)
    alone = geosmooth.fit(table, "deep", kind="class", method="idw", crs=UTM).grid(**GRID).probability
    fit.write(tmp_path, netcdf=True, **GRID)
    with (
        rasterio.open(tmp_path / "probability.tif") as chances,
        rasterio.open(tmp_path / "prediction.tif") as codes,
    ):
        assert chances.descriptions[2:4] == ("top: sand", "deep: clay") and not chances.read([1, 5]).any()
        assert_allclose(chances.read([4, 6]), alone, atol=1e-6)
        assert codes.read()[:, 9, [0, 9]].tolist() == [[3, 2], [1, 1]]
        assert json.loads(codes.tags()["classes"]) == {"1": "clay", "2": "loam", "3": "sand"}
    assert (tmp_path / "prediction.tif.aux.xml").read_text().count("<Category>loam</Category>") == 2
    with xr.open_dataset(tmp_path / "maps.nc") as stored:
        assert_allclose(stored.deep_sand_probability, alone.sel({"class": "sand"}), atol=1e-6)

    assert fit.predict(table).top_prediction.tolist() == table.top.tolist()
