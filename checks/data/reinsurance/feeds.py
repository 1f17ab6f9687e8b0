"""Was all that the treaties need sent, and was nothing sent that no treaty takes?"""

from collections import defaultdict
from collections.abc import Iterator
from math import sqrt
from pathlib import Path

from checks.data.cohort_feed import gaps
from checks.data.period_data import PeriodData
from checks.data.reinsurance.terms import SQL
from checks.figures import money
from transforms.balances import HALF_A_CENT
from transforms.periods import Period
from warehouse.feeds import limits
from warehouse.feeds.names import layout_of
from warehouse.findings import FailingRow, Finding

# Bonds in an insurer's portfolio are seldom further than this from their book value.
_FURTHEST_FROM_BOOK = 0.4
# Of book value: a rise of two points in rates, at a duration of ten. A shorter period's goes by the root of its length.
_LARGEST_MOVE_IN_A_YEAR = 0.2
# Book value that moves by this many times in a period is likely to be in other units.
_LARGEST_MULTIPLE = 10
# A ceded projection may leave out a tail with this share of the benefits.
_LEFT_UNCEDED = 0.01


def with_no_treaty(data: PeriodData) -> Iterator[Finding]:
    """A book with no treaties may have a ceded.csv of its own. One that has our headings was meant for us."""
    workspace = data.workspace
    if workspace.treaties:
        return
    rows = data.failing(SQL["ceded_with_no_treaty"])
    for file in workspace.input_hashes:
        if file.startswith("feeds/") and layout_of(file, {}) == "ceded":
            with (workspace.inputs / file).open("rb") as stream:
                headings = stream.readline(1000).lower()
            if all(heading in headings for heading in (b"cohort", b"treaty", b"period", b"premiums", b"recoveries")):
                rows.append(FailingRow(None, f"{Path(file).name} is sent, and would not be read"))
    if rows:
        remedy = 'Add each as [treaties."NAME"] in book.toml. To have a file passed over, start its name with _.'
        yield Finding(workspace.feed_folder, "the book has a treaty for what is ceded", remedy, rows)


def ceded_rows(data: PeriodData) -> Iterator[Finding]:
    workspace = data.workspace
    if not workspace.treaties or not data.loaded(*data.readings):
        return
    yield data.rule(
        "ceded",
        "each row is for a cohort-fed cohort that its treaty covers",
        "Correct the cohort or the treaty. A policy feed sends ceded_premium and ceded_recovery transactions instead.",
        data.failing(SQL["rows_not_covered"]),
    )
    yield data.rule(
        "ceded",
        "a closed period's row is as it was closed",
        "Leave the row out, or put it back. To change a closed period, restate it.",
        data.failing(SQL["closed_rows_changed"]),
    )
    yield data.rule(
        "ceded",
        "no row is outside the cohort's own periods",
        "Send a treaty's history only with the cohort's, and end its projection no later than the cohort's.",
        data.failing(SQL["rows_outside"], last_year=workspace.period.year + limits.PROJECTION_YEARS),
    )
    yield data.rule(
        "ceded",
        "each treaty has this period's row and its projection, with no gap",
        "Add the rows, with zeros if nothing is ceded. To end a treaty, give recaptured.",
        _rows_missing(data),
    )
    yield data.rule(
        "ceded",
        "a treaty's lifetime premiums and recoveries are not negative",
        "Correct the sign: both are positive, though one is paid and the other received. To turn a sign, set negate.",
        data.failing(SQL["negative_lifetime"]),
    )
    yield data.rule(
        "ceded",
        "each treaty's projection runs as long as its cohort's benefits",
        "Nothing is ceded after its last row. If the treaty does end then, add a row of zeros for each later period.",
        data.failing(SQL["ends_early"], share=_LEFT_UNCEDED),
        "warning",
    )
    yield data.rule(
        "transactions",
        "each ceded transaction is for a treaty that covers its policy",
        "Name its treaty in the column treaty. Only yearly renewable term has ceded_premium.",
        data.failing(SQL["transactions_not_covered"]),
    )


def _rows_missing(data: PeriodData) -> Iterator[FailingRow]:
    now = data.workspace.period
    lines: dict[tuple[str, str], dict[Period, int]] = defaultdict(dict)
    for cohort, treaty, period, line in data.rows(SQL["periods_sent"], last_year=now.year + limits.PROJECTION_YEARS):
        lines[cohort, treaty][Period.parse(period, now.frequency)] = line
    for cohort, treaty, is_new, needs_a_future in data.rows(SQL["rows_due"]):
        sent = lines[cohort, treaty]
        first = min([now, *sent]) if is_new else now
        yield from gaps(f"{cohort}, treaty {treaty},", sent, first, max([now + int(needs_a_future), *sent]))


def withheld_assets(data: PeriodData) -> Iterator[Finding]:
    workspace = data.workspace
    if not workspace.treaties or not data.loaded(*data.readings):
        return
    now = str(workspace.period)
    treaties = workspace.settings.treaties
    withholding = [name for name, treaty in treaties.items() if treaty.withholds_assets]
    running = [name for name in withholding if not treaties[name].has_ended_by(now)]
    ending = [name for name in withholding if treaties[name].recaptured == now]  # Its last values may still be sent.
    yield data.rule(
        "withheld",
        "each modco and funds withheld treaty has its assets, and no other has any",
        "Send their book and market values at the period's end, on a cohort that the treaty covers. "
        "Remove the rows of a treaty that has been recaptured.",
        data.failing(SQL["withheld_misplaced"], running=running, allowed=running + ending),
    )
    yield data.rule(
        "withheld",
        "market value is near book value",
        "The whole difference goes to income. Check that both are amounts, in the book's units.",
        data.failing(SQL["far_from_book_value"], share=_FURTHEST_FROM_BOOK),
        "warning",
    )
    yield data.rule(
        "withheld",
        "the assets withheld follow from the last close's",
        "Any change in their market value over their book value goes to income. Check the file's period and units.",
        _not_following(data),
        "warning",
    )


def _not_following(data: PeriodData) -> Iterator[FailingRow]:
    """Assets that never move are last period's file again. A leap in their price may be two columns swapped."""
    for name, book_value, market_value, last_book_value, last_market_value in data.rows(SQL["withheld_now_and_last"]):
        if not (treaty := data.workspace.settings.treaties.get(name)):
            continue
        last_market_value *= treaty.market_to_book
        if max(abs(book_value - last_book_value), abs(market_value - last_market_value)) < HALF_A_CENT:
            yield FailingRow(None, f"treaty {name} has the same book and market values as at the last close")
        elif book_value > 0 and not 1 / _LARGEST_MULTIPLE < book_value / last_book_value < _LARGEST_MULTIPLE:
            yield FailingRow(
                None, f"treaty {name}: book value was {money(last_book_value)}, and is {money(book_value)}"
            )
        elif book_value > 0:
            was = last_market_value / last_book_value
            now = market_value / book_value
            if abs(now - was) > _LARGEST_MOVE_IN_A_YEAR * sqrt(data.workspace.period.months / 12):
                yield FailingRow(None, f"treaty {name}: market value was {was:.1%} of book value, and is {now:.1%}")
