"""The surveys in the gallery. docs/development.md says where each comes from."""

from __future__ import annotations

import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"
CASES = Path(__file__).parents[2] / "tests/cases"
LON_LAT = "EPSG:4326"


@dataclass(frozen=True)
class Survey:
    """`options` are keywords of `geosmooth.fit`, and say only what to read, and how."""

    name: str
    kind: str
    path: Path
    value: str | None
    options: dict[str, Any] = field(default_factory=dict)


def surveys_from_folder(data: Path) -> list[Survey]:
    """The public files, in the folder that GEOSMOOTH_DATA names for the tests."""

    def survey(name: str, kind: str, path: str, value: str | None, **options: Any) -> Survey:
        return Survey(name, kind, data / path, value, options)

    croatia = "series/croatia"
    of_day = {"crs": 32633, "where": {"date": "2008-09-15"}, "dem": data / croatia / "dem.tif"}
    of_anchovy = {"crs": LON_LAT, "where": {"sp": "ENGR-ENC"}}
    of_benzene = {"where": {"analyte": "benzene", "date": "2004-04-27"}}
    return [
        survey("fish", "transects, mostly zero", "unruly/fish_acoustics.csv.gz", "NASC", **of_anchovy),
        survey("rio", "flight lines", "unruly/rio_magnetic.csv.gz", "total_field_anomaly_nt"),
        survey("corn", "yield log", "farm/gartner/points.csv", "yield", crs="EPSG:32615"),
        survey("grain", "raw yield log", "farm/csiro/raw.csv", "yield", crs="EPSG:28354"),
        survey("grain-cleaned", "yield log", "farm/csiro/points.csv", "yield", crs="EPSG:28354"),
        survey("nitrates", "diagonal strip, skewed", "unruly/nitrates.csv", "NO3"),
        survey("tennessee", "one day's rain", "unruly/tennessee_rain.csv", "prcp", missing=[-1, -2]),
        survey("cod", "trawls, mostly zero", "presence/pcod/points.csv", "density", crs="EPSG:32609"),
        survey("oise", "winding valley", "tables/Oise_Thickness.csv", "Thickness", crs="EPSG:2154"),
        survey("walker", "clustered on the highs", "tables/walker.dat", "V"),
        survey("kattegat", "few points", "barriers/kattegat/points.csv", "salinity", crs="EPSG:25832"),
        survey("aral", "lattice", "barriers/aral/points.csv", "chl", x="x", y="y", crs="EPSG:32640"),
        survey("ebergotzen", "soil, clustered", "covariates/ebergotzen/points.csv", "SNDMHT_A"),
        survey("edgeroi", "soil, with transects", "covariates/edgeroi/points.csv", "ORCDRC"),
        survey("hunter", "soil", "covariates/hunter_valley/points.csv", "pH60_100cm", crs="EPSG:32756"),
        survey("splot", "far clusters", "covariates/splot/points.csv", "Species_richness", crs=LON_LAT),
        survey("no2", "stations", "tables/no2_germany.csv", "NO2"),
        survey("satellite", "large gaps", "satellite/train.csv.gz", "temperature"),
        survey("lidar", "roofs", "lidar/ign_lidarhd_77060_627755.laz", None, classes=[2, 6]),
        survey("benzene", "a plume in 11 wells", "nondetects/site_wells.csv", "as_written", **of_benzene),
        survey("lujan", "cross-sections of a river", "rivers/lujan.csv", "z", crs="EPSG:22175"),
        survey("barley", "raw yield log, with spikes", "farm/barley.csv.gz", "Yield"),
        survey("lake", "boat tracks, with false soundings", "unruly/lake_sonar.csv.gz", "depth"),
        survey("gravity", "stations, with unsurveyed ground", "unruly/gravity.csv.gz", "bouguer_mgal"),
        survey("snow", "mountains and desert", "unruly/utah_snow.csv", "WESD"),
        survey(
            "croatia-day",
            "frost on the summits alone",
            f"{croatia}/temperature_long.csv.gz",
            "temperature",
            **of_day,
        ),
    ]


