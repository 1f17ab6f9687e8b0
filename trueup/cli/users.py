"""The commands that keep the accounts, and show what was done with them."""

from dataclasses import replace

import click

from trueup.cli.identity import NEW_PASSWORD, PASSWORD, governed_user_option, identify_if_governed, read_password
from trueup.cli.terminal import current_book, say, show, table
from trueup.pages import records
from warehouse.store import accounts, database
from warehouse.store.access import ADMINISTRATOR
from warehouse.store.accounts import User

role_option = click.option(
    "--role", "roles", type=click.Choice(accounts.ROLES), multiple=True, required=True, help="May be given twice."
)


@click.group()
def user() -> None:
    """Keep the accounts. Once there is an administrator, only an administrator does.

    A new password comes from TRUEUP_NEW_PASSWORD, a prompt or standard input. Where no one logs in, TRUEUP_PASSWORD
    gives it too.
    """


def _new_password(logged_in: User | None) -> str:
    variables = [NEW_PASSWORD] if logged_in else [NEW_PASSWORD, PASSWORD]
    return read_password("New password", *variables, confirm=True)


@user.command()
@click.argument("name")
@role_option
@governed_user_option
def add(name: str, roles: tuple[str, ...], acting: str | None) -> None:
    """Add a user. The first administrator makes the book governed, for good."""
    by = identify_if_governed(book := current_book(), acting)
    accounts.add(book, name, roles, _new_password(by), by)
    say(f"Added {name.lower()}.")
    if ADMINISTRATOR in roles and not by:
        say("The book is now governed. docs/governance.md says what that asks of each person.")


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


@user.command("roles")
@click.argument("name")
@role_option
@governed_user_option
def set_roles(name: str, roles: tuple[str, ...], acting: str | None) -> None:
    """Give a user these roles, in place of those that they have."""
    accounts.set_roles(book := current_book(), name, roles, identify_if_governed(book, acting))
    say(f"{name.lower()} is now {' and '.join(sorted(set(roles)))}.")


@user.command()
@click.argument("name")
@governed_user_option
def disable(name: str, acting: str | None) -> None:
    """End a user's access for good. What they did stays on record."""
    accounts.disable(book := current_book(), name, identify_if_governed(book, acting))
    say(f"Disabled {name.lower()}.")


@user.command()
@click.argument("name")
@governed_user_option
def passwd(name: str, acting: str | None) -> None:
    """Set a new password, which ends the user's sessions. Anyone may set their own."""
    by = identify_if_governed(book := current_book(), acting)
    accounts.set_password(book, name, _new_password(by), by)
    say(f"Changed the password of {name.lower()}.")


@user.command()
@click.argument("name")
@click.option("--reason", required=True, metavar="TEXT", help="Why, and who authorized it.")
def recover(name: str, reason: str) -> None:
    """With no administrator able to log in, give one a new password or make a new one."""
    accounts.recover(current_book(), name, _new_password(None), reason)
    say(f"{name.lower()} can log in as an administrator. This is in the audit log, and the next sign-off shows it.")


@user.command("access")
def access_report() -> None:
    """Show who could do what, and when."""
    with database.reading(current_book()) as db:
        report = records.access_report(db)
    show(report)


@click.command()
@click.option("--who", metavar="NAME", help="Only what this user did.")
@click.option("--action", metavar="WORDS", help="Only actions that start so, like 'login failed' or 'user'.")
@click.option("--period", help="Only this period.")
@click.option("--since", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="From this day, in UTC.")
@click.option("--until", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="Up to and including this day.")
def audit(**filters: object) -> None:
    """List the audit log, latest first. `trueup export audit_log` gives it whole."""
    chosen = {key: str(given).removesuffix(" 00:00:00") for key, given in filters.items() if given}
    with database.reading(current_book()) as db:
        entries = records.audit_log(db, chosen)
    show(replace(entries, columns=[column for column in entries.columns if column.key != "hash"]))


COMMANDS = (user, audit)
