"""What a close pack holds, read from the warehouse at one moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from checks.review import settling
from trueup.pages import queries, restatement
from trueup.pages.bridge import bridge
from trueup.pages.controls import controls_table
from trueup.pages.exceptions import Shown, queue
from trueup.pages.home.headlines import large_movements
from trueup.pages.month import Month, closed_month
from trueup.pages.signing import ForTheSigner, for_the_signer
from trueup.pages.tables import Column, Row, Table, words
from trueup.reports.part import Part, Revalued, read_part, revalue
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.book.settings import ControlSettings, Settings
from warehouse.store import audit, closes, database
from warehouse.store.exception_details import details_of, history

_WITH_THE_MOVEMENTS = {"movement_share", "movement_amount"}
_MEANINGS = {
    "threshold_amount": "The least that a cohort's threshold can be",
    "threshold_bp": "A cohort's threshold, in basis points",
    "aggregate_share": "The share of all thresholds that small deviations may add up to",
    "drift_multiple": "How many thresholds a cohort may drift by in a year",
    "corridor_mean_share": "How far the scenarios' mean DAC may be from the deterministic one, as a share",
    "option_cost_share": "How far the cost of a product's cap may be from its option budget, as a share",
    "sensitivity_share": "How far the market's effect on a fair value may be from its estimate, as a share",
    "volatility_share": "How far an implied volatility may move in a calm period, as a share",
    "rounding_by_policy": "How far a fund may be from its transactions",
    "rounding_in_total": "How far all funds together may be from theirs",
    "stale_claim_months": "How long a reported claim may stay unpaid",
    "logged_share": "The share of a cohort whose field the change log may change",
    "logged_multiple": "How many thresholds the change log may move amortization by",
    "status_share": "The share of a cohort whose status may change",
    "materiality": "Above it, the year's uncorrected misstatements need a second reviewer",
    "bands": "How far the line may be from expected, as a share of it",
}


@dataclass(frozen=True)
class Pack:
    book: BookFolder
    name: str
    currency: str
    period: str
    close: Row
    signer: ForTheSigner
    restatements: Sequence[Table]
    sign_offs: Sequence[Row]
    controls: Table
    parts: Sequence[Part]
    bridge: Sequence[Table]
    queue: Table
    exceptions: Sequence[Shown]
    history: Sequence[Row]
    data_checks: Table
    evidence: Sequence[Table]
    movements: Table
    uncorrected: float
    attachments: Sequence[Row]
    setup: Mapping[str, str]
    log: Sequence[audit.Entry]

    def caption(self, basis: str | None = None) -> str:
        bases = [basis] if basis else [part.basis for part in self.parts]
        return f"{' and '.join(map(words, bases))}. Amounts in {self.currency}"

    @property
    def stem(self) -> str:
        return f"{self.period}-v{self.close['version']}"


def read_pack(book: BookFolder, period: str) -> Pack:
    while True:
        with database.reading(book) as db:
            months = [closed_month(db, period, each.basis) for each in closed_month(db, period).each()]
        revalued = revalue(book, months)
        with database.reading(book) as db:
            month = closed_month(db, period)
            if month.close["run"] == months[0].close["run"]:  # Otherwise it was restated meanwhile.
                return _read(book, month, revalued)


def _read(book: BookFolder, month: Month, revalued: Mapping[str, Revalued]) -> Pack:
    db = month.db
    period = month.period
    close = month.close
    raised = queue(db, {"period": period, "status": "all"})
    settings = settling.settings_at_close(db, period)
    checks = month.data_checks()
    return Pack(
        book=book,
        name=settings["name"],
        currency=settings.get("currency", Settings.model_fields["currency"].default),
        period=period,
        close=close,
        signer=for_the_signer(book, db, period),
        restatements=restatement.all_tables(db, period),
        sign_offs=month.sign_offs(),
        controls=controls_table(month),
        parts=[read_part(book, each, revalued[each.basis]) for each in month.each()],
        bridge=bridge(db, book.period(period), "year"),
        queue=raised,
        exceptions=list(map(Shown, details_of(db, raised.rows))),
        history=history(db, period=period),
        data_checks=checks,
        evidence=[
            _record(db, close, checks),
            _thresholds(settings),
            month.inputs(),
            month.failing_rows(),
        ],
        movements=large_movements(db, period),
        uncorrected=settling.schedule(db, period).total,
        attachments=queries.read(db, "attachments_of_period", period=period),
        setup=closes.published_in(db, book)[book.period(period)].setup,
        log=audit.entries(db),
    )


def _thresholds(settings: Row) -> Table:
    control = ControlSettings.model_validate(settings.get("control", {})).model_dump(exclude=_WITH_THE_MOVEMENTS)
    if control["threshold_bp"] is None:
        control["threshold_bp"] = "2 for a policy feed, 25 for a cohort feed"
    if control["rounding_in_total"] is None:
        control["rounding_in_total"] = "half a cent a policy, and at least 1"
    if control["materiality"] is None:
        control["materiality"] = "not stated"
    control |= {f"bands.{line}": share for line, share in control.pop("bands").items()}
    rows = [
        {"setting": f"control.{key}", "value": str(value), "meaning": _MEANINGS[key.partition(".")[0]]}
        for key, value in control.items()
    ]
    return Table("thresholds", "Thresholds", [Column("setting"), Column("value"), Column("meaning")], rows)


def _record(db: sql.Connection, close: Row, checks: Table) -> Table:
    results = [row["result"] for row in checks.rows if row["result"] != "no_rows"]
    passed = len(results) - results.count("warning")
    facts = {
        "Run": close["run"],
        "Code version": close["code_version"],
        "Data checks passed": f"{passed} of the {len(results)} that had anything to test",
        "This pack was written": audit.now(),
        "Audit head hash": audit.head(db),
    }
    rows = [{"item": item, "value": value} for item, value in facts.items()]
    note = f"To check it: trueup verify --reperform {close['period']} --head HASH"
    return Table("record", "The record", [Column("item"), Column("value", "code")], rows, note=note)
