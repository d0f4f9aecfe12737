"""Threads and a real cluster give the same results, and a cluster that cannot work says so."""

import pickle
import shutil
import socket

import geopandas as gpd
import numpy as np
import pytest
import shapely
from distributed import Client
from numpy.testing import assert_allclose

import geosmooth
from geosmooth import ClusterError, KernelSmoother, Kriging
from geosmooth.options.methods import METHODS
from tests.adapters.covariates.support import EFFECT, NOISE, at, raster_folder, samples
from tests.support import ROOT, UTM, read_band, rmse, stations, write_raster
from tests.workflows.many.support import network
from tools.cluster import cluster_in

pytestmark = pytest.mark.xdist_group("cluster")
LAYERS = ("prediction", "lower", "upper", "std_error")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with cluster_in(tmp_path_factory.mktemp("dask")) as cluster:
        cluster.add_workers(2)
        yield cluster


@pytest.fixture(scope="module")
def client(cluster):
    with Client(cluster.address, set_as_default=False) as client:
        yield client


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("method", METHODS)
def test_each_method_writes_the_same_rasters(cli, cluster, client, stations_csv, tmp_path, method):
    dem = write_raster(tmp_path / "dem.tif", np.random.default_rng(0).random((100, 100)))
    words = "map", stations_csv, "--value", "v", "--method", method, "--dem", dem, "--cell-size", 3, "--hull"
    words += "--no-report", "--no-preview", "--no-residuals", "--out"
    before = tasks_done(client)

    assert (
        cli(*words, tmp_path / "a").exit_code
        == cli(*words, tmp_path / "b", "--scheduler", cluster.address).exit_code
        == 0
    )
    assert tasks_done(client) >= before + 4
    for name in (*(f"{layer}.tif" for layer in LAYERS), "summary.json"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


@pytest.mark.parametrize("in_memory", [None, 8000])
def test_many_points_give_the_same_map_and_predictions(client, tmp_path, in_memory):
    stations(20_000).to_csv(tmp_path / "many.csv", index=False)
    options = {"method": KernelSmoother(8), "crs": UTM, "in_memory": in_memory}
    here, there = (
        geosmooth.fit(tmp_path / "many.csv", "v", **options, scheduler=each) for each in (None, client)
    )

    assert_allclose(
        there.grid(3, max_distance=5).to_dataarray(), here.grid(3, max_distance=5).to_dataarray(), atol=1e-7
    )
    assert_allclose(
        there.predict(stations(50, 1))[[*LAYERS]], here.predict(stations(50, 1))[[*LAYERS]], atol=1e-7
    )
    assert_allclose(
        here.grid(9, chunks=50).to_dataarray().compute(scheduler=client),
        here.grid(9).to_dataarray(),
        atol=1e-3 if in_memory else 1e-7,
    )


def test_a_large_raster_is_read_by_the_workers(client, tmp_path):
    rows, columns = np.indices((2100, 2100))
    dem = write_raster(
        tmp_path / "dem.tif", np.sin(rows / 40, dtype="float32") + columns.astype("float32") / 900, cell=1
    )
    options, box = (
        {"method": KernelSmoother(1.5), "interval": "none"},
        (500_900, 4_000_000, 501_200, 4_000_100),
    )
    here, there = (geosmooth.fit(dem, **options, scheduler=each).grid(extent=box) for each in (None, client))

    assert_allclose(there.prediction, here.prediction, atol=1e-7)


@pytest.mark.parametrize("count", [100, 6000])
def test_a_simulation_gives_the_same_draws(client, count):
    model = Kriging("exponential", range=200, sill=1, nugget=0.01, neighbours=None if count == 100 else 16)
    before = tasks_done(client)
    here, there = (
        geosmooth.fit(stations(count), "v", method=model, scheduler=each).simulate(3, cell_size=7)
        for each in (None, client)
    )

    assert_allclose(list(there), list(here), atol=1e-5)
    assert tasks_done(client) >= before + 6


def test_a_worker_may_be_killed_midway(cluster, client, tmp_path):
    (doomed,) = cluster.add_workers(1)
    fit, shares = geosmooth.fit(stations(), "v", method="kriging", scheduler=client), []

    def kill_once(stage, done):
        if stage == "Mapping" and doomed.poll() is None:
            shares.append(done)
            doomed.kill()
            doomed.wait()

    files = {"cell_size": 1, "report": False, "preview": False, "residuals": False}
    fit.write(tmp_path / "b", progress=kill_once, **files)
    geosmooth.fit(stations(), "v", method="kriging").write(tmp_path / "a", **files)

    assert shares[0] < 0.2
    for layer in LAYERS:
        assert (
            read_band(tmp_path / "a" / f"{layer}.tif") == read_band(tmp_path / "b" / f"{layer}.tif")
        ).all()


def test_an_address_where_no_scheduler_listens(cli, stations_csv, tmp_path):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        result = cli("map", stations_csv, "--value", "v", "--out", tmp_path / "out", "--scheduler", address)

    assert result.exit_code == 2 and f"No Dask scheduler answers at {address}" in result.stderr


def test_no_worker_then_another_version_then_no_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr("geosmooth.workflows.execution.cluster._SECONDS_FOR_A_FIRST_WORKER", 0.5)
    other = shutil.copytree(
        ROOT / "geosmooth", tmp_path / "other" / "geosmooth", ignore=shutil.ignore_patterns("__pycache__")
    )
    (other / "_version.py").write_text('__version__ = "9.9.9"\n')
    with cluster_in(tmp_path) as cluster:
        with pytest.raises(ClusterError, match=r"no worker.*dask worker"):
            geosmooth.fit(stations(), "v", scheduler=cluster.address)
        (stranger,) = cluster.add_workers(1, PYTHONPATH=str(other.parent))
        with pytest.raises(
            ClusterError, match=f"has geosmooth 9.9.9 .* this run has geosmooth {geosmooth.__version__}"
        ):
            geosmooth.fit(stations(), "v", scheduler=cluster.address)
        stranger.terminate()
        stranger.wait()
        cluster.add_workers(1)
        fit = geosmooth.fit(stations(), "v", method="idw", scheduler=cluster.address)
        with pytest.raises(ClusterError, match="cluster failed"):
            fit.write(tmp_path / "out", cell_size=0.2, progress=lambda *_: cluster.scheduler.kill())

    assert not (tmp_path / "out").exists()


def test_a_pickled_fit_finds_its_cluster_again(client):
    fit = geosmooth.fit(stations(), "v", crs=UTM, method="idw", scheduler=client)
    copy, before = pickle.loads(pickle.dumps(fit)), tasks_done(client)
    surface = copy.grid(3)

    assert tasks_done(client) > before
    assert surface.equals(fit.grid(3))


@pytest.mark.parametrize(("count", "in_memory"), [(6000, None), (3200, 2400)])
def test_learnt_effects_hold_for_many_points_by_parts_and_on_a_cluster(client, tmp_path, count, in_memory):
    folder, table = raster_folder(tmp_path / "rasters"), stations(count)
    write_raster(folder / "noise.tif", NOISE[:, :90])  # So some points and cells lack a covariate.
    table.assign(v=table.v + at(EFFECT, table)).to_csv(tmp_path / "many.csv", index=False)
    options = {"covariates": folder, "categorical": "rock", "resampling": "nearest", "in_memory": in_memory}
    fit = geosmooth.fit(tmp_path / "many.csv", "v", crs=UTM, dem=folder / "wetness.tif", **options)
    new = stations(1000, seed=1).query("x < 500900")
    truth = new.v + at(EFFECT, new)

    found, on_cluster = fit.predict(new), fit.grid(11, chunks=-1).compute(scheduler=client)

    assert ("mapped by parts" in repr(fit)) == (in_memory is not None)
    assert rmse(found.prediction - truth) < 0.15  # The noise is 0.1, and the effect varies by 3.4.
    assert 0.92 < truth.between(found.lower, found.upper).mean() < 0.99
    assert_allclose(on_cluster.to_dataarray(), fit.grid(11).to_dataarray(), atol=1e-5)
    assert len(fit.residuals(all_residuals=True)) == (table.x < 500_900).sum()


def test_columns_and_a_secondary_value_reach_the_workers(client):
    table = samples(150).assign(related=lambda rows: 2 * rows.v)
    table.loc[100:, "v"] = np.nan
    options = {"crs": UTM, "covariate": ["wetness", "rock"], "secondary": "related"}
    here, there = (geosmooth.fit(table, "v", scheduler=each, **options) for each in (None, client))

    assert_allclose(there.predict(samples(seed=1)).prediction, here.predict(samples(seed=1)).prediction)


def test_barriers_blocks_thresholds_and_polygons_are_the_same_on_a_cluster(client):
    fault = shapely.LineString([(500_500, 3_999_000), (500_500, 4_000_600)])
    fields = gpd.GeoDataFrame(geometry=[shapely.box(500_100, 4_000_100, 500_700, 4_000_400)], crs=UTM)
    options = {"crs": UTM, "method": "kriging", "barriers": fault}
    here, there = (geosmooth.fit(stations(), "v", scheduler=each, **options) for each in (None, client))

    assert_allclose(
        *(each.grid(50, block=80, threshold=0).to_dataarray() for each in (here, there)), atol=1e-5
    )
    assert_allclose(there.predict(fields).upper, here.predict(fields).upper)


def test_classes_are_the_same_on_a_cluster(client):
    table = stations().assign(v=lambda rows: rows.v.round())
    here, there = (
        geosmooth.fit(table, "v", kind="class", method="kernel", crs=UTM, scheduler=each)
        for each in (None, client)
    )

    assert_allclose(there.grid(6).probability, here.grid(6).probability, atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "idw"])
def test_a_series_is_the_same_on_a_cluster_and_lazily(client, method):
    table, targets = network(20, 5), stations(5)
    here, there = (
        geosmooth.fit(table, "v", time="date", method=method, crs=UTM, scheduler=each)
        for each in (None, client)
    )
    before, expected = tasks_done(client), here.grid(6).upper

    assert_allclose(there.grid(6).upper, expected, atol=1e-5)
    assert_allclose(there.predict(targets).upper, here.predict(targets).upper)
    assert tasks_done(client) > before
    assert_allclose(here.grid(6, chunks=(2, 100, 100)).upper.compute(scheduler=client), expected, atol=1e-5)
