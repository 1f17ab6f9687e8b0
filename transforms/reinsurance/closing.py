"""Take one cohort's cessions through a period, on one basis, and account for the change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from transforms.accounting.protocols import CohortValuation, Items
from transforms.balances import BALANCES, CEDED
from transforms.cohort import CohortFlows
from transforms.interest import Curve
from transforms.lines import amounts
from transforms.reinsurance.cession import COST, MIRRORED, RECOVERABLE, Cession, Measured, balances_of
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.flows import ALLOWANCES, COLUMNS, NONE, CededFlows, Timing, no_rows
from transforms.reinsurance.treaties import Treaty

INCEPTION = "inception"
RECAPTURE = "recapture"

_REST = {
    RECOVERABLE: "interest",
    COST: "interest",
    "ceded_rate_effect": "current_rates",
    "claims_recoverable": "unpaid_claims",
    "ceded_dac": "amortization",
    "net_profits_effect": "amortization",
    "ceded_mrb": "reinsurer_credit",
    "withheld_derivative": "fair_value",
    "credit_allowance": "provision",
}
"""The item that has whatever a balance's other items leave."""

_OUTLAST_A_RECAPTURE = ("claims_recoverable", "credit_allowance")
_BEGIN_WITH_THE_TREATY = (RECOVERABLE, COST, "claims_recoverable", "ceded_dac", "ceded_mrb")
_EARN_INTEREST = (RECOVERABLE, COST, "ceded_dac", "net_profits_effect")

Rollforwards = dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False)
class CededPeriod:
    """What a period brings to a cession. `start` is its last close, or else where its first valuation starts."""

    treaty: Treaty
    start: Cession
    flows: CededFlows
    measured: Measured
    is_inception: bool = False
    recapture_payment: float = 0.0
    has_ended: bool = False

    @property
    def is_last(self) -> bool:
        return self.has_ended and not self.start.is_recaptured


@dataclass(frozen=True)
class CededValuation:
    """`figures` are the columns of the view `reinsurance` that are not balances."""

    cession: Cession
    rollforward: Items
    figures: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class DirectPeriod:
    """The direct cohort's period. `earned` is what 1 earned in it, and `curve` the current one at its end."""

    flows: CohortFlows
    valuation: CohortValuation
    opening: Direct
    closing: Direct
    earned: float
    curve: Curve | None


def close_cessions(periods: Mapping[str, CededPeriod], direct: DirectPeriod) -> dict[str, CededValuation]:
    """By treaty."""
    closed = {name: _advance(period, direct) for name, period in periods.items()}
    openings = balances_of({name: period.start for name, period in periods.items()}, direct.opening)
    closings = balances_of(closed, direct.closing)
    running = {
        name: _until_its_recapture(period, direct) if period.is_last else closed[name]
        for name, period in periods.items()
    }
    unreleased = balances_of(running, direct.closing) if running != closed else closings
    valuations = {}
    for name, period in periods.items():
        moved = {} if period.start.is_recaptured else _movements(period, running[name], direct)
        rollforward = _roll_forward(period, moved, openings[name], unreleased[name], closings[name])
        valuations[name] = CededValuation(
            closed[name], rollforward, _figures(period, closed[name], rollforward, direct)
        )
    return valuations


def _advance(period: CededPeriod, direct: DirectPeriod) -> Cession:
    timing = period.start.timing(direct.flows.terms.interest)
    lines = direct.flows.projection
    rows = period.flows.projection
    if period.has_ended:
        lines = lines[:0]
        rows = no_rows()
    flows = timing.at_end(period.flows.actual, direct.flows.actual)
    cession = replace(
        period.start.a_period_on(timing.interest, direct.opening, flows, timing.present_value(rows, lines)),
        next_flows=timing.later().at_end(rows[:1].sum(axis=0), lines[:1].sum(axis=0)),
        next_future=timing.later().present_value(rows[1:], lines[1:]),
        nets_gross_profits=period.treaty.net_gross_profits,
        credit_loss_rate=period.treaty.credit_loss_rate,
        is_recaptured=period.has_ended,
        written_down=0.0 if period.start.locked.is_from_issue else _share_written_down(direct.valuation.rollforward),
    )
    effect = _effect_of_current_rates(cession, timing, period, direct)
    return replace(cession, measured=replace(period.measured, ceded_rate_effect=effect))


