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
        "It tries several methods, leaves out each point in turn, and keeps the method that predicts the "
        "left-out points best. Add a DEM for values that depend on elevation: it is used only if it helps.",
    )
