"""One treaty's part of one cohort, on one basis and at one date, and the balances that it gives.

A recoverable is recognized in a manner consistent with the direct liability (ASC 944-40-25-34), and the cost of
reinsurance is amortized over the remaining life of the contracts (944-605-35-14). With C the ceded premiums, R the
recoveries and G the direct base, the practice note's two methods (questions 7.9 and 7.10) are:

    standalone:  r = T(R) / T(C)              recoverable         = P(R) - r P(C)
    net cost:    c = (T(C) - T(R)) / T(G)     cost of reinsurance = P(C) - P(R) - c P(G)

Each is a `Spread` of the net cost, with no cap or floor: the first on ceded premiums, and the second on the base.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from transforms.accounting.spread import Spread
from transforms.fas97.cohort import Fas97Position
from transforms.interest import Interest
from transforms.measures import Measures
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.flows import NONE, Base, Ceded, Timing
from transforms.reinsurance.gain_at_limits import GainAtLimits, share_of_benefits

RECOVERABLE = "recoverable"
COST = "cost_of_reinsurance"

MIRRORED = {RECOVERABLE: ("lfpb", "mr", "premium_deficiency"), COST: ("dpl", "urr")}
"""The direct liabilities whose share each balance has, in a cession that mirrors them."""

Form = Literal["standalone", "net_cost", "mirror", "block", "block_on_base"]
"""How a cession is measured.

Yearly renewable term is `standalone` or `net_cost`. Coinsurance is a `mirror` of the direct balances (question 7.17),
with any flows beyond its share spread on the base. But a `block` of traditional contracts that was ceded in force has a
rate of its own (7.23), and so a standalone recoverable. In `block_on_base` the cost of reinsurance then brings the two
together to the net cost.
"""


@dataclass(frozen=True)
class Locked:
    """What a cession's first valuation settles. `interest` is its own, if that is not the cohort's.

    Unless it `spreads_recoveries`, its past has the recoveries that were expected. What the actual ones differ by is
    then income at once, as a claim is on universal life with no additional liability (question 7.15).
    """

    form: Form
    base: Base
    share: float | None = None
    interest: Interest | None = None
    is_from_issue: bool = False
    spreads_recoveries: bool = True

    @property
    def is_a_block(self) -> bool:
        return self.form in ("block", "block_on_base")


@dataclass(frozen=True)
class Measured:
    """Amounts that are worked out elsewhere, and are only carried here.

    `account_value` is the ceded share of the general account. `unreported_share` is that of unreported claims.
    `replaced_voba` is the cohort's negative VOBA that a premium deficiency has taken the place of.
    """

    claims_recoverable: float = 0.0
    ceded_mrb: float = 0.0
    ceded_rate_effect: float = 0.0
    book_value: float = 0.0
    market_value: float = 0.0
    account_value: float = 0.0
    unreported_share: float = 0.0
    replaced_voba: float = 0.0


class Part(NamedTuple):
    """A `spread` that adds so many `times` its balance to one of the cession's."""

    balance: str
    times: int
    on: Literal["premiums", "base", "initial"]
    spread: Spread

    @property
    def in_net_asset(self) -> int:
        return self.times if self.balance == RECOVERABLE else -self.times


_PARTS: dict[Form, tuple[tuple[str, int, Literal["premiums", "base"]], ...]] = {
    "standalone": ((RECOVERABLE, 1, "premiums"),),
    "net_cost": ((COST, -1, "base"),),
    "mirror": ((COST, -1, "base"),),
    "block": ((RECOVERABLE, 1, "premiums"),),
    "block_on_base": ((RECOVERABLE, 1, "premiums"), (COST, 1, "premiums"), (COST, -1, "base")),
}


