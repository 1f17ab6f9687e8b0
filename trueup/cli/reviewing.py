"""The commands that finish a period: review, certify, signoff, reopen and report."""

import socket

import click

from checks.review import acting, signing
from transforms.errors import TrueupError
from trueup.cli.identity import comment_option, identify, user_option
from trueup.cli.terminal import current_book, say, show
from warehouse.store import accounts, database


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=8400, show_default=True, help="0 takes any free one.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--public-url", metavar="URL", help="The address that people type, if it is not this machine's loopback.")
def review(port: int, host: str, public_url: str | None) -> None:
    """Serve the review pages, until stopped."""
    import uvicorn

    from trueup.review.app import create_app

    book = current_book()
    app = create_app(book, public_url)
    if host not in ("127.0.0.1", "localhost", "::1") and not (public_url or "").startswith("https:"):
        click.echo("Warning: without TLS, passwords cross the network as plain text. See docs/review.md.", err=True)
    if not accounts.users(book):
        click.echo("No one can log in yet. Add a user with `trueup user add NAME --role ROLE`.", err=True)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise TrueupError(f"Can't listen on {host}, port {port}: {error.strerror}. Try another --port.") from None
    local = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
    say(f"The review pages are at {public_url or local}. Stop them with Ctrl-C.")
    uvicorn.Server(uvicorn.Config(app, log_level="warning", server_header=False)).run([listener])


@click.command()
@click.argument("period")
@comment_option
@user_option
def certify(period: str, comment: str, name: str) -> None:
    """As a preparer, certify that a period's inputs are complete, and that you have looked over its figures."""
    signing.certify(book := current_book(), identify(book, name), str(book.period(period)), comment)
    say(f"Certified {period}.")


@click.command()
@click.argument("period")
@comment_option
@click.option("--no-tie-out", default="", metavar="REASON", help="Why you sign without the ledger tie-out.")
@user_option
def signoff(period: str, comment: str, no_tie_out: str, name: str) -> None:
    """Sign a period off, which locks it. Before it asks for your password, it shows what a signer must see."""
    from trueup.pages.signing import for_the_signer
    from trueup.reports import refresh_pack

    book = current_book()
    with database.reading(book) as db:
        seen = acting.state(db, str(book.period(period)))
        shown = for_the_signer(book, db, period)
    show(*shown.tables)
    for caution in shown.cautions:
        say(f"{caution}\n")
    signing.sign_off(book, identify(book, name), period, comment, seen, no_tie_out)
    refresh_pack(book, period)
    say(f"Signed off {period}.")


@click.command()
@click.argument("period")
@comment_option
@user_option
def reopen(period: str, comment: str, name: str) -> None:
    """As a reviewer, withdraw the sign-off of a period and of every later one."""
    from trueup.reports import refresh_pack

    periods = signing.reopen(book := current_book(), identify(book, name), str(book.period(period)), comment)
    for reopened in periods:
        refresh_pack(book, reopened)
    say(f"Reopened {', '.join(periods)}.")


@click.command()
@click.argument("period")
def report(period: str) -> None:
    """Write the period's close pack, as HTML and as a workbook, into reports/."""
    from trueup.reports import write_pack

    for path in write_pack(current_book(), period):
        say(str(path))


COMMANDS = (review, certify, signoff, reopen, report)
