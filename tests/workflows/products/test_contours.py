"""Contour lines, and the bands between them."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

import geosmooth
from geosmooth.adapters.geometry.grid import Grid
from geosmooth.outputs.formats import contours
from geosmooth.outputs.scale import Scale
from tests.support import UTM
from tests.workflows.terrain.support import ORIGIN, placed, scattered


def tracer(cells, levels):
    return contours.Tracer(Grid(0, len(cells), 1, 1, cells.shape[1], len(cells), None), cells, levels)


def patchy(seed):
    """Return a rough map with voids, and with many cells that equal a level."""
    generator = np.random.default_rng(seed)
    cells = np.round(10 * gaussian_filter(generator.standard_normal((45, 60)), 1.5), seed % 3)
    cells[gaussian_filter(generator.standard_normal(cells.shape), 1 + seed % 2) > 0.2] = np.nan
    return cells


@pytest.fixture(scope="module")
def slope():
    return geosmooth.fit(scattered(lambda x, y: 3 + x / 10, 60, noise=0), "z", crs=UTM)


def test_a_cone_has_circles():
    y, x = np.indices((101, 101)) - 50

    circles = tracer(np.hypot(x, y), [10, 30]).lines()

    assert_allclose(shapely.length(circles), [20 * np.pi, 60 * np.pi], rtol=0.002)


@pytest.mark.parametrize("seed", range(6))
def test_bands_tile_the_map_and_lines_never_cross_whatever_the_tiles(seed, monkeypatch):
    cells, levels = patchy(seed), [-2, -1, 0, 1, 2]
    whole = tracer(cells, levels).lines()
    monkeypatch.setattr(contours, "_TILE", 16)

    by_tile = tracer(cells, levels)

    lines, bands, area = by_tile.lines(), by_tile.bands(), np.isfinite(cells).sum()
    assert shapely.is_valid(bands).all() and shapely.area(bands).sum() == pytest.approx(area)
    assert shapely.union_all(bands).area == pytest.approx(area)
    assert not any(one.crosses(other) for one in lines for other in lines if one is not other)
    assert_allclose(shapely.length(lines), shapely.length(whole), rtol=0.02)


def test_a_speck_gets_no_ring_and_leaves_no_hole():
    cells = np.zeros((40, 40))
    cells[10, 10] = cells[25:30, 25:30] = 1

    traced = tracer(cells, [0.5])

    below, above = traced.bands()
    assert len(traced.lines()[0].geoms) == len(above.geoms) == len(below.geoms[0].interiors) == 1


@pytest.mark.parametrize(
    ("values", "levels"),
    [
        (
            [92.13, 92.5, 92.81],
            [92.15, 92.2, 92.25, 92.3, 92.35, 92.4, 92.45, 92.5, 92.55, 92.6, 92.65, 92.7, 92.75, 92.8],
        ),
        ([0, 40, 79], [10, 20, 30, 40, 50, 60, 70]),
        ([0.7, 3, 9, 40, 300], [1, 2, 5, 10, 20, 50, 100, 200]),
        ([4, 4], []),
    ],
)
def test_round_levels(values, levels):
    assert Scale.of(np.array(values)).round_levels() == levels


@pytest.mark.parametrize(("choice", "levels"), [(5, [5, 10]), ([12, 4.5, 99], [4.5, 12])])
def test_lines_lie_at_their_levels_and_end_at_the_mask(slope, choice, levels):
    traced = slope.contours(choice, cell_size=1, mask=placed(shapely.box(0, 20, 100, 70)))

    assert traced.lines.level.tolist() == levels == traced.bands.lower.tolist()[1:]
    assert_allclose(
        traced.lines.bounds - [*ORIGIN, *ORIGIN],
        [[10 * (at - 3), 20, 10 * (at - 3), 70] for at in levels],
        atol=0.01,
    )


def test_levels_beyond_the_map_get_a_warning_and_one_band(slope, tmp_path):
    with pytest.warns(geosmooth.DataWarning, match="has no contour"):
        slope.write(tmp_path, contours=[500], cell_size=5, report=False, preview=False)

    assert len(gpd.read_file(tmp_path / "contours.gpkg", layer="bands")) == 1


def test_the_command_writes_two_layers_and_replaces_them(cli, tmp_path):
    days = scattered(lambda x, y: x / 10, 30, noise=0).rename(columns={"z": "2020-01-01"})
    days.assign(**{"2020-01-02": days["2020-01-01"] + 20}).to_csv(tmp_path / "days.csv", index=False)
    given = [
        "map",
        tmp_path / "days.csv",
        "--values",
        "2020*",
        "--crs",
        UTM,
        "--cell-size",
        2,
        "--out",
        tmp_path,
    ]

    for more in (["--contours", "auto"], ["--contours", "5,25", "--overwrite"]):
        assert cli(*given, "--no-report", "--no-preview", *more).exit_code == 0

    lines, bands = (gpd.read_file(tmp_path / "contours.gpkg", layer=name) for name in ("lines", "bands"))
    assert lines.level.tolist() == [5, 25] and lines.time.nunique() == 2 and len(bands) == 4


@pytest.mark.parametrize(
    ("choice", "words"), [(0, "step above zero"), ("many", "takes auto"), (1e-4, "larger step")]
)
def test_impossible_levels_are_refused(slope, choice, words, tmp_path):
    with pytest.raises(geosmooth.ParameterError, match=words):
        slope.write(tmp_path, contours=choice)
