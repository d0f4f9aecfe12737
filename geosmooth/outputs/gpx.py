"""Waypoints for a field receiver."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError


def write_waypoints(sites: gpd.GeoDataFrame, path: Path, word: str) -> None:
    """Each is named by the `word` and its rank, and GPX has no place for other fields.

    A failure is an OSError.
    """
    digits = len(str(len(sites)))
    fields = {
        "name": [f"{word} {rank:0{digits}}" for rank in sites["rank"]],
        "desc": [f"Gain {gain:.4g}" for gain in sites["gain"]],
    }
    waypoints = gpd.GeoDataFrame(fields, geometry=sites.geometry.to_crs(4326).array)
    try:
        pyogrio.write_dataframe(waypoints, path, driver="GPX", layer="waypoints")
        whole = len(pyogrio.read_dataframe(path, layer="waypoints")) == len(sites)
    except (DataSourceError, DataLayerError) as error:
        raise OSError(f"{path.name} could not be written ({str(error)[-200:]})") from error
    if not whole:
        raise OSError(f"{path.name} could not be written in full")
