"""The commands that keep the review accounts."""

import click

from trueup.cli.identity import read_password
from trueup.cli.terminal import current_book, say, table
from warehouse.store import accounts


@click.group()
def user() -> None:
    """Keep the accounts of preparers, reviewers and auditors."""


@user.command()
@click.argument("name")
@click.option(
    "--role", "roles", type=click.Choice(accounts.ROLES), multiple=True, required=True, help="May be given twice."
)
def add(name: str, roles: tuple[str, ...]) -> None:
    """Add a user. The password comes from a prompt, standard input or TRUEUP_PASSWORD."""
    accounts.add(current_book(), name, roles, read_password("New password", confirm=True))
    say(f"Added {name.lower()}.")


@user.command("list")
def list_users() -> None:
    """List the users."""
    rows = [
        (u.name, ", ".join(sorted(u.roles)), "enabled" if u.enabled else "disabled")
        for u in accounts.users(current_book())
    ]
    say(
        table(["Name", "Roles", "State"], rows)
        if rows
        else "No users. Add one with `trueup user add NAME --role ROLE`."
    )


@user.command()
@click.argument("name")
def disable(name: str) -> None:
    """End a user's access for good. What they did stays on record."""
    accounts.disable(current_book(), name)
    say(f"Disabled {name.lower()}.")


@user.command()
@click.argument("name")
def passwd(name: str) -> None:
    """Set a new password, which ends the user's sessions."""
    accounts.set_password(current_book(), name, read_password("New password", confirm=True))
    say(f"Changed the password of {name.lower()}.")


COMMANDS = (user,)
