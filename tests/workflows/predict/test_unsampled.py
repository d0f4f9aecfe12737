"""By parts, the choices come from a sample. They must suit the places that it missed too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import geosmooth
from geosmooth import InputError, KernelSmoother, ParameterError
from geosmooth.adapters.rasters import cells
from tests.support import UTM, stations, write_raster

FEW = {"in_memory": 2000, "crs": UTM}
PLAIN = stations(8000).assign(v=lambda table: table.v + 3)


def by_parts(table, tmp_path, **options):
    table.to_csv(tmp_path / "points.csv", index=False)
    return geosmooth.fit(tmp_path / "points.csv", "v", **options, **FEW)


def missed(table, tmp_path):
    """The point that is farthest from the sample, and a bump around it. Changes so local leave the sample."""
    sampled = by_parts(table, tmp_path, method="idw", interval="none").residuals()
    place = table.iloc[[KDTree(sampled[["x", "y"]]).query(table[["x", "y"]])[0].argmax()]]
    away = np.hypot(table.x - place.x.item(), table.y - place.y.item())
    return place[["x", "y"]], np.exp(-((away / 40) ** 2)) * (away < 100)


def test_a_pit_below_zero_is_mapped(tmp_path):
    table = PLAIN.assign(v=np.exp(PLAIN.v) / 20)
    place, bump = missed(table, tmp_path)
    fit = by_parts(table.assign(v=table.v - 30 * bump), tmp_path)

    assert fit.residuals().observed.min() > 0
    assert fit.predict(place).prediction.item() < -15  # A smooth fit fills some of its 30.


def test_a_transform_that_a_far_value_forbids_is_refused_at_once(tmp_path):
    _, bump = missed(PLAIN, tmp_path)

    with pytest.raises(InputError, match="the lowest is -2"):
        by_parts(PLAIN.assign(v=PLAIN.v.mask(bump == 1, -2)), tmp_path, method="idw", transform="sqrt")


def test_a_hot_spot_keeps_its_height_under_a_logarithm(tmp_path):
    place, bump = missed(PLAIN, tmp_path)
    table = PLAIN.assign(v=PLAIN.v * np.exp(7 * bump))
    fit = by_parts(table, tmp_path, method="nearest", transform="log")
    found = fit.predict(place)

    assert fit.residuals().observed.max() < table.v.max() / 20
    assert found.lower.item() < table.v[place.index].item() < found.upper.item()


def test_a_shower_on_a_dry_day_has_an_interval(tmp_path):
    place, bump = missed(PLAIN.assign(v=0.0), tmp_path)
    fit = by_parts(PLAIN.assign(v=PLAIN.v.where(bump > 0.1, 0.0)), tmp_path, method=KernelSmoother(8))
    found = fit.predict(place)

    assert found.lower.item() < PLAIN.v[place.index].item() < found.upper.item()
    assert not fit.summary.warnings


def test_an_island_in_a_flat_raster_has_an_interval(tmp_path, monkeypatch):
    heights = np.zeros((100, 2000))
    heights[40:60, 1000:1020] = np.random.default_rng(0).uniform(5, 6, (20, 20))
    monkeypatch.setattr(cells, "MOST_CELLS_WHOLE", 20_000)
    monkeypatch.setattr(cells, "_SAMPLED_CELLS", 10_000)
    fit = geosmooth.fit(write_raster(tmp_path / "sea.tif", heights), method="idw")

    assert fit.summary.cv.rmse > 0 and len(fit.residuals()) < 50_000 and not fit.summary.warnings


def test_repeat_visits_do_not_narrow_the_intervals(tmp_path):
    generator, sites, fresh = np.random.default_rng(1), stations(2500), stations(1000, seed=1)
    visits = pd.concat([sites + generator.normal(0, 0.005, sites.shape) for _ in range(3)])
    found = by_parts(visits, tmp_path, method="idw").predict(fresh)

    assert found.v.between(found.lower, found.upper).mean() == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("every", [False, True])
def test_the_index_of_the_residuals_is_the_row_of_the_input(tmp_path, suffix, every):
    table = PLAIN.assign(v=lambda table: table.v.mask(table.index % 7 == 0), n=range(8000))
    getattr(table, f"to_{suffix}")(path := tmp_path / f"points.{suffix}", index=False)
    found = geosmooth.fit(path, "v", method="idw", **FEW).residuals(all_residuals=every)

    assert_array_equal(found.index, found.n)
    assert_allclose(found.observed, table.v[found.index])


def test_all_residuals_are_not_left_out_otherwise_than_was_asked(tmp_path):
    fit = by_parts(PLAIN, tmp_path, method="idw", cv="kfold")

    with pytest.raises(ParameterError, match="cannot go with --cv kfold"):
        fit.residuals(all_residuals=True)


def test_a_trend_of_every_point_claims_no_sample(tmp_path):
    fit = by_parts(PLAIN, tmp_path, method="trend")

    assert fit.write(tmp_path / "out", cell_size=100, report=False, preview=False).approximations == ()
