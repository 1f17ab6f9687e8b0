"""Which files a restated period is closed on, and what the restatement changed."""

import logging
from collections.abc import Mapping
from itertools import product
from typing import Any

from transforms.balances import BALANCES
from transforms.periods import Period
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.book.settings import FILE
from warehouse.history import approved_inputs, governance
from warehouse.history.governance import governed
from warehouse.run.workspace import Workspace
from warehouse.store import access, closes, database
from warehouse.store.closes import Close
from warehouse.store.runs import Request

log = logging.getLogger("trueup")


def take_restated_inputs(
    book: BookFolder, workspace: Workspace, published: Mapping[Period, Close], request: Request
) -> None:
    """The feeds as they are now, and the settings and plans that the period had."""
    close = published[workspace.period]
    with database.reading(book) as db:
        workspace.is_governed = access.is_governed(db)
    feeds = book.feed_files(workspace.period)
    if not feeds:
        book.require_feeds_mounted()
        log.warning("%s  has no files in its folder, so its archived feeds are used", workspace.period)
    workspace.copy_inputs(book, feeds)
    workspace.restore_inputs(book, {} if feeds else close.feeds)
    if workspace.is_governed:
        approved_inputs.for_a_restatement(book, workspace, close, published.get(close.period - 1))
    else:
        _with_corrections(book, workspace, close, published[max(published)], request)
    workspace.restore_original(book, closes.first_versions(book)[close.period])

    taken = workspace.input_hashes
    if differing := [name for name in sorted({*taken, *close.inputs}) if taken.get(name) != close.inputs.get(name)]:
        log.warning("%s  differs from its last close in: %s", workspace.period, ", ".join(differing))


def _with_corrections(book: BookFolder, workspace: Workspace, close: Close, latest: Close, request: Request) -> None:
    """Today's files would backdate every change made since.

    But a file edited after the latest close is taken to be the correction, unless the request says otherwise.
    """
    now = governance.in_the_folder(book)
    edited = {name for name in now | governed(latest.setup) if now.get(name) != latest.setup.get(name)}
    with database.reading(book) as db:
        if governance.is_held(governance.versions(db), governed(now), governed(latest.setup)):
            edited &= {FILE}  # A proposal for a later period is no correction.
    from_book = {
        "edited": edited,
        "current": set(now | governed(close.setup)),
        "archived": set(),
    }[request.basis]
    workspace.copy_inputs(book, [name for name in now if name in from_book])
    workspace.restore_inputs(book, {name: digest for name, digest in close.setup.items() if name not in from_book})


def before_and_after(book: BookFolder, first: Period) -> list[dict[str, Any]]:
    """For each cohort of each period from `first`: its balances in the current version and the one before."""
    sums = ", ".join(
        f"coalesce(sum({balance}) FILTER (b.version = c.version - {back}), 0) AS {balance}_{when}"
        for balance, (when, back) in product((*BALANCES, "net_asset"), [("before", 1), ("after", 0)])
    )
    with database.reading(book) as db:
        return sql.records(
            db,
            f"""SELECT period, c.version, cohort, basis, {sums} FROM closes c JOIN stored.balances b USING (period)
            WHERE period >= '{first}' AND b.version >= c.version - 1 GROUP BY ALL ORDER BY ALL""",
        )