def surveys_with_covariates(data: Path) -> list[Survey]:
    """Some of the same files with their rasters, soil units or secondary values."""

    def with_rasters(name: str, value: str, crs: int, kind: str, **options: Any) -> Survey:
        folder = data / "covariates" / name
        options |= {"crs": crs, "covariates": folder / "rasters"}
        return Survey(f"{name}-rasters", kind, folder / "points.csv", value, options)

    corn = data / "farm/gartner"
    return [
        with_rasters("ebergotzen", "SNDMHT_A", 31467, "with classes", categorical=["PRMGEO6", "LNCCOR6"]),
        with_rasters("edgeroi", "ORCDRC", 28355, "with classes", categorical="PMTGEO5"),
        with_rasters("hunter_valley", "pH60_100cm", 32756, "11 rasters"),
        with_rasters(
            "splot", "Species_richness", 4326, "columns, bands for Chile", covariate=["bio_*", "elev"]
        ),
        Survey(
            "corn-soils",
            "yield log, soil polygons",
            corn / "points.csv",
            "yield",
            {"crs": 32615, "covariate": {"MUSYM": corn / "soil_units.geojson"}},
        ),
        Survey(
            "walker-cokriged", "U with the help of V", data / "tables/walker.dat", "U", {"secondary": "V"}
        ),
    ]


def surveys_of_kinds(data: Path, folder: Path) -> list[Survey]:
    """A map of each kind of value. The directions are first written into `folder`."""
    cod, soils = data / "presence/pcod", data / "covariates/ebergotzen"
    of_cod = {"crs": 32609, "kind": "presence", "covariate": {"depth": cod / "depth.tif"}}
    of_soils = {"crs": 31467, "covariates": soils / "rasters", "categorical": ["PRMGEO6", "LNCCOR6"]}
    subprocess.run(["Rscript", Path(__file__).with_name("aspect.R"), folder / "aspect.csv"], check=True)
    return [
        Survey("sand", "a percentage", soils / "points.csv", "SNDMHT_E", {"crs": 31467, "bounds": (0, 100)}),
        Survey("aspect", "directions", folder / "aspect.csv", "aspect", {"kind": "direction"}),
        Survey("cod-presence", "presence, with depth", cod / "points.csv", "present", of_cod),
        Survey("soil-classes", "classes", soils / "points.csv", "TAXGRSC", of_soils | {"kind": "class"}),
    ]


def surveys_with_barriers(data: Path) -> list[Survey]:
    def survey(name: str, value: str, crs: int, option: str, layer: str, **options: Any) -> Survey:
        folder = data / "barriers" / name
        options |= {"crs": crs, option: folder / f"{layer}.geojson"}
        points = folder / ("points_1.csv" if name == "horseshoe" else "points.csv")
        return Survey(f"{name}-{option}", f"with its {layer}", points, value, options)

    return [
        survey("horseshoe", "z", 32631, "within", "outline"),
        survey("aral", "chl", 32640, "within", "water", x="x", y="y"),
        survey("kattegat", "salinity", 25832, "barriers", "land"),
        survey("oise", "thickness", 2154, "within", "plain"),
    ]


