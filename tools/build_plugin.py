"""Build the QGIS plugin's zip: `python tools/build_plugin.py`. It needs only the standard library."""

from __future__ import annotations

import argparse
import json
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))  # The options come from this source, whether or not any geosmooth is installed.

from geosmooth import __version__  # noqa: E402
from geosmooth.options.commands import COMMAND_OPTIONS  # noqa: E402

FOLDER = "geosmooth_qgis"  # Not "geosmooth", which would shadow the library.
_SHIPPED = {".py", ".pyi", ".svg", ".typed", ".html", ".css"}
_MANUAL = (
    "README.md",
    "CHANGELOG.md",
    "docs/**/*.md",
    "docs/images/*.png",
    "sample_data/COPYING",
    "sample_data/**/*.*",
)
ARCHIVE = ROOT / "dist" / f"geosmooth-{__version__}.zip"
_LINKS = ("email", "repository", "tracker", "homepage")


def option_facts() -> dict[str, dict[str, Any]]:
    """Return the facts of each option, under COMMAND.NAME and, for its first command, NAME."""
    facts = {}
    for command, groups in COMMAND_OPTIONS.items():
        for option in (each for group in groups.values() for each in group):
            facts[f"{command}.{option.name}"] = own = {
                "flag": option.flag,
                "choices": option.declared.choices,
                "default": option.default,
                "lowest": option.declared.lowest,
                "highest": option.declared.highest,
                "is_whole": option.number_type is int,
            }
            facts.setdefault(option.name, own)
    return facts


def _contents(links: Mapping[str, str]) -> dict[str, bytes]:
    files = {"LICENSE": ROOT / "LICENSE"}
    files |= {f"library/{name}": ROOT / name for name in ("pyproject.toml", "README.md", "LICENSE")}
    for source, target in (("qgis_plugin", ""), ("geosmooth", "library/geosmooth/")):
        shipped = (path for path in (ROOT / source).rglob("*") if path.suffix in _SHIPPED)
        files |= {target + path.relative_to(ROOT / source).as_posix(): path for path in shipped}
    for pattern in _MANUAL:
        files |= {f"manual/{path.relative_to(ROOT).as_posix()}": path for path in ROOT.glob(pattern)}
    metadata = (ROOT / "qgis_plugin" / "metadata.txt").read_text(encoding="utf-8")
    metadata += "".join(f"{key}={value}\n" for key, value in {"version": __version__, **links}.items())
    written = {
        "metadata.txt": metadata.encode(),
        "options.json": json.dumps(option_facts(), indent=1).encode(),
    }
    return {name: path.read_bytes() for name, path in files.items()} | written


def build(folder: Path, links: Mapping[str, str]) -> Path:
    """The same source gives the same bytes."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / ARCHIVE.name
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in sorted(_contents(links).items()):
            entry = zipfile.ZipInfo(f"{FOLDER}/{name}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ARCHIVE.parent)
    for link in _LINKS:
        parser.add_argument(f"--{link}", help="For metadata.txt. The QGIS plugin repository requires it.")
    given = vars(parser.parse_args())
    print(build(given["out"], {link: given[link] for link in _LINKS if given[link]}))


if __name__ == "__main__":
    main()
