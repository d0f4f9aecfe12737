"""The "Local regression" algorithm, which runs `geosmooth map --method local`."""

from dataclasses import replace

from ..base.local_settings import CRITERION, LOCAL, window
from ..base.settings import NEIGHBOURS
from ..base.terrain import TerrainAlgorithm


class LocalRegression(TerrainAlgorithm):
    key = "localregression"
    title = "Local regression"
    method = "local"
    settings = (
        *window(
            "A fixed radius for the window, in place of a span.",
            2,
            "0 is level, 1 a plane and 2 a curved surface. Unset, it is chosen.",
        ),
        replace(NEIGHBOURS, help="The number of points in each window, in place of a span."),
        *LOCAL,
        CRITERION,
    )
    manual_page = "guides/choosing-a-method.md#local-regression"
    keywords = ("loess", "lowess", "polynomial", "lidar", "dem", "slope", "aspect", "resample", "denoise")
    paragraphs = (
        "Fits a small plane or curved surface to the points around each cell. It follows slopes and rounded "
        "hills more closely than an average does.",
        "It takes points, LiDAR, or a DEM to smooth or resample. For roofs, cliffs or outliers, use "
        "Edge-preserving smoothing.",
    )
