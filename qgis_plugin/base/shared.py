"""The parameters that several algorithms offer."""

from __future__ import annotations

from . import covariates
from .layer_options import Field, Measurements, NamedRasters, Polygons, Raster
from .options import POINTS, Choice, Choices, Extent, Length, Number, Switch, Text, Words

MEASUREMENTS = Measurements(
    POINTS,
    "Points",
    "The measurements, or contour lines. Those without a value are left out and counted.",
    sets="",
)
USE_Z = Switch(
    "USE_Z", "Map the Z coordinate instead of a field", "For 3D points, such as spot heights.", sets=""
)
DEM = Raster(
    "DEM",
    "DEM",
    "Existing elevation, for values that depend on it, such as temperature. It may be in any CRS. "
    "There is no result where it has no data.",
)
LEVEL = Number(
    "LEVEL",
    "Interval level",
    "The share of new measurements that should fall between the bounds: 0.95 is 95%.",
    decimals=3,
)

METHODS = {
    "auto": "Automatic",
    "kernel": "Kernel smoothing",
    "boosted": "Boosted kernel smoothing",
    "trend": "Trend surface",
    "idw": "Inverse distance (IDW)",
    "nearest": "Nearest point",
    "mean": "Mean",
    "kriging": "Kriging",
    "local": "Local regression",
    "robust": "Edge-preserving smoothing",
    "tin": "Triangles (TIN)",
}

GRID = (
    Length(
        "CELL_SIZE",
        "Cell size",
        "In the unit of the points' CRS, so in degrees for longitude and latitude. "
        "Unset, the map takes the cells of an input raster or of a DEM in the points' CRS, or else a round "
        "size that gives 500 cells or more along its longer side.",
    ),
    Extent(
        "EXTENT",
        "Extent",
        "The area to map. Unset, it spans the mask, or else the points. The automatic method then "
        "leaves unsurveyed ground empty, unless it has a DEM or another raster.",
    ),
    Polygons("MASK", "Mask", "Cells outside these polygons stay empty. Points outside still count."),
)
GRID_ADVANCED = (
    Switch("HULL", "Keep to the points' convex hull", "Cells outside it stay empty."),
    Number(
        "MAX_DISTANCE",
        "Greatest distance to a point (CRS units; metres for lon/lat)",
        "Cells farther from any point stay empty. It suits points along a road or a river.",
    ),
    Raster(
        "LIKE",
        "Raster to align with",
        "The map takes its cells, extent and CRS. Leave the cell size and the extent unset.",
    ),
    Number(
        "MAX_CELLS",
        "Most cells allowed",
        "Unset, a map of over 1,000 million cells, or a simulation of over 25 million, "
        "is refused as a likely mistake.",
        decimals=0,
    ),
)

