"""The error of a mean over an area, where the fit is not kriging."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.testing import assert_allclose

import geosmooth
from tests.support import UTM


def test_the_mean_of_a_flat_map_over_any_polygon_has_the_standard_error_of_the_values_mean():
    generator = np.random.default_rng(1)
    x, y = generator.uniform(0, 1000, (30, 2)).T
    table = pd.DataFrame({"x": x, "y": y, "v": generator.normal(20, 3, 30)})
    polygons = [shapely.box(0, 0, 1000, 1000), shapely.box(125, 125, 375, 375)]
    fit = geosmooth.fit(table, "v", crs=UTM)
    means = fit.predict(gpd.GeoDataFrame(geometry=polygons, crs=UTM))

    assert fit.summary.method == "mean"
    assert_allclose(means.std_error, table.v.sem(), rtol=0.07)
