"""Which files the next close reads."""

import logging

from warehouse.book.folder import BookFolder
from warehouse.book.settings import FILE
from warehouse.history import approved_inputs, governance
from warehouse.history.governance import Files, governed
from warehouse.run.workspace import Workspace
from warehouse.store import access, closes, database

log = logging.getLogger("trueup")


def take_inputs(book: BookFolder, workspace: Workspace, earlier: Workspace | None = None) -> None:
    """Copy in the period's feeds, settings and plans. `earlier` is the period before, if that is not yet published."""
    if not book.warehouse.exists():  # Then nothing has been approved or closed.
        workspace.is_governed = False
        workspace.copy_inputs(book)
        return
    with database.reading(book) as db:
        workspace.is_governed = access.is_governed(db)
    if workspace.is_governed:
        approved_inputs.for_the_next_close(book, workspace, earlier.setup_hashes if earlier else None)
    else:
        _approved_unless_edited(book, workspace)


def _approved_unless_edited(book: BookFolder, workspace: Workspace) -> None:
    """An edit that was never proposed is used, and the control of changes raises it."""
    period = workspace.period
    with database.reading(book) as db:
        known = governance.versions(db)
        prior = closes.published_in(db, book).get(period - 1)
    last = governed(prior.setup if prior else {})
    folder = governed(governance.in_the_folder(book))
    effective = governance.taking_effect(known, str(period))
    approved: Files = effective[-1].files if effective else last

    if notice := governance.waiting(known):
        log.warning("%s", notice)
    if prior and folder != approved and (folder == last or governance.is_held(known, folder, last)):
        used = f"version {effective[-1].version} of the assumptions" if effective else "the last close's assumptions"
        differing = sorted(name for name in {*folder, *approved} if folder.get(name) != approved.get(name))
        log.warning("%s uses %s, not the folder's %s.", period, used, ", ".join(differing))
        workspace.copy_inputs(book, [FILE, *book.feed_files(period)])
        workspace.restore_inputs(book, approved)
    else:
        workspace.copy_inputs(book)
    if effective:
        workspace.keep_approved(book, effective[-1].details["files"], [version.summary for version in effective])
