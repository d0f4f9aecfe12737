"""One press of Run."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
)


@dataclass(frozen=True)
class Run:
    """`folder` is scratch space, and `layer_names` holds the layer behind each file that is written there."""

    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    folder: Path
    layer_names: dict[str, str] = field(default_factory=dict)

    def get(self, kind: str, key: str, *more: Any) -> Any:
        """The parameter's value, from QGIS's `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, key, self.context, *more)

    def label(self, key: str) -> str:
        return f"“{self.algorithm.parameterDefinition(key).description()}”"

    def stand_in(self, name: str, layer_name: str) -> Path:
        """The path for a copy of a layer. Messages will speak of the layer, and not of the copy."""
        self.layer_names[name] = layer_name
        return self.folder / name

    def input_layers(self) -> list[QgsMapLayer]:
        layers = []
        for definition in self.algorithm.parameterDefinitions():
            key = definition.name()
            if definition.type() == "source":
                given = self.parameters.get(key)
                # A selection or a feature limit wraps the layer, and QGIS would then find none.
                if isinstance(given, QgsProcessingFeatureSourceDefinition):
                    given = given.source
                layers.append(self.algorithm.parameterAsVectorLayer({key: given}, key, self.context))
            elif definition.type() == "raster":
                layers.append(self.get("RasterLayer", key))
            elif definition.type() == "multilayer":
                layers += self.get("LayerList", key)
        return [layer for layer in layers if layer is not None]
