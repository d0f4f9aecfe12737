import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Proj

import geosmooth
from geosmooth import InputError, ParameterError
from geosmooth.adapters.lidar import reading as lidar
from tests.lidar_support import CLASSES, COUNT, RETURN, ROW, WITHHELD, write_tile
from tests.support import UTM, read_band


def fit(source, *value, **options):
    return geosmooth.fit(source, *value, method="mean", **options)


@pytest.mark.parametrize(("name", "layout"), [("a.las", 1), ("a.LAZ", 3), ("a.las", 6), ("a.copc.laz", 8)])
def test_heights_are_mapped_in_the_headers_crs_without_withheld_points(tmp_path, monkeypatch, name, layout):
    monkeypatch.setattr(lidar, "_POINTS_AT_ONCE", 77)
    result = fit(write_tile(tmp_path / name, layout=layout))
    layer = result.residuals()

    assert (result.summary.value, result.summary.coordinates.crs) == ("z", UTM)
    assert (result.summary.points.read, result.summary.points.dropped) == (COUNT, {"withheld": 12})
    assert layer.intensity.tolist() == ROW[~WITHHELD].tolist()
    assert_allclose(
        layer.observed, 100 + (layer.geometry.x - 500_000) / 10 + 10 * (layer.classification == 5), atol=1e-3
    )


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"classes": [2, 6]}, CLASSES != 5),
        ({"classes": 6, "returns": "first"}, (CLASSES == 6) & (RETURN == 1)),
        ({"returns": "last"}, ROW % 3 != 1),
        ({"returns": "single"}, ROW % 3 == 0),
        ({"returns": 2}, ROW % 3 == 2),
    ],
)
def test_filters_keep_their_points_and_count_the_rest(tmp_path, options, kept):
    result = fit(write_tile(tmp_path / "a.laz"), **options)

    assert result.residuals().intensity.tolist() == ROW[kept & ~WITHHELD].tolist()
    assert sum(result.summary.points.dropped.values()) == (~kept | WITHHELD).sum()


def test_another_attribute_can_be_mapped(tmp_path):
    assert fit(write_tile(tmp_path / "a.laz"), "User_Data").residuals().observed.tolist() == list(
        ROW[~WITHHELD] % 7
    )


@pytest.mark.parametrize("form", ["files", "folder", "pattern", "twice"])
def test_tiles_make_one_map(cli, tmp_path, form):
    tiles = [write_tile(tmp_path / "a.laz"), write_tile(tmp_path / "b.laz", west=500_100)]
    given = {
        "files": tiles,
        "folder": [tmp_path],
        "pattern": [tmp_path / "*.laz"],
        "twice": [*tiles, tmp_path],
    }[form]
    flags = "--classes 2,6 --method robust --cell-size 10 --extent 500000 4000000 500200 4000100"
    ended = cli("map", *given, *flags.split(), "--out", tmp_path / "out")

    assert "at 876 points" in ended.stdout
    assert_allclose(read_band(tmp_path / "out/prediction.tif"), [100.5 + np.arange(20)] * 10, atol=0.005)


def test_what_is_assumed_is_said(tmp_path):
    tiles = [
        write_tile(tmp_path / "a.las"),
        write_tile(tmp_path / "b.las", 500_100, None, classes=CLASSES + 1),
    ]
    summary, noise = fit(tiles).summary, int((CLASSES + 1 == 7).sum())

    assert summary.coordinates.crs == UTM and "b.las has no CRS" in " ".join(summary.assumptions)
    assert 0.9 * noise < summary.points.dropped["noise"] <= noise  # A few are withheld.
    assert fit(tiles, classes=7).summary.points.used == summary.points.dropped["noise"]


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
@pytest.mark.parametrize("kept", [0, 100, 400, -3000, -30, -31])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, kept):
    path = write_tile(tmp_path / name)
    path.write_bytes(path.read_bytes()[:kept])

    with pytest.raises(InputError, match=rf"{name}.* cut short"):
        fit(path)


def test_other_faults_name_their_cause(tmp_path, stations_csv):
    tile = write_tile(tmp_path / "a.laz")
    with pytest.raises(
        InputError, match=r"none of the 600 points .* 2 \(300\), 5 \(150\), 6 \(150\). Change --classes"
    ):
        fit(tile, classes=[9])
    with pytest.raises(InputError, match="Change --returns"):
        fit(tile, returns=5)
    with pytest.raises(InputError, match=r'No attribute "height" .* z, intensity'):
        fit(tile, "height")
    with pytest.raises(InputError, match=r"a.laz is in EPSG:32613, and b.laz in EPSG:32614"):
        fit([tile, write_tile(tmp_path / "b.laz", crs="EPSG:32614")])
    with pytest.raises(InputError, match="only if all are LAS or LAZ"):
        fit([tile, stations_csv])
    with pytest.raises(ParameterError, match="--classes and --returns choose among"):
        fit(stations_csv, "v", classes=2)


def test_without_the_extra_the_message_says_how_to_get_it(tmp_path):
    program = "import sys; sys.modules['laspy'] = None; from geosmooth.cli.main import main; main()"
    arguments = ["map", write_tile(tmp_path / "a.laz"), "--out", tmp_path / "out"]
    ended = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)

    assert ended.returncode == 2
    assert "lidar extra" in ended.stderr and "pip install laspy lazrs" in ended.stderr


def test_a_slope_takes_the_unit_of_the_heights_from_the_header(tmp_path):
    # Distances in feet, and heights in metres.
    tile = write_tile(tmp_path / "feet.laz", crs="EPSG:2264+5703")
    slope = geosmooth.fit(tile, classes=2, method="local").grid(20, slope=True).slope

    projection = Proj("EPSG:2264")
    scale = projection.get_factors(*projection(500_050, 4_000_050, inverse=True)).parallel_scale

    assert_allclose(slope[1:-1, 1:-1], np.degrees(np.arctan(0.1 * scale / 0.3048)), atol=0.05)
