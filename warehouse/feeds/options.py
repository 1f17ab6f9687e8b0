"""A `[files.NAME]` section of book.toml: how a file differs from the plain form."""

import math
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from transforms.policies import UNREPORTED_CLAIMS
from transforms.products.vocabulary import TRANSACTION_TYPES
from transforms.user_keys import Strict
from warehouse.feeds.layouts import FEEDS, NUMBERS, RATE_TABLE, Layout
from warehouse.findings import did_you_mean


class LongLayout(Strict):
    """The headings of the column that names each row's line, and of the one that has its amount."""

    line: str
    amount: str


class FileOptions(Strict):
    name: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    skip_last: Annotated[int, Field(ge=0)] = 0
    columns: dict[str, str] = Field(default_factory=dict)
    ignore: list[str] = Field(default_factory=list)
    constants: dict[str, str | int | float] = Field(default_factory=dict)
    codes: dict[str, dict[str, str]] = Field(default_factory=dict)
    scale: float | dict[str, float] | None = None
    negate: list[str] = Field(default_factory=list)
    long: LongLayout | None = None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str) -> str:
        try:
            "text".encode(name)
        except LookupError:
            raise ValueError("give an encoding like cp1252, utf-16-le or cp037") from None
        return name

    @field_validator("date_format")
    @classmethod
    def _is_a_date_format(cls, given: str) -> str:
        if "%y" not in given.lower() or not any(month in given for month in ("%m", "%b", "%B", "%j")):
            raise ValueError("give a format like %m/%d/%Y or %d/%m/%Y")
        return given

    @model_validator(mode="after")
    def _scales_exactly(self) -> Self:
        for factor in (
            self.scale.values() if isinstance(self.scale, dict) else [1 if self.scale is None else self.scale]
        ):
            if factor not in [float(f"1e{power}") for power in range(-9, 10)]:
                raise ValueError(f"scale = {factor} is not a power of ten, like 1000 or 0.01")
        return self

    def power(self, column: str, type: str) -> int:
        """A single `scale` is for all the money. Rates are scaled only by name."""
        if isinstance(self.scale, dict):
            return round(math.log10(self.scale.get(column, 1)))
        return round(math.log10(self.scale or 1)) if type in ("money", "amount") else 0

    @property
    def line_powers(self) -> dict[str, int]:
        """In a long file, a scale by line can be applied only once the lines are columns."""
        return (
            {line: self.power(line, "amount") for line in self.scale}
            if self.long and isinstance(self.scale, dict)
            else {}
        )


def layout_for(section: str) -> Layout:
    if section.startswith("tables/"):
        return RATE_TABLE
    if section not in FEEDS:
        raise ValueError(f'{section} is not a feed file, or a table like "tables/coi".{did_you_mean(section, FEEDS)}')
    return FEEDS[section]


def check_names(section: str, options: FileOptions) -> None:
    """A misspelt name here would otherwise leave a column unscaled or with the wrong sign."""
    layout = layout_for(section)
    columns = [column.name for column in layout.columns]
    numbers = [column.name for column in layout.columns if column.type in NUMBERS]
    if options.long and not layout.wide:
        raise ValueError(f"{section}.long: only a file with a column for each line or balance can be long")
    named: dict[str, tuple[Iterable[str], list[str]]] = {
        "columns": (options.columns, columns),
        "constants": (options.constants, columns),
        "codes": (
            options.codes,
            [c.name for c in layout.columns if c.type in ("text", "word", "letter")]
            + (["line"] if options.long else []),
        ),
        "scale": (
            options.scale if isinstance(options.scale, dict) else (),
            list(layout.wide) if options.long else numbers,
        ),
        "negate": (options.negate, numbers + layout_kinds(layout)),
    }
    for key, (given, known) in named.items():
        for name in given:
            if name not in known:
                hint = did_you_mean(name, known) or f" Use one of: {', '.join(known)}."
                raise ValueError(f"{section}.{key} names {name}, which is not one it can have.{hint}")


def layout_kinds(layout: Layout) -> list[str]:
    """In a file with one column of amounts, the kinds of row whose sign can be turned."""
    if layout.name == "ledger":
        return [*FEEDS["actuals"].wide, UNREPORTED_CLAIMS]
    return [type.name for type in TRANSACTION_TYPES] if layout.name == "transactions" else []
