"""The synthetic survey that the speed benchmarks share."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

SIDE = 10_000.0


def surface(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.sin(x / 900) * np.cos(y / 1300) + 0.3 * np.sin((x + y) / 150)


def survey(
    count: int, side: float = SIDE
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Uniform random points on a square, with noise of standard deviation 0.1."""
    generator = np.random.default_rng(1)
    x, y = generator.uniform(0, side, (2, count))
    return x, y, surface(x, y) + generator.normal(0, 0.1, count)
