"""The disclosure roll-forwards (ASC 944-30-50-2B, 944-40-50-6 to 50-7B), each tied to the journal.

The standard asks for the year to date, which is the span `year`. notes.py adds the prior year, and the other tables.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from transforms.balances import BALANCES, HALF_A_CENT
from transforms.errors import TrueupError
from transforms.periods import Period
from trueup.pages.earnings import SPANS, first_period, span_in_words
from trueup.pages.month import in_order
from trueup.pages.tables import Column, Kind, Table, words
from warehouse import named_sql, sql

GROUPS = ("segment", "product", "cohort", "book", "entity")

_SQL = named_sql.queries("trueup.pages", "disclosures")

_SIDES_OF_LFPB = {
    "net_premiums": "Present value of expected net premiums",
    "future_benefits": "Present value of expected future policy benefits",
}

_SAMPLED = (
    "The effects of time, markets and behavior are measured on a sample of the contracts, and the balances on them "
    "all. The view sampling_errors has the standard errors."
)

ByGroup = Mapping[str, float]
Row = dict[str, Any]


def _titles() -> dict[str, str]:
    """Each balance, with those that are posted to it straight after. The liability's two sides come before it."""
    titles: dict[str, str] = {}
    for balance in BALANCES.values():
        if balance.name == "lfpb":
            titles |= _SIDES_OF_LFPB
        titles |= {other.name: other.heading for other in BALANCES.values() if other.account == balance.name}
    return titles | {
        "account_value": "Policyholder account balances",
        "separate_account": "Separate account liabilities",
    }


class _Fact(NamedTuple):
    """A figure that stands beside a roll-forward: a `column` of a query of disclosures.sql."""

    label: str
    query: str
    column: str
    kind: Kind = "money"


_OF_A_LIABILITY = (
    _Fact("Interest expense", "revenue_and_interest", "interest"),
    _Fact("Weighted-average duration, in years", "liability_averages", "duration", "cents"),
    _Fact("Weighted-average interest accretion rate", "liability_averages", "locked_rate", "percent"),
)
# ASC 944-40-50-6(a) and 50-7B(a) have each roll-forward gross, with what is recoverable beside it.
_REINSURED_BY = ("lfpb", "mr", "mrb", "dac")
_AFTER_REINSURANCE = (
    _Fact("Ceded", "after_reinsurance", "ceded"),
    _Fact("Net of reinsurance", "after_reinsurance", "net"),
)
_FACTS = {
    "account_value": (
        _Fact("Of which in equity funds", "account_balances", "equity_value"),
        _Fact("Average credited rate", "account_balances", "credited_rate", "percent"),
        _Fact("Net amount at risk", "account_balances", "net_amount_at_risk"),
        _Fact("Cash surrender value", "account_balances", "cash_surrender_value"),
    ),
    "separate_account": (_Fact("Cash surrender value", "account_balances", "separate_surrender_value"),),
    "mr": (_Fact("Assessments", "revenue_and_interest", "revenue"), *_OF_A_LIABILITY),
    "mrb": (
        _Fact("At fair value: liabilities", "market_risk_benefits", "liabilities"),
        _Fact("At fair value: assets", "market_risk_benefits", "assets"),
        _Fact("Net amount at risk", "market_risk_benefits", "net_amount_at_risk"),
        _Fact("Average attained age", "market_risk_benefits", "attained_age", "cents"),
    ),
    # ASC 820-10-50-2(bbb): the significant inputs that no market shows.
    "embedded_derivative": (
        _Fact("Options on the open segments", "derivatives", "open_options"),
        _Fact("Risk margin", "derivatives", "risk_margin"),
        _Fact("Effect of own credit", "derivatives", "own_credit"),
        _Fact("Weighted-average option budget", "derivatives", "option_budget", "percent"),
    ),
    "host": (
        _Fact("With the derivative", "derivatives", "liability"),
        _Fact("Weighted-average yield", "derivatives", "host_yield", "percent"),
    ),
    "lfpb": (
        _Fact("At current rates", "future_benefits", "current_lfpb"),
        _Fact("Future benefits, undiscounted", "future_benefits", "undiscounted_benefits"),
        _Fact("Future gross premiums, undiscounted", "future_benefits", "undiscounted_gross_premiums"),
        _Fact("Future gross premiums, at current rates", "future_benefits", "current_gross_premiums"),
        _Fact("Modified duration of the net liability", "future_benefits", "duration", "cents"),
        _Fact("Gross premiums", "revenue_and_interest", "revenue"),
        *_OF_A_LIABILITY,
        _Fact("Weighted-average current discount rate", "liability_averages", "current_rate", "percent"),
    ),
}


@dataclass(frozen=True)
class _Columns:
    """The key of each group's column."""

    keys: Mapping[str, str]

    def row(self, label: str, amounts: ByGroup, **more: object) -> Row:
        cells = {key: amounts.get(group, 0.0) for group, key in self.keys.items()}
        return {"item": label, **cells, "total": sum(amounts.values()), **more}

    def fact(self, fact: _Fact, figures: Mapping[str | None, Any]) -> Row:
        """Its total is under no name, and may be an average."""
        cells = {key: figures.get(group) for group, key in self.keys.items()}
        return {"item": fact.label, **cells, "total": figures[None], "shown_as": fact.kind}


