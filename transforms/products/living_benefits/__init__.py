"""Lifetime withdrawal and income benefits, of variable and indexed annuities: their columns and transactions.

docs/living-benefits.md numbers the steps of the month. In more detail:

- The first anniversary is in a contract's thirteenth month, and the month of issue has no charge on the base or growth
  of it. With `anniversary = "month_before"` all of that is a month earlier, and a variable annuity's withdrawal
  benefit has steps 4 and 5 at the start of the next month, after its premium.
- The base grows at the rates of the policy year that they were earned in. A month's are the twelfth root of the
  roll-up, and a twelfth of the bonus. It neither grows nor ratchets in a policy year begun at `base_stop_age` or later.
- Income starts on the first anniversary at `income_age` or later, or once the fund is empty. An empty fund is paid all
  of the income, whatever `income_drawn` is, and its base stands still.
- An election costs benefit base x payout rate x annuity value - fund. The annuity is monthly in advance and for life,
  on the product's mortality, at `annuity_rate`. That moves with a real-world scenario's long rate, and in a
  risk-neutral scenario is the long rate. With an empty fund, all elect.
"""

from collections.abc import Iterator

from transforms.model.plans import Plan
from transforms.policies import TransactionType
from transforms.products.kind import Amount, ExtractRule, Fault
from transforms.products.living_benefits import terms

AMOUNTS = (
    Amount("benefit_base", "base_change"),
    Amount("bonus_base", "bonus_base_change"),
    Amount("yearly_income", "income_change"),
)
ROUTINE_COLUMNS = ("payout_rate",)
OUTLOOK_COLUMNS = ("next_benefit_base", "next_bonus_base", "next_yearly_income", "next_payout_rate")

TRANSACTION_TYPES = (
    *(TransactionType(amount.corrected_by, kind_amounts={amount.name: 1}) for amount in AMOUNTS),
    TransactionType("guarantee_charge", account_value=-1, line="policy_charges", disclosed_as="policy_charges"),
    TransactionType("income_benefit", account_value=1, line="policy_benefits", disclosed_as="guarantee_top_ups"),
)
TRANSACTION_SUMS = {
    "withdrawn": "withdrawal",
    "guarantee_charges": "guarantee_charge",
    "income_benefits": "income_benefit",
    "annuitized": "annuitization",
}

_HAS_ANY = "benefit_base <> 0 OR bonus_base <> 0 OR yearly_income <> 0"


def _faults(plan: Plan) -> Iterator[Fault]:
    if not terms.has_living_benefit(plan):
        return
    product = terms.terms_of(plan)
    yield Fault("benefit_base IS NULL", "'benefit_base is missing'")
    yield Fault("least(benefit_base, bonus_base, yearly_income) < 0", "'a base or its yearly_income is negative'")
    yield Fault(
        "benefit_base = 0 AND account_value > 0 AND coalesce(yearly_income, 0) = 0",
        "'benefit_base is 0. A contract without the benefit needs a product without it'",
    )
    if terms.has_bonus(plan):
        yield Fault("bonus_base IS NULL", "'bonus_base is missing, and its product has a base_bonus'")
    yield Fault("attributed_fee NOT BETWEEN 0 AND 1", "'attributed_fee is ' || attributed_fee || ', not from 0 to 1'")
    if not terms.has_withdrawal_benefit(plan):
        yield Fault("yearly_income <> 0", "'it has a yearly_income, which only a lifetime withdrawal benefit has'")
        return
    yield Fault("yearly_income IS NULL", "'yearly_income is missing. It is 0 until income starts'")
    highest = max((product.payout_rates or {}).values())
    yield Fault(
        f"payout_rate NOT BETWEEN 0 AND {highest}",
        "'payout_rate is ' || payout_rate || ', which is not among its product''s payout_rates'",
    )
    if product.income_reduces_base:
        yield Fault(
            "yearly_income > 0 AND coalesce(payout_rate, 0) = 0", "'its income has started, with no payout_rate'"
        )
    else:
        yield Fault(
            f"yearly_income > 1.001 * {highest} * benefit_base + 1",
            "format('yearly_income is {:,.2f}, more than any payout rate gives on a benefit_base of {:,.2f}', "
            "yearly_income::DOUBLE, benefit_base::DOUBLE)",
        )


def extract_rule(contracts: str) -> ExtractRule:
    """`contracts` names one of a kind."""
    without_one = Fault(
        f"NOT list_contains(getvariable('living_benefit_products'), product) AND ({_HAS_ANY})",
        "'it has a base or a yearly_income, and its product has no living_benefit'",
    )
    return ExtractRule(
        f"each {contracts} has what its living benefit needs",
        "Give the contract what its product's benefit needs, or correct the product.",
        lambda plan: [without_one, *_faults(plan)],
        faults_of_other_kinds=(without_one,),
    )
