"""What a close is told besides its feeds, and what the last close was told."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from transforms.measures import Measures
from transforms.model.plans import Plans
from transforms.periods import Period
from transforms.products.listed import with_market_risk
from transforms.reinsurance.treaties import Treaties
from warehouse.book.settings import Settings


@dataclass(frozen=True)
class Setup:
    """It has no way to this run's own tables, so a step can reach only those that it is given."""

    period: Period
    settings: Settings
    plans: Plans

    prior_settings: Settings | None
    """None at a book's first close."""

    prior_plans: Plans

    approved_plans: Plans
    """The last close's, unless an approved version of the assumptions takes effect in this period."""

    approved_impact: Mapping[str, Measures]
    """By cohort, the change in P() that such a version was approved at."""

    prior_results: Path
    """The folder that has the last close's tables."""

    treaties: Treaties
    prior_treaties: Treaties
    approved_treaties: Treaties

    prior_release: str | None = None
    """The version of the code, and of its libraries, that made the last close."""

    mrb_sample: int = 0
    """That of the settings, unless this re-performs a close of a release that valued every contract."""

    @property
    def may_use_scenarios(self) -> bool:
        return may_use_scenarios(self.settings, self.plans)


def may_use_scenarios(settings: Settings, plans: Plans) -> bool:
    sections = settings.defaults, *settings.cohorts.values()
    return bool(with_market_risk(plans)) or any(section.benefit_ratio == "scenarios" for section in sections)
