import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod

import geosmooth
from geosmooth import CRSWarning, DataWarning, FitWarning, KernelSmoother, Transformed
from tests.support import COLORADO, COLORADO_DEM, UTM, plain_weights, rmse, stations, write_raster


@pytest.mark.parametrize("method", ["auto", "kernel", "boosted"])
def test_the_dem_lowers_the_colorado_error(method):
    without = geosmooth.fit(COLORADO, "temperature", method=method)
    with_dem = geosmooth.fit(COLORADO, "temperature", method=method, covariates={"elevation": COLORADO_DEM})

    assert without.summary.cv.rmse == pytest.approx(1.645, abs=0.05)
    assert with_dem.summary.cv.rmse <= 1.30


def test_in_degrees_the_bandwidth_is_in_metres():
    table = pd.read_csv(COLORADO)
    _, _, distances = Geod(ellps="WGS84").inv(table.lon, table.lat, np.full(213, -105.5), np.full(213, 39.5))
    weights = np.exp(-((distances / 40_000) ** 2) / 2)
    fit = geosmooth.fit(table, "temperature", method=KernelSmoother(40_000))
    predicted = fit.predict(pd.DataFrame({"lon": [-105.5], "lat": [39.5]}))

    assert predicted.prediction[0] == pytest.approx(np.average(table.temperature, weights=weights), abs=0.005)


def test_the_antimeridian_is_no_edge():
    table = pd.read_csv(COLORADO)
    across = table.assign(lon=(table.lon + 285 + 180) % 360 - 180)

    assert across.lon.min() < -179 and across.lon.max() > 179
    assert_allclose(
        *(geosmooth.fit(t, "temperature", method="kernel").grid(0.25).upper for t in (table, across)),
        atol=1e-6,
    )


def test_residuals_keep_the_rows_and_follow_the_plain_formula():
    table = stations().set_index(np.arange(60) * 10).assign(name="gauge")
    table.loc[50, "v"] = np.nan
    table.loc[70, "v"] += 10
    used = table.dropna()
    weights = plain_weights(used[["x", "y"]].to_numpy(), used[["x", "y"]].to_numpy(), 90)
    others = weights - np.diag(np.diag(weights))
    errors = used.v - others @ used.v / others.sum(axis=1)
    fit = geosmooth.fit(table, "v", crs=UTM, method=KernelSmoother(90))
    residuals = fit.residuals()

    pd.testing.assert_frame_equal(pd.DataFrame(residuals[list(table)]), used)
    assert_allclose(
        residuals[["observed", "fitted", "cv_residual", "cv_prediction"]].T,
        [used.v, weights @ used.v, errors, used.v - errors],
    )
    assert residuals.outlier[70] and residuals.cv_zscore.idxmax() == 70 and residuals.outlier.sum() <= 3
    assert_allclose(
        [fit.summary.cv.rmse, fit.summary.cv.mae, fit.summary.cv.bias],
        [rmse(errors), errors.abs().mean(), -errors.mean()],
    )


def test_dropped_rows_are_counted_by_reason(tmp_path):
    table = stations()
    table.loc[:1, "x"], table.loc[1:4, "v"], table.loc[5, "y"] = np.nan, -9999, 100
    dem = write_raster(tmp_path / "dem.tif", np.arange(10_000.0).reshape(100, 100))
    with pytest.warns(DataWarning, match="Left out 6 of 60"):
        fit = geosmooth.fit(table, "v", crs=UTM, covariates={"elevation": dem}, missing=-9999)

    assert fit.summary.to_dict()["points"] == {
        "read": 60,
        "used": 54,
        "dropped": {"missing_coordinates": 2, "missing_value": 3, "missing_covariate": 1},
    }


def test_targets_keep_their_index_order_and_crs():
    fit = geosmooth.fit(stations(), "v", crs=UTM)
    table = stations(5, seed=1).set_index(pd.Index(list("edcbb")))
    targets = gpd.GeoDataFrame(
        geometry=gpd.points_from_xy(table.x, table.y), index=table.index, crs=UTM
    ).to_crs(4326)
    predicted = fit.predict(targets)

    assert predicted.crs == "EPSG:4326" and predicted.geometry.geom_equals_exact(targets.geometry, 0).all()
    assert list(predicted.index) == list("edcbb")
    assert_allclose(predicted.upper, fit.predict(table).upper, atol=1e-6)


