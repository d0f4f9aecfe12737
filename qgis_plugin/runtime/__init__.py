"""The Python in which geosmooth runs: making it, finding it and running it."""
