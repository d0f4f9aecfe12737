"""What the automatic method chose and why, in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geosmooth.engine.arrays import Floats
from geosmooth.engine.estimator import Estimator
from geosmooth.engine.selection.field import Scale
from geosmooth.engine.selection.weighing import Member

FEW = "There are too few points to fit a model, so the nearest ones are averaged."
EXACT = "The values follow a plain trend exactly, so that is the map."
FLAT = "No method predicted left-out points better than the mean does, so the map is flat."
_SCALES = {"none": "the values", "sqrt": "their square roots", "log": "their logarithms"}


def label(estimator: Estimator) -> str:
    described = estimator._describe()
    parameters, words = described.parameters, [described.method]
    if "smoothness" in parameters:
        words.append(f"smoothness {parameters['smoothness']:g}")
    words += ["nested"] * bool(isinstance(parameters.get("range"), list)) + ["anisotropic"] * (
        "ratio" in parameters
    )
    return ", ".join([*words, *[parameters.get("transform", "")] * ("transform" in parameters)])


def average(members: Sequence[Member], tried: int) -> str:
    weighted = [(member.weight, member.entry) for member in members if member.entry]
    shares = {name: sum(weight for weight, entry in weighted if entry.scale.name == name) for name in _SCALES}
    lead = max(weighted, key=lambda pair: pair[0] * (pair[1].model.ratio < 1))[1].model
    traits = []
    if shares["none"] < 0.3 * sum(shares.values()):
        traits.append(
            f"the values are skewed, so most work on {_SCALES[max(shares, key=shares.__getitem__)]}"
        )
    if sum(weight for weight, entry in weighted if entry.model.ratio < 0.67) > 0.5:
        traits.append(f"values stay alike farthest along a bearing of {lead.angle:.0f} degrees")
    smoothers = len(members) - len(weighted)
    kinds = f"{len(weighted)} kriging model{'s' * (len(weighted) > 1)}"
    kinds += f" and {smoothers} smoother{'s' * (smoothers > 1)}" * bool(smoothers)
    opening = f"An average of {kinds}, out of {tried} tried, weighted by how well each predicts."
    if len(members) == 1:
        opening = (
            f"Kriging, with the model that predicted left-out points best of {tried}."
            if tried > 1
            else "Kriging."
        )
    said = "; and ".join(traits)
    return f"{opening} {said[0].upper()}{said[1:]}." if said else opening


def robust(own: Floats, kriged: Floats) -> str:
    return (
        "The robust smoother, because the data have edges or outliers. "
        "Its median error at left-out points was "
        f"{np.median(np.abs(own)):.3g}, against kriging's {np.median(np.abs(kriged)):.3g}."
    )


def many(scale: Scale) -> str:
    skewed = (
        "" if scale.name == "none" else f" It works on {_SCALES[scale.name]}, since the values are skewed."
    )
    return f"One kriging model, because the points are many and show no edges or outliers.{skewed}"
