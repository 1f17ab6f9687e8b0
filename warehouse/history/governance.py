"""Versions of the products, assumptions and tables. In a governed book they have the settings too."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from transforms.errors import NotFound
from warehouse import named_sql, sql
from warehouse.book.folder import PLAN_FOLDERS, BookFolder
from warehouse.book.settings import FILE
from warehouse.store import archive
from warehouse.store.closes import Close

Files = Mapping[str, str]

_SQL = named_sql.queries("warehouse.history", "governance")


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
    sequence: int
    details: Mapping[str, Any]
    is_used: bool
    """Whether its period has been closed, or restated, since it was approved."""

    @property
    def files(self) -> dict[str, str]:
        return governed(self.details["files"])

    @property
    def base(self) -> dict[str, str]:
        return governed(self.details["base"])

    @property
    def covers_settings(self) -> bool:
        """Whether book.toml was proposed with it, as it is in a governed book."""
        return bool(self.details.get("covers_settings"))

    @property
    def summary(self) -> dict[str, Any]:
        """What a close keeps of it."""
        covered = {"covers_settings": True} if self.covers_settings else {}
        return {"version": self.version, "present": self.details["present"], **covered}

    def approved_files(self, last: Files) -> dict[str, str]:
        """Its files, with its own settings if they were approved, and otherwise the `last` close's."""
        return {**self.files, FILE: (self.details["files"] if self.covers_settings else last)[FILE]}

    def applied_to(self, files: Files) -> dict[str, str]:
        """Another period's files, with each that this version changes in its place."""
        new = self.details["files"]
        old = self.details["base"]
        changed = {name for name in {*new, *old} if new.get(name) != old.get(name)}
        kept = {name: digest for name, digest in files.items() if name not in changed}
        return kept | {name: new[name] for name in changed if name in new}


def governed(files: Files) -> dict[str, str]:
    return {name: digest for name, digest in files.items() if name.startswith(PLAN_FOLDERS)}


def with_settings(files: Files) -> dict[str, str]:
    return {FILE: files[FILE], **governed(files)}


def in_the_folder(book: BookFolder) -> dict[str, str]:
    """The hash of the settings and of each product, assumption and table file, as they are now."""
    return {name: archive.sha256(book.root / name) for name in book.setup_files()}


def versions(db: sql.Connection) -> list[Version]:
    rows = named_sql.records(db, _SQL["versions"])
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
        or folder in _built_on(known, last)
    )


def _built_on(known: list[Version], last: Files) -> list[Files]:
    """The files of each version that no close has used, and that changes the last close's or another of these."""
    files: list[Files] = []
    for version in known:
        if not (version.status == "approved" and version.is_used) and version.base in (last, *files):
            files.append(version.files)
    return files


def waiting(known: list[Version]) -> str | None:
    if not known or known[-1].status != "proposed":
        return None
    notice = f"Version {known[-1].version} of the assumptions is waiting for a reviewer."
    if known[-1].details.get("restates"):
        return notice
    return f"{notice} Unless it is approved first, {known[-1].period} closes without it."


def taking_effect(known: list[Version], period: str) -> list[Version]:
    return [version for version in known if version.status == "approved" and version.period == period]


def awaiting_restatement(known: list[Version]) -> Version | None:
    """A version that is approved from a closed period, which has not been restated on it."""
    return next((v for v in known if v.status == "approved" and v.details.get("restates") and not v.is_used), None)


def restatement_due(version: Version) -> str:
    return (
        f"Version {version.version} of the assumptions is approved from {version.period}, which was closed without it. "
        f"Restate {version.period}, or have a reviewer reject the version."
    )


def baseline(known: list[Version], last: Close | None) -> Files:
    """What a new version changes: the latest that is approved and not yet in effect, or else the last close's files."""
    files = with_settings(last.setup) if last else {}
    coming = [v for v in known if v.status == "approved" and not v.is_used]
    return coming[-1].approved_files(files) if coming else files
