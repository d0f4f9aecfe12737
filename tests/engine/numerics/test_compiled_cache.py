"""numba's cache saves time, and never stops a run."""

import subprocess
import sys

from tests.support import capped

PROGRAM = """
from geosmooth.engine.numerics.compiled import compiled

@compiled
def twice(number):
    return 2 * number

print(twice(21))
"""


def run(folder, **caps):
    limits = capped(**caps)
    limits["env"]["NUMBA_CACHE_DIR"] = str(folder / "cache")
    return subprocess.run([sys.executable, folder / "program.py"], capture_output=True, text=True, **limits)


def test_a_damaged_cache_and_a_full_one_are_passed_over(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    assert run(tmp_path, file_bytes=100).stdout == "42\n"
    assert run(tmp_path).stdout == "42\n"

    for pattern in ("*.nbc", "*.nbi"):
        (file,) = (tmp_path / "cache").rglob(pattern)
        file.write_bytes(b"")
        assert run(tmp_path).stdout == "42\n"
        assert file.stat().st_size
