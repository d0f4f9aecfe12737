"""Locate the input files that users name, and choose a layer or sheet within them."""

from __future__ import annotations

import os
import re
import zipfile
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from geosmooth.adapters.rules import Rules
from geosmooth.errors import InputError
from geosmooth.system.user_paths import user_path
from geosmooth.wording.mentions import verbatim

PathLike = str | os.PathLike[str]

# GDAL's name for one variable of a file. A shell may have taken the quotes away.
_VARIABLE_OF_A_FILE = re.compile(r'(?is)(?:netcdf|hdf5|zarr|gpkg):(?:"(.+)"|(.+)):([^:]+)')


def path_and_variable(given: PathLike) -> tuple[PathLike, str | None]:
    """Split a name such as NETCDF:"climate.nc":rain. A plain path names no variable."""
    match = None if os.path.lexists(given) else _VARIABLE_OF_A_FILE.fullmatch(os.fspath(given))
    return (given, None) if match is None else (match[1] or match[2], match[3])


def existing_path(given: PathLike, what: str) -> Path:
    """Return the path if it exists, or raise an InputError that suggests a similar name in its folder."""
    path = user_path(given)
    try:
        if os.fspath(given) and path.exists():
            return path
        siblings = [sibling.name for sibling in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"Cannot open the {what} {path}: {error.strerror}. Check the path.") from error
    similar = get_close_matches(path.name, siblings, n=1, cutoff=0.8)
    remedy = f"Did you mean {path.parent / similar[0]}?" if similar else "Check the path."
    raise InputError(f'The {what} "{os.fspath(given)}" does not exist. {remedy}')


def source_paths(*sources: object) -> tuple[Path, ...]:
    """Return the file paths of the sources, skipping sources that are not paths."""
    paths = (source for source in sources if isinstance(source, str | os.PathLike))
    return tuple(user_path(path_and_variable(path)[0]) for path in paths)


def check_archive(path: Path, rules: Rules) -> None:
    """Refuse a zip archive, such as a workbook, whose declared unpacked size exceeds the limit."""
    try:
        if path.suffix.lower() in (".zip", ".shz", ".kmz", ".xlsx", ".xlsm", ".ods"):
            with zipfile.ZipFile(path) as archive:
                rules.check_unpacked(sum(member.file_size for member in archive.infolist()), path.name)
    except (zipfile.BadZipFile, OSError, NotImplementedError, UnicodeError):
        return  # The format's reader will report the damage.


def chosen_layer(
    path: Path,
    all_names: Sequence[str],
    candidates: Sequence[str],
    requested: str | None,
    option: str,
    noun: str,
) -> str:
    """Return the layer or sheet to read: the `requested` one, or else the only one among the `candidates`.

    In messages, `noun` is "layer" or "sheet", and `option` is the option that chooses one.
    """
    if requested in all_names or (requested is None and len(candidates) == 1):
        return requested or candidates[0]
    if not candidates:
        raise InputError(f"{path.name} holds no vector layer. Give a file that does.")
    problem = (
        f"has {len(candidates)} {noun}s" if requested is None else f'has no {noun} "{requested}". It has'
    )
    raise InputError(f"{path.name} {problem}: {verbatim(', '.join(candidates))}. Choose one with {option}.")
