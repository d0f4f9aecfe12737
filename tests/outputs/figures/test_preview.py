import numpy as np
from matplotlib import pyplot
from numpy.testing import assert_array_equal

import geosmooth
from geosmooth.adapters.geometry.grid import Grid, Tile
from geosmooth.outputs.figures.preview import Thumbnail
from tests.support import stations


def test_the_thumbnail_is_every_nth_cell_whatever_the_tiles():
    grid, cells = Grid(0, 0, 1, 1, 2000, 700, None), np.arange(700 * 2000.0).reshape(700, 2000)
    thumbnail = Thumbnail(grid)
    for window in grid.tiles(256):
        thumbnail.add(Tile(window, {"prediction": cells[window.toslices()]}))

    assert_array_equal(thumbnail.layers["prediction"], cells[::3, ::3])


def test_the_plot_shows_the_map_and_names_its_interval_and_the_users_column():
    name = r"$\cost{ in $"
    fit = geosmooth.fit(stations().rename(columns={"v": name}), name, interval="confidence", level=0.8)
    figure = fit.plot(cell_size=50)
    figure.canvas.draw()
    pyplot.close(figure)

    assert [axes.get_title() for axes in figure.axes[:2]] == [name, "Width of the 80% confidence interval"]
    assert_array_equal(figure.axes[0].images[0].get_array(), fit.grid(50).prediction.astype("float32"))
