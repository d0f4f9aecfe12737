"""Building a command from the declared options, and running it."""

from __future__ import annotations

import atexit
import gc
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from geosmooth.cli.events import emit_closing_events, reporting_events
from geosmooth.cli.flags import with_flags
from geosmooth.cli.terminal import Refusal, held_warnings, progress_bar, show_summary, show_warnings
from geosmooth.options.commands import COMMAND_OPTIONS
from geosmooth.options.declaration import Option
from geosmooth.system.helper_process import helper_process
from geosmooth.wording.shell import command_line

# Keys in click's `Context.meta`: the arguments as typed, and whether --help-all was given.
_TYPED_ARGUMENTS = "geosmooth.typed"
_SHOW_ALL = "geosmooth.show_all"
_LARGEST_REUSED_BLOCK = 16_000_000  # In bytes.
_LARGEST_QUICK_INPUT = 20_000_000  # In bytes. A longer run needs the memory more than the time saved.


class Command(click.Command):
    """A click command that calls `run_NAME` of `geosmooth.workflows.jobs` with the typed options.

    `points` is the positional argument, and `common` lists the most used options, separated by spaces.
    `--help` shows the `examples` and one sentence on each common option. `--help-all` shows every option, by
    group. `texts` holds click's `help` and `short_help`.
    """

    def __init__(
        self, name: str, points: click.Argument, common: str, examples: Sequence[str], **texts: Any
    ) -> None:
        self._groups = COMMAND_OPTIONS[name]
        self._common = common.split()
        self.examples = examples
        self._options = {option.name: option for group in self._groups.values() for option in group}
        help_all = click.Option(
            ["--help-all"], is_flag=True, is_eager=True, expose_value=False, callback=_show_all
        )
        parameters = [points, *map(_click_option, self._options.values()), help_all]
        super().__init__(name, params=parameters, callback=self._run, **texts)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_TYPED_ARGUMENTS] = list(args)
        _, _, in_order_of_use = self.make_parser(ctx).parse_args(list(args))
        for name, uses in Counter(each.name for each in in_order_of_use).items():
            if uses > 1 and name in self._options:
                _check_repeat(self._options[name], uses)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if ctx.meta.get(_SHOW_ALL):
            for group, options in self._groups.items():
                with formatter.section(group.__doc__ or ""):
                    formatter.write_dl([(usage(each), help_text(each)) for each in options])
            return
        with formatter.section("Examples"):
            for example in self.examples:
                formatter.write(f"  geosmooth {self.name} {example}\n")
        with formatter.section("Options"):
            options = [self._options[name] for name in self._common]
            # Keep only the first sentence of each option's help.
            common = [(usage(each), re.split(r"(?<=\.) ", help_text(each))[0]) for each in options]
            formatter.write_dl([*common, ("--help-all", f"Show all {len(self._options)} options.")])

    def _run(self, **values: Any) -> None:
        context = click.get_current_context()
        typed_options = {
            name: value
            for name, value in values.items()
            if context.get_parameter_source(name) != click.core.ParameterSource.DEFAULT
        }
        words = ["geosmooth", self.name or "", *context.meta[_TYPED_ARGUMENTS]]
        typed_options.setdefault("repeat_as", command_line(words))
        is_asked = values["ask_wording"]
        reporting = reporting_events(is_asked) if values["events"] else progress_bar(values["quiet"])
        with held_warnings(), reporting as progress, _drawing_helper(values):
            summary = _load_workflow(f"run_{self.name}")(typed_options | {"progress": progress})
        if values["events"]:
            emit_closing_events(summary)
        else:
            show_warnings(summary)
        show_summary(summary, values["quiet"], values["json"])


def _check_repeat(option: Option, uses: int) -> None:
    """Refuse or point out a flag that is given several times, since click would keep the last in silence."""
    if option.declared.repeatable or not option.declared.placeholder:
        return
    if option.declared.once:
        raise Refusal(f"{option.flag} is given {uses} times, but a run takes one. Give it once.")
    click.echo(f"Warning: {option.flag} is given {uses} times, and only the last counts.", err=True)


def _drawing_helper(values: Mapping[str, Any]) -> AbstractContextManager[None]:
    """Return a block in which pictures are drawn on a second core, if the command has any and that pays.

    The helper starts first, so that it loads matplotlib while this process loads the rest and fits.
    """
    has_pictures = values.get("report") or values.get("preview")
    if not has_pictures or (values["threads"] or os.cpu_count() or 1) == 1 or "matplotlib" in sys.modules:
        return nullcontext()
    if all(map(_is_small_file, values["points"])):
        return helper_process("geosmooth.outputs.report.figures:warm_up")
    return nullcontext()


def _is_small_file(name: str) -> bool:
    try:
        return Path(name).is_file() and Path(name).stat().st_size < _LARGEST_QUICK_INPUT
    except OSError:  # The workflow will say what is wrong.
        return False


def usage(option: Option) -> str:
    """Return the option's flag and placeholder, as the help lists them."""
    return f"{option.flag} {option.declared.placeholder}".strip()


def help_text(option: Option) -> str:
    """Return the option's help, worded for the command line.

    A switch that is on by default has a --no- flag, so its sentence is negated.
    """
    text = with_flags(option.help)
    if option.default is True:
        return f"Do not {text[0].lower()}{text[1:]}"
    return f"{text} Repeatable." if option.declared.repeatable else text


def _show_all(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        context.meta[_SHOW_ALL] = True
        click.echo(context.get_help())
        context.exit()


def _click_option(option: Option) -> click.Option:
    """Convert a declared option into a click option."""
    declared = option.declared
    names = [option.flag, option.name]
    # An option without a placeholder is a switch. Typing its flag reverses its default.
    if not declared.placeholder:
        default = bool(option.default)
        return click.Option(names, is_flag=True, callback=lambda _, __, is_typed: is_typed != default)
    kind = str if declared.parse else option.number_type or str
    return click.Option(
        names,
        type=click.Choice(declared.choices) if declared.choices else kind,
        nargs=len(declared.placeholder.split()),
        multiple=declared.repeatable,
        required=declared.required,
        metavar=declared.placeholder,
        callback=_parsing_callback(declared.parse),
    )


def _parsing_callback(parse: Callable[[Any], Any] | None) -> Callable[..., Any]:
    """Return a click callback that applies `parse`, and reports a ValueError as a bad parameter."""

    def parsed(_: click.Context, __: click.Parameter, value: Any) -> Any:
        try:
            return value if parse is None or value in (None, ()) else parse(value)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return parsed


def _load_workflow(name: str) -> Any:
    """Import the named workflow. The import waits until a command runs, so that the help is quick.

    The objects of imported modules never become garbage. Hiding them from the garbage collector shortens
    every run, and its exit.
    """
    # glibc gives large blocks back to the system, which is slow, until it has once freed a larger one.
    bytes(_LARGEST_REUSED_BLOCK)
    gc.disable()
    try:
        return getattr(import_module("geosmooth.workflows.jobs"), name)
    finally:
        gc.freeze()
        atexit.register(gc.freeze)  # For the modules that load later, such as numba.
        gc.enable()
