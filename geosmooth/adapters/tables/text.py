"""Read a text file in blocks of whole lines, whatever its compression, encoding and line endings."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import charset_normalizer
import numpy as np

from geosmooth.adapters.rules import Rules
from geosmooth.errors import DataWarning, InputError

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".xyz", ".dat", ".psv", ".eas", ".gslib", ".out"}
_SUFFIXES |= {".rdb", ".log", ".prn", ".data", ".text", ".xy", ".pts"}
_UNPACKERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_UNICODE = ("utf_8", "utf_16", "utf_32")
_WESTERN = ("cp1252", "latin_1")  # Latin-1 has a letter for every byte, so the numbers can always be read.
_LINE_OF_TEXT = re.compile(r"[^\0\r\n]*[\r\n](?!\0)")
_BLOCK_SIZE = 2**22  # Characters or bytes.
_LINES_BESIDE_ROWS = 10_000  # The allowance for titles and comments, when lines count against `max_rows`.
_READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def is_text_table(path: Path) -> bool:
    """Return whether the file's extension is that of a text table, which may be compressed or zipped."""
    if path.suffix.lower() == ".zip":
        return zipfile.is_zipfile(path) and _zipped_table(path) is not None
    return Path(path.stem if path.suffix.lower() in _UNPACKERS else path).suffix.lower() in _SUFFIXES


def encoding_of(sample: bytes, name: str, rules: Rules) -> tuple[str, list[DataWarning]]:
    """Return the encoding of a table's text, and a warning if Windows-1252 was only assumed."""
    code_pages = [rules.encoding] if rules.encoding else _WESTERN
    names = [*_UNICODE, *code_pages, "utf_16_le", "utf_16_be"]
    candidates = [charset_normalizer.utils.iana_name(each, strict=False) for each in names]
    # A table is no prose, so no reading is refused as a jumble, and the likeliest encoding counts first.
    readings = charset_normalizer.from_bytes(sample, cp_isolation=candidates, threshold=1e9)
    is_one_line = b"\n" not in sample and b"\r" not in sample
    found = {each.encoding for each in readings if is_one_line or _LINE_OF_TEXT.match(str(each))}
    encoding = next((each for each in candidates if each in found), None)
    if encoding is None:
        raise InputError(f"Cannot read {name} as a text table. Check its extension, and `encoding`.")
    guess = f"{name} is not UTF-8, and was read as Windows-1252. If letters look wrong, name its `encoding`."
    return encoding, [DataWarning(guess)] if encoding in _WESTERN and not rules.encoding else []


def _zipped_table(path: Path) -> str | None:
    """Return the name of the only file in a zip archive if that file is a text table, and otherwise None."""
    with _explained(path), zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    return names[0] if len(names) == 1 and Path(names[0]).suffix.lower() in _SUFFIXES else None


def _opened(path: Path) -> Any:
    """Return the stream of the file's unpacked bytes."""
    if path.suffix.lower() != ".zip":
        return _UNPACKERS.get(path.suffix.lower(), open)(path, "rb")
    with zipfile.ZipFile(path) as archive:
        return archive.open(str(_zipped_table(path)))


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except _READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path.name}: {cause}. Check the file, or export it again.") from None


@dataclass(frozen=True)
class Text:
    """A text file within the size limits. Its contents are not kept: `blocks` reads the file again."""

    path: Path
    rules: Rules
    encoding: str
    lines: int
    warnings: list[DataWarning]

    @classmethod
    def scan(cls, path: Path, rules: Rules) -> Text:
        """Read through the bytes to count the lines, check the limits, and find the encoding."""
        lines, sample = 0, b""
        with _explained(path), _opened(path) as file:
            while block := file.read(_BLOCK_SIZE):
                line_feeds = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
                lines += line_feeds or block.count(b"\r")
                rules.check_rows(lines - _LINES_BESIDE_ROWS, path.name)
                if not isinstance(file, io.BufferedReader):
                    rules.check_unpacked(file.tell(), path.name)
                if not sample or (sample.isascii() and not block.isascii()):
                    sample = block
        while len(sample) > _BLOCK_SIZE // 2 and not sample[-1:].isascii():  # A letter may be cut in two.
            sample = sample[:-4]
        encoding, warnings = encoding_of(sample, path.name, rules)
        return cls(path, rules, encoding, lines, warnings)

    def blocks(self, start: int = 1) -> Iterator[tuple[int, str]]:
        """Yield each block's first line number and text, from line `start`. Each line ends in a line feed."""
        name, longest, line = self.path.name, int(self.rules.max_line_length), 1
        encoding = "utf-8-sig" if self.encoding == "utf_8" else self.encoding
        with _explained(self.path), io.TextIOWrapper(_opened(self.path), encoding, "replace") as reader:
            # No block is longer than a line may be, so only its last line can be too long.
            while block := reader.read(min(_BLOCK_SIZE, longest) or 1):
                if not block.endswith("\n"):
                    block = (block + reader.readline(longest + 1)).rstrip("\n\x1a") + "\n"
                if "\0" in block:
                    line += block.count("\n", 0, block.index("\0"))
                    raise InputError(f"{name} is not a text table: line {line} holds a zero byte. Export it.")
                first, line = max(line, start), line + (count := block.count("\n"))
                self.rules.check_line(len(block) - block.rfind("\n", 0, -1) - 2, line - 1, name)
                if first < line:
                    yield first, block.split("\n", count - (line - first))[-1]
