"""The folder's settings and plans, when a version is proposed on the pages by someone who can't reach them.

The folder ends up as it would had the proposer edited it by hand, so that the two ways of proposing can be mixed.
"""

from warehouse import platforms
from warehouse.book.folder import BookFolder
from warehouse.book.settings import FILE, Settings
from warehouse.history import governance
from warehouse.history.governance import Files, Version
from warehouse.store import archive

OPERATORS_KEYS = ("frequency", "feeds_folder", "schedule", "notify")
"""The keys of book.toml that are read from the folder, and act without any approval."""


def operators_differences(one: Settings, other: Settings) -> list[str]:
    return [key for key in OPERATORS_KEYS if getattr(one, key) != getattr(other, key)]


def stray_edits(book: BookFolder, known: list[Version], in_use: Files) -> list[str]:
    """The folder's plan files that no version has, or has replaced. They are nowhere else, and must not be lost."""
    accounted_for = set(in_use.items())
    for version in known:
        accounted_for |= {*version.files.items(), *version.base.items()}
    folder = governance.governed(governance.in_the_folder(book))
    return [name for name, digest in folder.items() if (name, digest) not in accounted_for]


def has_stray_settings(book: BookFolder, known: list[Version], in_use: Settings) -> bool:
    """The same of the folder's book.toml, apart from the operator's own keys."""
    digest = archive.sha256(book.root / FILE)
    if any(version.details["files"][FILE] == digest for version in known):
        return False
    return book.settings().model_dump(exclude=set(OPERATORS_KEYS)) != in_use.model_dump(exclude=set(OPERATORS_KEYS))


def take_plans(book: BookFolder, version: Version) -> None:
    folder = governance.governed(governance.in_the_folder(book))
    for name, digest in version.files.items():
        if folder.get(name) != digest:
            if name in folder:  # It may have been edited while the impact was measured.
                archive.keep(book, book.root / name)
            _restore(book, name, digest)
    for name in folder.keys() - version.files.keys():
        archive.keep(book, book.root / name)
        (book.root / name).unlink()


def follow_decision(book: BookFolder, version: Version, is_approved: bool) -> None:
    """A proposed book.toml enters the folder only while it is approved, and never over an edit made there since."""
    if replaced := version.details.get("replaces_in_the_folder"):
        proposed = version.details["files"][FILE]
        old, new = (replaced, proposed) if is_approved else (proposed, replaced)
        if old != new and archive.sha256(book.root / FILE) == old:
            _restore(book, FILE, new)


def _restore(book: BookFolder, name: str, digest: str) -> None:
    path = book.root / name
    draft = path.with_name(f".{path.name}.new")
    archive.restore(book, digest, draft)
    platforms.move(draft, path)
