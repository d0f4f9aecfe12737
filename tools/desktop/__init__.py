"""Scripts that run within the QGIS desktop application."""
