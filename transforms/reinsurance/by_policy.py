"""Yearly renewable term on a policy feed: each policy's ceded flows, from the projection that values it.

A treaty takes a share of each policy's amount at risk, and charges a twelfth of its yearly rate on that each month.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from transforms.estimate import stages
from transforms.lines import INDEX, Floats
from transforms.model.durations import months_elapsed
from transforms.model.frames import counts, of_products
from transforms.model.plans import Plans, RatesAtRisk
from transforms.model.rates import plan_rates
from transforms.model.schedules import YEARS
from transforms.periods import Period
from transforms.projection.projector import Projector
from transforms.reinsurance.flows import COLUMNS, PREMIUMS, RECOVERIES
from transforms.reinsurance.treaties import Treaties, TreatyTerms

ByCession = dict[tuple[str, str], Floats]
"""By cohort and treaty, a row of ceded flows for each coming period."""

Covered = Mapping[str, list[str]]
"""The cohorts of each treaty."""


def with_treaty_rates(plans: Plans, terms: TreatyTerms) -> Plans:
    """On these plans a policy's death benefits have the treaty's premium on its whole amount at risk added to them."""
    assert terms.table, "validation requires a rate table on a policy feed"
    rates = RatesAtRisk(f"table {terms.treaty.rate_table}", terms.table, terms.treaty.rate_multiplier)
    return {name: replace(plan, rates_at_risk=rates) for name, plan in plans.items()}


def project_ceded(
    policies: pd.DataFrame, treaties: Treaties, covered: Covered, plans: Plans, projector: Projector
) -> ByCession:
    """A policy is projected as so many as its ceded share, so the claims of those are the recoveries."""
    flows = {}
    for name, cohorts in covered.items():
        terms = treaties[name]
        shares = terms.treaty.ceded_shares(policies["face_amount"].to_numpy(float))
        chosen = (shares > 0) & policies["cohort"].isin(cohorts).to_numpy(bool)
        if not chosen.any():
            continue
        ceded = policies.assign(policy_count=counts(policies) * shares)[chosen]
        claims = projector.project(ceded, plans)
        with_rates = replace(projector, current=with_treaty_rates(projector.current, terms))
        with_premiums = with_rates.project(ceded, with_treaty_rates(plans, terms))
        for cohort in claims.monthly:
            recoveries, both = (
                run.monthly[cohort][:, INDEX["death_benefits"]].reshape(-1, projector.period.months).sum(axis=1)
                for run in (claims, with_premiums)
            )
            rows = np.zeros((len(both), len(COLUMNS)))
            rows[:, PREMIUMS] = both - recoveries
            rows[:, RECOVERIES] = recoveries
            flows[cohort, name] = rows[: np.flatnonzero(rows.any(axis=1)).max(initial=-1) + 1]
    return flows


def rolled_and_expected(
    rolled: pd.DataFrame,
    approved: tuple[Treaties, Plans, Projector],
    last: tuple[Treaties, Plans, Projector],
    covered: Covered,
) -> tuple[ByCession, ByCession]:
    """For the estimate: the rolled policies on the approved terms, and those that the last close expected on its own.

    Only the difference is used, so a fault that has come into the projection does not reach the estimate.
    """
    records = stages.as_it_stands(rolled)[rolled["in_force"].to_numpy(bool)]
    survival = rolled["survival"].to_numpy(float)
    expected = stages.as_expected(rolled)
    expected = expected.assign(policy_count=counts(expected) * survival)[survival > 0]
    return (
        project_ceded(records, approved[0], covered, *approved[1:]),
        project_ceded(expected, last[0], covered, *last[1:]),
    )


def premiums_due(policies: pd.DataFrame, terms: TreatyTerms, plans: Plans, period: Period) -> tuple[Floats, Floats]:
    """The least and the most that the treaty's terms give for each policy's period. A gap in the rates gives NaN.

    The amount at risk moves within a period, so it is taken at both ends. One that did not stay throughout may owe
    nothing. `policies` have the `opening_` face amount and account value too, and whether each `stayed`.
    """
    least = np.zeros(len(policies))
    most = np.zeros(len(policies))
    plans = with_treaty_rates(plans, terms)
    for product, rows, records in of_products(policies):
        rates = plan_rates(records, plans[product])
        increasing = (records["death_benefit_option"] == "B").to_numpy(bool)
        last_month = months_elapsed(records, period.last_month) - 1
        for months_back in range(period.months):
            policy_month = last_month - months_back
            of_the_life = rates.by_life[rates.life, np.clip(policy_month // 12, 0, YEARS - 1)]
            at_each_end = []
            for end in "opening_", "":
                face = policies[f"{end}face_amount"].to_numpy(float)[rows]
                fund = np.maximum(policies[f"{end}account_value"].to_numpy(float)[rows], 0.0)
                at_risk = np.maximum(face + increasing * fund, of_the_life["corridor"] * fund) - fund
                at_each_end.append(
                    terms.treaty.ceded_shares(face) * at_risk * of_the_life["at_risk"] * (policy_month >= 0)
                )
            least[rows] += np.minimum(*at_each_end)
            most[rows] += np.maximum(*at_each_end)
    return least * policies["stayed"].to_numpy(bool), most
