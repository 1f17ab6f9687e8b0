"""Age policies from their issue to the book's first month, and accumulate the past that opening.csv holds."""

import numpy as np

from trueup.sample.contracts import ANNUITY, PAID_UP, WAIVER, Company, Policies, cents
from trueup.sample.tables import Array


def age_cohort(
    random: np.random.Generator, company: Company, policies: Policies, until: int, rate: float
) -> dict[str, Array]:
    """Move the funds up to the month `until`, and give each line's accumulated value for each policy.

    Every policy survives, and stands for the larger number that were issued with it: those that have
    left are counted at their expected claims and surrender charges. The policies must be in order of issue.
    """
    growth = (1 + rate) ** (1 / 12)
    survival = np.ones(len(policies))
    past: dict[str, np.ndarray] = {}
    for month in range(int(policies.issued.min()), until):
        issued = slice(int(np.searchsorted(policies.issued, month, side="right")))
        now = company.month(policies[issued], month)
        premium = now.billed() * (random.random(len(now.policies)) < now["premium_persistency"])
        moved = now.process(premium)
        death = now.chance_of_death()
        lapse = now.chance("lapse")
        ledger = now.ledger(premium)
        lines = ledger | {
            "mortality_charges": moved["mortality_charge"],
            "surrender_charges": lapse * now.surrender_charge(),
            "policy_charges": moved["policy_charge"] + moved["rider_charge"] + moved["premium_load"],
            "interest_credited": moved["interest_credited"],
            "death_benefits": death * (now.death_benefit() - now.policies.fund),
            "commissions": moved["commission"],
            "deferrable_expenses": ledger["deferrable_expenses"] + moved["deferrable_commission"],
            "deferrable_revenue": moved["front_end_load"],
            "sales_inducements": moved["sales_inducement"],
        }
        for line, amount in lines.items():
            to_the_end = growth ** (until - month - (0 if line.startswith(("deferrable", "sales")) else 0.5))
            past.setdefault(line, np.zeros(len(policies)))[issued] += survival[issued] * amount * to_the_end
        survival[issued] *= (1 - death) * (1 - lapse)
        now.policies.fund -= cents(now.policies.fund * now.chance("withdrawal"))

    borrowers = (random.random(len(policies)) < 0.08) & (policies.product != ANNUITY) & (until - policies.issued > 36)
    policies.loan += borrowers * cents(policies.fund * random.uniform(0.05, 0.5, len(policies)))
    return {line: amounts / survival for line, amounts in past.items()}


def take_up(random: np.random.Generator, policies: Policies, month: int) -> None:
    """Give aged policies their next bill, from `month` on, and put a few on waiver or have them paid up.

    A few others have been run down to some months' charges, and will come into grace.
    """
    p = policies
    life = policies.product != ANNUITY
    p.next_due[:] = p.first_due_from(month)
    run_down = life & (p.loan == 0) & (random.random(len(p)) < 0.02)
    p.fund[run_down] = np.minimum(p.fund, cents(p.planned * random.uniform(0, 0.2, len(p))))[run_down]
    p.planned[run_down] = p.planned[run_down] // 12_000 * 1200 + 1200
    p.status[life & (random.random(len(p)) < 0.002)] = WAIVER
    p.status[life & (p.fund - p.loan > p.face // 3) & (random.random(len(p)) < 0.03)] = PAID_UP


def resampled(random: np.random.Generator, aged: Policies, size: int) -> tuple[Policies, Array]:
    """Copies of random policies, each a little larger or smaller, and how much of each original they add up to."""
    chosen = random.integers(0, len(aged), size)
    copies = aged[chosen[np.argsort(aged.issued[chosen], kind="stable")]]
    scale = random.uniform(0.8, 1.25, size)
    copies.face = cents(copies.face * scale / 100_000) * 100_000
    copies.planned = cents(copies.planned * scale / 1200) * 1200
    copies.fund = cents(copies.fund * scale)
    copies.loan = cents(copies.loan * scale)
    return copies, np.bincount(chosen, minlength=len(aged)) * scale.mean()
