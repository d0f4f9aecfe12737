"""Distances that stay within an outline and go round barriers."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosmooth
from geosmooth import InputError, Kriging, ParameterError
from geosmooth.adapters.geometry.polylines import MOST_VERTICES
from tests.support import UTM, read_band, rmse, stations, write_raster
from tests.workflows.many.support import GRID, GRID_FLAGS, ORIGIN, network

GIVEN = Kriging("exponential", range=300, sill=1, nugget=0.01)


def placed(shape):
    return shapely.transform(shape, lambda places: places + ORIGIN)


def places(x, y):
    x, y = np.broadcast_arrays(x, y)
    return pd.DataFrame({"x": x + ORIGIN[0], "y": y + ORIGIN[1]})


def ramp(table):
    """A spiral ramp around the fault's end, at (500, 600). The step grows to the south."""
    east, north = table.x - 500_500, table.y - 4_000_600
    return np.arctan2(east, north) * np.hypot(east, north) / 500


FAULT = placed(shapely.LineString([(500, -900), (500, 600)]))
PENINSULA = placed(shapely.box(470, -900, 530, 600))
LAKE = placed(shapely.box(0, 0, 1000, 1000)).difference(PENINSULA)


def on_ramp(count=150):
    table = stations(count).assign(v=ramp)
    table["v"] += np.random.default_rng(1).normal(0, 0.05, count)
    return table[~shapely.intersects_xy(PENINSULA, table.x, table.y)]


@pytest.fixture(scope="module")
def faulted():
    return geosmooth.fit(on_ramp(), "v", crs=UTM, barriers=FAULT)


def test_a_fault_keeps_its_step_and_the_surface_joins_up_beyond_its_end(faulted):
    along, beyond = np.arange(100, 500, 50), np.arange(700, 1000, 50)

    def step(fit, y):
        return fit.predict(places(502, y)).prediction - fit.predict(places(498, y)).prediction

    assert_allclose(step(faulted, along), ramp(places(502, along)) - ramp(places(498, along)), rtol=0.2)
    assert_allclose(step(faulted, beyond), 0, atol=0.03)
    assert faulted.summary.cv.rmse < 0.06  # The noise is 0.05.


def test_the_interval_holds_and_the_fit_can_be_stored_and_examined(faulted):
    new = stations(500, seed=2)
    found = pickle.loads(pickle.dumps(faulted)).predict(new)
    measured = ramp(new) + np.random.default_rng(3).normal(0, 0.05, len(new))

    assert 0.9 < measured.between(found.lower, found.upper).mean() < 0.995
    assert faulted.variogram().pairs.sum() > 1000


def test_the_map_ends_at_the_shore_whether_the_water_or_the_land_is_given(cli, tmp_path):
    on_ramp().to_csv(tmp_path / "points.csv")
    maps = []
    for flag, shape in (("within", LAKE), ("barriers", PENINSULA)):
        gpd.GeoSeries([shape], crs=UTM).to_crs(4326).to_file(tmp_path / f"{flag}.geojson")
        words = "--value=v", *GRID_FLAGS, "--cell-size=20", f"--{flag}", tmp_path / f"{flag}.geojson"
        cli("map", tmp_path / "points.csv", *words, "--no-report", "--no-preview", "--out", tmp_path / flag)
        maps.append(np.ma.filled(read_band(tmp_path / flag / "prediction.tif"), np.nan))
    rows, columns = np.indices((50, 50))
    true = ramp(places(10 + 20 * columns.ravel(), 990 - 20 * rows.ravel())).to_numpy().reshape(50, 50)

    for found in maps:
        assert np.isnan(found[20:, 24:26]).all() and np.isfinite(found[:20]).all()
        assert rmse((found - true)[np.isfinite(found)]) < 0.08


def test_with_nothing_in_the_way_the_map_is_the_ordinary_one():
    plain = geosmooth.fit(stations(), "v", crs=UTM, method=GIVEN).grid(**GRID)
    lake = placed(shapely.box(-100, -100, 1100, 1100))
    within = geosmooth.fit(stations(), "v", crs=UTM, method=GIVEN, within=lake)

    assert "No obstacle is in the way" in repr(within)
    assert_allclose(within.grid(**GRID).to_dataarray(), plain.to_dataarray(), atol=1e-6)


def test_far_from_a_fault_the_map_is_close_to_the_ordinary_one():
    plain, cut = (
        geosmooth.fit(stations(), "v", crs=UTM, method=GIVEN, barriers=each).grid(**GRID)
        for each in (None, FAULT)
    )

    assert rmse((cut.prediction - plain.prediction).values[:, [0, 1, 8, 9]]) < 0.1 * float(
        plain.prediction.std()
    )


