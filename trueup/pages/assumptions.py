"""Assumptions: their versions, the changes that cohort feeds declare, and experience against them."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from transforms.accounting.unlocking import RESIDUAL
from transforms.credibility import study
from trueup.pages import queries
from trueup.pages.tables import Column, Table, figures, link, only_if, words
from warehouse import sql
from warehouse.history import governance
from warehouse.history.governance import Version

_EFFECTS = (Column("alone", "money", "Net asset, each alone"), Column("in_order", "money", "Net asset, in order"))


def versions(db: sql.Connection) -> Table:
    rows = []
    second_basis = ""
    for version in reversed(governance.versions(db)):
        row = dict(vars(version))
        for basis, total in list(on_each_basis(version).items())[1:]:
            second_basis = basis
            row["second_impact"] = total
        row["measured"] = None if version.details.get("is_complete", True) else "Not in full"
        rows.append(row)
    columns = [
        Column("version", "count", link=lambda row: f"/assumptions/{row['version']}"),
        Column("period", heading="Effective"),
        Column("author"),
        Column("reason", link=lambda row: f"/assumptions/{row['version']}"),
        Column("impact", "money", "Net asset"),
        *only_if(bool(second_basis), Column("second_impact", "money", f"Under {words(second_basis)}")),
        *only_if(any(row["measured"] for row in rows), Column("measured")),
        Column("status", "status"),
        Column("decided_by"),
    ]
    return Table(
        "versions",
        "Versions",
        columns,
        rows,
        empty="None has been proposed.",
    )


def files_in_use(names: Iterable[str], editable: Collection[str]) -> Table:
    rows = [{"name": name, "edit": "Edit" if name in editable else None} for name in sorted(names)]
    columns = [
        Column("name", heading="File", link=lambda row: link("/assumptions/file", name=row["name"])),
        Column("edit", heading="On this page", link=lambda row: link("/assumptions/new", edit=row["name"])),
    ]
    return Table("in_use", "The files in use", columns, rows)


def declared(db: sql.Connection) -> Table:
    rows = queries.read(db, "declared_changes")
    columns = [
        Column("period"),
        Column("cohort"),
        Column("change", "cause"),
        Column("kind", "word"),
        Column("approval"),
        Column("gross_profits", "money", "Change in P(GP)"),
    ]
    return Table("declared", "Changes declared in changes.csv", columns, rows)


def differences(version: Version) -> Table:
    return Table(
        "differences",
        "What it changes",
        [Column("difference")],
        [{"difference": difference} for difference in version.details["differences"]],
        note=version.details.get("note", ""),
    )


def _effects(version: Version) -> list[dict[str, Any]]:
    return [{"basis": "fas97", **row} for row in version.details["effects"]]  # An older version names no basis.


def _is_at_two_dates(version: Version) -> bool:
    return bool(version.details.get("note")) and version.period < version.details["measured_at"]


def on_each_basis(version: Version) -> dict[str, float]:
    """What it does to the net asset. A traditional cohort has an effect on LDTI alone."""
    effects = _effects(version)
    bases = version.details.get("bases") or sorted({row["basis"] for row in effects}) or ["fas97"]
    totals = dict.fromkeys(bases, 0.0)
    for row in effects:
        totals[row["basis"]] = totals.get(row["basis"], 0.0) + row["alone"]
    return totals


def impact(version: Version) -> list[Table]:
    effects = _effects(version)
    bases = list(on_each_basis(version))
    if not version.details["measured_at"]:
        return []
    # What a restatement does to settings and treaties is measured at its own period, as the note says.
    title = "Impact" if _is_at_two_dates(version) else f"Impact at the end of {version.details['measured_at']}"
    tables = []
    for basis in bases:
        of_the_basis = [row for row in effects if row["basis"] == basis]
        for table in unlocking(of_the_basis, f"{title}, {words(basis)}" if len(bases) > 1 else title):
            tables.append(table if basis == bases[0] else replace(table, name=f"{table.name}_{basis}"))
    return tables


def unlocking(effects: list[dict[str, Any]], title: str = "Unlocking") -> list[Table]:
    """By change, and then by cohort."""
    sums: dict[str, dict[str, Any]] = {}
    for row in sorted(effects, key=lambda row: row["change"] == RESIDUAL):
        total = sums.setdefault(row["change"], {"change": row["change"], "alone": 0.0, "in_order": 0.0})
        total |= {key: total[key] + row[key] for key in ("alone", "in_order")}
    note = "Each alone is measured from the same starting point, so order does not matter. The residual is the rest."
    summed = ["alone", "in_order"]
    return [
        Table(
            "unlocking",
            title,
            [Column("change", "cause"), *_EFFECTS],
            list(sums.values()),
            summed,
            note if sums else "",
        ),
        Table(
            "unlocking_by_cohort",
            f"{title}, by cohort",
            [Column("cohort"), Column("change", "cause"), *_EFFECTS],
            effects,
            summed,
        ),
    ]


def experience(db: sql.Connection, first: str, last: str, by_duration: bool) -> Table:
    rows = []
    for group in queries.read(db, "experience", first=first, period=last, by_duration=by_duration):
        for measure, variance in ("count", group["expected_count"]), ("amount", group["amount_variance"]):
            actual = group[f"actual_{measure}"]
            expected = group[f"expected_{measure}"]
            if expected:
                row = {**group, "by": measure, "actual": actual, "expected": expected, "ratio": actual / expected}
                if variance:
                    studied = study(actual, expected, variance)
                    row |= {
                        **vars(studied),
                        "blended": studied.blended,
                        "finding": "due for unlocking" if studied.due_for_unlocking else None,
                    }
                rows.append(row)
    columns = [
        Column("decrement", "word"),
        Column("product"),
        *only_if(by_duration, Column("years", heading="Policy years")),
        Column("by", "word"),
        *figures("cents", ["actual", "expected"]),
        Column("ratio", "share", "A/E"),
        Column("low", "share", "95% from"),
        Column("high", "share", "to"),
        *figures("share", ["credibility", "blended"]),
        Column("finding"),
    ]
    return Table(
        "experience_by_duration" if by_duration else "experience",
        "By product and duration" if by_duration else "By product",
        columns,
        rows,
        empty="None. It takes two closes, and in a cohort feed the lines deaths and lapses.",
    )
