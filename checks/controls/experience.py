"""Actual against expected for each line, in a band that suits the line's randomness."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Raised
from checks.figures import money
from transforms.cohort import CohortState
from transforms.lines import INDEX, MONEY_LINES, Line

# Shares of the expected amount. A cohort feed does not say who paid what, nor how large a claim can be.
_POLICY_FEED_BAND, _COHORT_FEED_BAND, _LUMPY_BAND = 0.10, 0.25, 3.0
_DEVIATIONS = 4.0
_FOLLOW_PREMIUMS = (
    "policy_charges",
    "commissions",
    "premium_taxes",
    "deferrable_expenses",
    "deferrable_revenue",
    "sales_inducements",
    "gross_premiums",
)


@dataclass(frozen=True)
class Comparison:
    """`upper` is None where new business in a cohort feed leaves no way to set it."""

    cohort: str
    line: str
    actual: float
    expected: float
    lower: float
    upper: float | None

    @property
    def outcome(self) -> str:
        return (
            "exception" if self.actual < self.lower or (self.upper is not None and self.actual > self.upper) else "pass"
        )


def comparisons(books: Sequence[Evidence]) -> list[Comparison]:
    """A line is the same on every basis, so each cohort's are compared once, with its first basis's threshold."""
    known, compared = books[0].known, []
    thresholds = {cohort: own.threshold for book in reversed(books) for cohort, own in book.valued.items()}
    exposed = known.by_policy.exposures if known.has_policies else {}
    for cohort, prior in known.prior.items():
        actual, exposure = known.actuals[cohort], exposed.get(cohort)
        for line in MONEY_LINES:
            index = INDEX[line.name]
            expected = float((exposure.expected if exposure else prior.next_flows)[index])
            if line.for_ldti and not (expected or actual[index]):
                continue
            width = abs(expected) * known.workspace.settings.control.bands.get(line.name, _band(line, prior))
            above: float | None
            if exposure:
                width += _DEVIATIONS * exposure.variance[index] ** 0.5 + abs(exposure.partial[index])
                above = width + exposure.largest[index]
            else:
                above = _with_new_business(line, prior, float(actual[INDEX["new_in_force"]]), width)
            # A variance within the cohort's threshold can't matter, however large a share it is.
            least = thresholds[cohort]
            upper = None if above is None else expected + max(above, least)
            compared.append(
                Comparison(cohort, line.name, float(actual[index]), expected, expected - max(width, least), upper)
            )
    return compared


def outside_bands(compared: Sequence[Comparison]) -> Iterator[Raised]:
    for c in compared:
        if c.outcome == "exception":
            side, edge = ("below", c.lower) if c.actual < c.lower or c.upper is None else ("above", c.upper)
            cause = f"{c.line} is {side} its band: {money(c.actual)} against {money(c.expected)} expected"
            variance = round(c.actual - c.expected, 2)
            causes = [Cause(f"experience:{c.line}", cause, variance)]
            yield Raised("actual_to_expected", c.cohort, causes, variance, abs(edge - c.expected))


def _band(line: Line, prior: CohortState) -> float:
    if line.name == "asset_defaults":  # A year's defaults may all come at once.
        return max(_LUMPY_BAND, prior.terms.interest.periods_a_year)
    if prior.terms.feed == "policy":
        return _POLICY_FEED_BAND
    return _LUMPY_BAND if line.lumpy else _COHORT_FEED_BAND


def _with_new_business(line: Line, prior: CohortState, issued: float, width: float) -> float | None:
    """A cohort feed projects only the business then in force, so its new issues come on top."""
    if not issued:
        return width
    in_force = float(prior.next_flows[INDEX["in_force"]])
    if line.name in _FOLLOW_PREMIUMS or line.name == "maintenance_expenses" or not in_force:
        return None
    return width + (width + abs(float(prior.next_flows[INDEX[line.name]]))) * issued / in_force