def surveys_with_lines(data: Path, folder: Path) -> list[Survey]:
    """Shores, breaklines, contours and sections. Parts of some files are first written into `folder`."""
    rotoma, long_lake, road = (
        data / "shorelines/rotoma",
        data / "shorelines/long_lake",
        data / "breaklines/m3",
    )
    pd.read_csv(rotoma / "points.csv").head(100).to_csv(folder / "rotoma.csv", index=False)
    pd.read_csv(road / "points.csv")[::10].to_csv(folder / "m3.csv", index=False)
    vertices = pd.read_csv(data / "breaklines/digitised_contours.csv")
    lines = shapely.linestrings(vertices[["x", "y"]], indices=vertices.line)
    gpd.GeoDataFrame(vertices.groupby("line").Z.first(), geometry=lines, crs=32632).to_file(
        folder / "contours.gpkg"
    )
    of_rotoma = {"crs": 2193, "within": rotoma / "outline.geojson", "shore": 0}
    of_long_lake = {"crs": 26920, "within": long_lake / "outline.geojson", "shore": 0}
    of_road = {"crs": 3875, "breaklines": road / "breaklines.geojson"}
    of_works = {"crs": 32631, "breaklines": CASES / "earthworks-lines.geojson"}
    return [
        Survey("rotoma", "100 soundings and the shore", folder / "rotoma.csv", "depth", of_rotoma),
        Survey("long-lake", "soundings and the shore", long_lake / "points.csv", "depth", of_long_lake),
        Survey("m3", "a tenth of the points, and breaklines", folder / "m3.csv", "z", of_road),
        Survey("m3-junction", "its east end", road / "points.csv", "z", of_road | {"where": ["x>21531190"]}),
        Survey("earthworks", "2D breaklines", CASES / "earthworks.csv", "z", of_works),
        Survey("contours", "lines as the input", folder / "contours.gpkg", "Z"),
        Survey("river", "sections alone", CASES / "river-sections.csv", "depth", {"crs": 32633}),
    ]


def surveys_from_samples() -> list[Survey]:
    dem = {"covariates": {"elevation": SAMPLE_DATA / "colorado_dem.tif"}}
    return [
        Survey(
            "colorado", "stations and a DEM", SAMPLE_DATA / "colorado_temperature.csv", "temperature", dem
        ),
        Survey("swiss", "stations", SAMPLE_DATA / "swiss_rainfall_train.csv", "rainfall"),
    ]


def surveys_from_r(folder: Path) -> list[Survey]:
    """Data of R and its packages gstat and fields, which are first written into `folder`."""
    subprocess.run(["Rscript", Path(__file__).with_name("surveys.R"), folder], check=True)

    def survey(name: str, kind: str, **options: Any) -> Survey:
        return Survey(name, kind, folder / f"{name}.csv", "v", options)

    return [
        survey("fulmar", "flight lines, mostly zero"),
        survey("pcb", "clustered, skewed"),
        survey("oxford", "soil lattice"),
        survey("joker", "stations with two spikes"),
        survey("coalash", "lattice, noisy"),
        survey("america", "stations across a continent", crs=LON_LAT),
        survey("quakes", "along two trenches", crs=LON_LAT),
    ]


def surveys_of_sites(data: Path) -> list[Survey]:
    """Non-detects, stated errors, and one slice each of samples from a depth."""
    horizons, casts = {"depth": "top_cm,bottom_cm"}, {"depth": "depth_m", "slices": [30, 60]}
    cookfarm, edgeroi = (data / f"depth/{name}/profiles.csv" for name in ("cookfarm", "edgeroi"))
    return [
        Survey("plume", "non-detects", CASES / "plume60.csv", "c"),
        Survey("arsenic", "mostly non-detects", data / "nondetects/usgs_sediments.csv", "as_icp"),
        Survey("dioxin", "16 limits along a road", data / "nondetects/missouri_dioxin.csv", "tcdd"),
        Survey(
            "gps",
            "stated errors",
            data / "errors/california_gps.csv",
            "velocity_north",
            {"error": "std_north"},
        ),
        Survey("cookfarm", "0 to 30 cm", cookfarm, "ph", horizons | {"crs": 26911, "slices": [0, 30]}),
        Survey("edgeroi-deep", "60 to 100 cm", edgeroi, "ph", horizons | {"crs": 28355, "slices": [60, 100]}),
        Survey("calcofi", "30 to 60 m", data / "depth/calcofi/bottles.csv", "temperature", casts),
    ]


def surveys_with_terrain(folder: Path) -> list[Survey]:
    """Colorado's spring climate with only a DEM. Its table is first written into `folder`."""
    path = folder / "colorado.csv"
    subprocess.run(["Rscript", Path(__file__).parents[1] / "covariates/colorado.R", path], check=True)
    options = {"crs": LON_LAT, "dem": SAMPLE_DATA / "colorado_dem.tif"}
    return [
        Survey("colorado-rain", "terrain", path, "ppt", options),
        Survey("colorado-heights", "terrain, own heights", path, "tmax", options | {"elevation": "height"}),
    ]
