import contourpy
import numpy as np
import pytest

from geosmooth import InputError, InverseDistance, Kriging
from tests.engine.methods.kriging.support import gaussian_field
from tests.support import rmse, scatter
from tests.unruly import lattice, yield_log


def found_lines(places, values):
    return InverseDistance().fit(places, values).sample.point_lines


@pytest.mark.parametrize("bearing", [0, 33])
def test_passes_are_found_from_the_positions_in_any_order_and_direction(bearing):
    places, values, passes = yield_log()
    turn, order = np.radians(bearing), np.random.default_rng(0).permutation(len(values))
    turned = places @ np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    found = found_lines(turned[order], values[order])

    assert len(set(found)) == len(set(zip(found, passes[order], strict=True))) == 20


@pytest.mark.parametrize(
    "places",
    [scatter(600)[0], lattice(range(25), range(25)), lattice(np.arange(25) * 1.5, range(25))],
    ids=["random", "square cells", "oblong cells"],
)
def test_scattered_points_and_lattices_have_no_lines(places):
    assert found_lines(places, np.sin(places / np.ptp(places) * 5).sum(axis=1)) is None


def test_kriging_tells_the_error_of_a_pass_from_the_noise_and_from_anisotropy():
    model = Kriging().fit(*yield_log()[:2])

    assert model.line_sill_ == pytest.approx(0.5**2, rel=0.6)
    assert model.nugget_ == pytest.approx(0.2**2, rel=0.2)
    assert (model.ratio_ or 1) >= 0.5


def test_a_line_sill_of_zero_takes_the_points_as_scattered():
    places, values, _ = yield_log(passes=8, readings=30)
    model = Kriging(line_sill=0).fit(places, values)

    assert model.line_sill_ is None and model.cv_rmse_ < 0.3  # Each point has neighbours on its own pass.


@pytest.mark.parametrize(
    ("labels", "message"),
    [(["a", "b"] * 10, "3 or more"), (range(20), "does not name survey lines"), ([1, 2, 3], "one label for")],
)
def test_labels_that_cannot_be_lines_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        Kriging().fit(*scatter(20), lines=list(labels))


def test_contour_lines_are_taken_as_exact_and_not_as_errors():
    axis = np.arange(0, 100, 2.5)
    cells = lattice(axis, axis)
    heights = cells[:, 0] / 2 + 6 * gaussian_field(cells, np.random.default_rng(0), form="matern", length=10)
    tracer = contourpy.contour_generator(axis, axis, heights.reshape(40, 40))
    contours = [(level, line[::3]) for level in range(-10, 65, 5) for line in tracer.lines(level)]
    rows = np.array([(*place, level, n) for n, (level, line) in enumerate(contours) for place in line])
    model = Kriging(degree=0).fit(rows[:, :2], rows[:, 2], lines=rows[:, 3])

    assert rmse(model.predict(cells) - heights) < 1.25  # A quarter of the contour interval.
