"""The disclosure roll-forwards, for a period or to date, each tied to the journal."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from transforms.balances import BALANCES
from transforms.errors import TrueupError
from transforms.periods import Period
from trueup.pages.earnings import SPANS, first_period, span_in_words
from trueup.pages.month import in_order
from trueup.pages.tables import Column, Kind, Table, words
from warehouse import sql

GROUPS = ("segment", "product", "cohort", "book")
_TITLES = {
    "dac": "Deferred acquisition costs",
    "sia": "Sales inducements",
    "urr": "Unearned revenue",
    "mr": "Additional liability",
    "net_premiums": "Present value of expected net premiums",
    "future_benefits": "Present value of expected future policy benefits",
    "lfpb": "Liability for future policy benefits, at locked-in rates",
    "discount_rate_effect": "Effect of current rates on the liability",
    "dpl": "Deferred profit liability",
    "mrb": "Market risk benefits, before changes in own credit",
    "own_credit": "Effect of own credit on market risk benefits",
    "premium_deficiency": "Premium deficiency",
    "claim_liability": "Death claims incurred and not paid",
    "account_value": "Policyholder account balances",
}
_TOTAL = ""  # No group has this name.


@dataclass(frozen=True)
class _Fact:
    """A figure that stands beside a roll-forward. `amount` is SQL that adds up a group's rows of `view`."""

    label: str
    view: str
    amount: str
    kind: Kind = "money"


def _weighted(figure: str, by: str) -> str:
    return f"sum({figure} * {by}) / nullif(sum({by}) FILTER ({figure} IS NOT NULL), 0)"


_CURRENT = {"net_premiums": "net_premium_ratio * {}gross_premiums", "future_benefits": "{}benefits"}
_FACTS = {
    "account_value": (
        _Fact("Of which in equity funds", "account_balances", "nullif(sum(equity_value), 0)"),
        _Fact(
            "Average credited rate",
            "account_balances",
            _weighted("credited_rate", "(account_value - equity_value)"),
            "percent",
        ),
        _Fact("Net amount at risk", "account_balances", "sum(net_amount_at_risk)"),
        _Fact("Cash surrender value", "account_balances", "sum(cash_surrender_value)"),
    ),
    "mrb": (
        _Fact("At fair value: liabilities", "market_risk_benefits", "sum(liabilities)"),
        _Fact("At fair value: assets", "market_risk_benefits", "sum(assets)"),
        _Fact("Net amount at risk", "market_risk_benefits", "sum(net_amount_at_risk)"),
        _Fact("Average attained age", "market_risk_benefits", _weighted("attained_age", "account_value"), "cents"),
    ),
    "lfpb": (
        _Fact("At current rates", "future_benefits", "sum(current_lfpb)"),
        _Fact("Future benefits, undiscounted", "future_benefits", "sum(undiscounted_benefits)"),
        _Fact("Future gross premiums, undiscounted", "future_benefits", "sum(undiscounted_gross_premiums)"),
        _Fact("Future gross premiums, at current rates", "future_benefits", "sum(current_gross_premiums)"),
        _Fact(
            "Modified duration of the net liability",
            "future_benefits",
            _weighted("net_premium_duration", "current_lfpb"),
            "cents",
        ),
    ),
}


