"""In a governed book, a close reads only settings, products, assumptions and tables that have been approved."""

import logging
from collections.abc import Mapping

from transforms.errors import Refused
from transforms.periods import Period
from warehouse import sql
from warehouse.book.folder import APPROVED, APPROVED_IMPACTS, BookFolder
from warehouse.book.settings import FILE
from warehouse.history import governance
from warehouse.history.governance import Files
from warehouse.run.workspace import Workspace
from warehouse.store import access, closes, database
from warehouse.store.closes import Close

log = logging.getLogger("trueup")

NONE_APPROVED = "This book is governed, and no settings have been approved for its first close."


def lacks_first_settings(book: BookFolder, db: sql.Connection, period: Period) -> bool:
    if not access.is_governed(db) or closes.published_in(db, book):
        return False
    return not governance.taking_effect(governance.versions(db), str(period))


def for_the_next_close(book: BookFolder, workspace: Workspace, prior_files: Files | None = None) -> None:
    """The latest version that takes effect in the period, or else the files of the period before.

    `prior_files` stands for those, if that period is not published.
    """
    period = workspace.period
    with database.reading(book) as db:
        known = governance.versions(db)
        prior = closes.published_in(db, book).get(period - 1)
    if pending := governance.awaiting_restatement(known):
        raise Refused(governance.restatement_due(pending))
    last = prior_files or (governance.with_settings(prior.setup) if prior else {})
    effective = governance.taking_effect(known, str(period))
    files = effective[-1].approved_files(last) if effective else last
    if not files:
        raise Refused(
            f"{NONE_APPROVED} A preparer must propose them, on the page Assumptions or with "
            "`trueup assumptions propose`, and a reviewer approve them."
        )
    if notice := governance.waiting(known):
        log.warning("%s", notice)
    _warn_of_edits(book, workspace, files)
    workspace.copy_inputs(book, book.feed_files(period))
    workspace.restore_inputs(book, files)
    if effective:
        workspace.keep_approved(book, files, [version.summary for version in effective])


def for_a_restatement(book: BookFolder, workspace: Workspace, close: Close, prior: Close | None) -> None:
    """The files that the period had, with those that a version approved for this restatement has changed."""
    with database.reading(book) as db:
        pending = governance.awaiting_restatement(governance.versions(db))
    if not pending or str(close.period) < pending.period:
        workspace.restore_inputs(book, close.setup)
        _warn_of_edits(book, workspace, governance.with_settings(closes.latest(book).setup))
        return
    workspace.restore_inputs(book, pending.applied_to(governance.with_settings(close.setup)))

    # An edit that was never approved must still differ from what is, so that its exception is raised again.
    approved = _within(close.setup, APPROVED)
    if not approved and str(close.period) > pending.period:
        return
    before = prior or closes.first_versions(book)[close.period]
    if APPROVED_IMPACTS in close.setup:
        workspace.restore_inputs(book, {APPROVED_IMPACTS: close.setup[APPROVED_IMPACTS]})
    summaries = workspace.approved_versions
    if not any(summary.get("covers_settings") for summary in summaries):
        approved = {**(approved or before.setup), FILE: before.setup[FILE]}
    if str(close.period) == pending.period:
        summaries.append(pending.summary)
    workspace.keep_approved(book, pending.applied_to(governance.with_settings(approved)), summaries)


def _within(files: Mapping[str, str], folder: str) -> dict[str, str]:
    return {name.removeprefix(f"{folder}/"): digest for name, digest in files.items() if name.startswith(f"{folder}/")}


def _warn_of_edits(book: BookFolder, workspace: Workspace, approved: Files) -> None:
    folder = governance.in_the_folder(book)
    if edited := sorted(name for name in {*folder, *approved} if folder.get(name) != approved.get(name)):
        log.warning(
            "%s uses the approved files, and not the folder's %s. To use an edit, propose it.",
            workspace.period,
            ", ".join(edited),
        )
