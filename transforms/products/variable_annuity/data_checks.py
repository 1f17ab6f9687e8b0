"""What a variable annuity's row of the extract must have."""

from collections.abc import Iterator

from transforms.model.plans import Plan
from transforms.products.kind import ExtractRule, Fault
from transforms.products.variable_annuity.terms import has_death_guarantee, terms_of


def _faults(plan: Plan) -> Iterator[Fault]:
    yield Fault("equity_value IS NULL OR guaranteed_value IS NULL", "'equity_value or guaranteed_value is missing'")
    yield Fault(
        "equity_value NOT BETWEEN 0 AND greatest(account_value, 0)",
        "format('equity_value is {:,.2f}, of an account value of {:,.2f}', "
        "equity_value::DOUBLE, account_value::DOUBLE)",
    )
    yield Fault("guaranteed_value < 0", "'guaranteed_value is negative'")
    if has_death_guarantee(plan):
        yield Fault(
            "face_amount = 0 AND account_value > 0", "'face_amount is 0, and its product guarantees a death_benefit'"
        )
    else:
        yield Fault("face_amount > 0", "'it has a face_amount, and its product guarantees no death_benefit'")
    if not terms_of(plan).accumulation_years:
        yield Fault("guaranteed_value > 0", "'it has a guaranteed_value, and its product has no accumulation_years'")
    yield Fault("attributed_fee NOT BETWEEN 0 AND 1", "'attributed_fee is ' || attributed_fee || ', not from 0 to 1'")


HAS_FUNDS_AND_GUARANTEES = ExtractRule(
    "each variable annuity has its funds and guarantees",
    "Give a variable annuity its equity_value and guaranteed_value, with 0 for none. Its face_amount is its "
    "guaranteed death benefit.",
    _faults,
    faults_of_other_kinds=(Fault("equity_value <> 0 OR guaranteed_value <> 0", "'it is not a variable annuity'"),),
)
