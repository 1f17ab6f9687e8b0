"""Is each cohort in one legal entity, and in the same one as at the last close?"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from checks.data.period_data import PeriodData
from checks.data.reinsurance.terms import of_the_settings
from warehouse.findings import Finding


def entities(data: PeriodData) -> Iterator[Finding]:
    book = data.workspace.settings
    if not any(section.entity for section in (book.defaults, *book.cohorts.values())):
        return
    sections = {cohort: book.of(cohort) for cohort in data.cohorts()}
    yield of_the_settings(
        "each cohort has its entity",
        "It is reported under No entity. Give one under [defaults], or in the cohort's section.",
        (f"cohort {cohort} has none" for cohort, section in sections.items() if not section.entity),
        "note",
    )
    spellings = defaultdict(set)
    for entity in filter(None, (section.entity for section in sections.values())):
        spellings["".join(filter(str.isalnum, entity.casefold()))].add(entity)
    yield of_the_settings(
        "each entity is spelled one way",
        "They would be reported as separate entities. Use one spelling.",
        (f"there are {' and '.join(map(repr, sorted(names)))}" for names in spellings.values() if len(names) > 1),
    )
    yield of_the_settings(
        "a cohort stays in its entity",
        "Its balances move with it, and no entry is made for that. Post the transfer in both entities' ledgers.",
        _transfers(data, {cohort: section.entity for cohort, section in sections.items()}),
        "warning",
    )
    of_group = defaultdict(set)
    for section in sections.values():
        if section.loss_group and section.entity:
            of_group[section.loss_group].add(section.entity)
    yield of_the_settings(
        "a loss group is within one entity",
        "One entity's margin can cover another's shortfall. For separate statements, give each its own loss_group.",
        (f"group {group} is in {' and '.join(sorted(names))}" for group, names in of_group.items() if len(names) > 1),
        "note",
    )


def _transfers(data: PeriodData, now: Mapping[str, str | None]) -> Iterator[str]:
    """An entity that only takes a new name, with all its cohorts, has transferred nothing."""
    before = data.workspace.prior_settings
    if not before:
        return
    was = {cohort: before.of(cohort).entity for cohort in data.column("SELECT cohort FROM prior.roster ORDER BY 1")}
    for cohort, entity in was.items():
        if not entity or now.get(cohort) == entity:
            continue
        new_names = {now.get(other) for other in was if was[other] == entity}
        if len(new_names) > 1 or now.get(cohort) in was.values():
            yield f"cohort {cohort} was in {entity}, and is now in {now.get(cohort) or 'none'}"
