"""A small LiDAR tile with known content."""

import laspy
import numpy as np
from pyproj import CRS

from tests.support import UTM, scatter

COUNT = 600
ROW = np.arange(COUNT)
CLASSES, WITHHELD = np.array([2, 2, 6, 5])[ROW % 4], ROW % 50 == 0
RETURN, RETURNS = np.array([1, 1, 2])[ROW % 3], np.array([1, 2, 2])[ROW % 3]


def write_tile(path, west=500_000, crs=UTM, layout=6, classes=CLASSES):
    """A tilted plane, 100 m square. Class 5 is 10 m above it."""
    header = laspy.LasHeader(point_format=layout, version="1.4" if layout > 5 else "1.2")
    header.scales, header.offsets = [0.001] * 3, [west, 4_000_000, 0]
    if crs:
        header.add_crs(CRS(crs))
    tile, (x, y) = laspy.LasData(header), scatter(COUNT)[0].T / 10
    tile.x, tile.y, tile.z = x + west, y + 4_000_000, 100 + (x + west - 500_000) / 10 + 10 * (classes == 5)
    tile.classification, tile.withheld, tile.intensity, tile.user_data = classes, WITHHELD, ROW, ROW % 7
    tile.return_number, tile.number_of_returns = RETURN, RETURNS
    tile.write(path)
    return path
