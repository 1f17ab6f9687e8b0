"""A period by legal entity, and in total. A book whose cohorts name no entity has none of these tables."""

from collections import defaultdict

from transforms.balances import BALANCES, HALF_A_CENT
from trueup.pages.month import Month
from trueup.pages.net.reinsurance import PROFIT_TITLES, read
from trueup.pages.tables import Column, Row, Table, figures, words


def names(month: Month) -> list[str]:
    return [row["name"] for row in read(month, "entities")]


def by_entity(month: Month) -> list[Table]:
    keys = {name: f"entity_{number}" for number, name in enumerate(names(month), 1)}
    if not keys:
        return []
    amounts: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(keys.values(), 0.0))
    for row in read(month, "by_entity"):
        amounts[row["figure"]][keys[row["entity"]]] = row["amount"]
    titles = {
        name: words(name) for name in BALANCES if any(abs(each) >= HALF_A_CENT for each in amounts[name].values())
    }
    titles["gaap_profit"] = "GAAP profit"
    if "ceded_profit" in amounts:
        amounts["net_profit"] = {
            key: gross + amounts["ceded_profit"][key] for key, gross in amounts["gaap_profit"].items()
        }
        titles |= PROFIT_TITLES
    rows = [
        {"figure": title, **amounts[name], "total": sum(amounts[name].values()), "is_total": title.startswith("GAAP")}
        for name, title in titles.items()
    ]
    columns = [Column("figure"), *(Column(key, "money", name) for name, key in keys.items()), Column("total", "money")]
    return [Table("entities", "Balances and profit, by legal entity", columns, rows)]


def journals(month: Month) -> list[Table]:
    """Each entity's journal by account. Each balances on its own."""
    rows: dict[str, list[Row]] = defaultdict(list)
    for row in read(month, "journal_by_entity") if names(month) else ():
        rows[row["entity"]].append({**row, "net": row["debit"] - row["credit"]})
    columns = [Column("account"), *figures("cents", ["debit", "credit"]), Column("net", "cents", "Net debit (credit)")]
    return [
        Table(f"accounts_{number}", f"Journal by account: {name}", columns, rows[name], ["debit", "credit", "net"])
        for number, name in enumerate(rows, 1)
    ]