def test_an_untidy_outline_gets_a_map_and_notes():
    islets = shapely.buffer(
        shapely.points(np.random.default_rng(5).uniform(0, 1000, (1500, 2))), 0.5, quad_segs=2
    )
    water = LAKE.difference(placed(shapely.union_all(islets)))
    bow_tie_pond = placed(shapely.Polygon([(1200, 0), (1500, 300), (1500, 0), (1200, 300)]))
    channel, bay = placed(shapely.box(990, 800, 1200, 801)), placed(shapely.box(1200, 700, 1400, 900))
    outline = gpd.GeoDataFrame(geometry=[water, bow_tie_pond, channel, bay], crs=UTM)
    table = pd.concat([on_ramp(), places([-5, -900], 500).assign(v=-1.8)])
    with pytest.warns(geosmooth.DataWarning, match="Left out 1 point far outside"):
        fit = geosmooth.fit(table, "v", crs=UTM, method=GIVEN, within=outline)
    found = fit.predict(places([1230, 1210, 990, 1300], [150, 800, 800, 500]))

    assert fit.summary.points.dropped == {"ashore": 1}
    assert all(words in repr(fit) for words in ("nearest edge", "islets", "such as a pond"))
    assert abs(found.prediction[0] - table.v.mean()) < 0.5 and found.std_error[0] > 1
    assert found.std_error[2] < found.std_error[1] < found.std_error[0]  # The channel joins the bay.
    assert np.isnan(found.prediction[3])


def test_covariates_simulations_and_means_keep_the_step(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.tile(np.sin(np.arange(100) / 3)[:, None], (1, 100)))
    table = on_ramp().assign(v=lambda rows: rows.v + np.sin((4_000_995 - rows.y) / 30))
    fit = geosmooth.fit(table, "v", crs=UTM, method="kriging", barriers=FAULT, dem=dem)
    drawn = list(fit.simulate(20, cell_size=10, extent=(500_490, 4_000_200, 500_510, 4_000_210)))
    sides = gpd.GeoDataFrame(geometry=[placed(shapely.box(x, 200, x + 10, 210)) for x in (490, 500)], crs=UTM)
    step = np.diff(ramp(places([495, 505], 205)))[0]

    assert np.diff(drawn).mean() == pytest.approx(step, rel=0.15)
    assert np.diff(fit.predict(sides).prediction)[0] == pytest.approx(step, rel=0.15)


def test_a_series_goes_round_the_barriers():
    table = network(80, 6).assign(v=lambda rows: rows.v / 10 + ramp(rows))
    found = geosmooth.fit(table, "v", time="date", crs=UTM, barriers=FAULT).predict(places([495, 505], 205))

    assert_allclose(np.diff(found.prediction.to_numpy().reshape(2, -1), axis=0), 4.9, rtol=0.25)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"within": FAULT}, InputError, "holds no polygons"),
        ({"barriers": shapely.Point(0, 0)}, InputError, "holds no lines or polygons"),
        ({"barriers": LAKE}, InputError, "Give the water as --within"),
        ({"within": LAKE, "method": "idw"}, ParameterError, "need --method auto"),
        ({"barriers": FAULT, "method": Kriging(angle=30)}, ParameterError, "round barriers"),
    ],
)
def test_a_mistake_is_named(options, error, message):
    with pytest.raises(error, match=message):
        geosmooth.fit(stations(), "v", crs=UTM, **options)


def test_too_detailed_an_outline_is_refused():
    outline = shapely.segmentize(LAKE, LAKE.length / MOST_VERTICES)
    with pytest.raises(InputError, match="takes at most 2,000,000"):
        geosmooth.fit(stations(), "v", crs=UTM, within=outline)


def test_damaged_features_are_named(tmp_path):
    path, square = tmp_path / "lake.geojson", "[-106, 35], [-104, 35], [-104, 37], [-106, 37]"
    path.write_text(f'{{"type": "Polygon", "coordinates": [[{square}]]}}')
    with pytest.raises(InputError, match=r"Cannot read the geometry of lake\.geojson.*closed"):
        geosmooth.fit(stations(), "v", crs=UTM, within=path)
    with pytest.warns(geosmooth.DataWarning, match="that have no line or polygon: 1"):
        geosmooth.fit(
            stations(), "v", crs=UTM, method=GIVEN, barriers=gpd.GeoDataFrame(geometry=[FAULT, None], crs=UTM)
        )


def test_a_barrier_that_misses_the_survey_gets_a_warning():
    with pytest.warns(geosmooth.DataWarning, match="No barrier is in the way"):
        geosmooth.fit(stations(), "v", crs=UTM, method=GIVEN, barriers=shapely.LineString([(0, 0), (1, 1)]))
