"""Automatic map."""

from ..base.mapping import MapAlgorithm


class AutomaticMap(MapAlgorithm):
    key = "automaticmap"
    title = "Automatic map"
    method = "auto"
    keywords = ("idw", "best", "cross-validation")
    paragraphs = (
        "Turns point measurements into a raster, and says how wrong it may be. Choose the points and the "
        "field, and press Run.",
        "It averages the kriging models that best predict left-out points, or keeps edges sharp if the "
        "data have them. Add a DEM for values that depend on elevation: it is used only if it helps.",
    )
