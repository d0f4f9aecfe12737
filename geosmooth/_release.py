"""Telling one copy of geosmooth from another, as a cluster must."""

import zlib
from functools import cache
from pathlib import Path

from geosmooth._version import __version__


@cache
def release() -> str:
    """With a checksum of the source, since two clones may differ under one version number."""
    checksum = 0
    for path in sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix):
        checksum = zlib.crc32(path.read_bytes().replace(b"\r", b""), checksum)
    return f"geosmooth {__version__} (source {checksum:08x})"
