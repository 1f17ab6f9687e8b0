"""The commands that finish a period: review, comment, certify, signoff, reopen and report."""

import socket

import click

from checks.review import acting, movements, signing
from transforms.errors import TrueupError
from trueup.cli.identity import comment_option, identify, user_option
from trueup.cli.terminal import closed_period, current_book, say, show
from warehouse import progress
from warehouse.store import accounts, database


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=8400, show_default=True, help="0 takes any free one.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--public-url", metavar="URL", help="The address that people type, if it is not this machine's loopback.")
def review(port: int, host: str, public_url: str | None) -> None:
    """Serve the pages on which people run and review the close, until stopped."""
    import uvicorn

    from trueup.review.app import create_app

    book = current_book()
    app = create_app(book, public_url)
    if host not in ("127.0.0.1", "localhost", "::1") and not (public_url or "").startswith("https:"):
        click.echo("Warning: without TLS, passwords cross the network as plain text. See docs/serving.md.", err=True)
    if not accounts.users(book) and not app.state.provider:
        click.echo("No one can log in yet. Add a user with `trueup user add NAME --role ROLE`.", err=True)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise TrueupError(f"Can't listen on {host}, port {port}: {error.strerror}. Try another --port.") from None
    local = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
    say(f"The review pages are at {public_url or local}. Stop them with Ctrl-C.")
    with progress.paused():
        uvicorn.Server(uvicorn.Config(app, log_level="warning", server_header=False)).run([listener])


@click.command("comment")
@click.argument("period")
@click.argument("balance", required=False, type=click.Choice(movements.FIGURES), metavar="[BALANCE]")
@click.option("--basis", type=click.Choice(["fas97", "ldti"]), help="[default: each on which it moved much]")
@click.option("-m", "--comment", metavar="TEXT", help="Why it moved.")
@click.option("--user", "name", envvar="TRUEUP_USER", show_envvar=True, help="Who you are.")
def comment_on(period: str, balance: str | None, basis: str | None, comment: str | None, name: str | None) -> None:
    """List a period's large movements. With a BALANCE, comment on it as a preparer."""
    from trueup.pages.home.headlines import large_movements

    closed = str(closed_period(book := current_book(), period))
    if balance or comment:
        if not (balance and comment and name):
            raise click.UsageError("A comment needs a BALANCE, -m and --user.")
        movements.comment(book, identify(book, name), closed, balance, basis, comment)
    with database.reading(book) as db:
        show(large_movements(db, closed))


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
@click.option("--pdf", "as_pdf", is_flag=True, help="Also as a PDF. It needs the extra named pdf.")
@click.option("--archive", is_flag=True, help="Also one zip for auditors, with the attachments and their hashes.")
def report(period: str, as_pdf: bool, archive: bool) -> None:
    """Write the period's close pack, as HTML and as a workbook, into reports/."""
    from trueup.reports import pdf, write_pack

    if as_pdf:
        pdf.require_available()
    for path in write_pack(current_book(), period, ["pdf"] * as_pdf + ["zip"] * archive):
        say(str(path))


COMMANDS = (review, comment_on, certify, signoff, reopen, report)
