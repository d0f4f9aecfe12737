"""The paths of the plugin's files, and its version."""

from __future__ import annotations

import configparser
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
ICON = FOLDER / "icon.svg"
LIBRARY = FOLDER / "library"
"""The library's source, as pip installs it. Building the zip puts it there."""
OPTIONS = FOLDER / "options.json"
"""The facts of the library's options, which building the zip also writes."""
MANUAL = FOLDER / "manual"
"""The README, docs and sample_data, laid out as in the repository so that their links hold."""
SAMPLE_DATA = MANUAL / "sample_data"


def version() -> str:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(FOLDER / "metadata.txt", encoding="utf-8")
    return metadata.get("general", "version", fallback="unknown")
