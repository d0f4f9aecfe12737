"""The HTML report, as a single page that needs no other file and no network."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from geosmooth.wording.mentions import worded


@dataclass(frozen=True)
class Picture:
    """A picture with its caption. `png` returns the image, encoded in base 64, once it is drawn."""

    caption: str
    png: Callable[[], str]


@dataclass(frozen=True)
class ReportTable:
    """A table whose cells are already formatted as text."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Section:
    """A part of the report under its own heading."""

    title: str
    pictures: Sequence[Picture] = ()
    table: ReportTable | None = None


@dataclass(frozen=True)
class Opening:
    """What a reader sees first: three sentences and a large map.

    The sentences say what was mapped, how wrong it typically is, and where not to trust it. The map of any
    `uncertainty` is shown further down.
    """

    subject: str
    accuracy: str
    doubts: str
    map: Picture
    uncertainty: Sequence[Picture] = ()


@dataclass(frozen=True)
class Report:
    """The content of the report. All text is plain, and the template escapes it.

    Attributes
    ----------
    title, opening
        The heading, and the sentences and the map below it.
    checks
        The pictures that show how sure the map is, and how well the model predicts.
    outliers, dropped
        The tables of outliers, and of the rows that were left out.
    warnings
        The warnings of the run.
    details
        Pairs of a label and a text, which say how the map was made.
    command, software
        The command or Python code for the run, and geosmooth's name and version.
    ranking
        The table that compares methods, if there is one.
    covariates, effects
        The table that ranks any covariates, and the pictures of the leading ones' effects.
    sections
        Further parts, which follow the opening and the warnings.
    """

    title: str
    opening: Opening
    checks: Sequence[Picture]
    outliers: ReportTable
    warnings: tuple[str, ...]
    dropped: ReportTable
    details: Sequence[tuple[str, str]]
    command: str
    software: str
    ranking: ReportTable | None = None
    covariates: ReportTable | None = None
    effects: Sequence[Picture] = ()
    sections: Sequence[Section] = ()

    def save(self, path: Path) -> None:
        from jinja2 import Environment, StrictUndefined

        environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
        environment.filters["worded"] = worded
        template_text = (files("geosmooth.outputs.report") / "template.html").read_text("utf-8")
        template = environment.from_string(template_text)
        path.write_text(template.render(vars(self)), encoding="utf-8", errors="replace")
