"""Which feed a file is, by its name."""

from collections.abc import Collection
from pathlib import Path

from warehouse.feeds.layouts import COHORT_FEED, FEEDS, POLICY_FEED


def layout_of(file: str) -> str | None:
    """The name may be in any letter case."""
    name = Path(file.lower())
    return name.stem if name.suffix == ".csv" and name.stem in FEEDS else None


def files_due(present: Collection[str | None]) -> list[str]:
    """A feed's files come together: with any of them, all are due."""
    policy, cohort = ([layout.name for layout in feed] for feed in (POLICY_FEED, COHORT_FEED))
    return [*policy, "totals"] * any(name in present for name in policy) + cohort * any(
        name in present for name in cohort
    )
