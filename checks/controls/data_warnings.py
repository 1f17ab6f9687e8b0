"""A data check that warns, and does not block, is raised for review."""

from collections.abc import Iterator

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from warehouse.findings import counted, located
from warehouse.run import outputs


def data_warnings(evidence: Evidence) -> Iterator[Raised]:
    for finding in outputs.read_findings(evidence.db):
        if finding.rows and finding.severity != "note":
            cause = (
                f"{finding.file} fails the check that {finding.rule} "
                f"({counted(len(finding.rows), 'failure')}; {located(finding.rows[0])})"
            )
            items = [Item(None, located(row)) for row in finding.rows]
            yield Raised("data", None, [Cause("data", cause, items=items)], advice=finding.remedy)
