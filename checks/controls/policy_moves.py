"""Trace the gap between a policy feed's estimated and projected values to the policies and the reasons."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from checks.controls.evidence import Evidence
from checks.controls.moves import Move, misapplied
from checks.figures import of_a_record
from transforms.lines import Floats
from transforms.measures import NOTHING, summed
from transforms.policies import RECORD
from transforms.projection.by_policy import as_expected
from transforms.projection.outlook import NEXT_VALUES, VALUES
from warehouse import records
from warehouse.findings import counted

_VALUES = ["volume" if name == "in_force" else name for name in VALUES]
# The account value is not among them: validation has reconciled it.
_FIELDS = [field for field in RECORD if field not in ("policy_id", "cohort", "account_value")]


@dataclass(frozen=True, eq=False)
class _Gap:
    """One reason's part of the gap: for each of some policies, its cohort, a detail and a change in value."""

    kind: str
    cause: str
    policies: pd.DataFrame
    values: Floats


def policy_feed_moves(evidence: Evidence, cohorts: Collection[str]) -> dict[str, list[Move]]:
    known = evidence.known
    projected = "SELECT * RENAME (in_force AS volume) FROM policy_values"
    source = f"(FROM register WHERE in_force) JOIN ({projected}) USING (policy_id)"
    extract = records.policies(evidence.db, source, *_VALUES)
    extract = extract[extract["cohort"].isin(cohorts)].reset_index(drop=True)
    final = extract[_VALUES].to_numpy(float)

    of_basis = list(_basis_gaps(evidence, extract))
    on_approved = final - sum(gap.values for gap in of_basis)
    moves: dict[str, list[Move]] = defaultdict(list)
    for gap in [*of_basis, *_record_gaps(evidence, extract, on_approved, cohorts), _projection_gap(evidence, cohorts)]:
        for cohort, rows in gap.policies.groupby("cohort").indices.items():
            rows = np.asarray(rows)[gap.values[rows].any(axis=1)]
            policies = list(gap.policies.iloc[rows][["policy_id", "detail"]].itertuples(index=False, name=None))
            cause = gap.cause.replace("{policies}", counted(len(rows), "policy", "policies"))
            moves[str(cohort)].append(Move(gap.kind, cause, summed(gap.values[rows]), policies, gap.values[rows]))

    for cohort in cohorts:
        unsummed = evidence.valued[cohort].carried.future - summed(final[extract["cohort"] == cohort])
        moves[cohort].append(
            Move("projection", "the cohort's cash flows don't add up to its policies' values", unsummed)
        )
        approved = [change for change in known.declared[cohort] if change.approval]
        if any(list(allowed := sum(map(evidence.prior[cohort].measure, approved), NOTHING))[:5]):
            # The estimate has the approved impact, so only the difference from it is a deviation.
            edits = [move for move in moves[cohort] if move.kind.startswith("basis:") and any(move.present)]
            made = sum((move.present for move in edits), NOTHING)
            cause = misapplied(approved, made.dot(allowed) / allowed.dot(allowed))
            if edits:
                cause += f"; what changed is {', '.join(move.kind.removeprefix('basis:') for move in edits)}"
            others = [move for move in moves[cohort] if move not in edits]
            moves[cohort] = [Move("approved_change", cause, made - allowed), *others]
    return moves


def _basis_gaps(evidence: Evidence, extract: pd.DataFrame) -> Iterator[_Gap]:
    """Go from the approved basis to the current one a key at a time, projecting after each."""
    projector, basis = evidence.known.projector, evidence.known.approved_basis
    used = [name for name in extract["product"].unique() if name in basis]
    keys = dict.fromkeys(key for name in used for key in basis[name].differences(projector.current[name]))
    if not keys:
        return
    before = projector.values(extract, basis)
    for key in keys:
        basis = {name: basis[name].adopting(key, projector.current[name]) for name in used}
        after = projector.values(extract, basis)
        cause = f"the {key.replace('_', ' ')} differs from the approved one"
        yield _Gap(f"basis:{key}", cause, extract.assign(detail=extract["product"]), after - before)
        before = after


def _record_gaps(evidence: Evidence, extract: pd.DataFrame, values: Floats, cohorts: Collection[str]) -> Iterator[_Gap]:
    """Policies whose record in the extract is not last period's moved by their transactions."""
    books, estimated = evidence.known.books, evidence.known.by_policy.values
    place = pd.Index(books["policy_id"]).get_indexer(pd.Index(extract["policy_id"]))
    was = books.reindex(place).reset_index(drop=True)
    stayed = (was["cohort"] == extract["cohort"]).to_numpy(bool)

    came = extract[~stayed].assign(detail="from " + was["cohort"][~stayed].fillna("a new cohort"))
    yield _Gap("record:cohort", "{policies} came from another cohort", came, values[~stayed])
    now_in = dict(evidence.db.execute("SELECT policy_id, cohort FROM register WHERE in_force").fetchall())
    went_to = books["policy_id"].map(now_in)
    left = (books["in_force"] & books["cohort"].isin(cohorts) & (went_to != books["cohort"])).to_numpy(bool)
    gone = books[left].assign(detail="to " + went_to[left].astype(str))
    yield _Gap("record:cohort", "{policies} left for another cohort", gone, -estimated[left])

    differs = np.column_stack([(was[field] != extract[field]).to_numpy(bool) & stayed for field in _FIELDS])
    for pattern in np.unique(differs[differs.any(axis=1)], axis=0):
        fields = [field for field, changed in zip(_FIELDS, pattern, strict=True) if changed]
        rows = (differs == pattern).all(axis=1)
        cause = f"{{policies}} changed {' and '.join(fields).replace('_', ' ')} with no transaction"
        policies = extract[rows].assign(detail=_details(fields, was[rows], extract[rows]))
        yield _Gap(f"record:{'+'.join(fields)}", cause, policies, values[rows] - estimated[place[rows]])


def _projection_gap(evidence: Evidence, cohorts: Collection[str]) -> _Gap:
    """Project what the last close expected, on its basis. The same code gives the values that it kept."""
    known = evidence.known
    books = known.books[known.books["cohort"].isin(cohorts) & known.books["in_force"] & (known.books["survival"] > 0)]
    kept = books[NEXT_VALUES].to_numpy(float)
    gap = known.projector.values(as_expected(books), known.last_basis) - kept
    gap[np.abs(gap) < 1e-9 * np.abs(kept) + 1e-9] = 0.0
    cause = "the projection gives {policies} other values than at the last close, on the same records and assumptions"
    return _Gap("projection", cause, books.assign(detail=books["product"]), gap)


def _details(fields: Sequence[str], before: pd.DataFrame, after: pd.DataFrame) -> list[str]:
    changes = (
        [f"{f} {of_a_record(a)} -> {of_a_record(b)}" for a, b in zip(before[f], after[f], strict=True)] for f in fields
    )
    return ["; ".join(parts) for parts in zip(*changes, strict=True)]
