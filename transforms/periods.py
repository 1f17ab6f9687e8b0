"""Accounting periods: months, quarters and years."""

import calendar
import re
from dataclasses import dataclass
from datetime import date
from typing import Literal

from transforms.errors import TrueupError

Frequency = Literal["monthly", "quarterly", "annual"]

PERIODS_A_YEAR: dict[Frequency, int] = {"monthly": 12, "quarterly": 4, "annual": 1}
EXAMPLES: dict[Frequency, str] = {"monthly": "2026-01", "quarterly": "2026-Q1", "annual": "2026"}
PATTERNS: dict[Frequency, str] = {
    "monthly": r"([12][0-9]{3})-(0[1-9]|1[0-2])",
    "quarterly": r"([12][0-9]{3})-Q([1-4])",
    "annual": r"([12][0-9]{3})()",
}


@dataclass(frozen=True, order=True)
class Period:
    """A period, counted from year zero so that the next one is `period + 1`.

    >>> str(Period.parse("2026-Q4", "quarterly") + 1)
    '2027-Q1'
    """

    index: int
    frequency: Frequency

    @classmethod
    def parse(cls, text: str, frequency: Frequency) -> "Period":
        match = re.fullmatch(PATTERNS[frequency], text)
        if not match:
            raise TrueupError(
                f"'{text}' is not a period of this {frequency} book. Write it like {EXAMPLES[frequency]}."
            )
        return cls(int(match[1]) * PERIODS_A_YEAR[frequency] + int(match[2] or 1) - 1, frequency)

    @classmethod
    def containing(cls, day: date, frequency: Frequency) -> "Period":
        return cls((day.year * 12 + day.month - 1) * PERIODS_A_YEAR[frequency] // 12, frequency)

    @property
    def months(self) -> int:
        return 12 // PERIODS_A_YEAR[self.frequency]

    @property
    def year(self) -> int:
        return self.index // PERIODS_A_YEAR[self.frequency]

    @property
    def last_month(self) -> int:
        """The period's last month, counted from January of year zero."""
        return (self.index + 1) * self.months - 1

    @property
    def start(self) -> date:
        return date(self.year, self.index * self.months % 12 + 1, 1)

    @property
    def end(self) -> date:
        month = self.last_month % 12 + 1
        return date(self.year, month, calendar.monthrange(self.year, month)[1])

    @property
    def days(self) -> int:
        return (self.end - self.start).days + 1

    @property
    def lengths_in_years(self) -> tuple[float, float, float]:
        """As systems count a period's interest: by its days, as twelfths, and from monthiversaries a month earlier."""
        last_month = Period.containing(self.end, "monthly")
        days_a_month_earlier = self.days - last_month.days + (last_month - self.months).days
        return self.days / 365, self.months / 12, days_a_month_earlier / 365

    def __add__(self, periods: int) -> "Period":
        return Period(self.index + periods, self.frequency)

    def __sub__(self, periods: int) -> "Period":
        return self + -periods

    def __str__(self) -> str:
        number = self.index % PERIODS_A_YEAR[self.frequency] + 1
        suffix = {"monthly": f"-{number:02}", "quarterly": f"-Q{number}", "annual": ""}
        return f"{self.year}{suffix[self.frequency]}"
