"""Does today's code give what the last close published, and what the published examples print?"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from checks import self_test
from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.figures import money
from transforms.balances import BALANCES, HALF_A_CENT, METHOD_CHANGE
from warehouse.code_version import code_version

# A corridor's return is solved for, so what follows from it is exact only to about this share.
_SOLVED_TO = 1e-6


class _Figure(NamedTuple):
    cohort: str
    name: str
    published: float
    revalued: float
    posted: bool

    @property
    def difference(self) -> float:
        return round(self.revalued - self.published, 2)

    @property
    def amounts(self) -> str:
        return f"{money(self.revalued, 2)}, against the {money(self.published, 2)} published"


def published_examples(evidence: Evidence) -> Iterator[Raised]:
    if failed := self_test.failures():
        cause = f"release {code_version()} gets a published example wrong: {failed[0]}"
        items = [Item(None, str(example)) for example in failed]
        yield Raised("self_test", None, [Cause("self_test", cause, items=items)], advice="Install trueup afresh")


def last_close_again(evidence: Evidence) -> Iterator[Raised]:
    """No threshold applies: the same code gives the same figures, so any difference is a change of method."""
    figures = (_Figure(*row) for row in evidence.rows("continuity"))
    for cohort, of_the_cohort in groupby(figures, key=lambda figure: figure.cohort):
        base = evidence.valued[cohort].threshold_base if cohort in evidence.valued else 0.0
        differing = [figure for figure in of_the_cohort if _differs(figure, base)]
        if balances := [figure for figure in differing if figure.posted]:
            yield _method_change(evidence, balances)
        elif differing:
            yield _in_the_period(evidence, differing)


def _differs(figure: _Figure, base: float) -> bool:
    noise = HALF_A_CENT if figure.posted else 0.01 + _SOLVED_TO * max(abs(figure.published), base)
    return abs(figure.revalued - figure.published) >= noise


def _method_change(evidence: Evidence, balances: Sequence[_Figure]) -> Raised:
    """Each amount is the effect on equity."""
    causes: list[Cause] = []
    for figure in sorted(balances, key=lambda figure: -abs(figure.difference)):
        balance = BALANCES[figure.name]
        said = f"{balance.in_a_sentence} is {figure.amounts}"
        effect = balance.effect_on_equity(figure.difference)
        causes.append(Cause(METHOD_CHANGE, said if causes else f"{_releases(evidence)}: {said}", effect))
    amount = round(sum(cause.amount or 0.0 for cause in causes), 2)
    advice = "The difference is posted as method_change"
    return Raised("continuity", balances[0].cohort, causes, amount, basis=evidence.basis, advice=advice)


def _in_the_period(evidence: Evidence, figures: Sequence[_Figure]) -> Raised:
    largest = max(figures, key=lambda figure: abs(figure.difference))
    cause = f"{_releases(evidence)}: {largest.name} is {largest.amounts}"
    items = [Item(None, f"{figure.name} is {figure.amounts}", figure.difference) for figure in figures]
    causes = [Cause(METHOD_CHANGE, cause, largest.difference, items)]
    advice = "No opening balance moves, so the effect is within this period's own movements"
    return Raised("continuity", largest.cohort, causes, largest.difference, basis=evidence.basis, advice=advice)


def _releases(evidence: Evidence) -> str:
    return f"release {code_version()} values the last close differently from release {evidence.workspace.prior_release}"
