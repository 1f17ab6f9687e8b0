"""What a check of the data found. A check returns findings; it neither raises nor prints."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

Severity = Literal["blocking", "warning", "note"]
"""A warning opens an exception. A note is only recorded."""

_EXAMPLES = 5


class FailingRow(NamedTuple):
    """`line` is as an editor numbers it, or None where the fault is in no one line."""

    line: int | None
    detail: str


@dataclass(frozen=True)
class Finding:
    """One rule held against one file. With no failing rows it is evidence that the rule passed."""

    file: str
    rule: str
    remedy: str
    rows: Sequence[FailingRow] = ()
    severity: Severity = "blocking"
    column: str | None = None

    @property
    def blocks(self) -> bool:
        return bool(self.rows) and self.severity == "blocking"


def listed(findings: Iterable[Finding]) -> str:
    """The failures, grouped by file and rule, each with its first few rows and its remedy."""
    out = []
    file = None
    for finding in in_order(findings):
        if finding.file != file:
            out.append(file := finding.file)
        count = counted(len(finding.rows), "remark" if finding.severity == "note" else "failure")
        out.append(f"  {finding.severity}: {finding.rule} ({count})")
        out += [f"    {located(row)}" for row in finding.rows[:_EXAMPLES]]
        if len(finding.rows) > _EXAMPLES:
            out.append(f"    and {len(finding.rows) - _EXAMPLES:,} more")
        out.append(f"    -> {finding.remedy}")
    return "\n".join(out)


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """The failures by file, and within a file those that block first."""
    return sorted(
        (finding for finding in findings if finding.rows), key=lambda f: (f.file, get_args(Severity).index(f.severity))
    )


def located(row: FailingRow) -> str:
    return f"line {row.line}: {row.detail}" if row.line else row.detail


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    return next(iter(difflib.get_close_matches(word, list(known), 1, cutoff)), None)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    match = nearest(word, known)
    return f" Did you mean {match}?" if match else ""
