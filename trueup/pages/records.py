"""The book's records: its runs, its audit log, and the lines of an archived file."""

import csv
import gzip
import io
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path

from transforms.errors import NotFound, TrueupError
from trueup.pages import queries
from trueup.pages.tables import Column, Row, Table
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.findings import did_you_mean
from warehouse.store import archive, provided_accounts, runs
from warehouse.store.accounts import Listed

AUDIT_FILTERS = ("who", "action", "period", "since", "until")

_LONGEST_SHOWN = 400
_SAID = ("id", "to", "balance", "way", "settled_as", "reason", "comment")
_COULD = {
    "preparer": "upload, close, explain, certify, propose and restate",
    "reviewer": "approve, sign off and reopen",
    "administrator": "keep the other users",
}


def steps(book: BookFolder, db: sql.Connection) -> Table:
    rows = sql.records(db, f"FROM {runs.with_unpublished(db, runs.recorded(book))}")
    for row in rows:
        row |= {"reused": "reused" if row["reused"] else None, "error": (row["error"] or "").partition("\n")[0]}
    columns = [
        Column("period"),
        Column("run", "code"),
        Column("step", "word"),
        Column("state", "status"),
        Column("seconds", "cents"),
        Column("reused", "word", "Reused"),
        Column("error"),
    ]
    return Table("steps", "Steps, latest run first", columns, sorted(rows, key=lambda row: row["run"], reverse=True))


def refused_rows(stopped: list[runs.Run]) -> Table:
    rows: list[dict[str, str]] = []
    for path in (run.folder / runs.FAILING_ROWS for run in stopped):
        if path.exists():
            with path.open(encoding="utf-8", newline="") as stream:
                rows += csv.DictReader(stream)
    columns = [
        Column("file"),
        Column("line"),
        Column("severity", "status"),
        Column("rule", heading="Check that"),
        Column("detail"),
    ]
    return Table("refused", "Rows that stopped the latest run", columns, rows)


def audit_log(db: sql.Connection, chosen: Mapping[str, str]) -> Table:
    (logged,) = queries.read(db, "audit_choices")
    who = chosen.get("who")
    if who and who not in (logged["who"] or ()):
        raise NotFound(f"The audit log has nothing by {who}.{did_you_mean(who, logged['who'] or ())}")
    for day in filter(None, (chosen.get("since"), chosen.get("until"))):
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", day):
            raise TrueupError(f"Give a day like 2026-02-28, and not {day}.")
    rows = queries.read(db, "audit_log", **{key: chosen.get(key) or None for key in AUDIT_FILTERS})
    table = entries_table("audit_log", "Entries, latest first", rows)
    return replace(table, columns=[*table.columns, Column("hash", "code")], empty="No entry matches.")


def entries_table(name: str, title: str, entries: Iterable[Row]) -> Table:
    rows = []
    for entry in entries:
        said = json.loads(entry["details"])
        roles = ", ".join(said.get("roles", ()))
        is_about_a_user = "user" in said
        version = said.get("version") and f"version {said['version']}"
        last = said.get("steps") and f"{said['steps'][-1]['step']} {said['steps'][-1]['state']}"
        files = ", ".join(file["name"] for file in said.get("received") or said.get("replaced", ()))
        about = [version, last, files, said.get("user"), roles if is_about_a_user else None, *map(said.get, _SAID)]
        if is_about_a_user:
            roles = "administrator" if said.get("logged_in") and entry["actor"] != said["user"] else ""
        rows.append({**entry, "roles": roles, "about": ": ".join(filter(None, about))})
    columns = [
        Column("sequence", "count", "No."),
        Column("logged_at", "time", "When"),
        Column("actor", heading="Who"),
        Column("roles", heading="As"),
        Column("action", "word"),
        Column("period"),
        Column("about", heading="What"),
    ]
    return Table(name, title, columns, rows, note="An entry with no role was made without logging in, or is older.")


def access_report(db: sql.Connection) -> Table:
    rows = []
    for span in queries.read(db, "access"):
        roles = span["roles"].split()
        granted_by = span["granted_by"] if span["logged_in"] else f"no log-in (system account {span['granted_by']})"
        if span["granted_by"] == provided_accounts.ACTOR:
            granted_by = "the identity provider's groups"
        could = "; ".join(["Read", *filter(None, map(_COULD.get, roles))]) if roles else "Nothing"
        rows.append({**span, "roles": ", ".join(roles), "could": could, "granted_by": granted_by})
    columns = [
        Column("name"),
        Column("roles"),
        Column("could"),
        Column("held_from", "time", "From"),
        Column("held_until", "time", "Until"),
        Column("granted_by"),
        Column("last_login", "time", "Last log-in"),
    ]
    note = "Anyone who can write to the book's folder can also run a close, and read all of it, with no account."
    return Table("access", "Who could do what, and when", columns, rows, note=note, empty="There are no users.")


def users_table(users: Iterable[Listed]) -> Table:
    rows = [
        {
            "name": user.name,
            "roles": ", ".join(sorted(user.roles)) or "none",
            "logs_in_with": "Single sign-on" if user.is_provided else "Password" + " and code" * user.has_codes,
            "state": "enabled" if user.enabled else "disabled",
        }
        for user in users
    ]
    name = Column("name", link=lambda row: f"/users/{row['name']}")
    return Table("users", "Accounts", [name, Column("roles"), Column("logs_in_with"), Column("state", "status")], rows)


def file_lines(
    book: BookFolder, name: str, digest: str, start: int, find: str, count: int
) -> list[tuple[int, str]] | None:
    """The first line, then `count` lines from `start` on that have what is sought. None if it is not text."""
    if Path(name).suffix.lower() not in (".csv", ".tsv", ".psv", ".txt", ".toml", ".xml"):
        return None
    wanted = find.split(" or ")
    with gzip.open(archive.location(book, digest)) as packed:
        encoding = "utf-16" if packed.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        lines = enumerate(io.TextIOWrapper(packed, encoding, errors="replace"), 1)
        chosen = (
            (n, line.rstrip()[:_LONGEST_SHOWN])
            for n, line in lines
            if n == 1 or (n >= start and any(word in line for word in wanted))
        )
        return list(islice(chosen, count + 1))