def _share_written_down(of_the_direct: Items) -> float:
    """Of the unamortized costs that a ceding commission repaid. What repaid them is written down with them."""
    written_down = 0.0
    left = 0.0
    for name in "dac", "sia", "voba":
        items = of_the_direct.get(name)
        if items and min(items["opening"], items["closing"]) >= 0:
            written_down -= items.get("loss_recognition", 0.0)
            left += items["closing"]
    return written_down / (written_down + left) if written_down > 0 else 0.0


def _until_its_recapture(period: CededPeriod, direct: DirectPeriod) -> Cession:
    """No projection comes with the last period, so the future that is released is the one that was expected."""
    timing = period.start.timing(direct.flows.terms.interest)
    flows = timing.at_end(period.flows.actual, direct.flows.actual)
    return period.start.a_period_on(timing.interest, direct.opening, flows, period.start.next_future)


def _effect_of_current_rates(cession: Cession, timing: Timing, period: CededPeriod, direct: DirectPeriod) -> float:
    """It goes to other comprehensive income, at the locked-in ratio (the practice note, question 7.23)."""
    of_the_direct = direct.valuation.rollforward.get("discount_rate_effect")
    if not (of_the_direct and direct.curve) or cession.is_recaptured:
        return 0.0
    if cession.locked.form == "mirror":
        return cession.reinsured_share(direct.closing) * of_the_direct["closing"]
    at_current_rates = replace(timing, interest=timing.interest.from_its_end(direct.curve))
    current = at_current_rates.present_value(period.flows.projection, direct.flows.projection)
    # The ratio is the one that gives the balance as it is carried, with any gain at the direct cap.
    first = cession.parts[0]
    gain = cession.gain_at_limits(direct.closing)
    in_the_floor = 0.0
    if cession.locked.is_a_block and (funding := direct.closing.funding):
        # The direct floor is applied again at current rates, and coinsurance follows it (question 7.7).
        share = cession.reinsured_share(direct.closing)
        present = amounts(at_current_rates.interest.present_value(direct.flows.projection))
        gain = share * funding.added_by_cap
        in_the_floor = share * (max(funding.ratio * present.ta - present.cm, 0.0) - funding.added_by_floor)
    carried = first.spread.balance + gain
    ratio = (carried + first.spread.future_cost) / first.spread.future_base if first.spread.future_base else 0.0
    change = current.plus(cession.future, -1)
    return ratio * (change.premiums if first.on == "premiums" else change.base) - change.net_cost + in_the_floor


def _roll_forward(
    period: CededPeriod,
    moved: Rollforwards,
    opening: Mapping[str, float],
    unreleased: Mapping[str, float],
    closing: Mapping[str, float],
) -> Rollforwards:
    """A recapture releases each balance as it stands after the period's own movements."""
    rollforward = {}
    for balance in CEDED:
        items = {"opening": opening[balance]}
        if period.is_inception:
            begins = balance in _BEGIN_WITH_THE_TREATY
            items = {"opening": 0.0, INCEPTION: opening[balance] if begins else 0.0}
        items |= moved.get(balance, {})
        if period.is_last and balance in _EARN_INTEREST:
            items[_REST[balance]] = items.get(_REST[balance], 0.0) + unreleased[balance] - sum(items.values())
        rest = RECAPTURE if period.has_ended and balance not in _OUTLAST_A_RECAPTURE else _REST[balance]
        items[rest] = items.get(rest, 0.0) + closing[balance] - sum(items.values())
        items = {item: amount for item, amount in items.items() if item == "opening" or abs(amount) > 1e-7}
        if len(items) > 1 or items["opening"] or closing[balance]:
            rollforward[balance] = items | {"closing": closing[balance]}
    return rollforward


