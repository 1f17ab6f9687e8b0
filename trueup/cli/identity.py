"""Who is at the keyboard. A password is never an argument, where other users of the machine could read it."""

import os
import sys

import click

from warehouse.book.folder import BookFolder
from warehouse.store import accounts
from warehouse.store.accounts import User

user_option = click.option("--user", "name", required=True, envvar="TRUEUP_USER", show_envvar=True, help="Who you are.")
comment_option = click.option(
    "-m", "--comment", required=True, metavar="TEXT", help="What you looked at, and what you asked or concluded."
)


def read_password(prompt: str, *, confirm: bool = False) -> str:
    """From TRUEUP_PASSWORD, or else the terminal, or else a line of standard input."""
    if password := os.environ.get("TRUEUP_PASSWORD"):
        return password
    if sys.stdin.isatty():
        return str(click.prompt(prompt, hide_input=True, confirmation_prompt=confirm, err=True))
    return sys.stdin.readline().rstrip("\r\n")


def identify(book: BookFolder, name: str) -> User:
    return accounts.authenticate(book, name, read_password(f"Password for {name}"))
