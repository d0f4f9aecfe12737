import os
import subprocess
import sys

OVERLAPPING = """
import numpy, threadpoolctl
from geosmooth.workflows.execution.resources import _native

def threads():
    return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

threadpoolctl.threadpool_limits(3)
first, second = _native.at_most(1), _native.at_most(2)
first.__enter__(), second.__enter__()
print(threads())
first.__exit__(None, None, None)
print(threads())
second.__exit__(None, None, None)
print(threads())
"""


def test_work_that_overlaps_leaves_the_threads_of_matrix_products_as_they_were():
    assert subprocess.check_output([sys.executable, "-c", OVERLAPPING], text=True).split() == [
        "{1}",
        "{2}",
        "{3}",
    ]


SIDE_BY_SIDE = """
import pandas, scipy.linalg, threadpoolctl, geosmooth

class Watching(geosmooth.Mean):
    def _fit(self):
        seen.update(library["num_threads"] for library in threadpoolctl.threadpool_info())
        super()._fit()

seen = set()
table = pandas.DataFrame({"x": [0, 9, 0, 9], "y": [0, 0, 9, 9], "a": [1, 2, 3, 5], "b": [2, 1, 4, 3]})
geosmooth.fit(table, values="a,b", crs=32613, method=Watching(), threads=2)
print(seen)
"""


def test_fits_that_run_side_by_side_give_matrix_products_one_thread():
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "2"}

    assert subprocess.check_output([sys.executable, "-c", SIDE_BY_SIDE], text=True, env=variables) == "{1}\n"
