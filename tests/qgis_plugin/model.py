"""Builds the model that is saved with each release in released/: one step for every algorithm but Set up."""

from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelParameter,
    QgsProcessingParameterFeatureSource,
)

_SETTINGS = {"FIELD": "rainfall", "CELL_SIZE": 20_000.0, "METHODS": [4, 6], "METHOD": 4, "SITES": 2}


def model_of_every_algorithm():
    """As the Model Designer does, it stores a value for every parameter, even an unset one."""
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("every algorithm")
    model.addModelParameter(
        QgsProcessingParameterFeatureSource("points"), QgsProcessingModelParameter("points")
    )
    for algorithm in QgsApplication.processingRegistry().providerById("geosmooth").algorithms():
        if algorithm.name() == "setup":
            continue
        step = QgsProcessingModelChildAlgorithm(algorithm.id())
        step.setChildId(algorithm.name())
        settings = _SETTINGS | ({"VALUES": ["rainfall"]} if algorithm.name() == "manymaps" else {})
        for parameter in algorithm.parameterDefinitions():
            key = parameter.name()
            if key in ("INPUT", "TARGETS"):
                step.addParameterSources(key, [source.fromModelParameter("points")])
            elif not parameter.isDestination():
                value = settings.get(key, parameter.defaultValue())
                step.addParameterSources(key, [source.fromStaticValue(value)])
        model.addChildAlgorithm(step)
    return model
