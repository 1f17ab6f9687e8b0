"""The keys of book.toml."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr, create_model, field_validator, model_validator

from transforms.balances import ACCOUNTS
from transforms.cohort import Contract
from transforms.errors import TrueupError
from transforms.interest import LineTiming, Timing
from transforms.lines import MONEY_LINES, Unit
from transforms.periods import EXAMPLES, Frequency, Period
from transforms.position import Base
from transforms.reinsurance.treaties import Treaty
from transforms.scenarios.generators import ScenarioSettings
from transforms.user_keys import Rate, Strict
from warehouse.book.elections import ELECTIONS
from warehouse.feeds.layouts import FEEDS, INDEX_FEEDS, SCENARIO_FEEDS, TREATY_FEEDS
from warehouse.feeds.options import FileOptions, check_names
from warehouse.findings import did_you_mean
from warehouse.toml_file import read_toml

FILE = "book.toml"

NotNegative = Annotated[float, Field(ge=0)]


class CohortSettings(Strict):
    rate: Rate | None = None
    mortality_reserve: bool = True
    amortize_on: Base = "gross_profits"
    product: str | None = None
    loss_group: str | None = None
    investment_contract: bool | None = None
    segment: str | None = None
    contract: Contract = "universal_life"
    curve: str | None = None
    constant_level_on: Unit | None = None
    additional_liability: Literal["always", "if_losses", "never"] | None = None
    deferred_profit_on: Literal["in_force", "benefits"] = "in_force"
    benefit_ratio: Literal["best_estimate", "scenarios"] = "best_estimate"
    corridor: bool | list[float] = True
    corridor_group: str | None = None
    attributed_fee: Annotated[float, Field(ge=0, le=1)] | None = None
    own_credit_at_issue: Rate | None = None
    host_yield: Annotated[float, Field(ge=-0.2, le=0.3)] | None = None
    claims_paid_in: Literal["transactions", "ledger"] | None = None
    premium_deficiency: Literal["locked", "remeasured"] | None = None
    lock_rate: Literal["sales_weighted", "first_close"] | None = None
    post_apart: bool | None = None
    premium_timing: LineTiming | None = None
    benefit_timing: LineTiming | None = None
    awaited: bool = False
    entity: Annotated[str, Field(min_length=1)] | None = None
    voba_on: Literal["constant_level", "gross_profits"] = "constant_level"

    @field_validator("corridor", mode="before")
    @classmethod
    def _is_two_percentiles(cls, given: Any) -> Any:
        pair = (
            isinstance(given, list)
            and len(given) == 2
            and all(type(percentile) in (int, float) for percentile in given)
        )
        if not isinstance(given, bool) and not (pair and 1 <= given[0] <= given[1] <= 99):
            raise ValueError("give two percentiles from 1 to 99, like [45, 55], or false")
        return given

    @property
    def percentiles(self) -> tuple[float, float]:
        return (self.corridor[0], self.corridor[1]) if isinstance(self.corridor, list) else (45.0, 55.0)

    def unit(self, annuities: bool) -> Unit:
        return self.constant_level_on or ("policies" if annuities else "face_amount")


class ControlSettings(Strict):
    threshold_amount: NotNegative = 1.0
    threshold_bp: NotNegative | None = None
    aggregate_share: NotNegative = 0.5
    drift_multiple: NotNegative = 2.0
    corridor_mean_share: NotNegative = 0.1
    option_cost_share: NotNegative = 0.25
    sensitivity_share: NotNegative = 0.3
    volatility_share: NotNegative = 0.2
    rounding_by_policy: Annotated[float, Field(ge=0, le=1)] = 0.05
    rounding_in_total: NotNegative | None = None
    stale_claim_months: Annotated[int, Field(ge=1)] = 3
    logged_share: NotNegative = 0.02
    logged_multiple: NotNegative = 10.0
    status_share: NotNegative = 0.05
    materiality: NotNegative | None = None
    movement_share: NotNegative | None = None
    movement_amount: NotNegative | None = None
    bands: dict[str, NotNegative] = Field(default_factory=dict)

    def threshold(self, feed: str, base: float) -> float:
        bp = {"policy": 2.0, "cohort": 25.0}[feed] if self.threshold_bp is None else self.threshold_bp
        return max(self.threshold_amount, base * bp / 10_000)

    def total_rounding(self, policies: int) -> float:
        """Unless it is set: half a cent a policy, and at least 1."""
        return max(1.0, 0.005 * policies) if self.rounding_in_total is None else self.rounding_in_total

    @field_validator("bands")
    @classmethod
    def _are_lines(cls, bands: dict[str, float]) -> dict[str, float]:
        lines = [line.name for line in MONEY_LINES]
        for name in bands:
            if name not in lines:
                raise ValueError(f"{name} is not a line.{did_you_mean(name, lines)}")
        return bands


class ExpectationSettings(Strict):
    """One of Great Expectations' own, by its name and with its arguments."""

    file: str
    type: str
    arguments: dict[str, Any] = Field(default_factory=dict)
    where: dict[str, str] = Field(default_factory=dict)
    severity: Literal["blocking", "warning"] = "warning"
    description: str | None = None


