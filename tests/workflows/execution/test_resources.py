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
