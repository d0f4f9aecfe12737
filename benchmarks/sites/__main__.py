"""Run the benchmarks of site investigations: `python -m benchmarks.sites DATA [PART ...]`.

The parts are plumes, arsenic, errors, profiles and speed. docs/reference/accuracy.md describes them.
"""

import sys
import warnings
from pathlib import Path

from benchmarks.sites.depth import profiles, speed
from benchmarks.sites.limits import arsenic, errors, plumes

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data, *wanted = sys.argv[1:]
    for part in (plumes, arsenic, errors, profiles, speed):
        if part.__name__ in wanted or not wanted:
            part(Path(data))
