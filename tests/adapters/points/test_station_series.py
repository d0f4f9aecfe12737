"""The series of stations that the CF conventions describe read like a long table."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.support import CASES, measured, question

PATH = CASES / "stations.nc"


def ragged(dataset, is_indexed):
    count, steps = dataset.tas.shape
    layout = (
        ("obs", np.repeat(np.arange(count), steps), {"instance_dimension": "station"})
        if is_indexed
        else ("station", np.full(count, steps), {"sample_dimension": "obs"})
    )
    observations = {"tas": ("obs", dataset.tas.values.ravel()), "time": ("obs", np.tile(dataset.time, count))}
    return dataset.drop_dims("time").assign(layout=layout, **observations)


FORMS = {
    "the file": lambda _: PATH,
    "a Dataset": lambda dataset: dataset,
    "a DataArray with time first": lambda dataset: dataset.tas.T,
    "other names": lambda dataset: dataset.rename(lon="a", lat="b"),
    "contiguous and ragged": lambda dataset: ragged(dataset, False),
    "indexed and ragged": lambda dataset: ragged(dataset, True),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_layout_gives_the_stations_on_each_date(form):
    dataset = xr.load_dataset(PATH)
    points = measured(FORMS[form](dataset), "tas", time="time")
    first = points[points.time == "2020-05-01"]

    assert (len(points), points.crs.to_epsg()) == (90, 4326)
    assert first.observed.mean() == pytest.approx(12.147, abs=5e-4)
    assert_allclose(first.geometry.x, dataset.lon)


def test_the_dates_are_not_pooled_unasked():
    assert "--time time" in question(PATH, "tas")
