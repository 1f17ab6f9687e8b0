"""What ceded and acquired balances need to know of the direct cohort, on one basis and at one date."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from transforms.accounting.protocols import AccountingPosition, ClosedCohort, CohortValuation
from transforms.fas97.closing import looking_back, write_down
from transforms.fas97.cohort import Fas97Position
from transforms.fas97.valuation import value
from transforms.ldti.cohort import LdtiCohort
from transforms.ldti.funding import Funding
from transforms.ldti.position import LdtiPosition
from transforms.lines import amounts
from transforms.measures import Measures
from transforms.position import ZERO, Position


@dataclass(frozen=True)
class Direct:
    """It has `funding` on the LDTI basis, and `fas97` on the other.

    Under LDTI `carried` is the share of the reporting period's deferred costs that is still on the balance sheet.
    """

    balances: Mapping[str, float]
    future: Measures
    funding: Funding | None = None
    fas97: Position | None = None
    carried: float = 1.0
    ends_reporting: bool = True

    @classmethod
    def of(cls, position: AccountingPosition, written_down: float = 0.0) -> "Direct":
        """Without any premium deficiency."""
        if isinstance(position, LdtiPosition):
            return cls(position.balances, position.future, position.funding, carried=position.shares.carried)
        assert isinstance(position, Fas97Position)
        after = Fas97Position(write_down(position.position, written_down)) if written_down else position
        return cls(after.balances, Measures(*after.position.present.without_loads), fas97=after.position)

    @classmethod
    def at_close(cls, cohort: ClosedCohort) -> "Direct":
        direct = cls.of(cohort.position)
        return replace(
            direct,
            balances={**direct.balances, "premium_deficiency": cohort.premium_deficiency},
            ends_reporting=not isinstance(cohort, LdtiCohort) or cohort.carryforward.ends_reporting,
        )

    @classmethod
    def at_opening(cls, valuation: CohortValuation, last_close: ClosedCohort | None) -> "Direct":
        """The start of the period that was valued. A first close looks back to it."""
        balances = {name: items["opening"] for name, items in valuation.rollforward.items()}
        if last_close:
            return replace(cls.at_close(last_close), balances=balances)
        future = Measures(*amounts(valuation.state.at_its_start[1]))
        if isinstance(valuation.closed_cohort, LdtiCohort):
            return cls(balances, future, funding=valuation.closed_cohort.carryforward.to_date.opening)
        return cls(balances, future, fas97=looking_back(valuation.state))

    def sum_of(self, *balances: str) -> float:
        return sum(self.balances.get(name, 0.0) for name in balances)

    def level_to_date(self, cost: float) -> float:
        """What a constant level's `cost` to date starts the next period as."""
        return cost * self.carried if self.ends_reporting else cost

    @property
    def loss_at_limits(self) -> float:
        """What the cap on the net premium ratio and the floors at zero have added to the liabilities."""
        if self.fas97:
            floor = value(self.fas97).constraints.get("mr_floor")
            return floor.mr if floor else 0.0
        funding = self.funding
        assert funding
        if funding.kind != "limited_payment":
            return funding.added_by_cap + funding.added_by_floor
        # A profit is deferred over the base, and a loss is taken at once.
        loss = max(funding.total.benefits - funding.total.income - funding.carried_profit, 0.0)
        at_once = loss * funding.future.base / funding.total.base if funding.total.base > 0 else 0.0
        return at_once + funding.added_by_floor + funding.deferred_profit - funding.unfloored_profit

    @property
    def dac_base(self) -> tuple[float, float]:
        """FAS 97's base of amortization, past and future. Final gross profits are after what went into MR."""
        assert self.fas97
        valued = value(self.fas97)
        if not (base := valued.ratios.base):
            return 0.0, 0.0
        into_mr = valued.mr if base == "gross_profits" else 0.0
        past, future = (self.fas97.on_base(side, base) for side in (self.fas97.accumulated, self.fas97.present))
        return past - into_mr, future + into_mr

    @property
    def dac_not_written_off(self) -> float:
        """FAS 97's DAC as a share of what it would have been with no write-down."""
        assert self.fas97
        if not any(self.fas97.written_off):
            return 1.0
        whole = value(replace(self.fas97, written_off=ZERO)).dac
        return min(value(self.fas97).dac / whole, 1.0) if whole > 0 else 1.0
