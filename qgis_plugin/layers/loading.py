"""Naming, styling and stacking the layers that QGIS loads after a run."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain, count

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
_pending_post_processors: set[_PostProcessor] = set()


class Presentation:
    """The layers that one run loads, added from the top down. Only the top raster is made visible.

    The layers go into a group named `title`, on top of all others.
    """

    def __init__(self, run: Run, title: str) -> None:
        self._run, self._title = run, title
        self._layer_ids: list[list[str]] = []

    def add(
        self,
        key: str,
        destination: str,
        name: str,
        style: Style,
        shown: bool = True,
        copies: Mapping[str, Style] | None = None,
    ) -> None:
        """Set the name and style of the output `key`, if QGIS is going to load it.

        A layer that is not `shown` loads unticked. `copies` are the names and styles of further layers of the
        same file.
        """
        context = self._run.context
        if not context.willLoadLayerOnCompletion(destination):
            return
        details = context.layerToLoadOnCompletionDetails(destination)
        # Keep a name that a model or a script gave the layer.
        if details.name in ("", self._run.algorithm.parameterDefinition(key).description()):
            details.name = name
        processor = _PostProcessor(style, shown, copies or {}, self._title, self._layer_ids)
        _pending_post_processors.add(processor)
        details.setPostProcessor(processor)


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    """Styles one layer when QGIS loads it. The last to run also puts the run's layers in order.

    All post-processors of a run share the list `layer_ids`. Each adds an entry there, and later fills it with
    the ids of its layer and its `copies`.
    """

    def __init__(
        self, style: Style, shown: bool, copies: Mapping[str, Style], title: str, layer_ids: list[list[str]]
    ) -> None:
        super().__init__()
        self._style, self._shown, self._copies, self._title = style, shown, copies, title
        self._own_ids: list[str] = []
        self._layer_ids = layer_ids
        layer_ids.append(self._own_ids)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        _pending_post_processors.discard(self)
        self._own_ids.append(layer.id())
        try:
            layer.reload()  # It may have been in the project, with the content of an earlier run.
            if layer.isSpatial():
                self._style.apply(layer)
            layer.triggerRepaint()
            project = context.project() or QgsProject.instance()
            for name, style in self._copies.items():
                copy = QgsRasterLayer(layer.source(), name, layer.providerType())
                style.apply(copy)
                self._own_ids.append(project.addMapLayer(copy).id())
            root = project.layerTreeRoot()
            if not self._shown and (node := root.findLayer(layer.id())) is not None:
                node.setItemVisibilityChecked(False)
                node.setExpanded(False)
            if all(self._layer_ids):
                _move_to_top(root, list(chain(*self._layer_ids)), self._title)
        except Exception as error:  # From QGIS 3.32, an uncaught error leaves the Layers panel frozen.
            feedback.pushWarning(f"The layer “{layer.name()}” is saved, but could not be styled: {error}")


def _move_to_top(root: QgsLayerTreeGroup, layer_ids: list[str], title: str) -> None:
    """Put the layers in the given order on top of the Layers panel, and hide all rasters but the first.

    QGIS loads results above whichever layer is current, and in the order of their paths.
    """
    nodes = [node for node in map(root.findLayer, layer_ids) if node is not None]
    group = root.insertGroup(0, _unused_name(root, title))
    copies = [node.clone() for node in nodes]
    for covered in [copy for copy in copies if isinstance(copy.layer(), QgsRasterLayer)][1:]:
        covered.setItemVisibilityChecked(False)
        covered.setExpanded(False)
    # The copies go in first: a layer that has no node leaves the project.
    group.insertChildNodes(0, copies)
    for node in nodes:
        node.parent().removeChildNode(node)


def _unused_name(root: QgsLayerTreeGroup, title: str) -> str:
    """Return the title, with a number after it if an earlier run's group has that name."""
    names = chain([title], (f"{title} ({number})" for number in count(2)))
    return next(name for name in names if root.findGroup(name) is None)
