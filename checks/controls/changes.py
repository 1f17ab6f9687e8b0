"""Report any change to the settings, products, assumptions or tables since the last close, with its difference."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from transforms.errors import TrueupError
from warehouse import settings
from warehouse.findings import counted
from warehouse.settings import read_settings
from warehouse.tables.reading import ANY_USE, Tables, table_name
from warehouse.workspace import Workspace


def changed_files(evidence: Evidence) -> Iterator[Raised]:
    """Files are compared by what they say, so a new comment or line end is no change."""
    workspace = evidence.workspace
    if workspace.prior_settings is None:
        return
    before, now = workspace.prior_hashes, workspace.input_hashes
    for file in sorted(before.keys() | now.keys()):
        if file.startswith(("feeds/", "results/")) or before.get(file) == now.get(file):
            continue
        if file not in before or file not in now:
            causes = [Cause("file", f"{file} {'is new' if file in now else 'has been removed'}")]
        elif file.startswith("tables/"):
            causes = list(_table_changes(workspace, file))
        else:
            causes = list(_key_changes(evidence, file))
        if causes:
            yield Raised("change", None, causes)


def _key_changes(evidence: Evidence, file: str) -> Iterator[Cause]:
    workspace, name = evidence.workspace, Path(file).stem
    if file == settings.FILE and workspace.prior_settings:
        before, now = (
            s.model_dump() | {"cohorts": {c: own.model_dump(exclude_unset=True) for c, own in s.cohorts.items()}}
            for s in (workspace.prior_settings, workspace.settings)
        )
    elif file.endswith(".toml") and name in workspace.basis and name in workspace.prior_basis:
        part = "product" if file.startswith("products/") else "assumptions"
        before, now = (
            getattr(basis[name], part).model_dump(warnings=False) for basis in (workspace.prior_basis, workspace.basis)
        )
    else:
        yield Cause("file", f"{file} has changed")
        return
    before, now = dict(_flat(before)), dict(_flat(now))
    for key in before | now:
        if before.get(key) != now.get(key):
            note = _locked(evidence) if file == settings.FILE and key.endswith(".rate") else ""
            shown = ["not set" if side.get(key) is None else repr(side[key]) for side in (before, now)]
            yield Cause(f"key:{key}", f"{file}: {key} was {shown[0]} and is now {shown[1]}{note}")


def _locked(evidence: Evidence) -> str:
    kept = [
        c
        for c, state in evidence.known.prior.items()
        if state.terms.interest.rate != evidence.workspace.settings.of(c).rate
    ]
    return f"; the rate locked at its first close still holds for {counted(len(kept), 'cohort')}" if kept else ""


def _flat(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _table_changes(workspace: Workspace, file: str) -> Iterator[Cause]:
    try:
        before, now = (
            _rates(Tables(folder, read_settings(folder).files).read(table_name(Path(file)), ANY_USE))
            for folder in (workspace.prior, workspace.inputs)
        )
    except TrueupError:  # No product uses it, or validation would have refused it.
        yield Cause("file", f"{file} has changed")
        return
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
