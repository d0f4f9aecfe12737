"""From the layers of QGIS to files, and back."""
