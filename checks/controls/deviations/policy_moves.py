"""Trace the gap between a policy feed's estimated and projected values to the policies and the reasons."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from checks.controls.deviations.moves import Move, misapplied
from checks.controls.evidence import Evidence
from checks.figures import of_a_record
from transforms.estimate.by_policy import KnownSteps, estimate_policies
from transforms.estimate.stages import as_expected, as_it_stands, differs
from transforms.lines import Floats
from transforms.measures import NOTHING, Measures, summed
from transforms.model.frames import Integers, add_measures, by_cohort, rows_by
from transforms.model.plans import Plans
from transforms.policies import OPTIONAL, RECORD
from transforms.products.vocabulary import KIND_COLUMNS
from transforms.projection.outlook import NEXT_VALUES
from transforms.projection.plan_changes import one_by_one
from transforms.projection.projector import Projector
from transforms.stochastic.outcomes import A_BENEFIT, CORRIDOR_RETURN, SCENARIO_BENEFITS
from warehouse.findings import counted
from warehouse.run import policy_batches, records, workers

# The account value is not among them: validation has reconciled it.
_FIELDS = [
    field for field in (*RECORD, *KIND_COLUMNS, *OPTIONAL) if field not in ("policy_id", "cohort", "account_value")
]
# Where every policy has moved, a batch names only its largest. The rest are one row, with no name.
_NAMED = 1_000


@dataclass(frozen=True, eq=False)
class _Gap:
    """One reason's part of the gap: for each of some policies, its cohort, a detail and a change in value."""

    kind: str
    cause: str
    policies: pd.DataFrame
    values: Floats


class _Reason(NamedTuple):
    cohort: str
    kind: str
    cause: str


@dataclass
class _Policies:
    """The policies that one reason moved: how many, each `named` one's id and detail, and their changes in value."""

    count: int = 0
    named: list[tuple[str | None, str]] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)

    def add(self, other: "_Policies") -> None:
        self.count += other.count
        self.named += other.named
        self.values += other.values


@dataclass
class Traced:
    """`projected` is the sum of each cohort's policies' values."""

    gaps: dict[_Reason, _Policies] = field(default_factory=dict)
    projected: dict[str, Measures] = field(default_factory=dict)


def trace(evidence: Evidence, cohorts: Collection[str]) -> Traced:
    """One more pass over the policies, which serves every basis."""
    assert evidence.independent.policies
    steps = evidence.independent.policies.steps
    traced = Traced()
    batches = policy_batches.rolled_and_extract(evidence.db, evidence.workspace.setup)
    for of_the_batch in workers.in_order(_trace_batch, batches, list(cohorts), steps):
        add_measures(traced.projected, of_the_batch.projected)
        for reason, policies in of_the_batch.gaps.items():
            traced.gaps.setdefault(reason, _Policies()).add(policies)
    return traced


def policy_feed_moves(evidence: Evidence, traced: Traced, cohorts: Collection[str]) -> dict[str, list[Move]]:
    moves: dict[str, list[Move]] = defaultdict(list)
    for reason in sorted(traced.gaps, key=lambda reason: reason.kind == "projection"):
        policies = traced.gaps[reason]
        values = np.vstack(policies.values)
        cause = reason.cause.replace("{policies}", counted(policies.count, "policy", "policies"))
        moves[reason.cohort].append(Move(reason.kind, cause, summed(values), policies.named, values))
    scenario_benefits = records.scenario_benefits(evidence.db)
    corridor_changes = records.corridor_changes(evidence.db)
    for cohort in cohorts:
        benefits = scenario_benefits[cohort].at_last_return
        corridor_change = corridor_changes.get(cohort, NOTHING)
        unsummed = evidence.valued[cohort].closed_cohort.future - traced.projected.get(cohort, NOTHING)
        unsummed -= benefits + corridor_change
        moves[cohort].append(
            Move("projection", "the cohort's cash flows don't add up to its policies' values", unsummed)
        )
        moves[cohort] = _net_of_approved_changes(evidence, cohort, moves[cohort])
        estimated = evidence.independent.outcome(cohort)
        moves[cohort] += [
            Move(
                f"scenarios:{SCENARIO_BENEFITS}",
                "the benefit ratio over the scenarios differs from the estimated one",
                benefits - A_BENEFIT * estimated.benefits_before,
            ),
            Move(
                f"scenarios:{CORRIDOR_RETURN}",
                "the corridor's equity return differs from the estimated one",
                corridor_change - estimated.change,
            ),
        ]
    return moves


def _net_of_approved_changes(evidence: Evidence, cohort: str, moves: list[Move]) -> list[Move]:
    """The estimate has the impact of changes.csv's approved rows, so only the difference from it is a deviation."""
    approved = [change for change in evidence.independent.declared[cohort] if change.approval]
    allowed = sum(map(evidence.prior[cohort].measure, approved), NOTHING)
    if not allowed.dot(allowed):
        return moves
    edits = [move for move in moves if move.kind.startswith("basis:")]
    made = sum((move.present for move in edits), NOTHING)
    cause = misapplied(approved, made.dot(allowed) / allowed.dot(allowed))
    if edits:
        cause += f"; what changed is {', '.join(move.kind.removeprefix('basis:') for move in edits)}"
    return [Move("approved_change", cause, made - allowed), *(move for move in moves if move not in edits)]


