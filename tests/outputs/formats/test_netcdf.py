import subprocess
import sys

import pytest

from tests.support import UTM


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of a file.")
def test_a_full_disk_gives_a_message_and_no_crash(stations_csv, tmp_path):
    words = "map", stations_csv, "--value=v", "--crs", UTM, "--method=mean", "--cell-size=1", "--netcdf"
    command = [sys.executable, "-B", "-m", "geosmooth", *words, "--out", tmp_path / "out"]
    result = subprocess.run(
        ["sh", "-c", 'ulimit -f 20; exec "$@"', "sh", *command], capture_output=True, text=True, check=False
    )

    assert result.returncode == 2 and "Error: Cannot write to" in result.stderr
    assert not (tmp_path / "out").exists()
