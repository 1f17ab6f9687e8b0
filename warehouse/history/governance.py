"""Versions of the products, assumptions and tables, and which of them a close uses."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from transforms.errors import NotFound
from warehouse import sql
from warehouse.book.folder import APPROVED, APPROVED_IMPACTS, PLAN_FOLDERS, BookFolder
from warehouse.book.settings import FILE
from warehouse.store import archive, closes, database
from warehouse.store.closes import Close

if TYPE_CHECKING:  # It brings in pandas, which `status` has no time for.
    from warehouse.run.workspace import Workspace

log = logging.getLogger("trueup")

Files = Mapping[str, str]


@dataclass(frozen=True)
class Version:
    """A whole set of `files`, the `base` set that it changes, and its impact as measured on that."""

    version: int
    period: str
    author: str
    proposed_at: str
    reason: str
    impact: float
    status: str
    decided_by: str | None
    decided_at: str | None
    comment: str | None
    details: Mapping[str, Any]

    @property
    def files(self) -> dict[str, str]:
        return governed(self.details["files"])

    @property
    def base(self) -> dict[str, str]:
        return governed(self.details["base"])


def governed(files: Files) -> dict[str, str]:
    return {name: digest for name, digest in files.items() if name.startswith(PLAN_FOLDERS)}


def in_the_folder(book: BookFolder) -> dict[str, str]:
    """The hash of the settings and of each product, assumption and table file, as they are now."""
    return {name: archive.sha256(book.root / name) for name in book.setup_files()}


def versions(db: sql.Connection) -> list[Version]:
    rows = sql.records(
        db,
        "SELECT v.* EXCLUDE (sequence), details FROM assumptions v JOIN stored.audit_log USING (sequence) "
        "ORDER BY version",
    )
    return [Version(**{**row, "details": json.loads(row["details"])}) for row in rows]


def version(db: sql.Connection, number: int) -> Version:
    for found in versions(db):
        if found.version == number:
            return found
    raise NotFound(f"There is no version {number} of the assumptions. `trueup assumptions list` lists them.")


def is_held(known: list[Version], folder: Files, last: Files) -> bool:
    """Whether the folder's files are only what governance has left there, and so are no one's edit.

    They are a proposal that is not in effect, or the files that the version in use has replaced.
    """
    return bool(known) and (
        (folder == known[-1].files and last in (known[-1].base, *(v.base for v in known if v.status == "approved")))
        or any(v.status == "approved" and (folder, last) == (v.base, v.files) for v in known)
    )


def waiting(known: list[Version]) -> str | None:
    if not known or known[-1].status != "proposed":
        return None
    return (
        f"Version {known[-1].version} of the assumptions is waiting for a reviewer. "
        f"Unless it is approved first, {known[-1].period} closes without it."
    )


def baseline(known: list[Version], last: Close) -> Files:
    """What a new version changes: the latest that is approved and not yet in effect, or else the last close's files."""
    coming = [v for v in known if v.status == "approved" and v.period > str(last.period)]
    return coming[-1].details["files"] if coming else {FILE: last.setup[FILE], **governed(last.setup)}


def take_inputs(book: BookFolder, workspace: "Workspace") -> None:
    """Copy in what the next period reads: its feeds, and the approved plans unless someone has edited outside it."""
    period = workspace.period
    with database.reading(book) as db:
        known = versions(db)
        prior = closes.published_in(db, book).get(period - 1)
    last = governed(prior.setup if prior else {})
    folder = governed(in_the_folder(book))
    effective = [v for v in known if v.status == "approved" and v.period == str(period)]
    approved = effective[-1].files if effective else last

    if notice := waiting(known):
        log.warning("%s", notice)
    if prior and folder != approved and (folder == last or is_held(known, folder, last)):
        used = f"version {effective[-1].version} of the assumptions" if effective else "the last close's assumptions"
        differing = sorted(name for name in folder | approved if folder.get(name) != approved.get(name))
        log.warning("%s uses %s, not the folder's %s.", period, used, ", ".join(differing))
        workspace.copy_inputs(book, [FILE, *book.feed_files(period)])
        workspace.restore_inputs(book, approved)
    else:
        workspace.copy_inputs(book)
    if effective:
        workspace.restore_inputs(book, {f"{APPROVED}/{name}": h for name, h in effective[-1].details["files"].items()})
        impacts = [{"version": v.version, "present": v.details["present"]} for v in effective]
        (workspace.inputs / APPROVED_IMPACTS).write_text(json.dumps(impacts, sort_keys=True), encoding="utf-8")
