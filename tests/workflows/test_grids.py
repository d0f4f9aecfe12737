"""A map is the predictions at its cells' centres, however it is cut up."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from shapely import box

import geosmooth
from geosmooth import BoostedSmoother, KernelSmoother
from geosmooth.adapters.areas.grid_choice import GridOptions
from geosmooth.engine.numerics.gaussian.tree import BoxTree
from geosmooth.workflows.kinds.kind import LAYERS
from geosmooth.workflows.maps import map_area
from geosmooth.workflows.predict.fallbacks import FallbackCounts
from geosmooth.workflows.predict.tiling import map_tiles
from tests.support import COLORADO, COLORADO_DEM, UTM, read_band, stations, write_raster

EXTENT = (499_800, 3_999_900, 501_300, 4_001_100)


def assert_cells_equal_predictions(fit, dataset):
    x, y = (axis.ravel() for axis in np.meshgrid(dataset.x, dataset.y))
    predicted = fit.predict(pd.DataFrame({"x": x, "y": y}), crs=dataset.rio.crs)
    assert np.isfinite(predicted.prediction).any()
    for layer in LAYERS:
        assert_allclose(dataset[layer].to_numpy().ravel(), predicted[layer], atol=1e-7)


@pytest.fixture
def dem(tmp_path):
    cells = np.random.default_rng(0).uniform(100, 900, (100, 100))
    cells[40:50, 20:30] = -1
    return write_raster(tmp_path / "dem.tif", cells, nodata=-1)


@pytest.mark.parametrize(
    "options",
    [
        *({"method": name} for name in ("auto", "kernel", "boosted", "trend", "idw", "nearest", "mean")),
        {"method": KernelSmoother([150, 60], angle=30)},
        {"method": BoostedSmoother([150, 60], 3), "interval": "confidence"},
        {"method": "boosted", "interval": "bootstrap", "draws": 20},
        {"method": "boosted", "transform": "log"},
    ],
    ids=str,
)
@pytest.mark.parametrize("with_dem", [False, True])
def test_a_cell_equals_the_prediction_at_its_centre(options, with_dem, dem):
    table = stations().assign(v=lambda t: t.v + 3)
    fit = geosmooth.fit(table, "v", crs=UTM, covariates={"elevation": dem} if with_dem else None, **options)

    assert_cells_equal_predictions(fit, fit.grid(33, extent=EXTENT))


def test_the_same_holds_for_many_points():
    fit = geosmooth.fit(stations(6000), "v", crs=UTM, method=BoostedSmoother(30, 2))

    assert_cells_equal_predictions(fit, fit.grid(5, extent=EXTENT))


def test_the_same_holds_in_degrees_and_in_another_crs(tmp_path):
    fit = geosmooth.fit(COLORADO, "temperature", method="kernel", covariates={"elevation": COLORADO_DEM})
    projected = fit.grid(
        like=write_raster(tmp_path / "utm.tif", np.ones((40, 60)), 150_000, 4_550_000, 10_000)
    )

    assert projected.rio.crs == UTM
    assert_cells_equal_predictions(fit, projected)
    assert_cells_equal_predictions(fit, fit.grid(0.1))


@pytest.mark.parametrize("count", [60, 6000])
@pytest.mark.parametrize("interval", ["prediction", "confidence"])
def test_boosting_and_its_intervals_take_the_separable_route(monkeypatch, count, interval):
    fit = geosmooth.fit(
        stations(count), "v", crs=UTM, method=BoostedSmoother(900 / count**0.5, 2), interval=interval
    )
    monkeypatch.delattr(BoxTree, "sums")

    assert np.isfinite(fit.grid().upper).all()


@pytest.mark.parametrize("count", [60, 25_000])
def test_the_tile_size_and_the_thread_count_change_nothing(count):
    def mapped(threads, size):
        fit = geosmooth.fit(stations(count), "v", crs=UTM, method="kernel", threads=threads)
        area = map_area(fit._run.survey, fit._run.options, GridOptions(5, EXTENT))
        cells = np.empty((4, area.grid.rows, area.grid.columns))
        for tile in map_tiles(fit._run.fitted.predictor, area, range(1), FallbackCounts(), size):
            cells[(slice(None), *tile.window.toslices())] = [tile.layers[name] for name in LAYERS]
        assert_allclose(fit.grid(5, extent=EXTENT).to_dataarray(), cells, atol=1e-7)
        return cells

    assert_allclose(mapped(threads=1, size=37), mapped(threads=4, size=1000), atol=1e-7)


def test_the_origin_and_the_row_order_change_nothing():
    table = stations()
    moved = table.sample(frac=1, random_state=0).assign(
        x=lambda t: t.x - 500_000, y=lambda t: t.y - 4_000_000
    )

    assert_allclose(*(geosmooth.fit(t, "v").grid(20).to_dataarray() for t in (table, moved)), atol=1e-7)


def test_cells_are_empty_outside_the_mask_and_on_the_dems_nodata(dem):
    mask = gpd.GeoDataFrame(geometry=[box(500_100, 4_000_000, 500_700, 4_001_000)], crs=UTM)
    dataset = geosmooth.fit(stations(), "v", crs=UTM, covariates={"elevation": dem}).grid(like=dem, mask=mask)
    expected = read_band(dem) == -1
    expected[:, :10] = expected[:, 70:] = True

    for layer in LAYERS:
        assert_array_equal(np.isnan(dataset[layer]), expected)


def test_a_map_without_a_single_value_is_refused_and_leaves_nothing(dem, tmp_path):
    fit = geosmooth.fit(stations(), "v", crs=UTM, covariates={"elevation": dem})
    with pytest.raises(geosmooth.InputError, match="would be empty"):
        fit.write(tmp_path / "new" / "out", extent=(500_210, 4_000_510, 500_290, 4_000_590))

    assert not (tmp_path / "new").exists()


def test_large_files_equal_the_grid_and_have_overviews(tmp_path):
    fit = geosmooth.fit(stations(), "v", crs=UTM, method="kernel")
    fit.write(tmp_path, cell_size=1, extent=EXTENT, preview=False)
    dataset = fit.grid(1, extent=EXTENT)

    for layer in LAYERS:
        with rasterio.open(tmp_path / f"{layer}.tif") as raster:
            assert_array_equal(raster.read(1), dataset[layer].astype("float32"))
            assert (raster.transform, raster.overviews(1)) == (dataset.rio.transform(), [2, 4, 8])


def test_a_map_in_memory_can_lend_its_cells_to_another():
    fit = geosmooth.fit(stations(), "v", method="idw", crs=UTM)
    first = fit.grid(70)

    assert_allclose(fit.grid(like=first).prediction, first.prediction)
