"""Build the QGIS plugin's zip: `python tools/build_plugin.py`. It needs only the standard library."""

from __future__ import annotations

import argparse
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = "geosmooth_qgis"  # Not "geosmooth", which would shadow the library.
_SHIPPED = {".py", ".pyi", ".svg", ".typed", ".html", ".css"}
_MANUAL = ("README.md", "docs/**/*.md", "docs/images/*.png", "sample_data/COPYING", "sample_data/**/*.*")
_LINKS = ("email", "repository", "tracker", "homepage")


def version() -> str:
    return re.findall(r'"(.+)"', (ROOT / "geosmooth" / "_version.py").read_text(encoding="utf-8"))[0]


def _contents(links: Mapping[str, str]) -> dict[str, bytes]:
    files = {"LICENSE": ROOT / "LICENSE"}
    files |= {f"library/{name}": ROOT / name for name in ("pyproject.toml", "README.md", "LICENSE")}
    for source, target in (("qgis_plugin", ""), ("geosmooth", "library/geosmooth/")):
        shipped = (path for path in (ROOT / source).rglob("*") if path.suffix in _SHIPPED)
        files |= {target + path.relative_to(ROOT / source).as_posix(): path for path in shipped}
    for pattern in _MANUAL:
        files |= {f"manual/{path.relative_to(ROOT).as_posix()}": path for path in ROOT.glob(pattern)}
    metadata = (ROOT / "qgis_plugin" / "metadata.txt").read_text(encoding="utf-8")
    metadata += "".join(f"{key}={value}\n" for key, value in {"version": version(), **links}.items())
    return {name: path.read_bytes() for name, path in files.items()} | {"metadata.txt": metadata.encode()}


def build(folder: Path, links: Mapping[str, str]) -> Path:
    """The same source gives the same bytes."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"geosmooth-{version()}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in sorted(_contents(links).items()):
            entry = zipfile.ZipInfo(f"{FOLDER}/{name}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "dist")
    for link in _LINKS:
        parser.add_argument(f"--{link}", help="For metadata.txt. The QGIS plugin repository requires it.")
    given = vars(parser.parse_args())
    print(build(given["out"], {link: given[link] for link in _LINKS if given[link]}))


if __name__ == "__main__":
    main()
