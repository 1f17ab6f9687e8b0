"""Have a period's feeds all arrived, and has the copying stopped?"""

import time
from dataclasses import dataclass

from transforms.periods import Period
from warehouse import platforms
from warehouse.book.folder import BookFolder
from warehouse.feeds.names import files_due, layout_of
from warehouse.store import closes

_ANY = "its files"


def missing_files(book: BookFolder, period: Period) -> list[str]:
    """Whichever feeds the last period had are expected again."""
    sections = book.settings().files
    prior = closes.published(book).get(period - 1)
    here = {layout_of(name, sections) for name in book.feed_files(period)}
    due = files_due(
        here | {layout_of(name, sections) for name in (prior.feeds if prior else ())}, book.settings().revalues(period)
    )
    return [f"{name}.csv" for name in due if name not in here] if due else [_ANY]


def still_to_come(missing: list[str]) -> str:
    return "None of these files is a feed yet" if missing == [_ANY] else f"Still to come: {', '.join(missing)}"


@dataclass
class Watch:
    """Looks at a period's folder from time to time, to tell how long it has been left alone."""

    _seen: object = None
    _since: float = 0.0

    def quiet_for(self, book: BookFolder, period: Period) -> float:
        """Seconds since anything in it changed. Where the system does not keep that, since we saw it as it is."""
        folder = book.feeds / str(period)
        stats = {path: path.stat() for path in (folder, *folder.iterdir())}
        now = time.time()
        seen = {path: (stat.st_size, stat.st_mtime_ns) for path, stat in stats.items()}
        if seen != self._seen:
            self._seen = seen
            self._since = now
        changes = [stat.st_mtime for stat in stats.values() if stat.st_mtime <= now]
        for stat in stats.values():
            changed = platforms.changed_at(stat)
            changes.append(self._since if changed is None else changed / 1e9)
        return now - max(changes)
