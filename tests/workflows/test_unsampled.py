"""By parts, the choices come from a sample. They must suit the places that it missed too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geosmooth
from geosmooth import InputError, KernelSmoother, ParameterError
from geosmooth.adapters import cells
from tests.support import UTM, stations, write_raster

FEW = {"in_memory": 2000, "crs": UTM}


@pytest.fixture(scope="module")
def ground(tmp_path_factory):
    """Positive values, with the distance to a place that is far from the sample, and that place."""
    table = stations(8000).assign(v=lambda table: table.v + 3)
    table.to_csv(path := tmp_path_factory.mktemp("plain") / "points.csv", index=False)
    sampled = geosmooth.fit(path, "v", method="idw", **FEW).residuals()
    gaps = np.hypot(*(table[axis].to_numpy()[:, None] - sampled[axis].to_numpy()[::10] for axis in "xy"))
    place = table.loc[[gaps.min(axis=1).argmax()], ["x", "y"]]
    return table.assign(away=np.hypot(table.x - place.x.item(), table.y - place.y.item())), place


def by_parts(table, tmp_path, **options):
    table.to_csv(tmp_path / "points.csv", index=False)
    return geosmooth.fit(tmp_path / "points.csv", "v", **options, **FEW)


def bump(table):
    return np.exp(-((table.away / 40) ** 2))


def test_a_pit_below_zero_is_mapped(ground, tmp_path):
    table, place = ground
    table = table.assign(v=np.exp(table.v) / 20 - 30 * bump(table))
    fit = by_parts(table, tmp_path)

    assert fit.residuals().observed.min() > 0
    assert fit.predict(place).prediction.item() < -20  # A smooth fit fills some of its 30.


def test_a_transform_that_a_far_value_forbids_is_refused_at_once(ground, tmp_path):
    table = ground[0].assign(v=lambda table: table.v.mask(table.away == 0, -2))

    with pytest.raises(InputError, match="the lowest is -2"):
        by_parts(table, tmp_path, method="idw", transform="sqrt")


def test_a_hot_spot_keeps_its_height_under_a_logarithm(ground, tmp_path):
    table, place = ground
    table, options = (
        table.assign(v=table.v * np.exp(7 * bump(table))),
        {"method": "nearest", "transform": "log"},
    )
    found = by_parts(table, tmp_path, **options).predict(place)

    assert found.lower.item() < table.v[place.index].item() < found.upper.item()


def test_a_shower_on_a_dry_day_has_an_interval(ground, tmp_path):
    table, place = ground
    fit = by_parts(table.assign(v=table.v * (table.away < 60)), tmp_path, method=KernelSmoother(8))
    found = fit.predict(place)

    assert found.lower.item() < table.v[place.index].item() < found.upper.item()
    assert not fit.summary.warnings


def test_an_island_in_a_flat_raster_has_an_interval(tmp_path, monkeypatch):
    heights = np.zeros((100, 2000))
    heights[40:60, 1000:1020] = np.random.default_rng(0).uniform(5, 6, (20, 20))
    monkeypatch.setattr(cells, "MOST_AT_ONCE", 20_000)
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
def test_the_index_of_the_residuals_is_the_row_of_the_input(ground, tmp_path, suffix, every):
    table = ground[0].assign(v=lambda table: table.v.mask(table.index % 7 == 0), n=range(8000))
    getattr(table, f"to_{suffix}")(path := tmp_path / f"points.{suffix}", index=False)
    found = geosmooth.fit(path, "v", method="idw", **FEW).residuals(all_residuals=every)

    assert_array_equal(found.index, found.n)
    assert_allclose(found.observed, table.v[found.index])


def test_all_residuals_are_not_left_out_otherwise_than_was_asked(ground, tmp_path):
    fit = by_parts(ground[0], tmp_path, method="idw", cv="kfold")

    with pytest.raises(ParameterError, match="cannot go with --cv kfold"):
        fit.residuals(all_residuals=True)


def test_a_trend_of_every_point_claims_no_sample(ground, tmp_path):
    fit = by_parts(ground[0], tmp_path, method="trend")

    assert fit.write(tmp_path / "out", cell_size=100, report=False, preview=False).approximations == ()
