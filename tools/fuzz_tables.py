"""Fuzz the reading of text tables: `python -m tools.fuzz_tables CORPUS -max_total_time=300`.

Any input may be refused, but only with one of geosmooth's own errors.
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import atheris
import numpy as np

with atheris.instrument_imports(include=["geosmooth.adapters"]):
    from geosmooth import GeosmoothError
    from geosmooth.adapters.points.place_checks import check_places
    from geosmooth.adapters.points.points import point_options
    from geosmooth.adapters.points.reading import read_chunks
    from geosmooth.adapters.points.values import read_values

SEEDS = (
    'Rain, 1986\n\nname,x,y,v\n,m,m,mm\n"a, ""b""\nc",1,2,3\n# note\nd,4,5,NA\nTotal,5,7,3\n',
    "lon;lat;v\r\n8,5;47,1;1.234,5\r\n8,6;47,2;<0,5\r\n",
    "Rain\n3\nx m\ny m\nv mm\n1\t2 1E31\n 3  4\t1.5D+01\n",
    "WKT\tv\nPOINT (1 2)\t3\nMULTIPOINT (1 2, 3 4)\t-9999\n",
    "1 2 3\n4 5 6\n",
)
# The first byte of an input chooses among these.
OPTIONS: tuple[dict[str, Any], ...] = (
    {},
    {"censored": "half", "missing": ["n.d.", "-9999"]},
    {"decimal": "comma", "encoding": "shift_jis"},
    {"header_line": 2, "separator": ";"},
    {"header_line": 0, "x": "field_1", "y": "field_2"},
    {"max_line_length": 24, "max_columns": 4, "max_rows": 5},
)


def read(data: bytes, path: Path) -> None:
    path.write_bytes(data[1:])
    options = point_options(**OPTIONS[data[0] % len(OPTIONS) if data else 0])
    with suppress(GeosmoothError):
        for points in read_chunks(path, options, None, 3):
            check_places(points, np.flatnonzero(points.located), options.rules)
            points.table.attributes(np.arange(len(points)))
            read_values(points, "v", options)


def main() -> None:
    warnings.simplefilter("error", RuntimeWarning)
    (corpus := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS):
        (corpus / f"seed-{number}").write_bytes(b"\0" + seed.encode())
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: read(data, Path(folder) / "table.csv"))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
