"""What a period's signer has in front of them. The page, the command and the pack all show the same."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from checks.review import movements, settling, signing
from trueup.pages import queries, records, restatement
from trueup.pages.tables import Column, Row, Table, figures, to_the_minute
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.findings import counted
from warehouse.store import access
from warehouse.store.exception_details import history

NOT_GOVERNED = (
    "This book is not governed: it has no administrator. Anyone who can write to its folder can add users, "
    "change settings and restate, without logging in."
)


@dataclass(frozen=True)
class ForTheSigner:
    """`obstacles` stop a sign-off. `cautions` don't, but the signer must know of them."""

    is_governed: bool
    obstacles: Sequence[str]
    cautions: Sequence[str]
    uncommented: str | None
    gap_in_tie_out: str | None
    certificates: Sequence[Row]
    tables: Sequence[Table]


def for_the_signer(book: BookFolder, db: sql.Connection, period: str) -> ForTheSigner:
    is_governed = access.is_governed(db)
    changes = signing.access_changes(db, period) if is_governed else []
    gap = signing.gap_in_tie_out(db, period)
    cautions = [_recovery(entry) for entry in changes if entry["action"] == "user recover"]
    if not is_governed:
        cautions.append(NOT_GOVERNED)
    elif not queries.read_column(db, "closed_under_governance", period=period)[0]:
        cautions.append("This version was closed before the book was governed, on files that needed no approval.")

    runs = {row["control"]: row for row in queries.read(db, "control_runs", period=period)}
    if untested := runs.get("takeover", {}).get("untested"):
        balances = counted(untested, "opening balance")
        cautions.append(
            f"No control vouches for {balances} of a first close. Send the previous system's in takeover.csv."
        )

    lacking = len(movements.without_a_comment(db, period))
    uncommented = None
    if lacking and not movements.limits(db, period).is_required:  # Otherwise it is an obstacle.
        uncommented = f"{counted(lacking, 'large movement has', 'large movements have')} no comment."

    signed = [entry for entry in history(db, period=period) if entry["id"] is None][-1:]
    untied = gap and f"{gap} The signer gave a reason." if signed and signed[0]["no_tie_out"] else gap

    tables = [_takeover(db, period)]
    for comparison in restatement.comparisons(db, period):
        tables += [*comparison.summary(), *comparison.details()[:2]]
    tables += [_misstatements(db, period), records.entries_table("access_changes", "Changes to users", changes)]
    return ForTheSigner(
        is_governed,
        obstacles=signing.obstacles(book, db, period),
        cautions=[*cautions, *filter(None, [uncommented, untied])],
        uncommented=uncommented,
        gap_in_tie_out=gap,
        certificates=queries.read(db, "certificates", period=period),
        tables=[table for table in tables if table.rows],
    )


def _recovery(entry: Row) -> str:
    said = json.loads(entry["details"])
    return (
        f"The administrator {said['user']} was recovered with no log-in, by the system account {entry['actor']}, "
        f"{to_the_minute(entry['logged_at'])}. Check that it was authorized. The reason given: {said['reason']}"
    )


def _takeover(db: sql.Connection, period: str) -> Table:
    columns = [
        Column("cohort"),
        Column("basis", "word"),
        Column("balance", "word"),
        Column("previous", "cents", "Previous system"),
        *figures("cents", ["opening", "difference"]),
    ]
    return Table(
        "takeover", "Opening balances against the previous system", columns, queries.read(db, "takeover", period=period)
    )


def _misstatements(db: sql.Connection, period: str) -> Table:
    schedule = settling.schedule(db, period)
    columns = [
        Column("period"),
        Column("cohort"),
        Column("basis", "word"),
        Column("cause", "cause", link=lambda row: f"/exceptions/{row['id']}"),
        Column("misstatement", "cents"),
    ]
    note = f"{schedule} They are added without netting, on the basis that has most."
    return Table("misstatements", f"Misstatements left uncorrected in {period[:4]}", columns, schedule.rows, note=note)
