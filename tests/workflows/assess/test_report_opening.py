"""The three sentences that open a report, and what the printed summary leaves to summary.json."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401  It gives DataArray its `rio`.
import shapely
import xarray as xr

import geosmooth
from tests.support import UTM

SQUARE = (0, 0, 1000, 1000)


def lattice(east=1000):
    """Points 50 m apart. The sixth neighbour of each is 71 m away."""
    x, y = (each.ravel() for each in np.meshgrid(np.arange(0, east + 1, 50.0), np.arange(0, 1001, 50.0)))
    noise = np.random.default_rng(0).normal(0, 0.1, len(x))
    return pd.DataFrame({"x": x, "y": y, "v": np.sin(x / 200) + y / 1000 + noise})


def opening(fit, folder, **grid):
    fit.write(folder, **{"cell_size": 10, "extent": SQUARE} | grid, residuals=False, preview=False)
    verdict = re.search(r'class="verdict">(.*?)</div>', (folder / "report.html").read_text(), re.S)[1]
    return [html.unescape(each) for each in re.findall("<p>(.*?)</p>", verdict)]


def hatched_share(sentence):
    return int(re.search(r"hatched in red \((\d+)%", sentence)[1]) / 100


def test_it_says_what_was_mapped_how_wrong_it_is_and_that_an_even_survey_has_no_weak_part(tmp_path):
    subject, accuracy, doubts = opening(geosmooth.fit(lattice(), "v", crs=UTM, method="kernel"), tmp_path)

    assert subject.startswith("This is a map of v, made from 441 points with values from -1.")
    assert re.match(
        rf"The map is typically wrong by 0\.1\d? \(RMSE\), against {lattice().v.std():.2f} for guessing the "
        r"mean everywhere, and its 95% intervals held 9\d%",
        accuracy,
    )
    assert doubts.startswith("No part stands out")


def test_the_unsampled_half_is_hatched(tmp_path):
    fit = geosmooth.fit(lattice(east=500), "v", crs=UTM, method="kernel", interval="none")
    doubts = opening(fit, tmp_path)[2]

    assert doubts.endswith("where the nearest point is over 71 m away.")
    assert hatched_share(doubts) == pytest.approx((1000 - 571) / 1000, abs=0.015)


def test_ground_above_every_point_is_hatched(tmp_path):
    centres = np.arange(-45, 1050, 10.0)
    heights = xr.DataArray(np.tile(centres, (len(centres), 1)), {"y": centres[::-1], "x": centres})
    points = lattice()[lambda table: table.x != 950].assign(x=lambda table: table.x.clip(upper=950))
    fit = geosmooth.fit(points, "v", crs=UTM, method="idw", interval="none", dem=heights.rio.write_crs(UTM))
    doubts = opening(fit, tmp_path)[2]

    assert doubts.endswith("where a covariate (such as a DEM) goes beyond what the points cover.")
    assert hatched_share(doubts) == pytest.approx(0.05, abs=0.01)


def test_a_noisy_corner_is_hatched(tmp_path):
    points = lattice()
    is_noisy = (points.x <= 300) & (points.y <= 300)
    points.loc[is_noisy, "v"] += np.random.default_rng(1).normal(0, 2, is_noisy.sum())
    doubts = opening(geosmooth.fit(points, "v", crs=UTM, method="kernel"), tmp_path)[2]

    assert doubts.endswith("where the interval is over twice its average width.")
    assert 0.05 <= hatched_share(doubts) <= 0.2


@pytest.mark.parametrize(
    ("options", "subject"),
    [
        ({"value": "side", "kind": "class"}, "the likeliest class of side, made from 231 points"),
        ({"value": "is_high", "kind": "presence"}, "the chance of presence"),
        ({"value": "bearing", "kind": "direction"}, "the direction bearing"),
        ({"values": "v,bearing"}, "v, the first of 2 fields"),
    ],
)
def test_every_kind_of_map_opens_with_three_sentences(tmp_path, options, subject):
    points = lattice(east=500).assign(
        side=lambda table: np.where(table.y > 500, "north", "south"),
        is_high=lambda table: table.v > 1,
        bearing=lambda table: 100 + 30 * table.v,
    )
    sentences = opening(geosmooth.fit(points, crs=UTM, method="idw", **options), tmp_path, cell_size=20)

    assert len(sentences) == 3 and subject in sentences[0] and "left" in sentences[1]
    assert "over 71 m away" in sentences[2] and hatched_share(sentences[2]) > 0.4


def test_a_shortcut_in_the_computation_is_recorded_but_not_printed(tmp_path):
    fit = geosmooth.fit(
        pd.concat([lattice(), lattice().assign(x=lambda table: table.x + 25)]), "v", method="boosted"
    )
    summary = fit.write(tmp_path, cell_size=100, threshold=1, preview=False)
    shortcut, note = summary.approximations

    assert "leaving out 1 in 20" in shortcut and shortcut not in repr(summary) and note in repr(summary)
    assert shortcut in (tmp_path / "summary.json").read_text()
    assert shortcut in html.unescape((tmp_path / "report.html").read_text())


def test_a_warning_names_the_users_own_line():
    with pytest.warns(geosmooth.CRSWarning) as raised:
        geosmooth.fit(lattice(), "v", method="idw")

    assert [each.filename for each in raised] == [__file__]


def test_the_points_are_marked_unless_they_would_hide_a_narrow_map(tmp_path):
    fit = geosmooth.fit(lattice(east=100), "v", crs=UTM, method="idw", interval="none")
    opening(fit, tmp_path / "whole")
    opening(fit, tmp_path / "strip", mask=shapely.box(0, 0, 20, 1000))

    assert "The dots are the measured points" in (tmp_path / "whole/report.html").read_text()
    assert "The dots are the measured points" not in (tmp_path / "strip/report.html").read_text()