RUNNING = (
    Number("SEED", "Random seed", "The same seed gives the same result."),
    Number("THREADS", "Most threads", "Unset, all cores are used."),
)
LIMIT_FIELDS = (
    Field(
        "QUALIFIER",
        "Qualifier field",
        "The field that marks non-detects, as with < or U. Unset, it is found by its name or its marks.",
    ),
    Field(
        "DETECTION_LIMIT",
        "Detection limit field",
        "Gives each non-detect its limit. Without a qualifier, a value that is empty or no higher is one.",
    ),
)
READING = (
    Words(
        "MISSING",
        "Values that mean no data",
        "Points with these values are left out. Such as: -9999; not measured",
    ),
    Words(
        "RECODE",
        "Codes and their amounts",
        "For traces and values below a limit of detection. Such as: T=0; ND=0.5; -1=0",
    ),
    Choice(
        "CENSORED",
        "Limits of detection",
        "What to do with values such as <0.5, and with those that a qualifier marks.",
        labels={
            "": "Take them as bounds",
            "half": "Take half the limit",
            "limit": "Take the limit",
            "drop": "Leave them out",
        },
    ),
    *LIMIT_FIELDS,
    Choices(
        "AS_IS",
        "Take as it is",
        "What to accept where the run would ask, or would decide for itself. The question names its choice.",
        labels={
            "codes": "Numbers that look like codes",
            "repeats": "Repeats at a place",
            "units": "Units",
            "coordinates": "Coordinates",
            "datums": "Datums",
            "covariates": "Covariates as amounts",
            "bands": "First band",
            "lines": "Rows without a readable date",
            "qualifiers": "Values beside a qualifier",
            "heights": "Heights of lines far from the points'",
            "sections": "Sections, without joining them",
        },
    ),
    Choice(
        "DECIMAL",
        "Decimal mark",
        "For values in a text field such as 1,234, which could be read in two ways.",
        labels={"": "Tell from the values", "point": "Point", "comma": "Comma"},
    ),
    Number("MAX_ROWS", "Most points allowed", "Unset, 100 million, or 2,000 million of LiDAR.", decimals=0),
)
MAX_DRAWS = Number("MAX_DRAWS", "Most draws allowed", "Unset, 10,000, or fewer for a large job.")
LINE = Field(
    "LINE",
    "Survey line field",
    "The field that names each point's pass, track or transect. Unset, lines are found by position.",
)
ERROR = Field(
    "ERROR",
    "Error field",
    "Each value's standard deviation, so that precise points count for more. For Automatic and Kriging.",
)
MODEL_ADVANCED = (
    ERROR,
    LINE,
    Switch(
        "EXACT", "Pass through every point", "Unticked, the map smooths out what the data show to be noise."
    ),
    Choice(
        "TRANSFORM",
        "Transform",
        "For skewed values that cannot be negative, such as rainfall or concentrations. "
        "The results stay in the unit of the values. The automatic method chooses, and the others take none.",
        labels={"": "The method's default", "none": "None", "sqrt": "Square root", "log": "Logarithm"},
    ),
    Number("SHIFT", "Shift before the transform", "So that a logarithm can take zeros."),
    *READING,
    NamedRasters(
        "COVARIATES",
        "Other explanatory rasters",
        "Covariates: rasters of amounts that help to explain the values, such as wetness or slope.",
        sets="covariate",
    ),
    *covariates.SOURCES,
    Choice(
        "COVARIATE_DEGREE",
        "Effect of the DEM and other rasters",
        "A straight line or a parabola in each. Left to the data, the automatic method also finds other "
        "curves, and interactions.",
        labels={"": "Choose from the data", "1": "Linear", "2": "Quadratic"},
    ),
    Choice(
        "RESAMPLING",
        "Raster sampling",
        "How the DEM and other rasters are read between cell centres.",
        labels={"bilinear": "Bilinear", "nearest": "Nearest cell"},
    ),
    Choice(
        "CV",
        "Cross-validation",
        "How points are left out for the scores and the residuals. Blocks or a buffer give a "
        "truer error for clustered points.",
        labels={
            "": "The default",
            "kfold": "In random folds",
            "block": "In blocks",
            "buffer": "With a buffer",
            "loo": "One at a time",
            "line": "By survey line",
        },
    ),
    Number("FOLDS", "Folds", "For random folds and blocks. Unset, 10, or 5 in a comparison."),
    Number(
        "CV_DISTANCE",
        "Block side or buffer radius (CRS units; metres for lon/lat)",
        "Unset, a block is a tenth of the points' diagonal.",
    ),
    *RUNNING,
)

SCHEDULER = Text(
    "SCHEDULER",
    "Dask scheduler",
    "The address of a cluster to map on, such as tcp://192.0.2.1:8786. Its workers need this same geosmooth.",
)
IN_MEMORY = Number(
    "IN_MEMORY",
    "Most points in memory",
    "A larger input is kept on disk, and mapped in parts. Unset, 2 million.",
    decimals=0,
)
ALL_RESIDUALS = Switch(
    "ALL_RESIDUALS",
    "Residuals of every point",
    "Unticked, an input of over a million points gets residuals for a sample only.",
)

INTERVALS = (
    Choice(
        "INTERVAL",
        "Kind of interval",
        "A prediction interval should hold a new measurement. A confidence interval should hold the true "
        "surface; it is narrower, and too narrow at sharp peaks. "
        "Calibrated scales kriging's to the errors nearby. The others are for comparison.",
        labels={
            "prediction": "Prediction (a new measurement)",
            "confidence": "Confidence (the true surface)",
            "none": "None",
            "naive": "Constant, from the RMSE",
            "naive-sd": "Constant, from the spread of the values",
            "bootstrap": "Bootstrap",
            "boosted-bootstrap": "Boosted bootstrap",
            "calibrated": "Calibrated prediction",
        },
    ),
    Number("DRAWS", "Bootstrap draws", "For the bootstraps alone."),
    MAX_DRAWS,
    SCHEDULER,
    IN_MEMORY,
)
