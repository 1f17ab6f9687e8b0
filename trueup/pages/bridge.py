"""The bridge from FAS 97 to LDTI: by balance at the period's end, and by movement over a span."""

from checks.figures import money
from transforms.balances import IN_NET_ASSET
from transforms.periods import Period
from trueup.pages import queries
from trueup.pages.earnings import first_period, span_in_words
from trueup.pages.month import in_order
from trueup.pages.tables import Column, Table, figures
from warehouse import sql

_SIDES = ("fas97", "ldti", "difference")


def bridge(db: sql.Connection, period: Period, span: str) -> list[Table]:
    """None, unless the period was closed on both bases."""
    closing = queries.read(db, "bridge_by_balance", period=str(period))
    if not closing:
        return []
    moved = queries.read(db, "bridge_by_movement", first=str(first_period(period, span)), period=str(period))
    items = {row["item"]: row | {"is_total": row["item"] in ("opening", "closing")} for row in moved}
    closing.sort(key=lambda row: IN_NET_ASSET.index(row["balance"]))
    note = (
        "Each is signed as it counts in the net asset. FAS 97 has sales inducements within DAC, and no "
        "traditional cohort."
    )
    (mrb,) = queries.read_column(db, "market_risk_in_total", period=str(period))
    if mrb is not None:
        note += f" Beside its net asset, LDTI holds market risk benefits of {money(mrb)}, where FAS 97 has MR."
    return [
        Table(
            "bridge",
            "From FAS 97 to LDTI, by balance",
            [Column("balance", "word"), *figures("money", _SIDES)],
            closing,
            _SIDES,
            note,
        ),
        Table(
            "bridge_movement",
            f"From FAS 97 to LDTI, by movement in the net asset{span_in_words(period, span)}",
            [Column("item", "word"), *figures("money", _SIDES)],
            [items[item] for item in in_order(list(items))],
        ),
    ]