class ScheduleSettings(Strict):
    cron: str = "0 6 2 * *"
    timezone: str = "UTC"
    wait_minutes: NotNegative = 360
    settle_seconds: NotNegative = 60

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("give a zone like UTC or America/New_York") from None
        return name


class NotifySettings(Strict):
    """Apprise addresses hold passwords, so they are kept out of this file, which is archived and shown."""

    urls_from: str | None = Field(default=None, pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    on: list[Literal["failed", "exceptions", "clean"]] = Field(default=["failed", "exceptions", "clean"])


_ACCOUNT_KEYS: dict[str, Any] = {key: (str, name) for key, name in ACCOUNTS.items()}
_AccountKeys: Any = create_model("_AccountKeys", __base__=Strict, **_ACCOUNT_KEYS)


class AccountSettings(_AccountKeys):
    """The general ledger's code for each account that the journal posts to."""


_LEAST_SAMPLE = 100


class LdtiSettings(Strict):
    experience_adjustment: Literal["immediate", "prospective"] = "immediate"
    reporting_period: Frequency = "quarterly"
    accounts: AccountSettings = AccountSettings()
    mrb_sample: int = 500

    @field_validator("mrb_sample")
    @classmethod
    def _is_enough(cls, contracts: int) -> int:
        if contracts and contracts < _LEAST_SAMPLE:
            raise ValueError(f"give at least {_LEAST_SAMPLE} contracts, or 0 for them all")
        return contracts


class Settings(Strict):
    name: str
    currency: Annotated[str, Field(min_length=1, max_length=20)] = "USD"
    frequency: Frequency = "monthly"
    bases: list[Literal["fas97", "ldti"]] = Field(default=["fas97"], min_length=1)
    revalue: Frequency = "monthly"
    timing: Timing = "middle"
    feeds_folder: Annotated[str, Field(min_length=1)] | None = None
    defaults: CohortSettings = CohortSettings()
    cohorts: dict[str, CohortSettings] = Field(default_factory=dict)
    control: ControlSettings = ControlSettings()
    expectations: list[ExpectationSettings] = Field(default_factory=list)
    files: dict[str, FileOptions] = Field(default_factory=dict)
    accounts: AccountSettings = AccountSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    notify: NotifySettings = NotifySettings()
    ldti: LdtiSettings = LdtiSettings()
    scenarios: ScenarioSettings = ScenarioSettings()
    treaties: dict[str, Treaty] = Field(default_factory=dict)

    _keeps_earlier_defaults: bool = PrivateAttr(default=False)
    _of_products: Mapping[str, Mapping[str, Any]] = PrivateAttr(default_factory=dict)

    @field_validator("bases")
    @classmethod
    def _in_order(cls, bases: list[str]) -> list[str]:
        return sorted(set(bases))

    @field_validator("files")
    @classmethod
    def _name_real_things(cls, sections: dict[str, FileOptions]) -> dict[str, FileOptions]:
        for section, options in sections.items():
            check_names(section, options)
        return sections

    @model_validator(mode="after")
    def _dates_treaties_by_its_periods(self) -> Self:
        for name, treaty in self.treaties.items():
            for key, text in ("effective", treaty.effective), ("recaptured", treaty.recaptured):
                with suppress(TrueupError):
                    if text is None or str(Period.parse(text, self.frequency)) == text:
                        continue
                raise ValueError(f'treaties."{name}".{key} must be a period, like "{EXAMPLES[self.frequency]}"')
        return self

    def revalues(self, period: Period) -> bool:
        """Whether the period ends one at which cohort feeds bring new projections."""
        return Period.containing(period.end, self.revalue).end == period.end

    @property
    def feeds(self) -> list[str]:
        """The feed files that this book has a use for, unless it has indexed products."""
        return self.feeds_with(indexed_products=False)

    def feeds_with(self, indexed_products: bool) -> list[str]:
        """Any other file is its owner's own affair."""
        used = {
            "curves": "ldti" in self.bases or indexed_products,
            **dict.fromkeys(INDEX_FEEDS, indexed_products),
            "volatilities": indexed_products or bool(self.scenarios.volatilities_from_file),
            **{name: getattr(self.scenarios, name) == "file" for name in SCENARIO_FEEDS},
            **dict.fromkeys(TREATY_FEEDS, bool(self.treaties)),
        }
        return [name for name in FEEDS if used.get(name, True)]

    def account_codes(self, basis: str) -> dict[str, str]:
        of_ldti = self.ldti.accounts.model_dump(exclude_unset=True) if basis == "ldti" else {}
        codes: dict[str, str] = self.accounts.model_dump() | of_ldti
        return codes

    def of(self, cohort: str) -> CohortSettings:
        """The defaults, then any contract that its products give it, and then whatever its own section sets."""
        own = self.cohorts[cohort].model_dump(exclude_unset=True) if cohort in self.cohorts else {}
        changed = {**self._of_products.get(cohort, {}), **own}
        return self.defaults.model_copy(update=changed) if changed else self.defaults

    def with_contracts(self, cohorts: Iterable[tuple[str, str, str]]) -> "Settings":
        """For policy-fed cohorts with no fund. Each comes with its contract, and the base of its deferred profit."""
        of_products: dict[str, dict[str, Any]] = {}
        for cohort, contract, deferred_profit_on in cohorts:
            of_products[cohort] = {"contract": contract, "deferred_profit_on": deferred_profit_on}
            if contract == "interest_method":
                of_products[cohort] |= {
                    "constant_level_on": "deposits",
                    "curve": None,
                    "premium_timing": None,
                    "benefit_timing": None,
                }
        settings = self.model_copy()
        settings._of_products = of_products
        return settings

    def sets_its_own_rate(self, cohort: str) -> bool:
        """Whether it has a curve, or a rate in its own section."""
        return bool(self.of(cohort).curve) or self.cohorts.get(cohort, CohortSettings()).rate is not None

    @property
    def keeps_earlier_defaults(self) -> bool:
        return self._keeps_earlier_defaults

    def with_earlier_defaults(self) -> "Settings":
        """For a book that an earlier release began. No key of book.toml says so: its closes do."""
        settings = self.model_copy()
        settings._keeps_earlier_defaults = True
        return settings

    def has_chosen(self, cohort: str, key: str) -> bool:
        return key in self.of(cohort).model_fields_set

    def elected(self, cohort: str, key: str) -> Any:
        """One of the `ELECTIONS`: as the cohort has chosen, or else by the book's default."""
        section = self.of(cohort)
        if key in section.model_fields_set:
            return getattr(section, key)
        if key == "additional_liability" and not section.mortality_reserve:
            return "never"
        return ELECTIONS[key].earlier if self.keeps_earlier_defaults else ELECTIONS[key].standard


def read_settings(folder: Path) -> Settings:
    return read_toml(folder / FILE, Settings, FILE)
