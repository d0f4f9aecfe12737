"""Finding the files that users name."""

from __future__ import annotations

import os
from difflib import get_close_matches
from pathlib import Path

from geosmooth.errors import InputError

PathLike = str | os.PathLike[str]


def existing(given: PathLike, what: str) -> Path:
    """The path, or an error that offers the nearest name in its folder."""
    path = Path(given).expanduser()
    try:
        if os.fspath(given) and path.exists():
            return path
        siblings = [sibling.name for sibling in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"Cannot open the {what} {path}: {error.strerror}. Check the path.") from error
    close = get_close_matches(path.name, siblings, n=1, cutoff=0.8)
    mend = f"Did you mean {path.parent / close[0]}?" if close else "Check the path."
    raise InputError(f'The {what} "{os.fspath(given)}" does not exist. {mend}')


def paths_among(*sources: object) -> tuple[Path, ...]:
    """The files behind those sources that are paths."""
    return tuple(Path(source).expanduser() for source in sources if isinstance(source, str | os.PathLike))
