"""A period's main figures against the period before's, and the comments on those that moved much."""

from checks.figures import money
from checks.review import movements
from transforms.balances import BALANCES, CEDED, HALF_A_CENT, IN_NET_ASSET, net_asset
from trueup.pages.month import Month
from trueup.pages.tables import Column, Row, Table, figures, period_in_words, words
from warehouse import sql

_OF_FAS97 = "FAS 97 has any sales inducements within DAC, and no traditional cohort."

_CEDED = "ceded_balances_in_all"
_NET_PROFIT = "gaap_profit_net_of_reinsurance"
_PROFITS = ("gaap_profit", _NET_PROFIT)


def headlines(month: Month) -> Table:
    """If the period before was not closed on this basis, the balances are set against their openings."""
    rows = month.read("headlines")
    has_earlier = any(row["period"] != month.period for row in rows)
    earlier = min(row["period"] for row in rows) if has_earlier else None
    now = {row["figure"]: row["closing"] for row in rows if row["period"] == month.period}
    if earlier:
        before = {row["figure"]: row["closing"] for row in rows if row["period"] == earlier}
    else:
        before = {row["figure"]: row["opening"] for row in rows if row["opening"] is not None}
    for side in now, before:
        side["net_asset"] = net_asset({name: amount for name, amount in side.items() if name in BALANCES})
        if "gaap_profit" in side and any(row["figure"] == "ceded_profit" for row in rows):
            side[_NET_PROFIT] = side["gaap_profit"] + side.get("ceded_profit", 0.0)
        side[_CEDED] = sum(BALANCES[name].effect_on_equity(side.get(name, 0.0)) for name in CEDED)

    def row_of(figure: str) -> Row:
        was = before.get(figure, None if figure in _PROFITS else 0.0)
        change = None if was is None else now.get(figure, 0.0) - was
        return {
            "figure": figure,
            "title": _title(figure),
            "now": now.get(figure, 0.0),
            "before": was,
            "change": change,
            "share": change / abs(was) if change is not None and was and abs(was) >= 1 else None,
            "is_total": figure in ("net_asset", *_PROFITS),
        }

    def opened(row: Row) -> str | None:
        if row["figure"] in (*_PROFITS, _CEDED):
            return month.link("/reinsurance" if row["figure"] == _CEDED else "/earnings")
        return month.link(f"/balances/{row['figure']}" if row["figure"] in held_now else "")

    held_now = month.balances()
    held = [name for name in BALANCES if max(abs(now.get(name, 0)), abs(before.get(name, 0))) >= HALF_A_CENT]
    order = [*(name for name in held if name in IN_NET_ASSET), "net_asset"]
    order += [name for name in held if name not in (*IN_NET_ASSET, *CEDED)] + [_CEDED] * (
        not set(held).isdisjoint(CEDED)
    )
    order += [name for name in _PROFITS if name in now]
    columns = [
        Column("title", heading="Figure", link=opened),
        Column("now", "money", period_in_words(month.period)),
        Column("before", "money", period_in_words(earlier) if earlier else "Opening"),
        Column("change", "money"),
        Column("share", "change", "%"),
    ]
    notes = [_OF_FAS97] * (month.basis == "fas97" and len(month.bases) > 1)
    return Table(
        f"headlines_{month.basis}", words(month.basis), columns, list(map(row_of, order)), note=" ".join(notes)
    )


def _title(figure: str) -> str:
    if figure not in BALANCES:
        return words(figure)
    balance = BALANCES[figure]
    return f"{balance.heading} ({balance.title})" if balance.title.isupper() else balance.heading


def large_movements(db: sql.Connection, period: str) -> Table:
    limits = movements.limits(db, period)
    rows = [
        {
            **vars(movement),
            "change": movement.change,
            "comment": movement.comment or "No comment has been written.",
            "is_commented": bool(movement.comment),
        }
        for movement in movements.large(db, period)
    ]
    columns = [
        Column("balance", "word"),
        Column("basis", "word"),
        *figures("money", ["before", "now", "change"]),
        Column("comment"),
        Column("by"),
    ]
    note = f"A movement is large above {limits.share * 100:g}% of the balance before, and above {money(limits.amount)}."
    return Table("movements", "Large movements", columns, rows, note=note, empty="No balance has moved much.")
