"""Contours and 3D lines as the input."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import geosmooth
from geosmooth import InputError, ParameterError
from tests.support import UTM
from tests.workflows.terrain.support import at, circle, has_note, layer, table

LEVELS = [110.0, 120.0, 130.0, 140.0, 150.0]
RADII = np.linspace(0, 330, 34)
SPOTS = np.array([[0, 0], [150, 20], [-200, 90], [40, -300]])


def hill(radius):
    return 100 + 58 * np.exp(-((radius / 250) ** 2))


def contours(vertices=90):
    return [circle(250 * np.sqrt(np.log(58 / (level - 100))), vertices) for level in LEVELS]


@pytest.fixture(scope="module")
def fit():
    return geosmooth.fit(layer(*contours(), height=LEVELS), "height")


def test_contours_give_a_hill_without_terraces_and_with_a_round_summit(fit):
    found = at(fit, RADII, 0)
    slopes = np.diff(found.prediction) / np.diff(hill(RADII))

    assert np.abs(found.prediction - hill(RADII)).max() < 1 and found.prediction[0] > 157
    assert slopes[3:].min() > 0.8 and slopes[3:].max() < 1.2


def test_lines_alone_are_scored_by_leaving_out_whole_lines(fit):
    assert fit.summary.cv.scheme == "line" and fit.summary.cv.rmse > 0.5
    with pytest.raises(ParameterError, match="whole lines"):
        geosmooth.fit(layer(*contours(), height=LEVELS), "height", cv="kfold")


def test_denser_vertices_give_the_same_map(fit):
    dense = geosmooth.fit(layer(*shapely.segmentize(contours(), 0.7), height=LEVELS), "height")

    assert_allclose(at(dense, RADII, 0).prediction, at(fit, RADII, 0).prediction, atol=0.02)


def test_a_drawing_of_3d_contours_with_spot_heights_and_a_frame_scores_only_the_spots(tmp_path):
    spots = shapely.points(np.c_[SPOTS, hill(np.hypot(*SPOTS.T))])
    frame = shapely.force_3d(shapely.box(-400, -400, 400, 400).exterior)
    layer(*shapely.force_3d(contours(), LEVELS), *spots, shapely.LineString(frame)).to_file(
        tmp_path / "plan.dxf"
    )
    fit = geosmooth.fit(tmp_path / "plan.dxf", crs=UTM)

    assert len(fit.residuals()) == 4 and has_note(fit, "all zero") and not fit.summary.points.dropped
    assert np.abs(at(fit, RADII, 0).prediction - hill(RADII)).max() < 0.5
    assert np.ptp(fit.grid(10).x.values) > 640


def test_contours_in_a_second_file_give_the_map_of_one_layer():
    heights = hill(np.hypot(*SPOTS.T))
    together = layer(*contours(), *shapely.points(SPOTS), height=[*LEVELS, *heights])
    apart = {"crs": UTM, "breaklines": layer(*contours(), height=LEVELS)}
    fits = (
        geosmooth.fit(together, "height"),
        geosmooth.fit(table(*SPOTS.T, height=heights), "height", **apart),
    )

    assert_allclose(*(at(each, RADII, 0).prediction for each in fits), atol=0.3)


def test_3d_lines_alone_keep_their_sharp_edges():
    def bank(x, y):
        return 5 + 0.01 * x + np.clip(y - 40, 0, 10) / 5

    x = np.array([0, 100])
    fit = geosmooth.fit(
        layer(*(shapely.LineString(np.c_[x, [y, y], bank(x, y)]) for y in (0, 20, 40, 50, 70, 90)))
    )
    y = np.linspace(25, 65, 21)

    assert np.abs(at(fit, 50, y).prediction - bank(50, y)).max() < 1e-6


def test_a_coast_is_a_contour_at_zero():
    fit = geosmooth.fit(layer(*shapely.force_3d(contours(), [0, 10, 20, 30, 40])))

    assert not has_note(fit, "all zero") and fit.residuals().observed.min() == 0


def test_too_few_lines_and_polygons_are_refused():
    with pytest.raises(InputError, match=r"Too few lines.*has 2 lines"):
        geosmooth.fit(layer(*contours()[:2], height=LEVELS[:2]), "height")
    with pytest.raises(InputError, match="points or lines, but row 6 is a Polygon"):
        geosmooth.fit(
            pd.concat([layer(*contours(), height=LEVELS), layer(shapely.box(0, 0, 1, 1))]), "height"
        )


def test_a_plateau_stays_below_the_contour_that_is_not_there():
    fit = geosmooth.fit(
        layer(*(circle(200 + 4 * step) for step in range(6)), height=142 - 2 * np.arange(6)), "height"
    )

    assert at(fit, RADII[:18], 0).prediction.min() > 142 and fit.grid(10).prediction.max() <= 144 + 1e-9


def test_the_level_edges_of_a_pad_are_no_contours():
    rings = [
        shapely.force_3d(shapely.box(-half, -half, half, half), top)
        for half, top in [(16, 53), (20, 50), (49, 50)]
    ]
    fit = geosmooth.fit(layer(*(shapely.LineString(ring.exterior.coords) for ring in rings)))

    assert_allclose(at(fit, [0, 10, 18, 25, 40], 0).prediction, [53, 53, 51.5, 50, 50], atol=1e-6)


def test_contours_below_zero_are_no_codes():
    fit = geosmooth.fit(layer(*contours(), shapely.Point(0, 0), height=[-5, 0, 5, 10, 15, 19]), "height")

    assert fit.residuals().observed.min() == -5


def test_a_contour_in_pieces_is_left_out_whole(fit):
    corners = [shapely.get_coordinates(line) for line in contours()]
    pieces = [shapely.LineString(own[start : start + 4]) for own in corners for start in range(0, 90, 3)]
    in_pieces = geosmooth.fit(layer(*pieces, height=np.repeat(LEVELS, 30)), "height")

    assert in_pieces.summary.cv.rmse == pytest.approx(fit.summary.cv.rmse, rel=0.3)
