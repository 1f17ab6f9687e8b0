"""Start closes from outside Prefect. Nothing slow is imported until there is work, and a server is starting."""

from flows.server import prefect_server
from transforms.periods import Period
from warehouse import closes
from warehouse.book import BookFolder


def close_through(book: BookFolder, last: Period | None) -> list[Period]:
    """Close, in order, each unclosed period up to `last`. The first failure stops the rest."""
    periods = closes.unclosed(book, last)
    if not periods:
        return []
    closes.require_feeds(book, periods[0])
    with prefect_server() as server:
        from flows.close import close_period
        from flows.session import session

        with session(server) as prefect:
            return [p for p in periods if prefect.result(close_period(str(book.root), str(p), return_state=True))]
