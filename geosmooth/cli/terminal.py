"""Output on the terminal: progress, warnings, errors and the summary."""

from __future__ import annotations

import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from geosmooth.cli.flags import with_flags
from geosmooth.errors import GeosmoothError, GeosmoothWarning
from geosmooth.wording.mentions import worded_by

if TYPE_CHECKING:
    from geosmooth.workflows.summary import Record

OUT_OF_MEMORY = "Out of memory. Use fewer points, `draws` or `threads`."


class Refusal(click.ClickException):
    """An error in the user's input, which ends the command with exit status 2."""

    exit_code = 2


class Commands(click.Group):
    """The click group of all commands. It turns a geosmooth error into one message and exit status 2."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        # On Windows click would replace any argument that looks like a pattern, such as --missing "*".
        options.setdefault("windows_expand_args", False)
        with worded_by(with_flags):
            return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _exiting_on_sigterm():
                return super().invoke(ctx)
        except GeosmoothError as error:
            raise Refusal(_printable(with_flags(str(error)))) from error
        except MemoryError as error:
            raise click.ClickException(with_flags(OUT_OF_MEMORY)) from error
        except KeyboardInterrupt:
            click.echo("Stopped.", err=True)
            ctx.exit(128 + signal.SIGINT)


@contextmanager
def _exiting_on_sigterm() -> Iterator[None]:
    """Make SIGTERM unwind the stack as Ctrl-C does, so that unfinished files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous_handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


def _printable(text: str) -> str:
    """Escape control characters from users' files, so that the terminal does not obey them."""
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[str, float], None] | None]:
    """Yield a callback that shows the current stage in a progress bar on standard error.

    Yield None instead if `quiet` is set, or if standard error is not a terminal.
    """
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TimeElapsedColumn

    label = SpinnerColumn(), "{task.description:<28}"
    gauges = BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*label, *gauges, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1.001)  # The total is never reached, so the clock runs on.
        yield lambda stage, done: bar.update(task, description=stage, completed=done)


@contextmanager
def held_warnings() -> Iterator[None]:
    """Suppress geosmooth's warnings within the block.

    The summary holds the warnings anyway, and if the run is refused, the error should be the only message.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GeosmoothWarning)
        yield


def show_warnings(summary: Record) -> None:
    """Print the summary's warnings on standard error."""
    for warning in summary.warnings:
        click.echo(f"Warning: {_printable(with_flags(warning))}", err=True)


def show_summary(summary: Record, quiet: bool, as_json: bool) -> None:
    """Print the summary on standard output: as JSON, or else as text unless `quiet` is set."""
    if as_json:
        click.echo(summary.to_json())
    elif not quiet:
        encoding = sys.stdout.encoding or "utf-8"
        click.echo(_printable(repr(summary)).encode(encoding, "backslashreplace").decode(encoding))
