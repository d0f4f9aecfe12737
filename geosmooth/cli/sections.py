"""Options in the sections of `--help`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import click

Function = TypeVar("Function", bound=Callable[..., Any])

TYPED = "geosmooth.typed"
_SECTIONS = (
    "Main",
    "Input",
    "Unclear tables",
    "Targets",
    "Sites",
    "Method",
    "Parameters",
    "Local regression",
    "Robust smoothing",
    "Kriging",
    "Grid",
    "From the draws",
    "Uncertainty",
    "Checking",
    "Files",
    "Limits",
    "Running",
)


class SectionOption(click.Option):
    def __init__(self, *declarations: Any, section: str, **settings: Any) -> None:
        super().__init__(*declarations, **settings)
        self.section = section


class SectionedCommand(click.Command):
    """A command whose help lists its options by section. It keeps its words, for the report."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[TYPED] = list(args)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [known for known in self.get_params(ctx) if isinstance(known, click.Option)]
        for section in _SECTIONS:
            members = [known for known in options if getattr(known, "section", "Running") == section]
            if records := [record for member in members if (record := member.get_help_record(ctx))]:
                with formatter.section(section):
                    formatter.write_dl(records)


def option(section: str, *names: str, text: str, **settings: Any) -> Callable[[Function], Function]:
    return click.option(*names, cls=SectionOption, section=section, help=text, **settings)


def several(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def decorate(command: Function) -> Function:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate
