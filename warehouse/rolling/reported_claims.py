"""The claims that have been reported: each policy's, and each cohort's liability for them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple
from datetime import date
from typing import NamedTuple

import pandas as pd

from transforms.claims import Claim, ClaimEvents, movement, next_claim
from transforms.model.plans import Plans
from transforms.model.schedules import MAX_AGE
from transforms.products.death_claims import benefits_above_the_fund
from transforms.products.listed import kind_of
from warehouse import sql
from warehouse.named_sql import queries
from warehouse.run import outputs
from warehouse.run.step_outputs import RolledForward
from warehouse.run.workspace import Workspace
from warehouse.store import schema

ITEMS = ("opening", "reported", "paid", "released", "closing")

_SQL = queries("warehouse.rolling", "reported_claims")


class _Policy(NamedTuple):
    """A row of the query `claim_events`. The record is empty if no extract has shown the policy."""

    policy_id: str
    cohort: str
    product: str
    issue_date: date | None
    issue_age: int | None
    sex: str | None
    risk_class: str | None
    face_amount: float
    death_benefit_option: str | None
    policy_count: float
    deaths: int
    released: float
    fund: float
    died: date | None
    due: float | None
    paid: float
    denials: int
    has_payment: bool
    is_dead: bool
    file_line: int

    def events(self, benefit: float | None) -> ClaimEvents:
        """The period's events, for all the policies that the row stands for."""
        return ClaimEvents(
            deaths=self.deaths,
            fund=self.released * self.policy_count,
            benefit=None if benefit is None else benefit * self.policy_count,
            due=None if self.due is None else self.due * self.policy_count,
            paid=self.paid * self.policy_count,
            denials=self.denials,
        )

    @property
    def sender_gives_the_claim(self) -> bool:
        return bool(self.has_payment or self.denials or self.due is not None)


def roll_claims(db: sql.Connection, out: RolledForward, workspace: Workspace) -> None:
    """Write `claims` and `claim_movements`, and show them as `next_claims` and `next_claim_movements`.

    `deaths_unmeasured` has the deaths whose claim can't be worked out.
    """
    db.execute(_SQL["last_claims"])
    policies = [_Policy(**row) for row in sql.records(db, _SQL["claim_events"])]
    paid_in_ledger = _cohorts_paid_in_the_ledger(db, workspace)
    # The approved terms come first, so that an unapproved edit does not reach the estimate through the actuals.
    benefits = _benefits(db, policies, {**workspace.plans, **workspace.approved_plans})
    last_claims = _last_claims(db, policies)

    claims = []
    unmeasured = []
    liabilities: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(ITEMS, 0.0))
    for policy in policies:
        is_accrued = policy.cohort not in paid_in_ledger
        benefit = benefits.get(policy.policy_id) if is_accrued else None
        if is_accrued and policy.deaths > 0 and benefit is None and not policy.sender_gives_the_claim:
            unmeasured.append((policy.file_line, policy.policy_id, policy.cohort))
        last = last_claims.get(policy.policy_id)
        claim = next_claim(last, policy.events(benefit), str(workspace.period))
        claims.append((policy.policy_id, policy.cohort, *astuple(claim), claim.owed, claim.unpaid))
        for item, amount in movement(last, claim).items():
            liabilities[policy.cohort][item] += amount

    sql.create_table(db, "moved_claims", schema.archived_results()["claims"], claims)
    unmeasured_columns = {"file_line": "BIGINT", "policy_id": "VARCHAR", "cohort": "VARCHAR"}
    sql.create_table(db, "deaths_unmeasured", unmeasured_columns, unmeasured)
    db.execute(_SQL["next_claims"])
    _add_balances(db, liabilities)
    _create_movements(db, liabilities)
    outputs.write_query(db, out.claims, "FROM next_claims")
    outputs.write_query(db, out.claim_movements, "FROM next_claim_movements")


def _add_balances(db: sql.Connection, liabilities: dict[str, dict[str, float]]) -> None:
    """A first close's opening liability is all paid or released. What is still owed is reported or estimated anew."""
    for cohort, item, amount in db.execute(_SQL["opening_and_closing"]).fetchall():
        liabilities[cohort][item] = amount
    for cohort, amount, paid in db.execute(_SQL["carried_over"]).fetchall():
        liabilities[cohort]["opening"] += amount
        liabilities[cohort]["paid"] -= paid
        liabilities[cohort]["released"] -= amount - paid


def _create_movements(db: sql.Connection, liabilities: Mapping[str, Mapping[str, float]]) -> None:
    rows = []
    for cohort in sorted(liabilities):
        rows += [(cohort, item, amount) for item, amount in liabilities[cohort].items()]
    sql.create_table(db, "next_claim_movements", schema.archived_results()["claim_movements"], rows)


def _last_claims(db: sql.Connection, policies: Sequence[_Policy]) -> dict[str, Claim]:
    rows = db.execute(_SQL["last_claims_of"], {"policies": [policy.policy_id for policy in policies]}).fetchall()
    return {policy_id: Claim(*claim) for policy_id, *claim in rows}


def _benefits(db: sql.Connection, policies: Sequence[_Policy], plans: Plans) -> dict[str, float]:
    """The claim for each death that stands and was reported or corrected in the period, if its record is known."""
    by_product = defaultdict(list)
    for policy in policies:
        has_record = policy.product in plans and policy.issue_date and policy.issue_age in range(MAX_AGE)
        if policy.is_dead and policy.died and has_record:
            by_product[policy.product].append(policy)
    benefits: dict[str, float] = {}
    for product, deaths in by_product.items():
        frame = pd.DataFrame(deaths)
        kind = kind_of(plans[product])
        if not kind.has_fund and kind.fields:  # Its claim depends on more of its record.
            of_the_dead = db.execute(
                _SQL["records_of"],
                {
                    "policies": list(frame["policy_id"]),
                    "is_for_life": kind.contract(plans[product]) != "interest_method",
                },
            ).df()
            frame = of_the_dead.merge(frame[["policy_id", "died"]])
        benefits |= zip(frame["policy_id"], benefits_above_the_fund(frame, plans[product]), strict=True)
    return benefits


def _cohorts_paid_in_the_ledger(db: sql.Connection, workspace: Workspace) -> Collection[str]:
    """Those that book.toml says so of, and those that `ledger_claims_unsettled`, which this creates, takes to be."""
    stated = {}
    for (cohort,) in db.execute(_SQL["policy_fed_cohorts"]).fetchall():
        stated[cohort] = workspace.settings.of(cohort).claims_paid_in
    unstated = [cohort for cohort, paid_in in stated.items() if paid_in is None]
    db.execute(_SQL["ledger_claims_unsettled"], {"unstated": unstated})
    inferred = {cohort for (cohort,) in db.execute(_SQL["taken_as_paid"]).fetchall()}
    return inferred | {cohort for cohort, paid_in in stated.items() if paid_in == "ledger"}
