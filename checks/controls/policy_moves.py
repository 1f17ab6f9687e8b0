"""Trace the gap between a policy feed's estimated and projected values to the policies and the reasons."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from checks.controls.evidence import Evidence, Known
from checks.controls.moves import Move, misapplied
from checks.figures import of_a_record
from transforms.estimate.by_policy import KnownSteps, estimate_policies
from transforms.estimate.stages import as_expected, as_it_stands, differs
from transforms.lines import Floats
from transforms.measures import NOTHING, Measures, summed
from transforms.model.frames import add_measures, by_cohort, rows_by
from transforms.model.plans import Plans
from transforms.policies import OPTIONAL, RECORD
from transforms.products.vocabulary import KIND_AMOUNTS
from transforms.projection.outlook import NEXT_VALUES
from transforms.projection.plan_changes import one_by_one
from transforms.projection.projector import Projector
from transforms.stochastic.outcomes import A_BENEFIT, CORRIDOR_RETURN, SCENARIO_BENEFITS
from warehouse.findings import counted
from warehouse.run import policy_batches, records, workers

# The account value is not among them: validation has reconciled it.
_FIELDS = [
    field for field in (*RECORD, *KIND_AMOUNTS, *OPTIONAL) if field not in ("policy_id", "cohort", "account_value")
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


@dataclass
class _Found:
    count: int = 0
    policies: list[tuple[str | None, str]] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)


@dataclass
class Traced:
    """`gaps` is by cohort, kind and cause. `projected` is the sum of each cohort's policies' values."""

    gaps: dict[tuple[str, str, str], _Found] = field(default_factory=dict)
    projected: dict[str, Measures] = field(default_factory=dict)


def trace(known: Known, cohorts: Collection[str]) -> Traced:
    """One more pass over the policies, which serves every basis."""
    traced, batches = Traced(), policy_batches.rolled_and_extract(known.db, known.workspace)
    for of_the_batch in workers.in_order(_trace_batch, batches, list(cohorts), known.steps):
        add_measures(traced.projected, of_the_batch.projected)
        for key, more in of_the_batch.gaps.items():
            found = traced.gaps.setdefault(key, _Found())
            traced.gaps[key] = _Found(
                found.count + more.count, found.policies + more.policies, found.values + more.values
            )
    return traced


def policy_feed_moves(evidence: Evidence, traced: Traced, cohorts: Collection[str]) -> dict[str, list[Move]]:
    moves: dict[str, list[Move]] = defaultdict(list)
    for (cohort, kind, cause), found in sorted(traced.gaps.items(), key=lambda gap: gap[0][1] == "projection"):
        values, said = np.vstack(found.values), cause.replace("{policies}", counted(found.count, "policy", "policies"))
        moves[cohort].append(Move(kind, said, summed(values), found.policies, values))
    added, solved = records.scenario_benefits(evidence.db, "benefits_before"), records.corridor_changes(evidence.db)
    for cohort in cohorts:
        unsummed = evidence.valued[cohort].closed_cohort.future - traced.projected.get(cohort, NOTHING)
        unsummed -= added[cohort] + solved.get(cohort, NOTHING)
        moves[cohort].append(
            Move("projection", "the cohort's cash flows don't add up to its policies' values", unsummed)
        )
        approved = [change for change in evidence.known.declared[cohort] if change.approval]
        if (allowed := sum(map(evidence.prior[cohort].measure, approved), NOTHING)).dot(allowed):
            # The estimate has the approved impact, so only the difference from it is a deviation.
            edits = [move for move in moves[cohort] if move.kind.startswith("basis:")]
            made = sum((move.present for move in edits), NOTHING)
            cause = misapplied(approved, made.dot(allowed) / allowed.dot(allowed))
            if edits:
                cause += f"; what changed is {', '.join(move.kind.removeprefix('basis:') for move in edits)}"
            others = [move for move in moves[cohort] if move not in edits]
            moves[cohort] = [Move("approved_change", cause, made - allowed), *others]
        estimated = evidence.known.outcomes[cohort]
        moves[cohort] += [
            Move(
                f"scenarios:{SCENARIO_BENEFITS}",
                "the benefit ratio over the scenarios differs from the estimated one",
                added[cohort] - A_BENEFIT * estimated.benefits_before,
            ),
            Move(
                f"scenarios:{CORRIDOR_RETURN}",
                "the corridor's equity return differs from the estimated one",
                solved.get(cohort, NOTHING) - estimated.change,
            ),
        ]
    return moves


def _trace_batch(batch: tuple[pd.DataFrame, pd.DataFrame], cohorts: list[str], steps: KnownSteps) -> Traced:
    rolled, in_force = batch
    all_books = rolled.assign(cohort=as_it_stands(rolled)["cohort"])
    flagged = all_books["cohort"].isin(cohorts)
    books, extract = all_books[flagged], in_force[in_force["cohort"].isin(cohorts)]
    final = on_approved = steps.now.values(extract, steps.now.current)
    gaps = []
    for key, change, _ in one_by_one(extract, steps.approved_plans, steps.now, final):
        cause = f"the {key.replace('_', ' ')} differs from the approved one"
        gaps.append(_Gap(f"basis:{key}", cause, extract.assign(detail=extract["product"]), change))
        on_approved = on_approved - change
    estimated = estimate_policies(rolled[flagged], steps).values
    gaps += _cohort_gaps(books, extract, all_books, in_force, estimated, on_approved)
    gaps += _record_gaps(books, extract, estimated, on_approved)
    gaps.append(_projection_gap(rolled[rolled["cohort"].isin(cohorts)], steps.then, steps.last))

    traced = Traced(projected=by_cohort(extract, final))
    for gap in gaps:
        for cohort, rows in rows_by(gap.policies["cohort"]).items():
            if count := len(rows := rows[gap.values[rows].any(axis=1)]):
                rows = rows[np.argsort(-np.abs(gap.values[rows, :5]).sum(axis=1), kind="stable")]
                named, rest = np.split(rows, [count if gap.kind.startswith("record:") else _NAMED])
                policies = list(gap.policies.iloc[named][["policy_id", "detail"]].itertuples(index=False, name=None))
                values = [gap.values[named], gap.values[rest].sum(axis=0, keepdims=True)]
                traced.gaps[cohort, gap.kind, gap.cause] = _Found(count, [*policies, (None, "")], values)
    return traced


def _cohort_gaps(
    books: pd.DataFrame,
    extract: pd.DataFrame,
    all_books: pd.DataFrame,
    in_force: pd.DataFrame,
    estimated: Floats,
    values: Floats,
) -> Iterator[_Gap]:
    was_in = all_books["cohort"].astype(object).reindex(extract.index)
    came = (was_in != extract["cohort"].astype(object)).to_numpy(bool)
    details = "from " + was_in[came].fillna("a new cohort").astype(str)
    yield _Gap(
        "record:cohort", "{policies} came from another cohort", extract[came].assign(detail=details), values[came]
    )

    now_in = in_force["cohort"].astype(object).reindex(books.index)
    left = (books["in_force"] & (now_in != books["cohort"].astype(object))).to_numpy(bool)
    details = "to " + now_in[left].astype(str)
    yield _Gap(
        "record:cohort", "{policies} left for another cohort", books[left].assign(detail=details), -estimated[left]
    )


def _record_gaps(books: pd.DataFrame, extract: pd.DataFrame, estimated: Floats, values: Floats) -> Iterator[_Gap]:
    """Policies whose record in the extract is not last period's moved by their transactions."""
    place = books.index.get_indexer(extract.index)
    was, now, change = (
        books.iloc[place[place >= 0]],
        extract[place >= 0],
        values[place >= 0] - estimated[place[place >= 0]],
    )
    stayed = was["cohort"].to_numpy() == now["cohort"].to_numpy()
    compared = [field for field in _FIELDS if field in books]
    changes = np.column_stack([differs(was[field], now[field]) & stayed for field in compared])
    for pattern in np.unique(changes[changes.any(axis=1)], axis=0):
        fields = [field for field, changed in zip(compared, pattern, strict=True) if changed]
        rows = (changes == pattern).all(axis=1)
        cause = f"{{policies}} changed {' and '.join(fields).replace('_', ' ')} with no transaction"
        policies = now[rows].assign(detail=_details(fields, was[rows], now[rows]))
        yield _Gap(f"record:{'+'.join(fields)}", cause, policies, change[rows])


def _projection_gap(books: pd.DataFrame, projector: Projector, last: Plans) -> _Gap:
    """Project what the last close expected, on its basis. The same code gives the values that it kept."""
    books = books[books["in_force"] & (books["survival"] > 0)]
    kept = books[NEXT_VALUES].to_numpy(float)
    gap = projector.values(as_expected(books), last) - kept
    gap[np.abs(gap) < 1e-9 * np.abs(kept) + 1e-9] = 0.0
    cause = "the projection gives {policies} other values than at the last close, on the same records and assumptions"
    return _Gap("projection", cause, books.assign(detail=books["product"]), gap)


def _details(fields: Sequence[str], before: pd.DataFrame, after: pd.DataFrame) -> list[str]:
    changes = (
        [f"{f} {of_a_record(a, f)} -> {of_a_record(b, f)}" for a, b in zip(before[f], after[f], strict=True)]
        for f in fields
    )
    return ["; ".join(parts) for parts in zip(*changes, strict=True)]
