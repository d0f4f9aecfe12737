"""Inputs on which `make fuzz` once found an error that was not geosmooth's own."""

import numpy as np

from geosmooth.adapters.points.points import point_options
from geosmooth.adapters.points.reading import read_points


def points_of(tmp_path, content, **options):
    (tmp_path / "table.csv").write_bytes(content)
    return read_points(tmp_path / "table.csv", point_options(**options))


def test_a_table_of_geometry_alone_has_no_attributes(tmp_path):
    assert points_of(tmp_path, b'WKT\n"POINT (1 2)"').table.attributes(np.arange(1)).shape == (1, 0)