@dataclass(frozen=True)
class Disclosures:
    """For a period or to date. Each cohort is grouped as it is in `period`, whatever it was earlier in the span."""

    db: sql.Connection
    period: Period
    basis: str
    span: str = "quarter"
    by: str = "segment"

    def tables(self) -> list[Table]:
        if self.span not in SPANS or self.by not in GROUPS:
            raise TrueupError(f"Disclosures are for a {', '.join(SPANS)}, and by {', '.join(GROUPS)}.")
        amounts: dict[str, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
        since: dict[str, str] = {}
        for row in self.read("roll_forwards"):
            disclosure, item, group, amount, first = row.values()
            amounts[disclosure][item][group] = amount
            since[disclosure] = min(since.get(disclosure, str(first)), str(first))
        return [
            self._table(name, title, amounts[name], since[name])
            for name, title in _titles().items()
            if _groups_with_amounts(*amounts[name].values())
        ]

    @cached_property
    def _first(self) -> Period:
        return first_period(self.period, self.span)

    def read(self, query: str, **parameters: object) -> list[Row]:
        span = {"first": str(self._first), "period": str(self.period), "basis": self.basis, "by": self.by}
        return named_sql.records(self.db, f"{_SQL['groups']}\n{_SQL[query]}", **span, **parameters)

    def _figures(self, query: str, column: str, at: Period, balance: str = "") -> dict[str | None, Any]:
        return {row["name"]: row[column] for row in self.read(query, at=str(at), balance=balance)}

    def _table(self, name: str, title: str, items: Mapping[str, ByGroup], since: str) -> Table:
        groups = _groups_with_amounts(*items.values()) if self.by != "book" else []
        columns = _Columns({group: f"{self.by}_{number}" for number, group in enumerate(groups, 1)})
        rows = []
        for item in in_order(list(items)):
            is_balance = item in ("opening", "closing")
            if is_balance or _groups_with_amounts(items[item]):
                rows.append(columns.row(words(item), items[item], is_total=is_balance))
        if name in _SIDES_OF_LFPB:
            rows = self._at_current_rates(name, rows, since, columns)
        if name in BALANCES:
            rows += self._tie_to_journal(name, items, columns)
        for fact in (*_FACTS.get(name, ()), *(_AFTER_REINSURANCE if name in _REINSURED_BY else ())):
            row = columns.fact(fact, self._figures(fact.query, fact.column, self.period, name))
            if row["total"] is not None:
                rows.append(row)

        if (name, self.basis) == ("mr", "fas97"):
            title = "Mortality reserve"
        of_groups = [Column(key, "money", group) for group, key in columns.keys.items()]
        note = (
            f"{since[:4]} starts with {since}, the span's first close to have it." if since > str(self._first) else ""
        )
        if name == "mrb" and self.read("sampled"):
            note = f"{note} {_SAMPLED}".strip()
        return Table(
            name,
            f"{title}{span_in_words(self.period, self.span)}",
            [Column("item", heading=""), *of_groups, Column("total", "money")],
            rows,
            note=note,
        )

    def _at_current_rates(self, name: str, rows: Sequence[Row], since: str, columns: _Columns) -> list[Row]:
        """The roll-forward is at locked-in rates, and the balance sheet is at current ones on either side of it."""

        def effect_at(period: Period, brought_in: Mapping[str | None, float]) -> Row:
            figures = self._figures("future_benefits", f"rates_on_{name}", period)
            groups = filter(None, {**figures, **brought_in})
            effects = {group: figures.get(group, 0.0) + brought_in.get(group, 0.0) for group in groups}
            return columns.row("Effect of current rates", effects)

        def with_effect(label: str, locked_in: Row, effect: Row) -> Row:
            sums = {key: locked_in[key] + effect[key] for key in effect if key != "item"}
            return {**sums, "item": label, "is_total": True}

        opening, *movements, closing = rows
        # A first close knows only the net effect at its opening, so all of that stands with the benefits.
        brought_in = self._figures("first_effects_of_rates", "amount", self.period) if name == "future_benefits" else {}
        opening_effect = effect_at(Period.parse(since, self.period.frequency) - 1, brought_in)
        closing_effect = effect_at(self.period, {})
        return [
            with_effect("Opening, at current rates", opening, opening_effect),
            {key: cell if key == "item" else -cell for key, cell in opening_effect.items()},
            opening | {"item": "Opening, at locked-in rates"},
            *movements,
            closing | {"item": "Closing, at locked-in rates"},
            closing_effect,
            with_effect("Closing, at current rates", closing, closing_effect),
        ]

    def _tie_to_journal(self, balance: str, items: Mapping[str, ByGroup], columns: _Columns) -> list[Row]:
        """What the journal posted to the balance's own side, and what of its change that leaves."""
        sign = 1 if BALANCES[balance].is_asset else -1
        net_debits = (row.values() for row in self.read("net_debits", balance=balance))
        posted = {group: sign * amount for group, amount in net_debits}
        change = {group: round(end - items["opening"].get(group, 0), 2) for group, end in items["closing"].items()}
        not_posted = {group: change.get(group, 0) - posted.get(group, 0) for group in {**change, **posted}}
        return [columns.row("Posted in the journal", posted), columns.row("Not posted", not_posted)]


def _groups_with_amounts(*items: ByGroup) -> list[str]:
    amounts = chain.from_iterable(by_group.items() for by_group in items)
    return sorted({group for group, amount in amounts if abs(amount) >= HALF_A_CENT})
