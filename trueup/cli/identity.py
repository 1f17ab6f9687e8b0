"""Who is at the keyboard. A password is never an argument, where other users of the machine could read it."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

import click

from checks.review.attachments import MOST_BYTES, Attachment
from warehouse import progress
from warehouse.book.folder import BookFolder
from warehouse.store import access, accounts, database, logins
from warehouse.store.accounts import User

PASSWORD = "TRUEUP_PASSWORD"
NEW_PASSWORD = "TRUEUP_NEW_PASSWORD"
CODE = "TRUEUP_CODE"

user_option = click.option("--user", "name", required=True, envvar="TRUEUP_USER", show_envvar=True, help="Who you are.")
governed_user_option = click.option(
    "--user", "acting", envvar="TRUEUP_USER", show_envvar=True, help="Who you are. Only a governed book asks."
)
comment_option = click.option(
    "-m", "--comment", required=True, metavar="TEXT", help="What you looked at, and what you asked or concluded."
)
attach_option = click.option(
    "--attach",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Evidence. May be repeated.",
)


def read_password(prompt: str, *variables: str, confirm: bool = False) -> str:
    """From the first of the environment's `variables` that is set, or else the terminal, or else standard input."""
    for variable in variables:
        if password := os.environ.get(variable):
            return password
    with progress.paused():
        if sys.stdin.isatty():
            return str(click.prompt(prompt, hide_input=True, confirmation_prompt=confirm, err=True))
        return sys.stdin.readline().rstrip("\r\n")


def identify(book: BookFolder, name: str) -> User:
    password = read_password(f"Password for {name}", PASSWORD)
    has_codes = any(user.has_codes for user in accounts.users(book) if user.name == name.strip().lower())
    return logins.authenticate(book, name, password, code=read_password("One-time code", CODE) if has_codes else "")


def identify_if_governed(book: BookFolder, name: str | None) -> User | None:
    """With no name there is no user, and the rule that wants one says so."""
    with database.reading(book) as db:
        is_governed = access.is_governed(db)
    return identify(book, name) if is_governed and name else None


def read_attachments(paths: Iterable[Path]) -> list[Attachment]:
    files = []
    for path in paths:
        with path.open("rb") as stream:
            files.append(Attachment(path.name, stream.read(MOST_BYTES + 1)))
    return files
