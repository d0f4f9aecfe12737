"""The state of one run of an algorithm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
)


def is_empty(value: Any) -> bool:
    """Return whether a parameter's value stands for nothing. Dialogs, models and scripts differ in that."""
    return value is None or str(value) in ("", "NULL")


@dataclass(frozen=True)
class Run:
    """The arguments that QGIS gives to `processAlgorithm`, and the run's scratch space.

    `folder` is deleted after the run. `layer_names` maps the name of each copy in it to the name of the layer
    that was copied. `closing_steps` are called last, after all that QGIS itself logs and loads.
    """

    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    folder: Path
    layer_names: dict[str, str] = field(default_factory=dict)
    closing_steps: list[Callable[[], None]] = field(default_factory=list)

    def get(self, kind: str, key: str, *more: Any) -> Any:
        """Return the value of the parameter `key`, from QGIS's `parameterAs<kind>` method."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, key, self.context, *more)

    def label(self, key: str) -> str:
        """Return the parameter's label in quotation marks, for a message."""
        return f"“{self.algorithm.parameterDefinition(key).description()}”"

    def both_set(self, key: str, other: str) -> QgsProcessingException:
        """Return the error for two parameters that exclude each other."""
        return QgsProcessingException(f"Both {self.label(key)} and {self.label(other)} are set. Clear one.")

    def title(self, value: str) -> str:
        """Return the name of this run's group of layers and its report, from that of the mapped value."""
        return f"{value}: {self.algorithm.displayName()}"

    def is_given(self, key: str) -> bool:
        """Return whether the parameter `key` has a value."""
        return not is_empty(self.parameters.get(key))

    def scratch_path(self, name: str, layer_name: str) -> Path:
        """Return the path for a scratch copy of a layer, and record the layer's name for use in messages."""
        self.layer_names[name] = layer_name
        return self.folder / name

    def input_layers(self) -> list[QgsMapLayer]:
        """Return all vector and raster layers that are inputs of this run."""
        layers = []
        for definition in self.algorithm.parameterDefinitions():
            key = definition.name()
            if definition.type() == "source":
                value = self.parameters.get(key)
                # A selection or a feature limit wraps the layer, and QGIS would then find none.
                if isinstance(value, QgsProcessingFeatureSourceDefinition):
                    value = value.source
                layers.append(self.algorithm.parameterAsVectorLayer({key: value}, key, self.context))
            elif definition.type() == "raster":
                layers.append(self.get("RasterLayer", key))
            elif definition.type() == "multilayer":
                layers += self.get("LayerList", key)
        return [layer for layer in layers if layer is not None]
