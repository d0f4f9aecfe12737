"""The "Kernel smoothing" algorithm, which runs `geosmooth map` with the method boosted or kernel."""

from qgis.core import QgsProcessingException

from ..base.mapping import MapAlgorithm
from ..base.options import Switch
from ..base.run import Run
from ..base.settings import DIRECTION, KERNEL

_BOOSTING = Switch(
    "BOOSTING",
    "Boosting",
    "Restores the peaks and hollows that averaging flattens. Off is quicker.",
    sets="",
    default=True,
)


class KernelSmoothing(MapAlgorithm):
    key = "kernelsmoothing"
    title = "Kernel smoothing"
    settings = (_BOOSTING, *KERNEL, *DIRECTION)
    manual_page = "guides/choosing-a-method.md#kernel-smoothing"
    keywords = ("boosting", "gaussian", "nadaraya-watson", "regression")
    paragraphs = (
        "Gives each cell a weighted average of the points around it. It suits noisy measurements: the map "
        "need not pass through each point, so it has none of IDW's bull's-eyes.",
        "Boosting then adds back the peaks and hollows that averaging flattened. The bandwidth and the "
        "boosting steps are chosen from the data, unless you set them under Advanced Parameters.",
    )

    def method_name(self, run: Run) -> str:
        if _BOOSTING.is_on(run):
            return "boosted"
        if run.get("String", "STEPS"):
            raise QgsProcessingException(
                f"{run.label('STEPS')} needs {run.label(_BOOSTING.key)} to be ticked."
            )
        return "kernel"
