"""The list of product kinds, and questions about the kinds in a book."""

from collections.abc import Mapping
from functools import cache

from transforms.model.plans import Plan, Plans
from transforms.products.fixed_annuity import FIXED_ANNUITY, FIXED_ANNUITY_AS_SOLD
from transforms.products.indexed import INDEXED_ANNUITY, INDEXED_UNIVERSAL_LIFE
from transforms.products.kind import ProductKind
from transforms.products.payout_annuity import ANNUITY_CERTAIN, PAYOUT_ANNUITY
from transforms.products.term import TERM
from transforms.products.universal_life import GUARANTEED_UNIVERSAL_LIFE, UNIVERSAL_LIFE
from transforms.products.variable_annuity import VARIABLE_ANNUITY, VARIABLE_ANNUITY_AS_SOLD
from transforms.products.whole_life import WHOLE_LIFE

_LISTED = [
    UNIVERSAL_LIFE,
    FIXED_ANNUITY,
    VARIABLE_ANNUITY,
    GUARANTEED_UNIVERSAL_LIFE,
    FIXED_ANNUITY_AS_SOLD,
    TERM,
    WHOLE_LIFE,
    PAYOUT_ANNUITY,
    ANNUITY_CERTAIN,
    VARIABLE_ANNUITY_AS_SOLD,
    INDEXED_ANNUITY,
    INDEXED_UNIVERSAL_LIFE,
]
_BUILT_IN = frozenset(kind.name for kind in _LISTED)


def is_built_in(kind: ProductKind) -> bool:
    return kind.name in _BUILT_IN


def register(kind: ProductKind) -> None:
    """Add a kind that is not listed above, as a test does."""
    if all_kinds.cache_info().currsize:
        raise RuntimeError(f"The feeds' columns are already settled. Register {kind.name} before importing trueup.")
    if kind.name in [listed.name for listed in _LISTED]:
        raise RuntimeError(f"There is a product kind {kind.name} already.")
    _LISTED.append(kind)


@cache
def all_kinds() -> Mapping[str, ProductKind]:
    return {kind.name: kind for kind in _LISTED}


def kind_of(plan: Plan) -> ProductKind:
    for kind in all_kinds().values():
        if kind.variant_of == plan.product.kind and kind.applies_to(plan):
            return kind
    return all_kinds()[plan.product.kind]


def kinds_in(plans: Plans) -> list[ProductKind]:
    """The kinds that a book has products of, in the list's order."""
    names = {kind_of(plan).name for plan in plans.values()}
    return [kind for kind in all_kinds().values() if kind.name in names]


def annuity_products(plans: Plans) -> list[str]:
    return [name for name, plan in plans.items() if kind_of(plan).is_annuity]


def without_a_fund(plans: Plans) -> list[str]:
    return [name for name, plan in plans.items() if not kind_of(plan).has_fund]


def with_secondary_guarantees(plans: Plans) -> list[str]:
    return [name for name, plan in plans.items() if kind_of(plan).has_secondary_guarantee(plan)]


def with_separate_accounts(plans: Plans) -> list[str]:
    return [name for name, plan in plans.items() if kind_of(plan).has_separate_account]


def with_living_benefits(plans: Plans) -> list[str]:
    return [name for name, plan in plans.items() if kind_of(plan).has_living_benefit(plan)]


def with_market_risk(plans: Plans) -> list[str]:
    """The products whose guarantees are market risk benefits under LDTI."""
    return list(dict.fromkeys([*with_separate_accounts(plans), *with_living_benefits(plans)]))


def indexed_products(plans: Plans) -> list[str]:
    return [name for name, plan in plans.items() if kind_of(plan).is_indexed]


def with_withdrawal_benefits(plans: Plans) -> list[str]:
    return [name for name in with_living_benefits(plans) if plans[name].keys["living_benefit"] == "lifetime_withdrawal"]
