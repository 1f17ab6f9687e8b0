"""The rows behind a close's figures, ready to query: its transactions, its ledger's shares and its policies.

They are in cache/, for the few closes that were made or looked into last. All of it can be made again from the archive.
"""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from warehouse import platforms
from warehouse.book.folder import BookFolder
from warehouse.run.workspace import Workspace

TABLES = ("transactions", "actuals", "ledger", "ledger_shares", "rolled_policies", "renumbered")

_CLOSES_KEPT = 4


def folder_of(book: BookFolder, run: str) -> Path:
    return book.cache / "rows" / run


def is_kept(book: BookFolder, run: str) -> bool:
    """Asking counts as a use, so that it is among the last to be dropped."""
    folder = folder_of(book, run)
    with suppress(OSError):
        os.utime(folder)
    return set(TABLES) <= {path.stem for path in folder.glob("*.*")}


def keep(book: BookFolder, run: str, workspace: Workspace) -> None:
    """Move them out of a workspace that has no more use for them, which takes no time."""
    written = workspace.outputs()
    if not written.keys() >= set(TABLES):
        return
    draft = book.cache / f".{secrets.token_hex(8)}"
    folder_of(book, run).parent.mkdir(parents=True, exist_ok=True)
    draft.mkdir()
    try:
        for name in TABLES:
            platforms.move(written[name], draft / written[name].name)
        shutil.rmtree(folder_of(book, run), ignore_errors=True)
        platforms.move(draft, folder_of(book, run))
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    by_last_use = sorted(folder_of(book, run).parent.iterdir(), key=lambda folder: folder.stat().st_mtime)
    for folder in by_last_use[:-_CLOSES_KEPT]:
        shutil.rmtree(folder, ignore_errors=True)
