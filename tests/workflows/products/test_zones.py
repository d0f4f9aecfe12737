"""Zones of like value."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geosmooth
from tests.support import UTM, UTM_SCALE
from tests.workflows.terrain.support import ORIGIN, scattered

GRID = {"extent": (*ORIGIN, *(ORIGIN + 100)), "cell_size": 1}


def terraces(x, y):
    return (
        5 + np.tanh((x - 30) / 3) + np.tanh((x - 60) / 3) + 3 * np.exp(-((x - 10) ** 2 + (y - 50) ** 2) / 20)
    )


def test_zones_follow_the_terraces_and_swallow_a_small_patch(tmp_path):
    geosmooth.fit(scattered(terraces, 400, noise=0.2), "z", crs=UTM).write(tmp_path, zones=3, **GRID)

    zones = gpd.read_file(tmp_path / "zones.gpkg")

    assert zones.zone.tolist() == [1, 2, 3] and (shapely.get_num_geometries(zones.geometry) == 1).all()
    assert (
        zones.area.tolist() == pytest.approx([3000, 3000, 4000], abs=200) and zones.union_all().area == 10_000
    )
    assert zones["area"].sum() == pytest.approx(10_000 / UTM_SCALE**2)
    x, y = np.meshgrid(*[np.arange(100) + 0.5] * 2)
    for zone in zones.itertuples():
        truth = terraces(x, y)[shapely.contains_xy(zone.geometry, x + ORIGIN[0], y + ORIGIN[1])].mean()
        assert abs(zone.mean - truth) < zone.upper - zone.lower < 0.2


def test_a_flat_map_is_one_zone_and_triangles_give_no_interval():
    zones = geosmooth.fit(scattered(lambda x, y: 0 * x + 4, 20, noise=0), "z", crs=UTM, method="tin").zones(
        3, **GRID
    )

    assert zones["mean"].tolist() == pytest.approx([4]) and zones.lower.isna().all()