@dataclass(frozen=True)
class Disclosures:
    """Each cohort is grouped as it is in `period`, whatever it was earlier in the span."""

    db: sql.Connection
    period: Period
    basis: str
    span: str = "quarter"
    by: str = "segment"

    def tables(self) -> list[Table]:
        if self.span not in SPANS or self.by not in GROUPS:
            raise TrueupError(f"Disclosures are for a {', '.join(SPANS)}, and by {', '.join(GROUPS)}.")
        query = f"""
            SELECT disclosure, item, name, sum(amount), min(first) FROM (
                SELECT *, min(period) OVER own AS first, max(period) OVER own AS last FROM disclosures
                WHERE {self._within} WINDOW own AS (PARTITION BY cohort, disclosure)
            ) JOIN {self._groups} USING (cohort)
            WHERE CASE item WHEN 'opening' THEN period = first WHEN 'closing' THEN period = last ELSE true END
            GROUP BY ALL"""
        found: dict[str, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
        since: dict[str, str] = {}
        for disclosure, item, group, amount, first in self.db.execute(query).fetchall():
            found[disclosure][item][group], since[disclosure] = amount, min(first, since.get(disclosure, first))
        return [
            self._table(name, found[name], since[name])
            for name in _TITLES
            if any(abs(amount) >= 0.005 for amounts in found[name].values() for amount in amounts.values())
        ]

    @cached_property
    def _first(self) -> Period:
        return first_period(self.period, self.span)

    @property
    def _within(self) -> str:
        return f"basis = {sql.text(self.basis)} AND period BETWEEN '{self._first}' AND '{self.period}'"

    @property
    def _groups(self) -> str:
        name = "'The book'" if self.by == "book" else self.by
        return f"""(
            SELECT cohort, {name} AS name FROM (
                SELECT cohort, product, coalesce(segment, product) AS segment FROM earnings
                JOIN cohorts USING (period, cohort)
                WHERE period = '{self.period}' AND basis = {sql.text(self.basis)}))"""

    def _table(self, name: str, items: dict[str, dict[str, float]], since: str) -> Table:
        groups = sorted({g for amounts in items.values() for g, amount in amounts.items() if abs(amount) >= 0.005})
        keys = {group: f"{self.by}_{number}" for number, group in enumerate(groups, 1)} if self.by != "book" else {}

        def row(label: str, amounts: dict[str, Any], **more: object) -> dict[str, Any]:
            total = amounts[_TOTAL] if "shown_as" in more else sum(amounts.values())
            cells = amounts if "shown_as" in more else dict.fromkeys(groups, 0.0) | amounts
            return {"item": label, **{key: cells.get(group) for group, key in keys.items()}, "total": total, **more}

        rows = [
            row(words(item), items[item], is_total=item in ("opening", "closing"))
            for item in in_order(list(items))
            if item in ("opening", "closing") or any(abs(amount) >= 0.005 for amount in items[item].values())
        ]
        if name in _CURRENT:
            rows = self._at_current_rates(name, rows, since, row)
        if name in BALANCES:
            posted = self._posted(name)
            moved = {g: round(items["closing"].get(g, 0) - items["opening"].get(g, 0), 2) for g in items["closing"]}
            rows += [row("Posted in the journal", posted)]
            rows += [row("Not posted", {g: moved.get(g, 0) - posted.get(g, 0) for g in {**moved, **posted}})]
        facts = (
            row(fact.label, self._fact(fact, str(self.period)), shown_as=fact.kind) for fact in _FACTS.get(name, ())
        )
        rows += [own for own in facts if own["total"] is not None]
        columns = [Column("item", heading=""), *(Column(key, "money", group) for group, key in keys.items())]
        title = "Mortality reserve" if (name, self.basis) == ("mr", "fas97") else _TITLES[name]
        note = f"It starts with {since}, the first close in the span to have it." if since > str(self._first) else ""
        return Table(
            name,
            f"{title}{span_in_words(self.period, self.span)}",
            [*columns, Column("total", "money")],
            rows,
            note=note,
        )

    def _at_current_rates(
        self, name: str, rows: Sequence[dict[str, Any]], since: str, row: Any
    ) -> list[dict[str, Any]]:
        """The roll-forward is at locked-in rates, and the balance sheet is at current ones on either side of it."""
        locked, current = (_CURRENT[name].format(prefix) for prefix in ("", "current_"))
        before = str(Period.parse(since, self.period.frequency) - 1)

        def at(period: str, end: dict[str, Any], which: str) -> Iterator[dict[str, Any]]:
            found = self._fact(_Fact("", "future_benefits", f"sum({current} - {locked})"), period)
            effect = row("Effect of current rates", {g: amount for g, amount in found.items() if g != _TOTAL})
            yield end | {"item": f"{which}, at locked-in rates"}
            yield effect
            yield {k: end[k] + effect[k] for k in effect if k != "item"} | {
                "item": f"{which}, at current rates",
                "is_total": True,
            }

        current_opening, effect, opening = reversed(list(at(before, rows[0], "Opening")))
        undone = {key: cell if key == "item" else -cell for key, cell in effect.items()}
        return [current_opening, undone, opening, *rows[1:-1], *at(str(self.period), rows[-1], "Closing")]

    def _posted(self, balance: str) -> dict[str, float]:
        """The journal's net entries to the balance's own side, which is each entry's debit or credit by its sign."""
        sign = 1 if BALANCES[balance].is_asset else -1
        query = f"""
            SELECT name, {sign} * sum(debit - credit)::DOUBLE FROM journal JOIN {self._groups} USING (cohort)
            WHERE {self._within} AND balance = {sql.text(balance)} AND side = 'balance' GROUP BY 1"""
        return dict(self.db.execute(query).fetchall())

    def _fact(self, fact: _Fact, period: str) -> dict[str, Any]:
        query = f"""
            SELECT name, {fact.amount} FROM {fact.view} JOIN {self._groups} USING (cohort)
            WHERE period = '{period}' GROUP BY ROLLUP (name)"""
        return {_TOTAL if name is None else name: amount for name, amount in self.db.execute(query).fetchall()}
