"""What a printed pack is made of. The web page and the PDF each draw the same sections."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from trueup.pages.charts import Histogram, LineChart, Waterfall
from trueup.pages.tables import Table


@dataclass(frozen=True)
class Words:
    text: str
    style: Literal["plain", "lead", "heading", "soft", "quoted"] = "plain"


@dataclass(frozen=True)
class Verdict:
    title: str
    lines: Sequence[str]
    is_good: bool


@dataclass(frozen=True)
class Figures:
    """`caption` has its basis and currency. Past `most` rows, the reader is sent to the workbook."""

    table: Table
    caption: str
    most: int | None = None


@dataclass(frozen=True)
class Charts:
    """They stand side by side, but for a waterfall."""

    charts: Sequence[Waterfall | LineChart | Histogram]
    caption: str


Block = Words | Verdict | Figures | Charts


@dataclass(frozen=True)
class Section:
    """`number` is a letter in an appendix."""

    number: str
    title: str
    blocks: Sequence[Block]

    @property
    def is_appendix(self) -> bool:
        return self.number.isalpha()

    @property
    def heading(self) -> str:
        return f"Appendix {self.number}. {self.title}" if self.is_appendix else f"{self.number}. {self.title}"
