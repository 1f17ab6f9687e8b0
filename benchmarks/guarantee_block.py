"""The sample book's variable annuities, laid out for the benchmarks that run them over scenarios."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from transforms.cohort import Terms
from transforms.interest import Interest
from transforms.model.plans import Plans
from transforms.periods import Period
from transforms.projection.projector import Projector
from transforms.stochastic.runs import Runs
from trueup.sample.writing import cohort_sizes, write_book
from warehouse.book.plan_files import read_plans
from warehouse.run import workers

PERIOD = Period.parse("2026-01", "monthly")


@dataclass(frozen=True)
class Block:
    contracts: pd.DataFrame
    policies: pd.DataFrame
    plans: Plans
    runs: Runs


def block(annuities: int, policies: int = 20) -> Block:
    """`policies` are universal life."""
    with tempfile.TemporaryDirectory() as scratch:
        write_book(Path(scratch), cohort_sizes(policies), 1, 1, annuities)
        plans = read_plans(Path(scratch))
        dates = ["issue_date", "paid_to_date", "rate_guaranteed_until"]
        extract = pd.read_csv(Path(scratch, f"feeds/{PERIOD}/inforce.csv"), parse_dates=dates)
    extract = extract.astype(
        dict.fromkeys(["cohort", "product", "sex", "risk_class", "premium_mode"], "category")
    ).fillna({"equity_value": 0, "guaranteed_value": 0})
    terms = dict.fromkeys(extract["cohort"], Terms("policy", Interest(0.04, 12, "middle"), True, "gross_profits", None))
    contracts, life = (extract[extract["product"].str.startswith(kind)] for kind in ("VA", "UL"))
    return Block(
        contracts.assign(credit_spread=0.0), life, plans, Runs(Projector(PERIOD, terms, plans), workers.in_order)
    )