@dataclass(frozen=True)
class Cession:
    """All that its balances follow from, with the `Direct`. It is archived as JSON, by these names.

    `initial_cost` began as the recoverable less the consideration, attributed to the whole life, with interest.
    `paid` is the net cost that was really paid, accumulated, where `past` may have flows that are only attributed.
    `allowances_to_date` is the cost of LDTI's constant level. The `next_` amounts are what it expects a period on.
    The share of ceded DAC that was `written_down` in the period becomes a new cost basis as the next one starts.
    """

    locked: Locked
    past: Ceded = NONE
    future: Ceded = NONE
    initial_cost: float = 0.0
    paid: float = 0.0
    allowances_to_date: float = 0.0
    next_flows: Ceded = NONE
    next_future: Ceded = NONE
    measured: Measured = field(default_factory=Measured)
    nets_gross_profits: bool = False
    credit_loss_rate: float = 0.0
    is_recaptured: bool = False
    gain: GainAtLimits = field(default_factory=GainAtLimits)
    written_down: float = 0.0

    def timing(self, of_the_cohort: Interest) -> Timing:
        """For the coming period, given the cohort's interest in it."""
        mirrors = (self.locked.share or 0.0) if self.locked.form == "mirror" else 0.0
        return Timing(
            self.locked.interest.later() if self.locked.interest else of_the_cohort, self.locked.base, mirrors
        )

    def a_period_on(self, interest: Interest, direct: Direct, flows: Ceded, future: Ceded) -> "Cession":
        """`direct` is as the period starts, and the period's `flows` have interest to its end."""
        growth = interest.growth
        start = self.with_ceded_dac(self.ceded_dac(direct), direct) if self.written_down else self
        to_spread = flows if self.locked.spreads_recoveries else flows._replace(recoveries=self.next_flows.recoveries)
        return replace(
            start,
            gain=self.gain.for_the_next_period(self.past, self.future, direct),
            locked=replace(self.locked, interest=interest if self.locked.interest else None),
            past=start.past.times(growth).plus(to_spread),
            future=future,
            initial_cost=self.initial_cost * growth,
            paid=self.paid * growth + flows.net_cost,
            # They earn no interest in a constant level (ASC 944-30-35-3C), and fell at the period's start.
            allowances_to_date=direct.level_to_date(start.allowances_to_date) + flows.allowances / growth,
        )

    def moved(self, past: Ceded = NONE, future: Ceded = NONE) -> "Cession":
        return replace(
            self,
            past=self.past.plus(self._of_what_is_spread(past)),
            future=self.future.plus(future),
            paid=self.paid + past.net_cost,
        )

    def _of_what_is_spread(self, past: Ceded) -> Ceded:
        return past if self.locked.spreads_recoveries else past._replace(recoveries=0.0)

    @property
    def parts(self) -> list[Part]:
        past = self.past
        future = self.future
        spreads = {
            "premiums": Spread(past.net_cost, future.net_cost, past.premiums, future.premiums),
            "base": Spread(past.net_cost, future.net_cost, past.base, future.base),
        }
        parts = [Part(balance, times, on, spreads[on]) for balance, times, on in _PARTS[self.locked.form]]
        return [*parts, Part(COST, 1, "initial", Spread(self.initial_cost, 0.0, past.base, future.base))]

    def reinsured_share(self, direct: Direct) -> float:
        """Of the direct benefits to come."""
        if self.locked.share is not None:
            return self.locked.share
        return share_of_benefits(self.future, direct)

    def gain_at_limits(self, direct: Direct) -> float:
        """Coinsurance has its share of the direct loss at a cap or a floor (questions 7.6 and 7.7)."""
        if self.locked.share is not None:
            return self.locked.share * direct.loss_at_limits
        return self.gain.amount(self.past, self.future, direct)

    def not_mirrored(self, direct: Direct) -> float:
        """The part of a premium deficiency that only took the place of negative VOBA, and so was no loss."""
        return min(self.measured.replaced_voba, direct.sum_of("premium_deficiency"))

    def from_the_direct(self, direct: Direct) -> dict[str, float]:
        """A share of the direct balances, or else of the direct loss at a cap or a floor."""
        share = self.reinsured_share(direct)
        if self.locked.form == "mirror":
            return {
                RECOVERABLE: share * (direct.sum_of(*MIRRORED[RECOVERABLE]) - self.not_mirrored(direct)),
                COST: -share * direct.sum_of(*MIRRORED[COST]),
            }
        gain = self.gain_at_limits(direct)
        recoverable = 0.0 if self.locked.form == "net_cost" else gain
        if self.locked.is_a_block and direct.funding:  # What deferred profit could not absorb is no recoverable.
            recoverable = share * (direct.funding.added_by_cap + direct.funding.added_by_floor)
        return {RECOVERABLE: recoverable, COST: recoverable - gain}

    def main_balances(self, direct: Direct) -> dict[str, float]:
        if self.is_recaptured:
            return {RECOVERABLE: 0.0, COST: 0.0}
        balances = self.from_the_direct(direct)
        for part in self.parts:
            balances[part.balance] += part.times * part.spread.balance
        return balances

    def net_asset(self, direct: Direct) -> float:
        balances = self.main_balances(direct)
        return balances[RECOVERABLE] - balances[COST]

    def slopes(self, direct: Direct) -> tuple[Ceded, Ceded]:
        """What 1 more of each amount adds to the net asset: in the past, and in the future."""
        past = future = NONE
        if self.is_recaptured:
            return past, future
        for part in self.parts:
            slope = part.spread.slopes
            past = past.plus(_by_amount(part.on, slope.past_cost, slope.past_base), part.in_net_asset)
            future = future.plus(_by_amount(part.on, slope.future_cost, slope.future_base), part.in_net_asset)
        if self.locked.share is None:
            in_the_past, in_the_future = self.gain.slopes(self.past, self.future, direct)
            past = past.plus(in_the_past)
            future = future.plus(in_the_future)
        return self._of_what_is_spread(past), future

    def allowances_spread(self, direct: Direct) -> Spread:
        return Spread(self.past.allowances, self.future.allowances, *direct.dac_base)

    def ceded_dac(self, direct: Direct) -> float:
        """Allowances that repay acquisition costs reduce DAC, and are amortized as it is (ASC 944-30-35-64)."""
        return 0.0 if self.is_recaptured else (1 - self.written_down) * self._unamortized_allowances(direct)

    def _unamortized_allowances(self, direct: Direct) -> float:
        if not direct.fas97:
            return max(self.allowances_to_date, 0.0) * direct.carried
        if not (self.past.allowances or self.future.allowances):
            return 0.0
        unamortized = min(max(self.allowances_spread(direct).balance, 0.0), max(self.past.allowances, 0.0))
        return unamortized * (direct.dac_not_written_off if self.locked.is_from_issue else 1.0)

    def with_ceded_dac(self, amount: float, direct: Direct) -> "Cession":
        """With the past allowances that would leave so much today."""
        cession = replace(self, allowances_to_date=amount / direct.carried if direct.carried else 0.0, written_down=0.0)
        if not direct.fas97:
            return cession
        if self.locked.is_from_issue:
            amount /= direct.dac_not_written_off or 1.0
        allowances = self.allowances_spread(direct).past_cost_for(amount)
        return replace(cession, past=self.past._replace(allowances=allowances))

    def credit_allowance(self, balances: Mapping[str, float]) -> float:
        """On what the reinsurer would owe beyond the assets that are withheld from it (ASC 326-20)."""
        owed = balances[RECOVERABLE] + self.measured.ceded_rate_effect + self.measured.claims_recoverable
        if self.locked.form == "net_cost":  # Its recoverable is within its cost.
            owed += max(-balances[COST], 0.0)
        return self.credit_loss_rate * max(owed + self.measured.account_value - self.measured.book_value, 0.0)