def _movements(period: CededPeriod, closed: Cession, direct: DirectPeriod) -> Rollforwards:
    """All but the `_REST`. Both ends of a spread are then at one ratio, so what its flows leave is interest."""
    timing = period.start.timing(direct.flows.terms.interest)
    flows = timing.as_they_fell(period.flows.actual, direct.flows.actual)
    if not closed.locked.spreads_recoveries:
        flows = flows._replace(recoveries=period.start.next_flows.recoveries / timing.growth_of_recoveries)
    moved: Rollforwards = {RECOVERABLE: {}, COST: {}, "ceded_mrb": {}, "ceded_dac": {"deferrals": flows.allowances}}

    def add(balance: str, items: Mapping[str, float], times: float) -> None:
        for item, amount in items.items():
            if item not in ("opening", "closing"):
                moved[balance][item] = moved[balance].get(item, 0.0) + times * amount

    for before, part in zip(period.start.parts, closed.parts, strict=True):
        paid = NONE if part.on == "initial" else flows
        base = flows.premiums if part.on == "premiums" else flows.base
        items = {
            "remeasurement": part.spread.remeasurement(before.spread, timing.interest.growth),
            "premiums": paid.premiums,
            "amortization": -part.spread.ratio * base,
            "recoveries": -paid.recoveries,
        }
        add(part.balance, items, part.times)

    if closed.written_down:
        before_it = replace(closed, written_down=0.0).ceded_dac(direct.closing)
        add("ceded_dac", {"loss_recognition": before_it}, -closed.written_down)

    of_the_direct = direct.valuation.rollforward
    share = closed.reinsured_share(direct.closing)
    if closed.locked.form == "mirror":
        for balance, sign in (RECOVERABLE, 1), (COST, -1):
            for name in MIRRORED[balance]:
                add(balance, of_the_direct.get(name, {}), sign * share)
        not_mirrored = closed.not_mirrored(direct.closing) - period.start.not_mirrored(direct.opening)
        add(RECOVERABLE, {"loss_recognition": not_mirrored}, -share)
        add("ceded_mrb", of_the_direct.get("mrb", {}), share)
    else:
        at_the_start = period.start.from_the_direct(direct.opening)
        base = period.start.future.base
        stays = min(max(closed.future.base / base, 0.0), 1.0) if base > 0 else 0.0
        for balance, amount in closed.from_the_direct(direct.closing).items():
            left = at_the_start[balance] * stays  # An earlier gain runs off with the base. Only news is remeasurement.
            add(balance, {"amortization": left - at_the_start[balance], "direct_limits": amount - left}, 1)
    return moved


def _figures(period: CededPeriod, closed: Cession, rollforward: Items, direct: DirectPeriod) -> dict[str, float]:
    premiums, recoveries, allowances, expense_allowances = period.flows.actual.tolist()
    cash = recoveries + allowances + expense_allowances + period.recapture_payment - premiums
    first = closed.parts[0]
    ratio = 1 - first.spread.ratio if first.on == "premiums" else first.spread.ratio
    interest = -direct.earned * _earning(period, rollforward, direct)
    share = period.start.reinsured_share(direct.opening) if period.is_last else closed.reinsured_share(direct.closing)
    return {
        **dict(zip(COLUMNS, period.flows.actual.tolist(), strict=True)),
        "ratio": 0.0 if closed.is_recaptured else ratio,
        "reinsured_share": 0.0 if period.start.is_recaptured else share,
        "ceded_account_value": closed.measured.account_value,
        "withheld_assets": closed.measured.book_value,
        "recapture_payment": period.recapture_payment,
        "interest_earned": interest,
        "gaap_profit": cash + _through_income(rollforward) + interest,
    }


def _through_income(rollforward: Items) -> float:
    """Recoveries are as incurred, and so already have the change in the claims recoverable."""
    return sum(
        BALANCES[name].effect_on_equity(items["closing"] - items["opening"] - items.get(INCEPTION, 0.0))
        for name, items in rollforward.items()
        if name not in ("ceded_rate_effect", "claims_recoverable")
    )


def _earning(period: CededPeriod, rollforward: Items, direct: DirectPeriod) -> float:
    """What GAAP profit charges interest on: the ceded side of the net asset, with the period's deferrals."""
    opening = sum(
        BALANCES[name].effect_on_equity(items["opening"] + items.get(INCEPTION, 0.0))
        for name, items in rollforward.items()
        if name in _EARN_INTEREST
    )
    opening -= float(period.flows.actual[ALLOWANCES])
    if period.start.locked.form != "mirror" or period.start.is_recaptured:
        return opening
    loads = amounts(direct.flows.actual).dr
    deficiency = direct.opening.sum_of("premium_deficiency") - period.start.not_mirrored(direct.opening)
    return opening + (period.start.locked.share or 0.0) * (loads - deficiency)


def in_total(valuations: Mapping[str, Items]) -> Rollforwards:
    """A cohort's roll-forwards, from those of its treaties."""
    totals: Rollforwards = {}
    for rollforward in valuations.values():
        for balance, items in rollforward.items():
            of_the_balance = totals.setdefault(balance, {})
            for item, amount in items.items():
                of_the_balance[item] = of_the_balance.get(item, 0.0) + amount
    for items in totals.values():
        items["closing"] = items.pop("closing")
    return totals
