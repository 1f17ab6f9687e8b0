"""The gain that yearly renewable term brings when the direct cohort takes a loss at its cap or a floor.

It follows only a loss on the reinsured portion, in the period of that loss (the practice note, questions 7.6 and 7.7).
So a retained claim brings none, and nor does a loss from before the treaty or before a rise in its share
(ASC 944-40-25-33). The practice note has no worked example, so this measure has no published source.

With L the direct loss at the limits, s the share of future benefits that is recovered, and G the base, the gain is the
lesser of two amounts, and never negative. "Carried" is last period's amount, scaled by P(G):

    the reinsured loss:       the carried gain + s (L - the carried L), where the loss has risen
    the rise in recoveries:   the carried gain + P(G) times the period's rise in T(R) / T(G)
"""

from dataclasses import dataclass
from math import inf

from transforms.reinsurance.direct import Direct
from transforms.reinsurance.flows import NONE, Ceded


def share_of_benefits(future: Ceded, direct: Direct) -> float:
    """The share of the direct benefits to come that is to be recovered."""
    return min(max(future.recoveries / direct.future.cm, 0.0), 1.0) if direct.future.cm > 0 else 0.0


def recovery_ratio(past: Ceded, future: Ceded) -> float:
    """Lifetime recoveries over the lifetime base."""
    total = past.plus(future)
    return total.recoveries / total.base if total.base > 0 else 0.0


@dataclass(frozen=True)
class GainAtLimits:
    """How things stood as the period began. Both the loss and the gain run off with the base.

    `loss_ratio` was the direct loss over the future base, and the gain was a `share` of that loss. The gain would be
    gone if the recovery ratio fell to `ratio_with_no_gain`. A first valuation has only the `share`.
    """

    share: float = 0.0
    loss_ratio: float | None = None
    ratio_with_no_gain: float | None = None

    @classmethod
    def from_history(cls, past: Ceded, past_benefits: float, future: Ceded, direct: Direct) -> "GainAtLimits":
        """No close saw the loss arise. So past claims count as retained, so far as the share was not recovered."""
        share = share_of_benefits(future, direct)
        if not (share and direct.loss_at_limits > 0 and past.base + future.base > 0):
            return cls()
        retained = max(past_benefits - past.recoveries / share, 0.0)
        loss_from_those = retained * future.base / (past.base + future.base)
        return cls(share * max(1 - loss_from_those / direct.loss_at_limits, 0.0))

    def for_the_next_period(self, past: Ceded, future: Ceded, direct: Direct) -> "GainAtLimits":
        if min(future.base, past.base + future.base) <= 0:
            return GainAtLimits(self.share)
        loss = direct.loss_at_limits
        gain = self.amount(past, future, direct)
        return GainAtLimits(
            share=gain / loss if loss > 0 else 0.0,
            loss_ratio=loss / future.base,
            ratio_with_no_gain=recovery_ratio(past, future) - gain / future.base,
        )

    def amount(self, past: Ceded, future: Ceded, direct: Direct) -> float:
        return min(self._reinsured_loss(future, direct), self._limit_by_recoveries(past, future))

    def _reinsured_loss(self, future: Ceded, direct: Direct) -> float:
        """The gain that was held, and today's share of any new loss. It stays within its share of a falling loss."""
        loss = direct.loss_at_limits
        if self.loss_ratio is None:
            return self.share * loss
        earlier_loss = self.loss_ratio * future.base
        share_today = share_of_benefits(future, direct)
        if loss > earlier_loss:
            return self.share * earlier_loss + share_today * (loss - earlier_loss)
        return min(self.share * earlier_loss, max(self.share, share_today) * loss)

    def _limit_by_recoveries(self, past: Ceded, future: Ceded) -> float:
        """The gain that was held, with what the period's rise in recoveries would otherwise leave to later ones."""
        if self.ratio_with_no_gain is None:
            return inf
        return max((recovery_ratio(past, future) - self.ratio_with_no_gain) * future.base, 0.0)

    def slopes(self, past: Ceded, future: Ceded, direct: Direct) -> tuple[Ceded, Ceded]:
        """What 1 more of each amount adds to the gain: in the past, and in the future."""
        gain = self.amount(past, future, direct)
        if gain <= 0:
            return NONE, NONE
        if gain >= self._limit_by_recoveries(past, future):
            to_come = future.base / (past.base + future.base)
            through_the_ratio = Ceded(recoveries=to_come, base=-recovery_ratio(past, future) * to_come)
            return through_the_ratio, through_the_ratio.plus(Ceded(base=gain / future.base))
        return NONE, self._slopes_of_the_reinsured_loss(future, direct)

    def _slopes_of_the_reinsured_loss(self, future: Ceded, direct: Direct) -> Ceded:
        if self.loss_ratio is None:
            return NONE
        loss = direct.loss_at_limits
        earlier_loss = self.loss_ratio * future.base
        share_today = share_of_benefits(future, direct)
        of_the_share = 1 / direct.future.cm if 0 < share_today < 1 else 0.0
        if loss > earlier_loss:
            return Ceded(
                recoveries=of_the_share * (loss - earlier_loss), base=(self.share - share_today) * self.loss_ratio
            )
        if self.share * earlier_loss <= max(self.share, share_today) * loss:
            return Ceded(base=self.share * self.loss_ratio)
        return Ceded(recoveries=of_the_share * loss if share_today > self.share else 0.0)
