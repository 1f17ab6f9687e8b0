"""The simulated company's policies, and the arithmetic of their monthly processing. Money is in whole cents."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

import numpy as np

from trueup.sample import tables
from trueup.sample.tables import Array, Whole

BOOK = files("trueup.sample") / "book"
PRODUCTS = ("UL-CLASSIC", "UL-SECURE", "UL-FLEX", "FDA")
ANNUITY = PRODUCTS.index("FDA")
MODES = {12: "monthly", 4: "quarterly", 2: "semiannual", 1: "annual", 0: "single"}


def cents(amount: Any) -> Whole:
    rounded: Whole = np.rint(amount).astype(np.int64)
    return rounded


@dataclass
class Policies:
    """A column for each field. `issued` counts months from January of year zero."""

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
    fund: Whole
    loan: Whole

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, chosen: Any) -> "Policies":
        return Policies(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __add__(self, other: "Policies") -> "Policies":
        return Policies(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))


def sell(random: np.random.Generator, product: int, issued: Whole) -> Policies:
    """New policies, with nothing paid yet and no numbers."""
    count, annuity = len(issued), product == ANNUITY
    age = np.clip(np.rint(random.normal(62 if annuity else 46, 9, count)), 25, 78 if annuity else 68).astype(np.int64)
    sex, risk_class = random.integers(0, 2, count), random.choice(3, count, p=[0.35, 0.53, 0.12])
    size = np.clip(np.rint(random.lognormal(np.log(28), 0.55, count)), 5, 150).astype(np.int64) * 500_000
    per_unit = 0.0018 * np.exp(0.047 * (age - 3 * sex)) * np.sqrt(tables.CLASS_FACTORS[risk_class])
    zeros = np.zeros(count, np.int64)
    policies = Policies(
        number=zeros.copy(),
        product=zeros + product,
        issued=issued,
        day=random.integers(1, 29, count),
        age=age,
        sex=sex,
        risk_class=risk_class,
        face=size,
        option_b=(random.random(count) < 0.2).astype(np.int64),
        planned=cents(size * per_unit * random.uniform(0.75, 1.35, count) / 1200) * 1200,
        mode=random.choice([12, 4, 2, 1], count, p=[0.55, 0.15, 0.05, 0.25]),
        fund=zeros.copy(),
        loan=zeros.copy(),
    )
    if annuity:
        return replace(
            policies,
            face=zeros.copy(),
            option_b=zeros.copy(),
            mode=zeros.copy(),
            planned=size * 2 // 5,
            risk_class=zeros + 1,
        )
    return policies


class Company:
    """The products' terms and the company's experience, as a table by product and policy year for each key."""

    def __init__(self, book: Traversable = BOOK, products: Sequence[str] = PRODUCTS) -> None:
        given = [
            {
                k: v
                for folder in ("products", "assumptions")
                for k, v in tomllib.loads((book / folder / f"{name}.toml").read_text()).items()
            }
            for name in products
        ]
        keys = {key for own in given for key, value in own.items() if not isinstance(value, str)}
        self.terms = {key: np.array([_each_year(own.get(key, 0)) for own in given]) for key in keys}
        self.monthly_runoff = np.array([own.get("surrender_charge_runoff") == "monthly" for own in given])

    def month(self, policies: Policies, month: int) -> "Month":
        return Month(self, policies, month)


class Month:
    """One calendar month of some policies. Each has its monthiversary in it."""

    def __init__(self, company: Company, policies: Policies, month: int) -> None:
        self.company, self.policies, self.month = company, policies, month
        self.duration = month - policies.issued
        self.year = self.duration // 12
        self._cell = policies.product * _YEARS + self.year

    def __getitem__(self, key: str) -> Array:
        rates: Array = self.company.terms[key].take(self._cell)
        return rates

    def interest(self, key: str) -> Array:
        monthly: Array = ((1 + self.company.terms[key][:, 0]) ** (1 / 12) - 1)[self.policies.product]
        return monthly

    def chance(self, key: str) -> Array:
        monthly: Array = (1 - (1 - self.company.terms[key]) ** (1 / 12)).take(self._cell)
        return monthly

    def chance_of_death(self) -> Array:
        p = self.policies
        improved = (1 - self["mortality_improvement"]) ** (self.month // 12 - self["base_year"])
        rates: Array = (
            tables.mortality(p.sex, p.risk_class, p.age, self.year) * self["mortality_multiplier"] * improved / 12
        )
        return rates

    def billed(self) -> Whole:
        p = self.policies
        due = np.where(p.mode > 0, self.duration % (12 // np.maximum(p.mode, 1)) == 0, self.duration == 0)
        return np.where(due, p.planned // np.maximum(p.mode, 1), 0)

    def death_benefit(self) -> Whole:
        p = self.policies
        insured = np.maximum(p.face + p.option_b * p.fund, cents(tables.CORRIDOR[p.age + self.year] * p.fund))
        return np.where(p.product == ANNUITY, p.fund, insured)

    def surrender_charge(self) -> Whole:
        p, per_thousand = self.policies, self["surrender_charge_per_thousand"]
        following = self.company.terms["surrender_charge_per_thousand"].take(self._cell + 1)
        graded = (
            per_thousand
            + self.company.monthly_runoff[p.product] * (following - per_thousand) * (self.duration % 12) / 12
        )
        return np.clip(
            cents(graded * p.face / 1000 + self["surrender_charge_share"] * p.fund), 0, np.maximum(p.fund - p.loan, 0)
        )

    def process(self, premium: Whole) -> tuple[dict[str, Whole], Any]:
        """Move the funds. Gives the transactions by type, and which policies could not pay their charges."""
        p = self.policies
        moved = {
            "premium": premium,
            **{load: cents(premium * self[load]) for load in ("premium_load", "front_end_load", "sales_inducement")},
        }
        p.fund += premium - moved["premium_load"] - moved["front_end_load"] + moved["sales_inducement"]

        fee = cents(100 * self["policy_charge"] + self["per_thousand_charge"] * p.face / 1000)
        moved["policy_charge"] = np.clip(p.fund - p.loan, 0, fee)
        p.fund -= moved["policy_charge"]
        at_risk = np.maximum(self.death_benefit() / (1 + self.interest("at_risk_discount_rate")) - p.fund, 0)
        rate = tables.COST_OF_INSURANCE[p.sex, p.risk_class, p.age + self.year] * self["cost_of_insurance_multiplier"]
        insurance = cents(at_risk * rate / 12)
        moved["mortality_charge"] = np.clip(p.fund - p.loan, 0, insurance)
        p.fund -= moved["mortality_charge"]
        unpaid = moved["policy_charge"] + moved["mortality_charge"] < fee + insurance

        moved["interest_credited"] = cents(
            (p.fund - p.loan) * self.interest("credited_rate") + p.loan * self.interest("loan_credited_rate")
        )
        p.fund += moved["interest_credited"]
        moved["loan_interest"] = np.minimum(cents(p.loan * self.interest("loan_rate")), p.fund - p.loan)
        p.loan += moved["loan_interest"]

        commission = cents(premium * self["commission"])
        moved["deferrable_commission"] = cents(commission * self["commission_deferrable_share"])
        moved["commission"] = commission - moved["deferrable_commission"]
        return moved, unpaid & (self.year >= self["no_lapse_years"])

    def ledger(self, premium: Whole) -> dict[str, Array]:
        """What the company earns and spends on each policy, outside the policy's own records."""
        p = self.policies
        inflation = (1 + self["expense_inflation"]) ** (self.month // 12 - self["base_year"])
        return {
            "investment_income": (p.fund - p.loan) * self.interest("earned_rate") + p.loan * self.interest("loan_rate"),
            "asset_defaults": (p.fund - p.loan) * self["default_rate"] / 12,
            "maintenance_expenses": 100 * self["expense_per_policy"] / 12 * inflation,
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
