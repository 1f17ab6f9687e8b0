"""`trueup scenarios`: studies of a book's cohorts, or of files from other models."""

import click

from trueup.cli.scenarios import reserves, tails, valuations


@click.group()
def scenarios() -> None:
    """Tail measures and fair values, from a book or from files."""


for command in *tails.COMMANDS, *reserves.COMMANDS, *valuations.COMMANDS:
    scenarios.add_command(command)

COMMANDS = (scenarios,)
