"""Tell people how a scheduled run ended, or what waits for them, through Apprise.

A message has counts and periods, never data.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

import apprise

from transforms.errors import TrueupError
from warehouse.book.settings import FILE, Settings

log = logging.getLogger("trueup")

Event = Literal["failed", "exceptions", "clean"]

_TITLES: dict[Event, str] = {"failed": "the close failed", "exceptions": "exceptions are open", "clean": "closed clean"}


@contextmanager
def _without_its_log() -> Iterator[None]:
    """Apprise logs an address that it can't parse, or can't reach, with its token."""
    its_log = logging.getLogger("apprise")
    was_disabled = its_log.disabled
    its_log.disabled = True
    try:
        yield
    finally:
        its_log.disabled = was_disabled


def recipients(settings: Settings) -> apprise.Apprise:
    """No one, unless book.toml names a variable."""
    return addresses_in(settings.notify.urls_from, FILE) if settings.notify.urls_from else apprise.Apprise()


@_without_its_log()
def addresses_in(variable: str, named_by: str) -> apprise.Apprise:
    """An error never repeats an address, which may hold a password."""
    found = apprise.Apprise()
    if not os.environ.get(variable, "").split():
        raise TrueupError(f"{named_by} takes notification addresses from {variable}, which is not set.")
    for number, url in enumerate(os.environ[variable].split(), 1):
        is_known = False
        with suppress(Exception):  # Some of its services raise on a malformed address, and quote it.
            is_known = found.add(url)
        if not is_known:
            raise TrueupError(f"Address {number} in {variable} is not one that Apprise knows.")
    return found


def notify(settings: Settings, event: Event, body: str) -> None:
    if settings.notify.urls_from and event in settings.notify.on:
        tell(settings.notify.urls_from, FILE, f"trueup, {settings.name}: {_TITLES[event]}", body)


@_without_its_log()
def tell(variable: str, named_by: str, title: str, body: str) -> bool:
    """A message that can't be sent is logged. It never fails a close that has been published."""
    try:
        if addresses_in(variable, named_by).notify(body, title):
            return True
        log.warning("The notification could not be sent.")
    except TrueupError as error:
        log.warning("The notification could not be sent. %s", error)
    return False
