"""Report any change to the settings, products, assumptions or tables that was not approved, with its difference."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.figures import money
from transforms.accounting.estimate import ASSUMPTION_CHANGES
from transforms.errors import TrueupError
from transforms.estimate.independent import SINCE_APPROVAL
from transforms.products.files import AssumptionsFile, ProductFile
from transforms.user_keys import Strict
from warehouse.book import settings
from warehouse.book.folder import PLAN_FOLDERS
from warehouse.book.settings import Settings, read_settings
from warehouse.findings import counted
from warehouse.store.archive import sha256
from warehouse.tables.reading import ANY_USE, Tables, table_name
from warehouse.toml_file import read_toml

_OUTGROWN = 0.1


def changed_files(evidence: Evidence) -> Iterator[Raised]:
    """Files are compared by what they say, so a new comment or line end is no change."""
    workspace = evidence.workspace
    if not workspace.approved_settings or not workspace.baseline:
        return
    of_the_settings = [
        replace(cause, cause=cause.cause + _locked(evidence)) if cause.kind.endswith(".rate") else cause
        for cause in settings_differences(workspace.approved_settings, workspace.settings)
    ]
    for causes in of_the_settings, *setup_differences(workspace.baseline, workspace.inputs):
        if causes:
            yield Raised("change", None, causes, used_as=_uses(evidence, causes[0]))


def settings_differences(old: Settings, new: Settings) -> Iterator[Cause]:
    return _key_changes(settings.FILE, _keys(old, new), _keys(new, old))


def first_settings(first: Settings) -> list[str]:
    """Those that are not the defaults. No earlier ones were approved, so there is nothing to set them against."""
    blank = Settings(name="")
    defaults = dict(_flat(_keys(blank, first)))
    stated = _flat(_keys(first, blank))
    return [f"{settings.FILE}: {key} is {value!r}" for key, value in stated if value != defaults.get(key)]


def _keys(book: Settings, other: Settings) -> dict[str, Any]:
    """A cohort's section has only what it sets, so that a new default is one change.

    A file's section or a treaty that the `other` book lacks has only what departs from the defaults.
    """
    cohorts = {cohort: section.model_dump(exclude_unset=True) for cohort, section in book.cohorts.items()}
    files = {name: section.model_dump(exclude_defaults=name not in other.files) for name, section in book.files.items()}
    treaties = {
        name: {"kind": treaty.kind, **treaty.model_dump(exclude_defaults=name not in other.treaties)}
        for name, treaty in book.treaties.items()
    }
    return book.model_dump() | {"cohorts": cohorts, "files": files, "treaties": treaties}


def _uses(evidence: Evidence, cause: Cause) -> set[str]:
    """The keys that name the table which a cause is about, if it is about one."""
    if cause.kind != "table":
        return set()
    keys = set()
    for plan in evidence.workspace.plans.values():
        keys |= {key for key in plan.tables if cause.cause.startswith(f"tables/{plan.keys[key]}.")}
    return keys


def outgrown_approval(evidence: Evidence) -> Iterator[Raised]:
    """A version was approved at an impact measured earlier. If it is far from that now, the reviewer must see it."""
    approved = _amortization_from(evidence, ASSUMPTION_CHANGES)
    since = _amortization_from(evidence, SINCE_APPROVAL)
    threshold = max(_OUTGROWN * abs(approved), sum(valued.threshold for valued in evidence.valued.values()))
    if abs(since) > threshold:
        cause = (
            f"the new assumptions add {money(approved + since)} to amortization, and were approved at {money(approved)}"
        )
        amount = round(since, 2)
        basis = evidence.basis if evidence.basis != "fas97" else None
        yield Raised("change", None, [Cause(SINCE_APPROVAL, cause, amount)], amount, threshold, basis)


def _amortization_from(evidence: Evidence, line: str) -> float:
    variances = chain.from_iterable(estimate.variances for estimate in evidence.estimates.values())
    return sum(variance.amortization for variance in variances if variance.line == line)


def setup_differences(old: Path, new: Path) -> Iterator[list[Cause]]:
    """For each product, assumption or table file whose bytes differ between two folders, how it differs."""
    before = _hashes(old)
    now = _hashes(new)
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


def _hashes(folder: Path) -> dict[str, str]:
    hashes: dict[str, str] = {}
    for part in PLAN_FOLDERS:
        hashes |= {f"{part}/{path.name}": sha256(path) for path in (folder / part).glob("*")}
    return hashes


def _plan_changes(old: Path, new: Path, file: str) -> Iterator[Cause]:
    model: type[Strict] = ProductFile if file.startswith("products/") else AssumptionsFile
    before, now = (read_toml(folder / file, model, file).model_dump(warnings=False) for folder in (old, new))
    return _key_changes(file, before, now)


def _key_changes(file: str, before: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[Cause]:
    before = dict(_flat(before))
    now = dict(_flat(now))
    for key in before | now:
        if before.get(key) != now.get(key):
            shown = ["not set" if side.get(key) is None else repr(side[key]) for side in (before, now)]
            yield Cause(f"key:{key}", f"{file}: {key} was {shown[0]} and is now {shown[1]}")


def _locked(evidence: Evidence) -> str:
    locked = [
        cohort
        for cohort, state in evidence.independent.prior.items()
        if not state.terms.interest.curve and state.terms.interest.rate != evidence.workspace.settings.of(cohort).rate
    ]
    return f"; the rate locked at its first close still holds for {counted(len(locked), 'cohort')}" if locked else ""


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
    """Each rate, by what it is for, in words."""
    rates = {}
    for row in rows.to_dict("records"):
        rate = row.pop("rate")
        keys = {key: f"{cell:g}" if isinstance(cell, float) else cell for key, cell in row.items() if pd.notna(cell)}
        rates[", ".join(f"{key} {cell}" for key, cell in keys.items())] = rate
    return rates
