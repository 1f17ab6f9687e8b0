"""Propose the folder's files as a version, with their impact. In a governed book they include book.toml."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from checks.controls.changes import settings_differences, setup_differences
from checks.review import assumptions
from checks.review.attachments import Attachment
from transforms.errors import TrueupError
from transforms.periods import Period
from trueup.analysis import impact
from warehouse.book.folder import BookFolder
from warehouse.book.plan_files import read_plans
from warehouse.book.settings import FILE, Settings, read_settings
from warehouse.history import governance
from warehouse.run.workspace import Workspace
from warehouse.store import access, archive, closes, database
from warehouse.store.accounts import User
from warehouse.store.closes import Close


@dataclass(frozen=True)
class _SideBySide:
    """Two folders: `before` has the `base` files that a version would change, and `after` a copy of the book's."""

    last: Close | None
    base: governance.Files
    before: Path
    after: Path
    is_governed: bool

    @property
    def of_the_settings(self) -> list[str]:
        if not self.is_governed:
            return []
        new = read_settings(self.after)
        old = read_settings(self.before) if self.base else Settings(name="")
        return [cause.cause for cause in settings_differences(old, new)]

    @property
    def differences(self) -> list[str]:
        of_the_plans = chain.from_iterable(setup_differences(self.before, self.after))
        return [*self.of_the_settings, *(cause.cause for cause in of_the_plans)]


def edits(book: BookFolder) -> list[str]:
    """How the folder's files differ from the ones that a new version would change."""
    with _side_by_side(book) as files:
        return files.differences


def propose(
    book: BookFolder, user: User, effective: Period | None, reason: str, attached: Sequence[Attachment] = ()
) -> int:
    with _side_by_side(book) as files:
        effective = _effective(book, files.last, effective)
        with database.reading(book) as db:
            assumptions.require_room(db, user, str(effective))
        if not (differences := files.differences):
            raise TrueupError(
                "The files are already the ones in use, so there is nothing to propose. "
                "An edit that a close has used is settled by reviewing its exception, or undone by restating."
            )
        measured = impact.Impact()
        if files.last:
            measured = impact.of_plans(book, files.last, files.before, files.after)
            if files.of_the_settings:
                measured = impact.with_settings(measured, book, min(effective, files.last.period), files.after / FILE)
        kept = {name: archive.keep(book, files.after / name) for name in BookFolder(files.after).setup_files()}
    details = {
        **measured.as_logged(),
        "files": kept,
        "base": files.base,
        "differences": differences,
        "measured_at": files.last and str(files.last.period),
        "covers_settings": files.is_governed,
    }
    return assumptions.propose(book, user, str(effective), reason, details, attached)


def _effective(book: BookFolder, last: Close | None, asked: Period | None) -> Period:
    if not last:
        return asked or closes.unclosed(book)[0]
    first = min(closes.published(book))
    if asked and asked < first:
        raise TrueupError(f"{asked} is before the book's first close, {first}.")
    return asked or last.period + 1


@contextmanager
def _side_by_side(book: BookFolder) -> Iterator[_SideBySide]:
    published = closes.published(book)
    last = published[max(published)] if published else None
    with database.reading(book) as db:
        is_governed = access.is_governed(db)
        base = governance.baseline(governance.versions(db), last)
    if not last and not is_governed:
        raise TrueupError("Nothing has been closed, so there is nothing to change from. Edit the files freely.")
    with tempfile.TemporaryDirectory(prefix="trueup-propose-") as scratch:
        before = Path(scratch, "before")
        after = Workspace(Path(scratch), Period(0, book.settings().frequency))
        for name, digest in base.items():
            archive.restore(book, digest, before / name)
        after.copy_inputs(book, book.setup_files())
        read_plans(after.inputs)
        yield _SideBySide(last, base, before, after.inputs, is_governed)
