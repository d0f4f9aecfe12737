"""The "Automatic map" algorithm, which runs `geosmooth map` and lets it choose the method."""

from __future__ import annotations

from ..base import covariates, shapes
from ..base.options import Option
from ..base.terrain import AnySourceAlgorithm


class AutomaticMap(AnySourceAlgorithm):
    key = "automaticmap"
    title = "Automatic map"
    method = "auto"
    further_information = (covariates.TERRAIN, covariates.SECONDARY, *shapes.OBSTACLES)
    product_options = (shapes.THRESHOLD, shapes.BLOCK)
    keywords = (
        "idw",
        "best",
        "cross-validation",
        "covariates",
        "random forest",
        "soil mapping",
        "cokriging",
        "class",
        "presence",
        "direction",
        "barrier",
        "block",
    )
    paragraphs = (
        "Turns point measurements into a raster, and says how wrong it may be. Choose the points and the "
        "field, and press Run.",
        "It averages the kriging models that best predict left-out points, or keeps edges sharp if the "
        "data have them. Add a DEM for values that depend on elevation.",
        "Under Advanced Parameters it takes any other rasters, classes and related measurements that may "
        "explain the values. It learns their effects, and the report says which mattered.",
        "For directions, presence, classes or percentages, set the kind of value or its limits there too.",
        "It can also go round land or faults, and map means over blocks or the chance of exceeding a value.",
        "In place of points, it takes a LiDAR file, or a raster to resample or fill.",
    )

    def _advanced(self) -> list[Option]:
        """Leave out the shift before the transform, which the automatic method chooses itself."""
        return [option for option in super()._advanced() if option.key != "SHIFT"]
