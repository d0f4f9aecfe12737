"""A fit that was cut down to the points near some cells maps them as the whole fit does."""

import pickletools

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from rasterio.windows import Window

import geosmooth
from geosmooth import (
    Average,
    BoostedSmoother,
    CovariateEffects,
    KernelSmoother,
    Kriging,
    LocalRegression,
    ParameterError,
    RobustSmoother,
)
from geosmooth.adapters.areas.grid_choice import GridOptions
from geosmooth.workflows.execution.serialization import Packer, Shared, run_packed_task
from geosmooth.workflows.maps import map_area
from geosmooth.workflows.predict.tiling import MapWork, Piece
from tests.support import UTM, stations, write_raster

KRIGING = {"covariance": "exponential", "range": 200, "sill": 1, "nugget": 0.01}
FITS = {
    "kernel": {"method": KernelSmoother(6)},
    "turned kernel": {"method": KernelSmoother([9, 4], angle=30), "interval": "confidence"},
    "boosted": {"method": BoostedSmoother(6, 2), "interval": "naive"},
    "bootstrap": {"method": KernelSmoother(6), "interval": "bootstrap", "draws": 3},
    "trend": {"method": "trend"},
    "idw": {"method": "idw", "interval": "confidence"},
    "nearest": {"method": "nearest"},
    "kriging": {"method": Kriging(**KRIGING, angle=20, ratio=0.5, degree=1), "interval": "calibrated"},
    "neighbours": {"method": Kriging(**KRIGING, neighbours=12)},
    "local": {"method": LocalRegression(0.002, degree=2), "interval": "confidence"},
    "gaussian window": {"method": LocalRegression(bandwidth=7, weights="gaussian", degree=1)},
    "robust": {"method": RobustSmoother(6, scale=0.3)},
    "covariate": {"method": KernelSmoother(6), "covariates": True, "interval": "confidence"},
    "transform": {"method": KernelSmoother(6), "transform": "log"},
    "average": {"method": Average([KernelSmoother(6), Kriging(**KRIGING, neighbours=12)])},
    "auto": {},
    "terrain": {"breaklines": shapely.LineString([(500_000, 4_000_990, 3), (501_000, 4_000_000, 4)])},
    "effects": {"method": CovariateEffects(Kriging(**KRIGING, neighbours=12), "forest"), "covariates": True},
    "robust trend": {"method": RobustSmoother(6, scale=0.3), "covariates": True},
}
WINDOWS = [Window(0, 0, 40, 40), Window(230, 230, 40, 40), Window(470, 300, 50, 40)]


@pytest.fixture(scope="module")
def table():
    """With repeats, and a lake that reaches into the second window."""
    table = stations(30_000).assign(v=lambda table: table.v + 3)
    table = table[np.hypot(table.x - 500_470, table.y - 4_000_500) > 40]
    return pd.concat([table, table.head(500)], ignore_index=True)


@pytest.mark.parametrize("name", FITS)
def test_a_parcel_maps_its_window_as_the_whole_fit_does_and_lacks_the_far_points(table, tmp_path, name):
    options = FITS[name]
    if "covariates" in options:
        options = options | {
            "covariates": {"z": write_raster(tmp_path / "z.tif", np.random.default_rng(0).random((100, 100)))}
        }
    fit = geosmooth.fit(table, "v", crs=UTM, **options)
    area = map_area(
        fit._run.survey,
        fit._run.options,
        GridOptions(2, (500_000, 4_000_000, 501_040, 4_001_000), max_distance=30),
    )
    work = MapWork.of(fit._run.fitted.predictor, area)
    packer, region_of = Packer(work, Shared), work.region_finder()
    for piece in map(Piece, WINDOWS):
        parcel = packer.pack(piece, region_of(piece))
        (found,), (expected,) = run_packed_task(parcel.payload, *parcel.shared)[0], work(piece)[0]

        assert_allclose(list(found.layers.values()), list(expected.layers.values()), atol=1e-7)
        assert np.isfinite(found.layers["prediction"]).any()
    far = table[(table.x < 500_200) & (table.y > 4_000_800)]
    sent = parcel.payload + b"".join(each._payload for each in parcel.shared)
    places = np.r_[far.x, far.x - fit.estimator.sample.locations.centre[0]]

    # Kriging takes a few coarse points from all over, and the smoothed error levels may reach far.
    assert sum(place.tobytes() in sent for place in places[::10]) < len(far) / 100
    arrays = [
        data for _, data, _ in pickletools.genops(parcel.payload) if isinstance(data, bytes | bytearray)
    ]
    assert max(map(len, arrays)) < 7 * len(table)  # So none has eight bytes for each point.


@pytest.mark.parametrize("chunks", [70, (50, 200), {"x": 64}])
def test_a_lazy_grid_is_the_eager_one(table, chunks):
    fit = geosmooth.fit(table, "v", crs=UTM, method=KernelSmoother(6))
    lazy, eager = fit.grid(8, chunks=chunks, hull=True), fit.grid(8, hull=True)

    assert lazy.prediction.chunks is not None and lazy.rio.crs == eager.rio.crs
    assert_allclose(lazy.to_dataarray(), eager.to_dataarray(), atol=1e-7)


def test_a_lazy_grid_computes_only_the_chunks_that_are_asked_for():
    fit = geosmooth.fit(stations(), "v", crs=UTM, method="idw")
    corner = fit.grid(0.04, extent=(500_000, 4_000_000, 501_000, 4_001_000), chunks=1000).prediction[:2, :2]

    assert_allclose(corner, fit.grid(0.04, extent=(500_000, 4_000_999.92, 500_000.08, 4_001_000)).prediction)


def test_wrong_chunks_are_refused():
    with pytest.raises(ParameterError, match="chunks must be a whole number"):
        geosmooth.fit(stations(), "v", method="idw").grid(chunks=0)
