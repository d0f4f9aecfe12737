"""Take the manual's QGIS screenshots: `make screenshots`. The argument is a Python that has geosmooth."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from tools.build_plugin import ROOT, build
from tools.qgis_profile import Profile


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        profile = Profile.with_plugin(Path(name) / "qgis", build(Path(name), {}))
        ended = profile.qgis_process("run", "geosmooth:setup", f"--PYTHON={Path(sys.argv[1]).absolute()}")
        if ended.returncode:
            sys.exit(ended.stderr)
        shown = profile.desktop(
            "first_map", data=str(ROOT / "sample_data"), pictures=str(ROOT / "docs/images")
        )
        print(shown["log"])


if __name__ == "__main__":
    main()
