"""Tell each owner, once, when something comes to them and when it is late.

A message has the book's name, a period, a step, a count and a date. It has no policy, cohort or amount.
"""

import json
from contextlib import suppress

from filelock import FileLock

from trueup.pages.home.overview import overview
from trueup.pages.home.waiting import Task, tasks_of
from warehouse import platforms
from warehouse.book.folder import BookFolder
from warehouse.book.server_settings import FILE, ServerSettings
from warehouse.store import accounts, database

_SENT = "reminded.txt"


def check_addresses(settings: ServerSettings) -> None:
    if settings.notify:
        from flows.runtime.notifying import addresses_in

        for variable in settings.notify.values():
            addresses_in(variable, FILE)


def remind(book: BookFolder, settings: ServerSettings, address: str | None) -> None:
    """A message that could not be sent is tried again in the next round."""
    if not settings.notify:
        return
    from flows.runtime.notifying import tell

    variables = {name.lower(): variable for name, variable in settings.notify.items()}
    people = [user for user in accounts.users(book) if user.enabled and user.name in variables]
    book.jobs.mkdir(exist_ok=True)
    with FileLock(book.jobs / "reminding.lock"):
        with database.reading(book) as db:
            book_now = overview(book, db)
            waiting = {user.name: tasks_of(user, book_now, db) for user in people}
        before = _sent(book)
        sent = set()
        for name, tasks in waiting.items():
            new = [task for task in tasks if _key(name, task) not in before]
            body = "\n".join([*map(_in_words, new), *filter(None, [address])])
            is_told = not new or tell(variables[name], FILE, f"trueup, {book.settings().name}: waiting for you", body)
            sent |= {_key(name, task) for task in tasks if is_told or task not in new}
        if sent != before:
            draft = book.jobs / f"{_SENT}.new"
            draft.write_text(json.dumps(sorted(sent)), encoding="utf-8")
            platforms.move(draft, book.jobs / _SENT)


def _key(name: str, task: Task) -> str:
    return f"{name} {task.key} {'late' if task.is_late else 'due'}"


def _in_words(task: Task) -> str:
    if not task.due:
        return f"{task.text}."
    return f"{task.text}. It {'was' if task.is_late else 'is'} due on {task.due}."


def _sent(book: BookFolder) -> set[str]:
    with suppress(OSError, ValueError):
        return set(json.loads((book.jobs / _SENT).read_text(encoding="utf-8")))
    return set()
