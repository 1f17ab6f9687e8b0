"""Run the data checks that each product kind asks for."""

from collections.abc import Iterable, Iterator

from checks.data.period_data import PeriodData
from transforms.model.plans import Plans
from transforms.products.kind import ExtractRule, Fault, ProductKind
from transforms.products.listed import all_kinds, kind_of, kinds_in, with_secondary_guarantees
from warehouse import sql
from warehouse.book import settings
from warehouse.findings import FailingRow, Finding


def shared_columns(data: PeriodData) -> Iterator[Finding]:
    """The rules of kinds that have a fund and add no column to the extract. Every book is held to them."""
    if data.loaded("inforce"):
        for kind in all_kinds().values():
            if kind.has_fund and not kind.columns:
                yield from _findings(data, kind, "extract")


def added_columns(data: PeriodData) -> Iterator[Finding]:
    """The rules of the book's other kinds. They see each row as it was sent, with its empty cells."""
    if data.loaded("inforce"):
        for kind in kinds_in(data.workspace.plans):
            if kind.columns or not kind.has_fund:
                yield from _findings(data, kind, "sent_in_force")


def secondary_guarantees(data: PeriodData) -> Iterator[Finding]:
    """Told at a cohort's first close. Choosing the best estimate in so many words settles it."""
    products = with_secondary_guarantees(data.workspace.plans)
    if products and data.loaded("inforce"):
        query = "SELECT DISTINCT cohort FROM extract ANTI JOIN prior.roster USING (cohort) WHERE product IN $products"
        cohorts = sorted(cohort for cohort in data.column(query, products=products) if cohort)
        yield Finding(
            settings.FILE,
            "a secondary guarantee is valued over a range of scenarios (ASC 944-40-30-24)",
            'It is valued on one. Set benefit_ratio = "scenarios" in its section, or "best_estimate" if that is meant.',
            [
                FailingRow(None, f"cohort {cohort} has no benefit_ratio")
                for cohort in cohorts
                if not data.settings.has_chosen(cohort, "benefit_ratio")
            ],
            "warning",
        )


def refused_statuses(plans: Plans) -> list[Fault]:
    """The statuses that each product's kind can't have."""
    faults = []
    for product, plan in plans.items():
        for status, reason in kind_of(plan).refused_statuses.items():
            faults.append(Fault(f"product = {sql.text(product)} AND status = {sql.text(status)}", sql.text(reason)))
    return faults


def first_faults(data: PeriodData, faults: Iterable[Fault], policies: str) -> list[FailingRow]:
    """Each row of the view `policies` that has any of the faults, with the first."""
    cases = " ".join(f"WHEN {fault.condition} THEN {fault.message}" for fault in faults)
    if not cases:
        return []
    query = f"SELECT file_line, 'policy ' || policy_id || ': ' || CASE {cases} END AS fault FROM {policies}"
    rows = data.db.execute(f"FROM ({query}) WHERE fault IS NOT NULL ORDER BY ALL").fetchall()
    return [FailingRow(line, detail) for line, detail in rows]


def _findings(data: PeriodData, kind: ProductKind, policies: str) -> Iterator[Finding]:
    for rule in kind.extract_rules:
        failing = first_faults(data, _faults(rule, kind, data.workspace.plans), policies)
        yield data.rule("inforce", rule.rule, rule.remedy, failing, rule.severity)


def _faults(rule: ExtractRule, kind: ProductKind, plans: Plans) -> Iterator[Fault]:
    """The rule's faults, each held to the products that can have it."""
    of_the_kind = {product: plan for product, plan in plans.items() if kind_of(plan) is kind}
    for product, plan in of_the_kind.items():
        for fault in rule.faults(plan):
            yield Fault(f"product = {sql.text(product)} AND ({fault.condition})", fault.message)
    for fault in rule.faults_of_other_kinds:
        yield Fault(f"product NOT IN {sql.texts(of_the_kind)} AND ({fault.condition})", fault.message)
