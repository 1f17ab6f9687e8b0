"""The simulated company's policies, and the arithmetic of their monthly processing. Money is in whole cents."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, Self

import numpy as np

from trueup.sample import tables
from trueup.sample.tables import Array, Whole

BOOK = files("trueup.sample") / "book"
PRODUCTS = ("UL-CLASSIC", "UL-SECURE", "UL-FLEX", "FDA")
ANNUITY = PRODUCTS.index("FDA")
MODES = {12: "monthly", 4: "quarterly", 2: "semiannual", 1: "annual", 0: "single"}
STATUSES = ("in_force", "grace", "waiver", "paid_up")
IN_FORCE, GRACE, WAIVER, PAID_UP = range(len(STATUSES))


def cents(amount: Any) -> Whole:
    rounded: Whole = np.rint(amount).astype(np.int64)
    return rounded


def policy_id(number: int, renumbered: bool) -> str:
    return f"{'R' if renumbered else 'P'}{number:08}"


@dataclass
class Columns:
    """A table, with an array for each field."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, chosen: Any) -> Self:
        return type(self)(*(column[chosen] for column in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        return self.joined([self, other])

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(table, f.name) for table in tables]) for f in fields(cls)))


@dataclass
class Policies(Columns):
    """`issued` and the other months count from January of year zero.

    `rating` is in percent, `flat_extra` in cents for each 1,000, and `own_rate` in basis points until `own_rate_ends`.
    The premium of the month `next_due` will come `days_late`, if the owner `will_pay`. `arrears` is what a
    reinstatement brings. `fate` is what the system will learn of the policy in `fate_month`.
    """

    number: Whole
    product: Whole
    issued: Whole
    day: Whole
    age: Whole
    sex: Whole
    risk_class: Whole
    face: Whole
    option_b: Whole
    planned: Whole
    mode: Whole
    rating: Whole
    flat_extra: Whole
    rider: Whole
    own_rate: Whole
    own_rate_ends: Whole
    fund: Whole
    loan: Whole
    loan_interest: Whole
    status: Whole
    months_in_grace: Whole
    next_due: Whole
    will_pay: Whole
    days_late: Whole
    arrears: Whole
    renumbered: Whole
    fate: Whole
    fate_month: Whole
    died: Whole

    def first_due_from(self, month: int) -> Whole:
        """The first month, from that one on, in which each has a premium due."""
        due: Whole = month + (self.issued - month) % (12 // np.maximum(self.mode, 1))
        return due


def sell(random: np.random.Generator, product: int, issued: Whole) -> Policies:
    """New policies, with nothing paid yet and no numbers."""
    count = len(issued)
    annuity = product == ANNUITY
    age = np.clip(np.rint(random.normal(62 if annuity else 46, 9, count)), 25, 78 if annuity else 68).astype(np.int64)
    sex = random.integers(0, 2, count)
    risk_class = random.choice(3, count, p=[0.35, 0.53, 0.12])
    size = np.clip(np.rint(random.lognormal(np.log(28), 0.55, count)), 5, 150).astype(np.int64) * 500_000
    per_unit = 0.0018 * np.exp(0.047 * (age - 3 * sex)) * np.sqrt(tables.CLASS_FACTORS[risk_class])
    given: dict[str, Any] = {
        "product": product,
        "issued": issued,
        "day": random.integers(1, 29, count),
        "age": age,
        "sex": sex,
        "rating": 100,
        "next_due": issued,
    }
    if annuity:
        # Some have a rate of their own, guaranteed for their first four or five years.
        given["own_rate"] = random.integers(12, 19, count) * 25 * (random.random(count) < 0.6)
        given["own_rate_ends"] = issued + 12 * random.integers(4, 6, count)
        given |= {"risk_class": 1, "planned": size * 2 // 5}
    else:
        given["rating"] = rating = random.choice([100, 150, 200], count, p=[0.94, 0.04, 0.02])
        given["flat_extra"] = flat_extra = random.choice([0, 250], count, p=[0.99, 0.01])
        given["rider"] = rider = random.choice([0, 500, 1200], count, p=[0.85, 0.1, 0.05])
        premium = size * (per_unit * np.sqrt(rating / 100) + flat_extra / 100_000) + 12 * rider
        given["planned"] = cents(premium * random.uniform(0.75, 1.35, count) / 1200) * 1200
        given["mode"] = random.choice([12, 4, 2, 1], count, p=[0.55, 0.15, 0.05, 0.25])
        given |= {"risk_class": risk_class, "face": size, "option_b": random.random(count) < 0.2}
    return Policies(*(np.zeros(count, np.int64) + given.get(field.name, 0) for field in fields(Policies)))


class Company:
    """The products' terms and the company's experience, as a table by product and policy year for each key."""

    def __init__(self, book: Traversable = BOOK, products: Sequence[str] = PRODUCTS) -> None:
        given = []
        keys: set[str] = set()
        for name in products:
            terms = tomllib.loads((book / "products" / f"{name}.toml").read_text())
            assumptions = tomllib.loads((book / "assumptions" / f"{name}.toml").read_text())
            given.append(terms | assumptions)
            keys |= {key for key, value in given[-1].items() if not isinstance(value, str | list)}
        self.terms = {key: np.array([_each_year(product.get(key, 0)) for product in given]) for key in keys}
        self.monthly_runoff = np.array([product.get("surrender_charge_runoff") == "monthly" for product in given])
        self.expense_by_month = given[0]["expense_by_month"]

    def month(self, policies: Policies, month: Any) -> "Month":
        return Month(self, policies, month)


class Month:
    """One calendar month of some policies. Each has its monthiversary in it. It may be another month for each."""

    def __init__(self, company: Company, policies: Policies, month: Any) -> None:
        self.company = company
        self.policies = policies
        self.month = month
        self.duration = month - policies.issued
        self.year = self.duration // 12
        self._cell = policies.product * _YEARS + self.year

    def __getitem__(self, key: str) -> Array:
        rates: Array = self.company.terms[key].take(self._cell)
        return rates

    def interest(self, key: str) -> Array:
        monthly: Array = ((1 + self.company.terms[key][:, 0]) ** (1 / 12) - 1)[self.policies.product]
        return monthly

    def credited_rate(self) -> Array:
        p = self.policies
        return np.where((p.own_rate > 0) & (self.month < p.own_rate_ends), p.own_rate / 10_000, self["credited_rate"])

    def earned_rate(self) -> Array:
        """The company buys assets to keep its spread on each policy."""
        return self["earned_rate"] + self.credited_rate() - self["credited_rate"]

    def chance(self, key: str) -> Array:
        monthly: Array = (1 - (1 - self.company.terms[key]) ** (1 / 12)).take(self._cell)
        return monthly

    def chance_of_death(self) -> Array:
        p = self.policies
        improved = (1 - self["mortality_improvement"]) ** (self.month // 12 - self["base_year"])
        standard = tables.mortality(p.sex, p.risk_class, p.age, self.year) * self["mortality_multiplier"] * improved
        rates: Array = (standard * p.rating / 100 + p.flat_extra / 100_000) / 12
        return rates

    def billed(self) -> Whole:
        p = self.policies
        due = np.where(p.mode > 0, self.duration % (12 // np.maximum(p.mode, 1)) == 0, self.duration == 0)
        return np.where(due, p.planned // np.maximum(p.mode, 1), 0)

    def death_benefit(self) -> Whole:
        p = self.policies
        fund = np.maximum(self.policies.fund, 0)
        insured = np.maximum(p.face + p.option_b * fund, cents(tables.CORRIDOR[p.age + self.year] * fund))
        return np.where(p.product == ANNUITY, p.fund, insured)

    def surrender_charge(self) -> Whole:
        p = self.policies
        per_thousand = self["surrender_charge_per_thousand"]
        following = self.company.terms["surrender_charge_per_thousand"].take(self._cell + 1)
        graded = (
            per_thousand
            + self.company.monthly_runoff[p.product] * (following - per_thousand) * (self.duration % 12) / 12
        )
        return np.clip(
            cents(graded * p.face / 1000 + self["surrender_charge_share"] * p.fund), 0, np.maximum(p.fund - p.loan, 0)
        )

    def charges(self) -> dict[str, Whole]:
        """The month's, by type, on the funds as they are."""
        p = self.policies
        fee = cents(100 * self["policy_charge"] + self["per_thousand_charge"] * p.face / 1000)
        discounted = self.death_benefit() / (1 + self.interest("at_risk_discount_rate"))
        at_risk = np.maximum(discounted - np.maximum(p.fund - fee - p.rider, 0), 0)
        rate = tables.COST_OF_INSURANCE[p.sex, p.risk_class, p.age + self.year] * self["cost_of_insurance_multiplier"]
        insurance = cents(at_risk * (rate * p.rating / 100 + p.flat_extra / 100_000) / 12)
        return {"policy_charge": fee, "rider_charge": p.rider, "mortality_charge": insurance}

    def with_its_costs(self, premium: Whole) -> dict[str, Whole]:
        """A premium that is due in this month, and its loads, bonus and commissions, by type."""
        commission = cents(premium * self["commission"])
        deferrable = cents(commission * self["commission_deferrable_share"])
        return {
            "premium": premium,
            **{key: cents(premium * self[key]) for key in ("premium_load", "front_end_load", "sales_inducement")},
            "deferrable_commission": deferrable,
            "commission": commission - deferrable,
        }

    def process(self, premium: Whole) -> dict[str, Whole]:
        """Move the funds by a whole month at once, as for the years before the book. Gives the transactions by type."""
        p = self.policies
        moved = self.with_its_costs(premium)
        p.fund += premium - moved["premium_load"] - moved["front_end_load"] + moved["sales_inducement"]

        for type, charge in self.charges().items():
            moved[type] = np.minimum(p.fund, charge)
            p.fund -= moved[type]

        moved["interest_credited"] = cents(p.fund * ((1 + self.credited_rate()) ** (1 / 12) - 1))
        p.fund += moved["interest_credited"]
        return moved

    def ledger(self, premium: Whole) -> dict[str, Array]:
        """What the company earns and spends on each policy, outside the policy's own records."""
        p = self.policies
        inflation = (1 + self["expense_inflation"]) ** (self.month // 12 - self["base_year"])
        return {
            "investment_income": p.fund * ((1 + self.earned_rate()) ** (1 / 12) - 1),
            "asset_defaults": np.maximum(p.fund - p.loan, 0) * self["default_rate"] / 12,
            "maintenance_expenses": 100
            * self["expense_per_policy"]
            / 12
            * inflation
            * self.company.expense_by_month[self.month % 12],
            "premium_taxes": premium * self["premium_tax"],
            "deferrable_expenses": 100 * self["acquisition_expense"] * (self.duration == 0),
        }


_YEARS = 120


def _each_year(value: float | dict[str, float]) -> Array:
    if not isinstance(value, dict):
        return np.full(_YEARS, float(value))
    rates = np.zeros(_YEARS)
    for years, rate in value.items():  # In order, so each range runs on until the next one starts.
        rates[int(years.rstrip("+").split("-")[0]) - 1 :] = rate
    return rates
