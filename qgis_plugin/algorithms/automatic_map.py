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
        "It leaves out blunders and averages the likely kriging models, or keeps edges sharp if the "
        "data have them. Add a <b>DEM</b> for values that depend on elevation, such as temperature.",
        "Under <b>Advanced Parameters</b> you can add other rasters that explain the values (covariates), "
        "give a shoreline or a fault that distances must go round, or set a threshold to map the chance of "
        "exceeding it. Set the kind of value there for directions, presence or classes.",
        "In place of points, it takes a LiDAR file, or a raster to resample or fill.",
    )

    def _advanced(self) -> list[Option]:
        """Leave out the shift before the transform, which the automatic method chooses itself."""
        return [option for option in super()._advanced() if option.key != "SHIFT"]
