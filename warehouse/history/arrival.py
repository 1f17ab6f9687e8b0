"""Have a period's feeds all arrived, and has the copying stopped?"""

import time

from transforms.periods import Period
from warehouse.book.folder import BookFolder
from warehouse.feeds.names import files_due, layout_of
from warehouse.store import closes


def missing_files(book: BookFolder, period: Period) -> list[str]:
    """Whichever feeds the last period had are expected again."""
    sections = book.settings().files
    prior = closes.published(book).get(period - 1)
    here = {layout_of(name, sections) for name in book.feed_files(period)}
    due = files_due(
        here | {layout_of(name, sections) for name in (prior.feeds if prior else ())}, book.settings().revalues(period)
    )
    return [f"{name}.csv" for name in due if name not in here] if due else ["its files"]


def quiet_for(book: BookFolder, period: Period) -> float:
    """Seconds since anything in the period's folder changed. A copy may keep a file's time, but not its ctime."""
    folder = book.root / "feeds" / str(period)
    stats = [path.stat() for path in (folder, *folder.iterdir())]
    now = time.time()
    return now - max(max(stat.st_ctime, stat.st_mtime if stat.st_mtime <= now else 0) for stat in stats)
