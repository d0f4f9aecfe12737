"""The report's pictures of a model in depth. Each function returns a PNG in base64."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geosmooth.outputs.figures.chart import COLOURS
from geosmooth.outputs.figures.preview import Floats, with_bounds_marked
from geosmooth.outputs.report.figures import as_png, new_panel
from geosmooth.outputs.scale import Scale


class Samples(NamedTuple):
    """Each sample's distance `along` a section, its depth or height `level`, its value, and any side."""

    along: Floats
    levels: Floats
    values: Floats
    sides: np.ndarray | None


def section(along: Floats, levels: Floats, cells: Floats, samples: Samples, labels: tuple[str, str]) -> str:
    """Draw a vertical section, whose rows run downwards, with the samples near it in the same colours."""
    from matplotlib.colors import LogNorm, Normalize

    panel, scale = new_panel(), Scale.of(np.r_[cells.ravel(), np.median(samples.values)])
    panel.set_position((0.17, 0.14, 0.66, 0.8))
    norm = (LogNorm if scale.is_log else Normalize)(scale.low, scale.high, clip=True)
    image = panel.pcolormesh(along, levels, cells.clip(scale.low), norm=norm, shading="gouraud")
    colours, size = image.to_rgba(samples.values.clip(scale.low)), np.clip(4000 / len(samples.values), 2, 16)
    dots = panel.scatter(
        samples.along, samples.levels, size, colours, edgecolors="white", linewidths=size / 40
    )
    with_bounds_marked(dots, samples.sides, slice(None))
    panel.set(xlabel=labels[0], ylabel=labels[1], xlim=(along[0], along[-1]), ylim=(levels[-1], levels[0]))
    panel.locator_params(nbins=5)
    panel.figure.colorbar(image, cax=panel.inset_axes((1.03, 0, 0.04, 1))).ax.tick_params(labelsize=9)
    return as_png(panel)


def typical_profile(levels: Floats, spread: Floats, samples: Samples, label: str) -> str:
    """Draw the samples against depth, with the three rows of `spread`: a low, a middle and a high curve."""
    panel = new_panel()
    dots = panel.scatter(samples.values, samples.levels, 6, "0.55", alpha=0.5, linewidths=0)
    with_bounds_marked(dots, samples.sides, slice(None))
    panel.fill_betweenx(levels, spread[0], spread[2], color=COLOURS[0], alpha=0.25, linewidth=0)
    panel.plot(spread[1], levels, color=COLOURS[0])
    if (scale := Scale.of(samples.values)).is_log:
        panel.set(xscale="log", xlim=(scale.low / 2, scale.high * 2))
    panel.set(xlabel="Value", ylabel=label, ylim=(levels[-1], levels[0]))
    return as_png(panel)
