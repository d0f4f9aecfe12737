"""The error of a mean over an area, where the fit is not kriging."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.testing import assert_allclose

import geosmooth
from tests.support import UTM


def test_the_mean_of_pure_noise_over_the_whole_area_has_the_standard_error_of_the_values_mean():
    generator = np.random.default_rng(1)
    x, y = generator.uniform(0, 1000, (200, 2)).T
    table = pd.DataFrame({"x": x, "y": y, "v": generator.normal(0, 3, 200)})
    means = geosmooth.fit(table, "v", crs=UTM).predict(
        gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 1000, 1000)], crs=UTM)
    )

    assert_allclose(means.std_error, table.v.sem(), rtol=0.07)