def _by_amount(on: str, in_cost: float, in_base: float) -> Ceded:
    """A spread's slopes in its cost and its base, as slopes in the cession's amounts."""
    if on == "initial":
        return Ceded(base=in_base)
    if on == "premiums":
        return Ceded(premiums=in_cost + in_base, recoveries=-in_cost)
    return Ceded(premiums=in_cost, recoveries=-in_cost, base=in_base)


def balances_of(cessions: Mapping[str, Cession], direct: Direct) -> dict[str, dict[str, float]]:
    """Every ceded balance of one cohort, by treaty. They are netted from gross profits in the order of their names."""
    by_treaty = {}
    position = Fas97Position(direct.fas97) if direct.fas97 else None
    for name, cession in sorted(cessions.items()):
        balances = cession.main_balances(direct)
        net_profits_effect = 0.0
        if position and cession.nets_gross_profits and not cession.is_recaptured:
            net = _net_of(position, cession, balances[RECOVERABLE] - balances[COST])
            net_profits_effect = net.net_asset - position.net_asset
            position = net
        measured = cession.measured
        by_treaty[name] = balances | {
            "ceded_rate_effect": measured.ceded_rate_effect,
            "claims_recoverable": measured.claims_recoverable,
            "ceded_dac": cession.ceded_dac(direct),
            "net_profits_effect": net_profits_effect,
            "ceded_mrb": measured.ceded_mrb,
            # As a floating total return swap on the assets that are withheld (DIG Issue B36).
            "withheld_derivative": measured.market_value - measured.book_value,
            "credit_allowance": cession.credit_allowance(balances),
        }
    return by_treaty


def _net_of(position: Fas97Position, cession: Cession, net_asset: float) -> Fas97Position:
    """Gross profits less the treaty's cost, as its own balances recognize that."""
    return position.moved(Measures(gp=net_asset - cession.paid), Measures(gp=-net_asset - cession.future.net_cost))
