"""The commands that finish a period: review, signoff and report."""

import socket

import click

from checks.review import rules
from transforms.errors import TrueupError
from trueup.cli.identity import comment_option, identify, user_option
from trueup.cli.terminal import current_book, say
from warehouse.store import accounts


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
def signoff(period: str, comment: str, name: str) -> None:
    """Sign a period off, which locks it."""
    from trueup.reports import refresh_pack

    book = current_book()
    rules.sign_off(book, identify(book, name), str(book.period(period)), comment)
    refresh_pack(book, period)
    say(f"Signed off {period}.")


@click.command()
@click.argument("period")
def report(period: str) -> None:
    """Write the period's close pack, as HTML and as a workbook, into reports/."""
    from trueup.reports import write_pack

    for path in write_pack(current_book(), period):
        say(str(path))


COMMANDS = (review, signoff, report)
