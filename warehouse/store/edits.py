"""Feeds that have been edited since their period was closed."""

import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from transforms.periods import Period
from warehouse import platforms
from warehouse.book.folder import BookFolder, FeedsUnreachable
from warehouse.feeds.names import layout_of
from warehouse.store import archive
from warehouse.store.closes import Close

log = logging.getLogger("trueup")

_REMEMBERED = "hashes.json"


def edited_feeds(book: BookFolder, published: Mapping[Period, Close]) -> dict[Period, list[str]]:
    """What differs, in words, by period. A period's folder may be cleared away: the archive has its files."""
    known = _remembered(book)
    sections = book.settings().files
    found = {}
    for period, close in published.items():
        try:
            now = {name: _hash(book, name, known) for name in book.feed_files(period) if layout_of(name, sections)}
        except FeedsUnreachable as error:
            log.warning("Warning: no feed was checked for edits. %s", error)
            break
        then = {name: digest for name, digest in close.feeds.items() if layout_of(name, sections)}
        if now and now != then:
            found[period] = differences(then, now)
    return found


def hashes(book: BookFolder, period: Period) -> dict[str, str]:
    """Of the period's files as they are now."""
    known = _remembered(book)
    return {name: _hash(book, name, known) for name in book.feed_files(period)}


def differences(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """Between two sets of files, by their hashes."""
    return [
        f"{name} {'is new' if name not in then else 'has changed' if name in now else 'is gone'}"
        for name in sorted({*now, *then})
        if now.get(name) != then.get(name)
    ]


def what_happened(period: Period, edited: list[str]) -> str:
    return f"Since {period} was closed, {', '.join(edited)}. The published figures rest on the old files."


def notice(period: Period, edited: list[str]) -> str:
    """For the terminal."""
    return f"{what_happened(period, edited)} Put them back, or use the new ones: trueup restate {period} --reason TEXT"


def remember_hashes(book: BookFolder, just_read: Mapping[str, list[str]]) -> None:
    """Only a saving of time: years of feeds need not be read again while their sizes and times stand."""
    with suppress(OSError):
        known = {**_remembered(book), **just_read}
        (book.runs / _REMEMBERED).write_text(json.dumps(known), encoding="utf-8")


def stamp(path: Path) -> str:
    """Empty where the system can't say that a file is unchanged."""
    stat = path.stat()
    changed = platforms.changed_at(stat)
    return "" if changed is None else f"{stat.st_size} {stat.st_mtime_ns} {changed}"


def _remembered(book: BookFolder) -> dict[str, list[str]]:
    with suppress(OSError, ValueError):
        return dict(json.loads((book.runs / _REMEMBERED).read_text(encoding="utf-8")))
    return {}


def _hash(book: BookFolder, name: str, known: dict[str, list[str]]) -> str:
    path = book.path_of(name)
    now = stamp(path)
    if not now or known.get(name, [""])[0] != now:
        known[name] = [now, archive.sha256(path)]
    return known[name][1]
