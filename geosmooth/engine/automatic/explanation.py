"""The sentences that tell the user what the automatic method chose, and why."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from geosmooth.engine.core.arrays import Flags
from geosmooth.engine.core.warp import Warp
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.methods.wrappers.warped import Warped
from geosmooth.wording.phrases import counted

EXACT = "The values follow a plain trend exactly, so that is the map."
ROBUST = "The robust smoother, because the data have edges, which it predicts better than kriging does."
SECONDARY_UNUSED = (
    "The secondary value was not used, because it did not help or the main value has too few points. "
    "To use it anyway, give `method='kriging'`."
)
ERRORS_UNUSED = (
    "The stated errors were not used, because left-out points are predicted better without them. That "
    "happens where the largest errors go with the most extreme values. To use them anyway, give "
    "`method='kriging'`."
)
MODELS = {
    "kriging": "plain kriging",
    "cokriging": "cokriging",
    "smooth": "kriging with smooth effects of the covariates",
    "forest": "kriging with a random forest",
}
_NOTABLE_RATIO = 2 / 3  # A weaker anisotropy is not mentioned.


def mix(shares: Mapping[str, float]) -> str:
    """Return the opening sentence for an average of unlike models, given the weight of each."""
    if len(shares) == 1:
        return f"{MODELS[next(iter(shares))].capitalize()}."
    return f"A mix of {', '.join(f'{share:.0%} {MODELS[name]}' for name, share in shares.items())}."


def of_model(opening: str, fitted: Warped) -> str:
    """Return the explanation of a kriged model. Without an `opening`, it is plain kriging."""
    count = len(fitted.describe().parameters.get("members", [None]))
    plain = (
        f"An average of {count} kriging models, weighted by how likely each is." if count > 1 else "Kriging."
    )
    return " ".join([opening or plain, *_of_layout(fitted), *_of_warp(fitted.warp), *_of_anisotropy(fitted)])


def of_blunders(blunders: Flags) -> Iterator[str]:
    """Yield a sentence if any points were left out."""
    if count := int(blunders.sum()):
        yield f"The map and its scores leave out {counted(count, 'blunder')}, which the residual layer marks."


def _of_layout(fitted: Estimator) -> Iterator[str]:
    terrain = fitted.sample.terrain
    if terrain is not None and terrain.is_wireframe:
        yield "With 3D lines alone, it gives only the interval, and the map runs straight between them."
    if terrain is not None and terrain.has_sound_lines:
        lines = "sections" if terrain.has_sections else "lines"
        yield f"Whole {lines} were left out to judge it, which doubles the gaps that the map must bridge."
    elif fitted.cv_scheme == "profile":
        yield "The curve in depth, the vertical ranges and what one profile shares were learnt too."
    elif fitted.cv_scheme == "line":
        yield "The points lie on survey lines, so whole lines were left out to judge it."
    elif fitted.cv_scheme == "block":
        yield "The points are clustered, so whole blocks were left out to judge it."


def _of_warp(warp: Warp) -> Iterator[str]:
    scales = {"sqrt": "the values' square roots", "log": "the values' logarithms"}
    if warp.power < 1:
        yield f"The model works on {scales.get(warp.name, f'the values to the power {warp.power:g}')}."
    if warp.floor:
        yield "It gives zero a chance of its own."


def _of_anisotropy(fitted: Estimator) -> Iterator[str]:
    parameters = fitted.main_member().describe().parameters
    is_river = fitted.sample.terrain is not None and fitted.sample.terrain.has_sections
    if parameters.get("ratio", 1) < _NOTABLE_RATIO and not is_river:
        yield f"The values change most slowly along a bearing of {parameters['angle']:.0f} degrees."
