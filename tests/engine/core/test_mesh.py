"""Interpolation from an adaptive lattice, against functions that are known everywhere."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geosmooth.engine.core.mesh import Mesh, Texture


def interpolated(function, wanted, longest_step=np.inf):
    """Return the result, the true values, and the share of the cells that were computed."""
    places = np.argwhere(np.ones_like(wanted)).astype(float)
    computed = set()

    def exact(cells):
        computed.update(cells.tolist())
        return function(*places[cells].T)[None]

    mesh = Mesh.of(places, wanted, counts_noise=True)
    found = mesh.interpolate(exact, Texture(longest_step), lambda values: np.full_like(values, 0.001))
    return found[0], function(*places.T)[wanted.ravel()], len(computed) / wanted.size


@pytest.mark.parametrize("shape", [(128, 128), (19, 256), (70, 117)])
def test_a_quintic_is_reproduced_from_few_cells(shape):
    found, true, share = interpolated(lambda y, x: (x / 200) ** 5 * (y / 200) ** 2, np.ones(shape, bool))

    assert_allclose(found, true, atol=1e-12)
    assert share < 0.05


@pytest.mark.parametrize("shape", [(128, 128), (70, 117)])
def test_a_cone_is_computed_around_its_tip_only(shape):
    found, true, share = interpolated(lambda y, x: np.hypot(x - 55.3, y - 40.1) / 50, np.ones(shape, bool))

    assert_allclose(found, true, atol=0.002)
    assert share < 0.2


def test_a_narrow_bump_cannot_hide_between_the_first_nodes():
    def bump(y, x):
        return np.exp(-((x - 55) ** 2 + (y - 39) ** 2) / 4)

    assert_allclose(*interpolated(bump, np.ones((128, 128), bool), longest_step=2)[:2], atol=0.002)


def test_a_rough_function_is_computed_at_all_wanted_cells_and_few_others():
    wanted = np.zeros((128, 128), bool)
    wanted[30:50, 100:] = True
    found, true, share = interpolated(lambda y, x: np.sin(x * y), wanted)

    assert_allclose(found, true)
    assert share < 0.25
