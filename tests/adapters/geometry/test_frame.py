import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import CRS, Geod

from geosmooth.adapters.geometry.distance_frame import DistanceFrame


@pytest.mark.parametrize(
    ("west", "south", "width", "height", "dimensions"),
    [
        (-109, 37, 8, 4, 2),
        (10, 68, 15, 5, 2),
        (177, -19, 6, 4, 2),
        (-180, 86, 360, 4, 2),
        (-125, 25, 60, 25, 3),
    ],
    ids=["Colorado", "Lapland", "Fiji", "pole", "continent"],
)
def test_distances_between_neighbours_are_geodesic(west, south, width, height, dimensions):
    generator, earth = np.random.default_rng(0), Geod(ellps="WGS84")
    lon, lat = (
        (generator.uniform(west, west + width, 200) + 180) % 360 - 180,
        generator.uniform(south, south + height, 200),
    )
    other_lon, other_lat, _ = earth.fwd(lon, lat, generator.uniform(0, 360, 200), np.full(200, 30_000))
    frame = DistanceFrame.around(lon, lat, CRS(4326))
    offsets = frame.place(lon, lat) - frame.place(other_lon, other_lat)

    assert offsets.shape[1] == dimensions
    assert_allclose(np.linalg.norm(offsets, axis=1), 30_000, rtol=0.002)


def test_projected_coordinates_keep_their_own_unit():
    x, y = np.array([3e6, 3.1e6]), np.array([1.6e6, 1.7e6])
    frame = DistanceFrame.around(x, y, CRS(2232))

    assert frame.unit == "US survey foot"
    assert_allclose(frame.place(x, y), np.c_[x, y])
