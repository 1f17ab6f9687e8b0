"""What each step of a close hands on: a record of its tables.

A field's name is the table's name in SQL. Those that are kept are defined in warehouse/store/migrations/ and
warehouse/store/carried.sql. The rest last only as long as the run.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from warehouse.feeds.layouts import ASKED_FOR, CHANGES, FEEDS, OPENING, SCENARIO_FEEDS, Layout
from warehouse.run.tables import OptionalTable, Table


@dataclass(frozen=True)
class StepOutput:
    @classmethod
    def at(cls, folder: Path) -> Self:
        """The record of the tables that are in this folder, or are about to be."""
        kinds: dict[str, Any] = {field.name: field.type for field in fields(cls)}
        return cls(**{name: kind(folder, name) for name, kind in kinds.items()})

    def __iter__(self) -> Iterator[Table]:
        return iter(vars(self).values())


@dataclass(frozen=True)
class Feeds(StepOutput):
    """From `ingest`: the period's files as they were sent, and how they were read."""

    readings: Table
    data_checks: Table
    failing_rows: Table
    logged_values: Table
    renumbered: Table

    def sent(self, layout: Layout) -> Table:
        """A feed's rows. A feed that was not sent has none."""
        return Table(self.readings.folder, layout.name)

    def if_asked_for(self, layouts: Mapping[str, Layout]) -> list[Table]:
        """They are read only in a book whose settings ask for them."""
        return [table for table in map(self.sent, layouts.values()) if table.written()]

    def __iter__(self) -> Iterator[Table]:
        yield from super().__iter__()
        yield from (self.sent(layout) for name, layout in FEEDS.items() if name not in ASKED_FOR)
        yield from self.if_asked_for(ASKED_FOR)


@dataclass(frozen=True)
class RolledForward(StepOutput):
    """From `validate`: the last close rolled on by the period's transactions, and the extract reconciled to it."""

    data_checks: Table
    failing_rows: Table

    # By policy.
    register: Table
    rolled_policies: Table
    attributed_fees_sent: Table
    claims: Table

    # By cohort.
    roster: Table
    cohort_actuals: Table
    ledger_shares: Table
    claim_movements: Table
    account_movements: Table
    unreported_in_ledger: Table
    timing: Table
    reversals: Table

    # In a book with policies that have no fund.
    schedules: OptionalTable
    off_schedule: OptionalTable
    schedule_movements: OptionalTable
    unpaid_benefits: OptionalTable

    # The market.
    credited_rates: Table
    yield_curves: Table
    real_world_set: OptionalTable
    risk_neutral_set: OptionalTable
    implied_volatilities: OptionalTable

    # In a book with indexed products, or with lifetime withdrawal benefits.
    index_levels: OptionalTable
    index_segments: OptionalTable
    hosts_sent: OptionalTable
    passed_to_payouts: OptionalTable

    # In a book with treaties.
    cessions: OptionalTable
    ceded_actuals: OptionalTable
    ceded_claims: OptionalTable
    ceded_premiums_billed: OptionalTable


@dataclass(frozen=True)
class CashFlows(StepOutput):
    """From `project`: each cohort's future, and what was measured of its policies on the way."""

    cash_flows: Table
    policy_values: Table
    basis_changes: Table
    starting_units: OptionalTable
    account_balances: OptionalTable
    guaranteed_rates: OptionalTable
    unreported_claims: OptionalTable
    shock_slopes: OptionalTable

    # Over scenarios.
    scenario_outcomes: OptionalTable
    corridor: OptionalTable
    unlocked_dac: OptionalTable
    guarantees: OptionalTable
    market_risk_benefits: OptionalTable
    market_risk_movements: OptionalTable
    sampling_errors: OptionalTable
    opening_market_risk: OptionalTable
    scenario_continuity: OptionalTable

    # In a book with indexed products or with separate accounts.
    hybrids: OptionalTable
    derivatives: OptionalTable
    hybrid_movements: OptionalTable
    sensitivities: OptionalTable
    shocked_futures: OptionalTable

    # In a book with treaties.
    ceded_flows: OptionalTable
    ceded_market_risk: OptionalTable


@dataclass(frozen=True)
class Valuation(StepOutput):
    """From `value`: each cohort's balances on each basis, with their movements, earnings and journal."""

    cohorts: Table
    positions: Table
    ldti_cohorts: Table
    balances: Table
    future_benefits: Table
    rollforward: Table
    movements: Table
    journal: Table
    earnings: Table
    earnings_by_source: Table
    original_profits: Table
    unlocking: Table
    declared_changes: Table
    continuity: Table
    trial_periods: Table
    dormant_closings: Table
    deficiencies_held: Table
    posted_apart: Table
    liability_averages: Table
    earlier_defaults: OptionalTable

    # In a book with treaties, or with acquired business.
    reinsurance: OptionalTable
    ceded_rollforward: OptionalTable
    kept_cessions: OptionalTable
    kept_vobas: OptionalTable


@dataclass(frozen=True)
class ControlResults(StepOutput):
    """From `control`: the exceptions, and the comparisons behind them."""

    exceptions: Table
    causes: Table
    cause_items: Table
    shared_causes: Table
    marginal_control: Table
    marginal_rates: Table
    rate_positions: Table
    variances: Table
    actual_to_expected: Table
    experience: Table
    unpaid_claims: Table
    control_runs: Table
    takeover: Table
    ceded_control: OptionalTable
    ceded_variances: OptionalTable

    # In a restatement.
    restatements: OptionalTable
    restated_inputs: OptionalTable


@dataclass(frozen=True)
class KnownFacts:
    """All that the control's estimate may see of the period. The extract and the new projection are not here.

    `rolled_policies` takes from the extract only what no transaction could say: a new policy's record, and each
    policy's `status`, `paid_to_date` and `credited_rate`. The control `routine_fields` checks those three. It has what
    segments.csv says too, which the control `index_credits` checks.
    """

    rolled_policies: Table
    renumbered: Table
    attributed_fees_sent: Table
    roster: Table
    cohort_actuals: Table
    opening: Table
    declared_changes: Table
    unreported_in_ledger: Table
    credited_rates: Table
    yield_curves: Table
    scenarios: tuple[Table, ...]
    of_treaties: tuple[Table, ...]
    of_indices: tuple[Table, ...]

    @classmethod
    def of(cls, feeds: Feeds, rolled: RolledForward) -> "KnownFacts":
        return cls(
            rolled_policies=rolled.rolled_policies,
            renumbered=feeds.renumbered,
            attributed_fees_sent=rolled.attributed_fees_sent,
            roster=rolled.roster,
            cohort_actuals=rolled.cohort_actuals,
            opening=feeds.sent(OPENING),
            declared_changes=feeds.sent(CHANGES),
            unreported_in_ledger=rolled.unreported_in_ledger,
            credited_rates=rolled.credited_rates,
            yield_curves=rolled.yield_curves,
            scenarios=(rolled.real_world_set, rolled.risk_neutral_set, *feeds.if_asked_for(SCENARIO_FEEDS)),
            of_treaties=(rolled.cessions, rolled.ceded_actuals, rolled.ceded_claims),
            of_indices=(rolled.implied_volatilities, rolled.index_levels, rolled.index_segments, rolled.hosts_sent),
        )

    def __iter__(self) -> Iterator[Table]:
        yield from (field for field in vars(self).values() if isinstance(field, Table))
        yield from self.scenarios
        yield from self.of_treaties
        yield from self.of_indices
