"""What a close pack holds, read from the warehouse at one moment."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from checks.review import rules
from trueup.pages.assumptions import unlocking
from trueup.pages.charts import LineChart, Waterfall
from trueup.pages.earnings import Earnings
from trueup.pages.exceptions import Shown, queue
from trueup.pages.month import CONTROLS, Month
from trueup.pages.rendering import STYLE, render
from trueup.pages.sensitivities import WhatIf
from trueup.pages.tables import Column, Row, Table
from warehouse import audit, database, sql
from warehouse.book import BookFolder
from warehouse.exception_details import history, read_exception
from warehouse.settings import ControlSettings
from warehouse.subjects import subjects

_FOR_FORMULAS = ("balances", "rate_positions", "marginal_rates", "variances", "marginal_control")


@dataclass(frozen=True)
class Pack:
    """`figures` has the views that the workbook's formulas are built on."""

    name: str
    period: str
    close: Row
    obstacles: Sequence[str]
    sign_offs: Sequence[Row]
    movement: Table
    controls: Table
    marginal_control: Table
    rollforwards: Sequence[Table]
    queue: Table
    exceptions: Sequence[Shown]
    history: Sequence[Row]
    journal: Table
    accounts: Table
    data_checks: Table
    earnings_chart: Waterfall
    analysis: Sequence[Table]
    charts: Sequence[LineChart]
    evidence: Sequence[Table]
    figures: Mapping[str, Sequence[Row]]

    @property
    def stem(self) -> str:
        return f"{self.period}-v{self.close['version']}"

    @property
    def results(self) -> list[Table]:
        return [self.marginal_control, self.queue, *self.rollforwards, self.accounts]


def read_pack(book: BookFolder, period: str) -> Pack:
    with database.reading(book) as db:
        month = Month(db, period)
        close, movement, raised = month.close, month.movement(), queue(db, {"period": period, "status": "all"})
        settings = _settings(db, close)
        closed, model = book.period(period), WhatIf(subjects(book, db, period))
        earnings, to_date = Earnings(db, closed), Earnings(db, closed, "year")
        analysis = [
            earnings.table(),
            earnings.by_source(),
            to_date.by_source(),
            unlocking(month.rows("unlocking"))[0],
            month.revaluations(),
            model.standard(),
        ]
        return Pack(
            name=settings["name"],
            period=period,
            close=close,
            obstacles=rules.obstacles(book, db, period),
            sign_offs=month.sign_offs(),
            movement=movement,
            controls=month.controls(),
            marginal_control=month.marginal_control(),
            rollforwards=[month.rollforward(c.key) for c in movement.columns if c.key not in ("item", "net_asset")],
            queue=raised,
            exceptions=[Shown(read_exception(db, row["id"])) for row in raised.rows],
            history=history(db, f"period = {sql.text(period)}"),
            journal=month.journal(),
            accounts=month.journal_by_account(),
            data_checks=(checks := month.data_checks()),
            earnings_chart=earnings.waterfall(),
            analysis=[table for table in analysis if table.rows],
            charts=model.charts(closed),
            evidence=[_record(db, close, checks), _thresholds(settings), month.inputs(), month.failing_rows()],
            figures={view: month.rows(view) for view in _FOR_FORMULAS},
        )


def as_html(pack: Pack) -> str:
    return render("pack.html", pack=pack, style=STYLE, controls=CONTROLS)


def _settings(db: sql.Connection, close: Row) -> Row:
    """As they were at the close, not as book.toml is now."""
    query = "SELECT arg_max(details, sequence) FROM audit_log WHERE period = ? AND action IN ('close', 'restate')"
    settings: Row = json.loads(sql.one(db, query, [close["period"]])[0])["settings"]
    return settings


def _thresholds(settings: Row) -> Table:
    control = ControlSettings.model_validate(settings.get("control", {})).model_dump()
    if control["threshold_bp"] is None:
        control["threshold_bp"] = "2 for a policy feed, 25 for a cohort feed"
    control |= {f"bands.{line}": share for line, share in control.pop("bands").items()}
    rows = [{"setting": f"control.{key}", "value": str(value)} for key, value in control.items()]
    return Table("thresholds", "Thresholds", [Column("setting"), Column("value")], rows)


def _record(db: sql.Connection, close: Row, checks: Table) -> Table:
    facts = {
        "Run": close["run"],
        "Code version": close["code_version"],
        "Data checks passed": f"{sum(not row['failures'] for row in checks.rows)} of {len(checks.rows)}",
        "This pack was written": audit.now(),
        "Audit head hash": audit.head(db),
    }
    rows = [{"item": item, "value": value} for item, value in facts.items()]
    note = f"To check it: trueup verify --reperform {close['period']} --head HASH"
    return Table("record", "The record", [Column("item"), Column("value", "code")], rows, note=note)
