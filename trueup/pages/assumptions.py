"""Assumptions: their versions, the changes that cohort feeds declare, and experience against them."""

from dataclasses import replace
from typing import Any

from transforms.accounting.unlocking import RESIDUAL
from transforms.credibility import study
from trueup.pages.tables import Column, Table, figures, words
from warehouse import sql
from warehouse.history.governance import Version

_EFFECTS = (Column("alone", "money", "Net asset, each alone"), Column("in_order", "money", "Net asset, in order"))
_DURATIONS = """CASE WHEN policy_year <= 1 THEN '01' WHEN policy_year <= 5 THEN '02-05'
    WHEN policy_year <= 10 THEN '06-10' WHEN policy_year <= 20 THEN '11-20' WHEN policy_year > 20 THEN '21+' END"""


def versions(db: sql.Connection) -> Table:
    columns = [
        Column("version", "count", link=lambda row: f"/assumptions/{row['version']}"),
        Column("period", heading="Effective"),
        Column("author"),
        Column("reason", link=lambda row: f"/assumptions/{row['version']}"),
        Column("impact", "money", "Net asset"),
        Column("status", "status"),
        Column("decided_by"),
    ]
    return Table(
        "versions",
        "Versions",
        columns,
        sql.records(db, "FROM assumptions ORDER BY version DESC"),
        empty="None has been proposed.",
    )


def declared(db: sql.Connection) -> Table:
    rows = sql.records(
        db,
        "SELECT * REPLACE (coalesce(approval, 'none') AS approval) FROM declared_changes ORDER BY period DESC, cohort",
    )
    columns = [
        Column("period"),
        Column("cohort"),
        Column("change"),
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
        [{"difference": own} for own in version.details["differences"]],
    )


def impact(version: Version) -> list[Table]:
    effects = [{"basis": "fas97", **row} for row in version.details["effects"]]  # An older version names no basis.
    bases, title = (
        sorted({row["basis"] for row in effects}) or ["fas97"],
        f"Impact at the end of {version.details['measured_at']}",
    )
    return [
        replace(table, name=table.name + f"_{basis}" * (basis != bases[0]))
        for basis in bases
        for table in unlocking(
            [row for row in effects if row["basis"] == basis], title + f", {words(basis)}" * (len(bases) > 1)
        )
    ]


def unlocking(effects: list[dict[str, Any]], title: str = "Unlocking") -> list[Table]:
    """By change, and then by cohort."""
    sums: dict[str, dict[str, Any]] = {}
    for row in sorted(effects, key=lambda row: row["change"] == RESIDUAL):
        own = sums.setdefault(row["change"], {"change": row["change"], "alone": 0.0, "in_order": 0.0})
        own |= {key: own[key] + row[key] for key in ("alone", "in_order")}
    note = "Each alone is measured from the same starting point, so order does not matter. The residual is the rest."
    summed = ["alone", "in_order"]
    return [
        Table("unlocking", title, [Column("change"), *_EFFECTS], list(sums.values()), summed, note if sums else ""),
        Table(
            "unlocking_by_cohort",
            f"{title}, by cohort",
            [Column("cohort"), Column("change"), *_EFFECTS],
            effects,
            summed,
        ),
    ]


def experience(db: sql.Connection, first: str, last: str, by_duration: bool) -> Table:
    sums = ", ".join(
        f"sum({key}) AS {key}"
        for key in ("actual_count", "expected_count", "actual_amount", "expected_amount", "amount_variance")
    )
    found = sql.records(
        db,
        f"""SELECT product, decrement, {_DURATIONS if by_duration else "NULL"} AS years, {sums}
        FROM experience WHERE period BETWEEN {sql.text(first)} AND {sql.text(last)}
        GROUP BY 1, 2, 3, policy_year IS NULL ORDER BY 2, 1, 3""",
    )
    rows = []
    for group in found:
        for measure, variance in ("count", group["expected_count"]), ("amount", group["amount_variance"]):
            actual, expected = group[f"actual_{measure}"], group[f"expected_{measure}"]
            if expected:
                row = {**group, "by": measure, "actual": actual, "expected": expected, "ratio": actual / expected}
                if variance:
                    own = study(actual, expected, variance)
                    row |= {
                        **vars(own),
                        "blended": own.blended,
                        "finding": "due for unlocking" if own.due_for_unlocking else None,
                    }
                rows.append(row)
    columns = [
        Column("decrement", "word"),
        Column("product"),
        *[Column("years", heading="Policy years")] * by_duration,
        Column("by"),
        *figures("cents", ["actual", "expected"]),
        Column("ratio", "share", "A/E"),
        Column("low", "share", "95% from"),
        Column("high", "share", "to"),
        *figures("share", ["credibility", "blended"]),
        Column("finding"),
    ]
    title = f"By product{' and duration' * by_duration}"
    return Table(
        f"experience{'_by_duration' * by_duration}",
        title,
        columns,
        rows,
        empty="None. It takes two closes, and in a cohort feed the lines deaths and lapses.",
    )
