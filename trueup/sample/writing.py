"""Write the whole sample book, and plant an error in it."""

import logging
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from trueup.sample import variable
from trueup.sample.administration import FIRST_MONTH, Administration, Cohort
from trueup.sample.contracts import BOOK
from trueup.sample.feeds import period_name, write_feed
from trueup.sample.tables import write_tables

log = logging.getLogger("trueup")

CORRECTED = "corrected"

# With their weights. A small book takes only the first few, so that no cohort is a handful of policies.
COHORTS = {
    Cohort("UL-SECURE", 2012, 0.04): 14,
    Cohort("UL-CLASSIC", 2008, 0.045): 14,
    Cohort("UL-FLEX", 2024, 0.04): 10,
    Cohort("FDA", 2022, 0.035): 8,
    Cohort("UL-CLASSIC", 2005, 0.05): 8,
    Cohort("UL-CLASSIC", 2011, 0.04): 10,
    Cohort("UL-SECURE", 2016, 0.035): 10,
    Cohort("UL-FLEX", 2019, 0.04): 9,
    Cohort("UL-FLEX", 2025, 0.04): 9,
    Cohort("FDA", 2025, 0.035): 8,
}

_SETTINGS = """\
# A simulated book: no real company, policy or person is in it.
name = "Simulated life and annuity book"
frequency = "monthly"
bases = ["fas97", "ldti"]
timing = "middle"

[defaults]
rate = 0.04
mortality_reserve = true
loss_group = "universal life"
"""


def cohort_sizes(policies: int) -> dict[Cohort, int]:
    chosen = list(COHORTS)[: max(4, policies // 200)]
    edges = np.rint(np.cumsum([0, *(COHORTS[c] for c in chosen)]) * policies / sum(COHORTS[c] for c in chosen))
    return dict(zip(chosen, np.diff(edges).astype(int).tolist(), strict=True))


def write_book(
    folder: Path,
    sizes: Mapping[Cohort, int],
    months: int,
    seed: int,
    annuities: int = 0,
    market: Sequence[float] = variable.MARKET,
) -> None:
    for part in "products", "assumptions":
        (folder / part).mkdir(parents=True)
        for file in *(BOOK / part).iterdir(), *((variable.FILES / part).iterdir() if annuities else ()):
            (folder / part / file.name).write_bytes(file.read_bytes())
    write_tables(folder / "tables")
    sections = [f'\n[cohorts."{c.name}"]\nrate = {c.rate}\n' for c in sizes if c.rate != 0.04]
    contracts = variable.VariableAnnuities(annuities, seed, market) if annuities else None
    sections += [
        f'\n[cohorts."{product}-{year}"]\nbenefit_ratio = "scenarios"\nattributed_fee = {fee}\n'
        for product, (year, fee) in variable.COHORTS.items()
        if contracts and f"{product}-{year}" in contracts.opening.index
    ]
    (folder / "book.toml").write_text(
        _SETTINGS + "".join(sections) + "\n[scenarios]\ncount = 400\n" * bool(annuities), encoding="utf-8"
    )

    log.info("Simulating %s policies from their issue", f"{sum(sizes.values()):,}")
    system = Administration(sizes, seed)
    for _ in range(months):
        done = system.next_month()
        write_feed(
            folder / "feeds" / period_name(done.month),
            done,
            system.random,
            contracts.next_month() if contracts else None,
        )
        log.info("%s  feeds written", period_name(done.month))
    opening = pd.DataFrame.from_dict(system.opening, orient="index")
    opening = pd.concat([opening, contracts.opening]).fillna(0.0) if contracts else opening
    opening.to_csv(
        folder / "feeds" / period_name(FIRST_MONTH) / "opening.csv", index_label="cohort", float_format="%.2f"
    )


def plant_error(folder: Path) -> str:
    """Spoil the last month, and say how. The file as it should have been goes into CORRECTED."""
    *earlier, last = sorted((folder / "feeds").iterdir())
    cohort = next(iter(COHORTS)).name
    if not earlier:  # A first close has no estimate to miss.
        opening = pd.read_csv(last / "opening.csv", index_col="cohort")
        booked = f"cohort,basis,dac\n{cohort},fas97,{opening['deferrable_expenses'][cohort]}\n"
        (last / "booked.csv").write_text(booked, encoding="utf-8")
        return f"the general ledger has never amortized the DAC of {cohort}"
    (corrected := folder / CORRECTED / last.name).mkdir(parents=True, exist_ok=True)
    shutil.copyfile(last / "inforce.csv", corrected / "inforce.csv")
    extract = pd.read_csv(last / "inforce.csv", dtype=str)
    members = extract.index[extract["cohort"] == cohort]
    spoiled = members[: max(1, len(members) // 7)]
    extract.loc[spoiled, "issue_age"] = (extract.loc[spoiled, "issue_age"].astype(int) + 1).astype(str)
    extract.to_csv(last / "inforce.csv", index=False, lineterminator="\n")
    return f"the {last.name} extract makes {len(spoiled):,} policies of {cohort} a year older at issue"