def test_a_target_without_a_place_stays_and_is_counted():
    fit = geosmooth.fit(stations(), "v", crs=UTM)
    with pytest.warns(DataWarning, match="1 of the 2 targets have no prediction"):
        predicted = fit.predict(pd.DataFrame({"x": [None, 500_500], "y": [0, 4_000_500]}))

    assert predicted.prediction.isna().tolist() == [True, False]
    assert fit.predict(stations().head(0)).empty


def test_a_far_target_gets_a_warning_and_targets_in_another_system_a_question():
    fit, degrees = geosmooth.fit(stations(), "v", crs=UTM), pd.DataFrame({"x": [-105], "y": [36]})
    with pytest.warns(DataWarning, match="far outside"):
        fit.predict(pd.DataFrame({"x": [600_000], "y": [4_000_000]}))
    with pytest.raises(geosmooth.InputError, match=r"far outside.*--crs.*--as-is coordinates"):
        fit.predict(degrees)

    assert fit.predict(degrees, crs=4326).prediction.notna().all()


def test_no_crs_is_invented_but_a_dems_is_taken(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.arange(10_000.0).reshape(100, 100))
    with pytest.warns(CRSWarning, match="taken as planar"):
        assert geosmooth.fit(stations(), "v").grid(100).rio.crs is None
    with pytest.warns(CRSWarning, match="that of dem.tif"):
        assert geosmooth.fit(stations(), "v", covariates={"elevation": dem}).grid(100).rio.crs == UTM


@pytest.mark.parametrize(
    ("values", "message"),
    [(np.random.default_rng(3).normal(size=60), "no spatial structure"), (4.5, "constant")],
)
def test_a_flat_map_says_why(values, message):
    with pytest.warns(FitWarning, match=message):
        fit = geosmooth.fit(stations().assign(v=values), "v", crs=UTM)

    assert fit.grid(100).prediction.std() <= 0.3 * np.std(values)


def test_covariates_go_inside_a_transform_that_the_user_made():
    table = pd.read_csv(COLORADO).assign(temperature=lambda t: t.temperature + 20)
    fits = (
        geosmooth.fit(table, "temperature", covariates={"elevation": COLORADO_DEM}, **options)
        for options in (
            {"method": Transformed(KernelSmoother(), "log")},
            {"method": "kernel", "transform": "log"},
        )
    )

    assert next(fits).summary == next(fits).summary


def test_the_users_estimator_and_table_are_left_as_they_were():
    table, method = stations(), KernelSmoother()
    geosmooth.fit(table, "v", method=method).residuals()

    assert not hasattr(method, "bandwidth_")
    pd.testing.assert_frame_equal(table, stations())


def test_progress_is_reported_to_the_end_of_a_map():
    calls = []
    geosmooth.fit(stations(), "v").grid(2, progress=lambda *call: calls.append(call))

    assert len(calls) >= 4 and calls[-1] == ("Mapping", 1.0)


def test_a_keyword_that_fit_lacks_is_named_with_its_proper_place():
    with pytest.raises(geosmooth.ParameterError, match=r"no option 'bandwidth'.*estimator"):
        geosmooth.fit(stations(), "v", bandwidth=500)


def test_other_calls_name_an_unknown_keyword_and_list_theirs(tmp_path):
    fit = geosmooth.fit(stations(), "v", method="idw")

    with pytest.raises(geosmooth.ParameterError, match=r"no option 'chunks'.*cell_size"):
        fit.write(tmp_path, chunks=10)
    with pytest.raises(geosmooth.ParameterError, match=r"no option 'spacing'.*min_spacing"):
        geosmooth.design(stations(), add=1, spacing=10)


def test_a_shift_lets_the_logarithm_take_zeros():
    table = stations().assign(v=lambda table: table.v.clip(lower=0))
    fit = geosmooth.fit(table, "v", method="nearest", transform="log", shift=1)

    assert fit.summary.parameters["shift"] == 1 and fit.grid(100).lower.min() > -1


def test_a_bandwidth_in_the_place_of_a_span_is_refused():
    with pytest.raises(geosmooth.ParameterError, match="For a radius, give --bandwidth"):
        geosmooth.fit(stations(), "v", method=geosmooth.LocalRegression(300))


@pytest.mark.parametrize("count", [100, 4000])
def test_the_fitted_values_of_kriging_are_its_predictions_at_the_points(count):
    table = pd.concat([stations(count), stations(count).head(20).assign(v=0.5)], ignore_index=True)
    fit = geosmooth.fit(table, "v", crs=UTM, method="kriging")

    assert_allclose(fit.residuals().fitted, fit.predict(table).prediction, atol=1e-7)
