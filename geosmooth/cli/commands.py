"""The commands, each with its help text, its examples and the options that most users need."""

from __future__ import annotations

import click

from geosmooth.cli.command import Command

_POINTS = click.Argument(["points"], nargs=-1, required=True)

COMMANDS = [
    Command(
        "map",
        _POINTS,
        short_help="Write GeoTIFF maps with intervals, and a residual layer.",
        help="Map the values of POINTS: a table, a vector file, LiDAR or a raster.\n\n"
        "Writes prediction.tif, its bounds and standard error, residuals.gpkg, report.html and summary.json.",
        examples=[
            "stations.csv --value rainfall --out rain",
            "stations.gpkg --value temp --dem dem.tif --out temp",
        ],
        common="value out crs where time dem cell_size mask contours method overwrite",
    ),
    Command(
        "predict",
        _POINTS,
        short_help="Predict, with intervals, at points of your choice.",
        help="Predict the values of POINTS at other places, into a .csv, .gpkg, .geojson, .fgb or .shp "
        "file.\n\n"
        "The targets keep their order and columns, and gain prediction, lower, upper and std_error.",
        examples=[
            "stations.csv --value rainfall --at farms.gpkg --out farms_rain.gpkg",
            "stations.csv --value temperature --dem dem.tif --at towns.csv --out towns_heat.csv",
        ],
        common="value at out crs where dem method overwrite",
    ),
    Command(
        "compare",
        _POINTS,
        short_help="Rank the methods by how well they predict your points.",
        help="Score every method on the same left-out POINTS, and tell which differences are more than "
        "chance.\n\n"
        "Writes comparison.csv, report.html and summary.json.",
        examples=[
            "stations.csv --value rainfall --out comparison",
            "stations.csv --value rainfall --method idw --method kriging --out comparison",
        ],
        common="value out crs dem methods test overwrite",
    ),
    Command(
        "simulate",
        _POINTS,
        short_help="Draw equally likely maps, and what they tell.",
        help="Draw equally likely maps of the surface behind POINTS, by conditional "
        "simulation from the model that map would use.\n\n"
        "Writes draws.tif, surface.tif, a band that holds the whole surface, maximum.gpkg and summary.json.",
        examples=[
            "soil.gpkg --value lead --threshold 100 --out draws",
            "stations.csv --value rainfall --polygons basins.gpkg --draws 200 --out draws",
        ],
        common="value out draws threshold polygons crs cell_size mask overwrite",
    ),
    Command(
        "volume",
        _POINTS,
        short_help="Give a volume, cut and fill, or a change, with intervals.",
        help="Add up the surface behind POINTS, less a base, over the map or some polygons.\n\n"
        "Writes totals.csv, difference.tif with its bounds, figure.pdf and summary.json.",
        examples=[
            "soundings.csv --value depth --within lake.gpkg --shore 0 --units m --out lake",
            "june.csv --value z --base may.csv --over piles.gpkg --out change",
        ],
        common="value out base over threshold between units crs overwrite",
    ),
    Command(
        "variogram",
        _POINTS,
        short_help="Plot the variogram and fit kriging's model, without a map.",
        help="Plot how the values of POINTS differ with distance, with the model that kriging would fit.\n\n"
        "Writes variogram.png, variogram.csv and summary.json. The printed parameters are options of map.",
        examples=[
            "stations.csv --value rainfall --out variogram",
            "stations.csv --value rainfall --covariance spherical --fitting least-squares --out variogram",
        ],
        common="value out crs dem covariance fitting overwrite",
    ),
    Command(
        "design",
        click.Argument(["points"], required=False),
        short_help="Choose where to measure next, or which stations to close.",
        help="Choose the sites that lower a map's error the most, or the stations whose loss raises it the "
        "least.\n\n"
        "POINTS holds the stations, or for a new network the polygons of its boundary. The chosen sites go, "
        "best first, into a .gpkg, .csv, .gpx, .geojson, .fgb or .shp file.",
        examples=[
            "stations.csv --value rainfall --add 10 --out new_sites.gpkg",
            "field.gpkg --add 30 --out samples.gpx",
        ],
        common="add remove value out crs mask candidates min_spacing overwrite",
    ),
    Command(
        "inspect",
        click.Argument(["points"], nargs=-1, required=True, metavar="FILE..."),
        short_help="Show how a file is read, before any long run.",
        help="Show the columns, CRS, extent, spacing, repeats and suspect values of FILE. "
        "Nothing is written.",
        examples=["stations.csv", "stations.csv --value rainfall --crs EPSG:32613"],
        common="value x y crs layer missing where",
    ),
]
