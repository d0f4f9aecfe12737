import numpy as np
import pytest
import rasterio

from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.outputs.formats import geotiff
from geosmooth.outputs.formats.geotiff import write_rasters
from geosmooth.outputs.layers import Layer, Layers

CLASSIC, BIG = b"II*\0", b"II+\0"


@pytest.mark.parametrize(("side", "start"), [(22_000, CLASSIC), (23_000, BIG)])
def test_a_raster_that_might_pass_4_gb_is_a_bigtiff(tmp_path, side, start):
    options = (
        geotiff._LAYOUT | geotiff._COMPRESSION | {"transform": Grid(5, 5, 1, 1, side, side, None).transform}
    )
    rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", side, side, 1, dtype="float32", sparse_ok=True, **options
    ).close()

    assert (tmp_path / "a.tif").read_bytes()[:4] == start


def test_overviews_average_the_values_and_leave_out_nodata(tmp_path):
    grid, cells = Grid(5, 5, 1, 1, 600, 520, None), np.random.default_rng(0).random((520, 600))
    cells[::2, ::2] = np.nan
    tiles = (Tile(window, {"a": cells[window.toslices()]}) for window in grid.tiles(100))
    write_rasters(tmp_path, Layers(grid, [Layer("a", "A")], {}), tiles, 2)
    with rasterio.open(tmp_path / "a.tif", overview_level=0) as half:
        assert half.read(1) == pytest.approx(np.nanmean(cells.reshape(260, 2, 300, 2), axis=(1, 3)), abs=1e-6)

    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]
