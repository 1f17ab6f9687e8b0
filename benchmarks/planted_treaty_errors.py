"""Errors to plant in the next period of a simulated book with treaties, each of a random size."""

import re
from pathlib import Path

import pandas as pd

from benchmarks.planted_errors import Kind, Plot
from transforms.periods import Period

_NOT_AS_BILLED = "^ceded_premiums .*the share and the rates"


def _in_the_terms(plot: Plot, old: str, new: str) -> None:
    path = plot.book / "book.toml"
    path.write_text(re.sub(old, new, path.read_text(), count=1))


def _share_in_the_terms(plot: Plot) -> None:
    _in_the_terms(plot, r"share = 0\.6\n", f"share = {0.6 * plot.shock(0.01, 0.3)!r}\n")


def _billed_at(plot: Plot, factor: float, *types: str) -> None:
    with plot.editing("transactions.csv") as rows:
        chosen = rows[0]["type"].isin(types) & (rows[0]["treaty"] == "Excess YRT")
        rows[0].loc[chosen, "amount"] = (rows[0]["amount"][chosen].astype(float) * factor).map("{:.2f}".format)


def _share_as_billed(plot: Plot) -> None:
    _billed_at(plot, plot.shock(0.02, 0.9), "ceded_premium", "ceded_recovery")


def _stale_table(plot: Plot) -> None:
    """The rates of before an increase have come back."""
    path = plot.book / "tables" / "yrt.csv"
    table = pd.read_csv(path)
    table.assign(rate=(table["rate"] / (1 + plot.size(0.01, 0.3))).round(8)).to_csv(path, index=False)


def _stale_table_as_billed(plot: Plot) -> None:
    _billed_at(plot, 1 / (1 + plot.size(0.02, 0.9)), "ceded_premium")


def _missed_recovery(plot: Plot) -> None:
    with plot.editing("transactions.csv") as rows:
        recoveries = rows[0][rows[0]["type"] == "ceded_recovery"]
        rows[0] = rows[0].drop(plot.random.choice(recoveries.index[recoveries["amount"].astype(float) > 0]))


def _has_a_recovery(book: Path, period: Period) -> bool:
    sent = pd.read_csv(book / "feeds" / str(period) / "transactions.csv", usecols=["type", "amount"])
    return bool(((sent["type"] == "ceded_recovery") & (sent["amount"] > 0)).any())


def _wrong_cohort(plot: Plot) -> None:
    wrong = plot.random.choice(["UL-CLASSIC-2005", "UL-CLASSIC-2011", "UL-FLEX-2019"])
    _in_the_terms(plot, r'\["UL-SECURE-\*"\]', f'["UL-SECURE-2012", "{wrong}"]')


TREATY_ERRORS = {
    "a wrong share in the treaty's terms": Kind(_share_in_the_terms, "^treaty:share "),
    "a wrong share as billed": Kind(_share_as_billed, _NOT_AS_BILLED),
    "a stale rate table in the book": Kind(_stale_table, "^treaty:rate_table "),
    "a stale rate table as billed": Kind(_stale_table_as_billed, _NOT_AS_BILLED),
    "a missed recovery": Kind(_missed_recovery, "^recovery:missed ", fits=_has_a_recovery),
    "a treaty on the wrong cohort": Kind(_wrong_cohort, "no longer covers cohort|does not cover"),
}
