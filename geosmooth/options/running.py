"""The options that say where a run's work is done, and where its results go."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geosmooth.options.declaration import option, switch


@dataclass(frozen=True)
class Resources:
    """Resources"""

    threads: int | None = option("N", "The most threads to use. By default, all cores.", lowest=1)
    scheduler: Any = option(
        "ADDRESS",
        "Work on this Dask cluster, such as tcp://127.0.0.1:8786.",
        page="guides/large-data.md#on-a-dask-cluster",
    )
    in_memory: int | None = option(
        "N",
        "An input with more points than this (by default 2 million) is kept on disk and mapped in parts.",
        lowest=2000,
        page="guides/large-data.md#inputs-larger-than-memory",
    )


@dataclass(frozen=True)
class Subject:
    """What to map"""

    value: str | None = option(
        "FIELD", "The column to map. Leave it out to map the height of LiDAR or other 3D points."
    )


@dataclass(frozen=True)
class Results:
    """Results"""

    out: str = option(
        "PATH", "Where the results go. A file for predict and design, and otherwise a folder.", required=True
    )
    maps: str | None = option("DIR", "A folder for rasters of a design's error, and a plot.")
    overwrite: bool = switch("Replace earlier results.", page="reference/outputs.md#what-a-run-replaces")
    repeat_as: str | None = option("TEXT", "What the report shows as the command, for programs that call it.")


@dataclass(frozen=True)
class Printing:
    """Printing"""

    quiet: bool = switch("Print only warnings and errors.")
    json: bool = switch("Print the summary as JSON, and nothing else, on standard output.")
    events: bool = switch("Report progress, warnings and the summary as JSON lines, for programs.")
    ask_wording: bool = switch("With `events`, let the calling program word the messages in the files.")
