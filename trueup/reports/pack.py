"""What a close pack holds, read from the warehouse at one moment."""

from collections.abc import Sequence
from dataclasses import dataclass

from checks.review import settling
from trueup.pages import restatement
from trueup.pages.bridge import bridge
from trueup.pages.controls import TITLES, controls_table
from trueup.pages.exceptions import Shown, queue
from trueup.pages.month import Month
from trueup.pages.rendering import STYLE, render
from trueup.pages.signing import ForTheSigner, for_the_signer
from trueup.pages.tables import Column, Row, Table
from trueup.reports.part import Part, read_part
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.book.settings import ControlSettings
from warehouse.store import audit, database
from warehouse.store.exception_details import history, read_exception


@dataclass(frozen=True)
class Pack:
    name: str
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

    @property
    def stem(self) -> str:
        return f"{self.period}-v{self.close['version']}"


def read_pack(book: BookFolder, period: str) -> Pack:
    with database.reading(book) as db:
        month = Month(db, period)
        close = month.close
        raised = queue(db, {"period": period, "status": "all"})
        settings = settling.settings_at_close(db, period)
        checks = month.data_checks()
        return Pack(
            name=settings["name"],
            period=period,
            close=close,
            signer=for_the_signer(book, db, period),
            restatements=restatement.all_tables(db, period),
            sign_offs=month.sign_offs(),
            controls=controls_table(month),
            parts=[read_part(book, on_one_basis) for on_one_basis in month.each()],
            bridge=bridge(db, book.period(period), "year"),
            queue=raised,
            exceptions=[Shown(read_exception(db, row["id"])) for row in raised.rows],
            history=history(db, period=period),
            data_checks=checks,
            evidence=[_record(db, close, checks), _thresholds(settings), month.inputs(), month.failing_rows()],
        )


def as_html(pack: Pack) -> str:
    return render("pack.html", pack=pack, style=STYLE, controls=TITLES)


def _thresholds(settings: Row) -> Table:
    control = ControlSettings.model_validate(settings.get("control", {})).model_dump()
    if control["threshold_bp"] is None:
        control["threshold_bp"] = "2 for a policy feed, 25 for a cohort feed"
    if control["rounding_in_total"] is None:
        control["rounding_in_total"] = "half a cent a policy, and at least 1"
    if control["materiality"] is None:
        control["materiality"] = "not stated"
    control |= {f"bands.{line}": share for line, share in control.pop("bands").items()}
    rows = [{"setting": f"control.{key}", "value": str(value)} for key, value in control.items()]
    return Table("thresholds", "Thresholds", [Column("setting"), Column("value")], rows)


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
