"""The table of balances. It drives the net asset, the journal, the booked control and the pages."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Balance:
    """`offset` is the other side of its journal entries, unless the item has one of its own.

    The net asset is what income sees of the balances. It leaves out the premium deficiency and market risk benefits,
    which have their own controls; the claim liability, whose change is already in the period's death benefits; and
    what goes to other comprehensive income.
    """

    name: str
    is_asset: bool
    offset: str
    own_offsets: Mapping[str, str] = field(default_factory=dict)
    in_net_asset: bool = True
    posted_to: str | None = None

    @property
    def sign(self) -> int:
        """What 1 of it adds to the net asset."""
        return (1 if self.is_asset else -1) * self.in_net_asset


_REMEASURED = {"remeasurement": "remeasurement", "ratio_cap": "remeasurement"}
BALANCES = {
    balance.name: balance
    for balance in (
        Balance(
            "dac", True, "dac_amortization", {"deferrals": "expenses_deferred", "loss_recognition": "loss_recognition"}
        ),
        Balance("sia", True, "sia_amortization", {"deferrals": "inducements_deferred"}),
        Balance("urr", False, "urr_amortization", {"deferrals": "revenue_deferred"}),
        Balance("mr", False, "mr_change", _REMEASURED),
        Balance("lfpb", False, "benefit_expense", _REMEASURED),
        Balance("dpl", False, "dpl_change", _REMEASURED),
        Balance("mrb", False, "mrb_change", in_net_asset=False),
        Balance("own_credit", False, "oci", in_net_asset=False, posted_to="mrb"),
        Balance("premium_deficiency", False, "loss_recognition", in_net_asset=False),
        Balance("claim_liability", False, "claim_liability_change", in_net_asset=False),
        Balance("discount_rate_effect", False, "oci", in_net_asset=False, posted_to="lfpb"),
    )
}
IN_NET_ASSET = [name for name, balance in BALANCES.items() if balance.in_net_asset]


def net_asset(balances: Mapping[str, float]) -> float:
    return sum(BALANCES[name].sign * amount for name, amount in balances.items())
