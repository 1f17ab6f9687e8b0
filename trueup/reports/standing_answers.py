"""A close's standard sensitivities, kept from its pack for the what-if page. They take seconds on many cohorts."""

import json
import secrets
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from trueup.pages.charts import LineChart
from trueup.pages.month import Month
from trueup.pages.sensitivities import WhatIf, standard_table
from trueup.pages.tables import Table
from warehouse import platforms
from warehouse.book.folder import BookFolder
from warehouse.code_version import code_version


@dataclass(frozen=True)
class StandingAnswers:
    table: Table
    charts: list[LineChart]


def work_out(book: BookFolder, month: Month, model: WhatIf) -> StandingAnswers:
    answers = StandingAnswers(model.standard(), model.charts(book.period(month.period)))
    saved = {
        "code_version": code_version(),
        "run": month.close["run"],
        "rows": answers.table.rows,
        "note": answers.table.note,
        "charts": list(map(asdict, answers.charts)),
    }
    path = _path(book, month)
    with suppress(OSError):  # It is only a saving of time.
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{secrets.token_hex(4)}.new")
        draft.write_text(json.dumps(saved), encoding="utf-8")
        platforms.move(draft, path)
    return answers


def kept(book: BookFolder, month: Month) -> StandingAnswers | None:
    with suppress(OSError, ValueError):
        saved = json.loads(_path(book, month).read_bytes())
        if (saved["code_version"], saved["run"]) == (code_version(), month.close["run"]):
            charts = [LineChart(**chart) for chart in saved["charts"]]
            return StandingAnswers(standard_table(saved["rows"], saved["note"]), charts)
    return None


def _path(book: BookFolder, month: Month) -> Path:
    return book.cache / "sensitivities" / f"{month.period}-{month.basis}.json"