def _trace_batch(batch: tuple[pd.DataFrame, pd.DataFrame], cohorts: list[str], steps: KnownSteps) -> Traced:
    as_closed, whole_extract = batch
    all_rolled = as_closed.assign(cohort=as_it_stands(as_closed)["cohort"])
    is_flagged = all_rolled["cohort"].isin(cohorts)
    rolled = all_rolled[is_flagged]
    extract = whole_extract[whole_extract["cohort"].isin(cohorts)]

    projected = steps.now.values(extract, steps.now.current)
    on_approved_plans = projected
    gaps = []
    for key, change, _ in one_by_one(extract, steps.approved_plans, steps.now, projected):
        cause = f"the {key.replace('_', ' ')} differs from the approved one"
        gaps.append(_Gap(f"basis:{key}", cause, extract.assign(detail=extract["product"]), change))
        on_approved_plans = on_approved_plans - change
    estimated = estimate_policies(as_closed[is_flagged], steps).values
    gaps.append(_came_from_another_cohort(extract, all_rolled, on_approved_plans))
    gaps.append(_left_for_another_cohort(rolled, whole_extract, estimated))
    gaps += _record_gaps(rolled, extract, estimated, on_approved_plans)
    gaps.append(_projection_gap(as_closed[as_closed["cohort"].isin(cohorts)], steps.then, steps.last))

    traced = Traced(projected=by_cohort(extract, projected))
    for gap in gaps:
        for cohort, rows in rows_by(gap.policies["cohort"]).items():
            moved = rows[gap.values[rows].any(axis=1)]
            if len(moved):
                traced.gaps[_Reason(cohort, gap.kind, gap.cause)] = _largest_first(gap, moved)
    return traced


def _largest_first(gap: _Gap, rows: Integers) -> _Policies:
    money = gap.values[rows, : len(NOTHING.money)]
    rows = rows[np.argsort(-np.abs(money).sum(axis=1), kind="stable")]
    named, rest = np.split(rows, [len(rows) if gap.kind.startswith("record:") else _NAMED])
    policies = list(gap.policies.iloc[named][["policy_id", "detail"]].itertuples(index=False, name=None))
    values = [gap.values[named], gap.values[rest].sum(axis=0, keepdims=True)]
    return _Policies(len(rows), [*policies, (None, "")], values)


def _came_from_another_cohort(extract: pd.DataFrame, all_rolled: pd.DataFrame, values: Floats) -> _Gap:
    was_in = all_rolled["cohort"].astype(object).reindex(extract.index)
    came = (was_in != extract["cohort"].astype(object)).to_numpy(bool)
    policies = extract[came].assign(detail="from " + was_in[came].fillna("a new cohort").astype(str))
    return _Gap("record:cohort", "{policies} came from another cohort", policies, values[came])


def _left_for_another_cohort(rolled: pd.DataFrame, whole_extract: pd.DataFrame, estimated: Floats) -> _Gap:
    now_in = whole_extract["cohort"].astype(object).reindex(rolled.index)
    left = (rolled["in_force"] & (now_in != rolled["cohort"].astype(object))).to_numpy(bool)
    policies = rolled[left].assign(detail="to " + now_in[left].astype(str))
    return _Gap("record:cohort", "{policies} left for another cohort", policies, -estimated[left])


def _record_gaps(rolled: pd.DataFrame, extract: pd.DataFrame, estimated: Floats, values: Floats) -> Iterator[_Gap]:
    """Policies whose record in the extract is not last period's moved by their transactions."""
    place = rolled.index.get_indexer(extract.index)
    in_both = place >= 0
    was = rolled.iloc[place[in_both]]
    now = extract[in_both]
    change = values[in_both] - estimated[place[in_both]]
    stayed = was["cohort"].to_numpy() == now["cohort"].to_numpy()
    compared = [field for field in _FIELDS if field in rolled]
    changes = np.column_stack([differs(was[field], now[field]) & stayed for field in compared])
    for pattern in np.unique(changes[changes.any(axis=1)], axis=0):
        fields = [field for field, changed in zip(compared, pattern, strict=True) if changed]
        rows = (changes == pattern).all(axis=1)
        cause = f"{{policies}} changed {' and '.join(fields).replace('_', ' ')} with no transaction"
        policies = now[rows].assign(detail=_details(fields, was[rows], now[rows]))
        yield _Gap(f"record:{'+'.join(fields)}", cause, policies, change[rows])


def _projection_gap(rolled: pd.DataFrame, projector: Projector, last: Plans) -> _Gap:
    """Project what the last close expected, on its plans. The same code gives the values that it kept."""
    rolled = rolled[rolled["in_force"] & (rolled["survival"] > 0)]
    expected = rolled[NEXT_VALUES].to_numpy(float)
    gap = projector.values(as_expected(rolled), last) - expected
    gap[np.abs(gap) < 1e-9 * np.abs(expected) + 1e-9] = 0.0
    cause = "the projection gives {policies} other values than at the last close, on the same records and assumptions"
    return _Gap("projection", cause, rolled.assign(detail=rolled["product"]), gap)


def _details(fields: Sequence[str], before: pd.DataFrame, after: pd.DataFrame) -> list[str]:
    by_field = []
    for name in fields:
        pairs = zip(before[name], after[name], strict=True)
        by_field.append([f"{name} {of_a_record(old, name)} -> {of_a_record(new, name)}" for old, new in pairs])
    return ["; ".join(parts) for parts in zip(*by_field, strict=True)]
