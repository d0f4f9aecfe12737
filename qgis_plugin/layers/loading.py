"""Naming, styling and stacking the layers that QGIS loads after a run."""

from __future__ import annotations

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
)

from ..base.run import Run
from .styles import Style

# QGIS holds only the C++ half of a post-processor. Without a reference here it would style nothing.
_waiting: set[_Finisher] = set()


class Presentation:
    """The layers of one run, added from the top down. Of its rasters only the top one is shown."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._stack: list[str] = []

    def add(self, key: str, destination: str, name: str, style: Style) -> None:
        context = self._run.context
        if not context.willLoadLayerOnCompletion(destination):
            return
        details = context.layerToLoadOnCompletionDetails(destination)
        # A name that a model or a script gave it stands.
        if details.name in ("", self._run.algorithm.parameterDefinition(key).description()):
            details.name = name
        finisher = _Finisher(style, self._stack, len(self._stack))
        self._stack.append("")
        _waiting.add(finisher)
        details.setPostProcessor(finisher)


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    """`stack` gathers the ids of the run's layers as they load. This one's belongs at `place`."""

    def __init__(self, style: Style, stack: list[str], place: int) -> None:
        super().__init__()
        self._style, self._stack, self._place = style, stack, place

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        _waiting.discard(self)
        self._stack[self._place] = layer.id()
        try:
            layer.reload()  # It may have been in the project, with the content of an earlier run.
            if layer.isSpatial():
                self._style.apply(layer)
            layer.triggerRepaint()
            if all(self._stack):
                _restack((context.project() or QgsProject.instance()).layerTreeRoot(), self._stack)
        except Exception as error:  # From QGIS 3.32, one that escapes leaves the Layers panel frozen.
            feedback.pushWarning(f"The layer “{layer.name()}” is saved, but could not be styled: {error}")


def _restack(root: QgsLayerTreeGroup, layer_ids: list[str]) -> None:
    """QGIS loads results in the order of their paths, which for temporary files is chance."""
    nodes = [node for node in map(root.findLayer, layer_ids) if node is not None]
    if not nodes or any(node.parent() != nodes[0].parent() for node in nodes):
        return
    group = nodes[0].parent()
    top = min(map(group.children().index, nodes))
    copies = [node.clone() for node in nodes]
    for covered in [copy for copy in copies if isinstance(copy.layer(), QgsRasterLayer)][1:]:
        covered.setItemVisibilityChecked(False)
        covered.setExpanded(False)
    # The copies go in first: a layer that has no node leaves the project.
    group.insertChildNodes(top, copies)
    for node in nodes:
        group.removeChildNode(node)
