"""The automatic method's fit beside one `spatialProcess` of fields: `python -m benchmarks.auto_speed`."""

from __future__ import annotations

from functools import partial

import numpy as np

from benchmarks.fields import survey
from benchmarks.timing import centres, in_r, timed
from geosmooth import Automatic

WITH_PEER, ALONE = (500, 2000), (20_000, 80_000, 320_000)


def whole_fit(points: np.ndarray, values: np.ndarray) -> None:
    Automatic().fit(points, values).predict_interval(points[:10])


def main() -> None:
    print(f"{'points':>8}{'auto, s':>9}{'fields, s':>11}")
    for count in (*WITH_PEER, *ALONE):
        x, y, values = survey(count)
        # Positive values, so that every transform is tried.
        own = timed(partial(whole_fit, np.column_stack([x, y]), values + 3), 3 if count < 1000 else 1)[0]
        work = "fit <- spatialProcess(cbind(points$x, points$y), points$v + 3)"
        theirs = in_r(count, centres(2)[1], work, "0")[0] if count in WITH_PEER else np.nan
        print(f"{count:8}{own:9.1f}{theirs:11.1f}", flush=True)


if __name__ == "__main__":
    main()
