"""Report any change to the settings, products, assumptions or tables that was not approved, with its difference."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from checks.controls.evidence import SINCE_APPROVAL, Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.figures import money
from transforms.errors import TrueupError
from transforms.model.plans import Assumptions, Product, Strict
from warehouse.book import settings
from warehouse.book.folder import PLAN_FOLDERS
from warehouse.book.settings import read_settings
from warehouse.findings import counted
from warehouse.store.archive import sha256
from warehouse.tables.reading import ANY_USE, Tables, table_name
from warehouse.toml_file import read_toml

_OUTGROWN = 0.1


def changed_files(evidence: Evidence) -> Iterator[Raised]:
    """Files are compared by what they say, so a new comment or line end is no change."""
    workspace = evidence.workspace
    if workspace.prior_settings is None:
        return
    before, now = (
        s.model_dump() | {"cohorts": {c: own.model_dump(exclude_unset=True) for c, own in s.cohorts.items()}}
        for s in (workspace.prior_settings, workspace.settings)
    )
    own = [
        replace(cause, cause=cause.cause + _locked(evidence)) if cause.kind.endswith(".rate") else cause
        for cause in _key_changes(settings.FILE, before, now)
    ]
    for causes in own, *setup_differences(workspace.approved, workspace.inputs):
        if causes:
            yield Raised("change", None, causes, used_as=_uses(evidence, causes[0]))


def _uses(evidence: Evidence, cause: Cause) -> set[str]:
    """The keys that name the table which a cause is about, if it is about one."""
    plans = evidence.workspace.plans.values() if cause.kind == "table" else ()
    return {key for plan in plans for key in plan.tables if cause.cause.startswith(f"tables/{plan.keys[key]}.")}


def outgrown_approval(evidence: Evidence) -> Iterator[Raised]:
    """A version was approved at an impact measured earlier. If it is far from that now, the reviewer must see it."""
    steps = [step for estimate in evidence.estimates.values() for step in estimate.variances]
    approved, since = (
        sum(s.amortization for s in steps if s.line == line) for line in ("assumption_changes", SINCE_APPROVAL)
    )
    threshold = max(_OUTGROWN * abs(approved), sum(valued.threshold for valued in evidence.valued.values()))
    if abs(since) > threshold:
        cause = (
            f"the new assumptions add {money(approved + since)} to amortization, and were approved at {money(approved)}"
        )
        yield Raised(
            "change",
            None,
            [Cause(SINCE_APPROVAL, cause, round(since, 2))],
            round(since, 2),
            threshold,
            evidence.basis if evidence.basis != "fas97" else None,
        )


def setup_differences(old: Path, new: Path) -> Iterator[list[Cause]]:
    """For each product, assumption or table file whose bytes differ between two folders, how it differs."""
    before, now = (
        {f"{part}/{path.name}": sha256(path) for part in PLAN_FOLDERS for path in (folder / part).glob("*")}
        for folder in (old, new)
    )
    for file in sorted(before.keys() | now.keys()):
        if file not in before or file not in now:
            yield [Cause("file", f"{file} {'is new' if file in now else 'has been removed'}")]
        elif before[file] != now[file]:
            try:
                yield list(
                    _table_changes(old, new, file) if file.startswith("tables/") else _plan_changes(old, new, file)
                )
            except TrueupError:  # No product uses it, or validation would have refused it.
                yield [Cause("file", f"{file} has changed")]


def _plan_changes(old: Path, new: Path, file: str) -> Iterator[Cause]:
    model: type[Strict] = Product if file.startswith("products/") else Assumptions
    before, now = (read_toml(folder / file, model, file).model_dump(warnings=False) for folder in (old, new))
    return _key_changes(file, before, now)


def _key_changes(file: str, before: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[Cause]:
    before, now = dict(_flat(before)), dict(_flat(now))
    for key in before | now:
        if before.get(key) != now.get(key):
            shown = ["not set" if side.get(key) is None else repr(side[key]) for side in (before, now)]
            yield Cause(f"key:{key}", f"{file}: {key} was {shown[0]} and is now {shown[1]}")


def _locked(evidence: Evidence) -> str:
    kept = [
        c
        for c, state in evidence.known.prior.items()
        if not state.terms.interest.curve and state.terms.interest.rate != evidence.workspace.settings.of(c).rate
    ]
    return f"; the rate locked at its first close still holds for {counted(len(kept), 'cohort')}" if kept else ""


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _table_changes(old: Path, new: Path, file: str) -> Iterator[Cause]:
    before, now = (
        _rates(Tables(folder, read_settings(folder).files).read(table_name(Path(file)), ANY_USE))
        for folder in (old, new)
    )
    changed = [key for key in before | now if before.get(key) != now.get(key)]
    if changed:
        moves = [now[key] / before[key] - 1 for key in changed if before.get(key) and key in now]
        span = f", by {min(moves):+.1%} to {max(moves):+.1%}" if moves else ""
        items = [Item(None, f"{key}: {before.get(key, 'none')} -> {now.get(key, 'none')}") for key in changed]
        yield Cause("table", f"{file}: {counted(len(changed), 'rate')} changed{span}", items=items)


def _rates(rows: pd.DataFrame) -> dict[str, float]:
    return {
        ", ".join(
            f"{key} {cell:g}" if isinstance(cell, float) else f"{key} {cell}"
            for key, cell in row.items()
            if key != "rate" and pd.notna(cell)
        ): row["rate"]
        for row in rows.to_dict("records")
    }
