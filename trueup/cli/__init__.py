"""The `trueup` command. Each command imports what is slow only when it runs."""

import atexit
import gc
import io
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import duckdb

from transforms.errors import TrueupError, in_words
from trueup.cli import (
    analysis,
    assumptions,
    closing,
    exceptions,
    operating,
    projecting,
    reading,
    reviewing,
    scenarios,
    starting,
    users,
)
from trueup.cli.terminal import plain
from warehouse import progress


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        """A user gets a message, never a traceback."""
        try:
            return super().invoke(context)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("TRUEUP_DEBUG"):
                raise
            message = in_words(error)
            if not isinstance(error, TrueupError | OSError | duckdb.OperationalError | duckdb.FatalException):
                message += f"\nThis {type(error).__name__} was not foreseen. Set TRUEUP_DEBUG=1 to see where it arose."
            raise click.ClickException(plain(message)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.option(
    "-C",
    "book",
    type=click.Path(path_type=Path),
    default=".",
    metavar="BOOK",
    help="The book's folder. [default: this one]",
)
@click.version_option(package_name="trueup")
@click.pass_context
def trueup(context: click.Context, book: Path) -> None:
    """The US GAAP close for universal life and annuity business.

    Exit status: 0 done; 1 failed, bad data included; 2 wrong usage; 3 closed, with open exceptions.
    """
    context.obj = book
    context.with_resource(progress.telling(f"trueup {context.invoked_subcommand}", _show_progress))


def _show_progress(line: str) -> None:
    with suppress(OSError, ValueError):  # No one is reading any more, which must not stop the work.
        click.echo(line, err=True)


class _Log(logging.StreamHandler):  # type: ignore[type-arg]
    def emit(self, record: logging.LogRecord) -> None:
        super().emit(record)
        progress.said()


_MODULES = (
    starting, closing, operating, reading, projecting, exceptions, reviewing, users, analysis, assumptions, scenarios,
)  # fmt: skip
for module in _MODULES:
    for command in module.COMMANDS:
        trueup.add_command(command)


def main() -> None:
    # Importing Prefect and Great Expectations makes millions of objects, and no garbage worth looking for.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # An export is UTF-8, whatever the locale of the job that runs it.
        sys.stdout.reconfigure(errors="replace", encoding=None if sys.stdout.isatty() else "utf-8")
    log = logging.getLogger("trueup")
    log.addHandler(_Log(sys.stderr))
    log.setLevel(logging.INFO)
    log.propagate = False
    trueup(prog_name="trueup")
