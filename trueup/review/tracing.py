"""The routes beneath a cohort: one of its lines, and one policy."""

from contextlib import suppress

from fastapi import APIRouter, Request, Response

from transforms.errors import TrueupError
from trueup.analysis.tracing import rows_behind
from trueup.pages import queries
from trueup.pages.detail import policy
from trueup.pages.detail.line import published_line
from trueup.pages.detail.sources import Sources
from trueup.pages.tables import words
from trueup.review.responses import book_of, month_of, page
from warehouse.book.folder import BookFolder
from warehouse.store import closes, database

router = APIRouter()


@router.get("/periods/{period}/line")
def one_line(request: Request, period: str, cohort: str = "", name: str = "") -> Response:
    with database.reading(book := book_of(request)) as db:
        month = month_of(request, db, period).holding(cohort)
        line = published_line(month, cohort, name)
    with rows_behind(book, period, month.close["run"]) as rows:
        traced = line.traced(rows)
    title = f"{words(name)} of {cohort}"
    return page(request, "line.html", title, traced.tables, month=month, cohort=cohort, traced=traced)


@router.get("/periods/{period}/policy")
def one_policy(request: Request, period: str, id: str = "") -> Response:
    from trueup.analysis.explaining import look_up

    with database.reading(book := book_of(request)) as db:
        month = month_of(request, db, period)
        sources = Sources(month)
        closed = queries.read_column(db, "periods")
    id = id.strip()
    record, explained = look_up(book, book.period(period), id)
    with rows_behind(book, period, month.close["run"]) as rows:
        tables = [
            policy.record(month, record, explained.record if explained else ()),
            policy.transactions(rows, sources, id, float(record["account_value"])),
        ]
    chart = None
    if explained:
        *projection, chart = policy.projection(explained.months, explained.has_fund)
        tables += [policy.values(explained.present_values), *projection]
    place = closed.index(period)
    context = {"record": record, "chart": chart, "other_periods": closed[max(place - 1, 0) : place + 2]}
    return page(request, "policy.html", f"Policy {id}", tables, month=month, **context)


def warm_up(book: BookFolder) -> None:
    """Load the projection's kernels as the server starts, so that the first policy to be opened does not wait."""
    with suppress(TrueupError, OSError):
        from trueup.analysis.explaining import project_one_of_each_product

        if published := closes.published(book):
            project_one_of_each_product(book, max(published))
