"""The tables of many maps, joined into one."""

from __future__ import annotations

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from geosmooth.adapters.surveys.survey import Survey
from geosmooth.outputs.formats.layer import unused_name


def joined(tables: Mapping[int, gpd.GeoDataFrame], survey: Survey) -> gpd.GeoDataFrame:
    """Join the tables, given by their maps' positions. Many maps get the first columns that name each."""
    if survey.axis is None:
        return tables[0]
    table = pd.concat(tables.values(), ignore_index=True)
    maps = np.repeat(list(tables), list(map(len, tables.values())))
    for position, (name, column) in enumerate(survey.labels_of(maps).items()):
        table.insert(position, unused_name(name, table.columns), column)
    return table
