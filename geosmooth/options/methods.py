"""The methods by name. Each class is named by its path, so that listing them loads none."""

AUTO = "auto"

# Where given parameters suit several methods, the earlier is taken.
METHOD_CLASSES = {
    "kernel": "geosmooth.engine.methods.kernel.smoother:KernelSmoother",
    "boosted": "geosmooth.engine.methods.kernel.boosted:BoostedSmoother",
    "trend": "geosmooth.engine.methods.baselines.trend:TrendSurface",
    "idw": "geosmooth.engine.methods.baselines.neighbours:InverseDistance",
    "nearest": "geosmooth.engine.methods.baselines.neighbours:NearestNeighbour",
    "mean": "geosmooth.engine.methods.baselines.trend:Mean",
    "kriging": "geosmooth.engine.methods.kriging.estimator:Kriging",
    "local": "geosmooth.engine.methods.local.regression:LocalRegression",
    "robust": "geosmooth.engine.methods.robust.estimator:RobustSmoother",
    "tin": "geosmooth.engine.methods.baselines.tin:Tin",
}
METHODS = (AUTO, *METHOD_CLASSES)
