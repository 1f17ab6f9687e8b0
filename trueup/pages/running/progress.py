"""A job or a run, as it goes and as it ended: its steps, and any rows that stopped it."""

import csv
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from trueup.pages.running import files
from trueup.pages.tables import Column, Row, Table, period_in_words
from warehouse.book.folder import BookFolder
from warehouse.store import jobs, runs
from warehouse.store.jobs import Job
from warehouse.store.runs import Run

STEPS = {
    "ingest": "Read the files",
    "validate": "Check the data",
    "project": "Project",
    "value": "Value",
    "control": "Run the controls",
    "publish": "Publish",
}
_KINDS = {"check": "check", "close": "close", "restate": "restatement", "propose": "proposal"}


@dataclass(frozen=True)
class Progress:
    """`steps` are by period, since a restatement closes every later one too."""

    title: str
    state: str
    job: Job | None
    steps: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    error: str | None = None
    notices: Sequence[str] = ()
    tables: Sequence[Table] = ()

    @property
    def is_active(self) -> bool:
        return self.state in ("waiting", "running")


def latest_of(book: BookFolder, period: str, stopped: Sequence[Run]) -> Progress | None:
    """The last thing to be asked of a period, here or by the schedule or a command."""
    asked = [job for job in jobs.recorded(book) if job.period == period and job.kind != "propose"]
    job = next((job for job in asked if job.is_active), asked[-1] if asked else None)
    for run in stopped:
        is_later = not job or run.id.replace(".", "") > job.id
        if period in (run.period, run.request.restate) and is_later and not (job and run.request.job == job.id):
            return _of_a_run(book, run)
    return of_a_job(book, job) if job else None


def of_a_job(book: BookFolder, job: Job) -> Progress:
    what = f"The {_KINDS[job.kind]} {'for' if job.kind == 'propose' else 'of'} {period_in_words(job.period)}"
    ending = {"waiting": "is about to start", "running": "is running", "completed": "is done", "failed": "failed"}
    if job.kind == "check" and job.state == "completed":
        return _of_a_check(book, job)
    latest = {run.period: run for run in runs.recorded(book) if run.request.job == job.id} if job.publishes else {}
    steps = {period: _steps(run, job.state) for period, run in latest.items()}
    if job.publishes and job.is_active and not steps:
        steps = {job.period: [{"title": title, "state": "later"} for title in STEPS.values()]}
    for earlier in list(steps.values())[:-1]:  # The periods of a restatement are published together.
        earlier.pop()
    tables = refusal(list(latest.values())[-1]) if latest and job.state == "failed" else []
    resumed = ["It was cut short, and was taken up again."] * (job.starts > 1)
    error = None if tables else job.error
    return Progress(f"{what} {ending[job.state]}", job.state, job, steps, error, [*resumed, *job.notices], tables)


def _of_a_run(book: BookFolder, run: Run) -> Progress:
    error = run.steps[-1].error if run.steps else None
    state = "failed" if error or not runs.is_closing(book) else "running"
    what = f"The {'restatement' if run.request.restate else 'close'} of {period_in_words(run.period)}"
    ending = "is running" if state == "running" else "failed" if error else "was cut short"
    tables = refusal(run)
    steps = {run.period: _steps(run, state)}
    return Progress(f"{what} {ending}", state, None, steps, None if tables else error, tables=tables)


def _steps(run: Run, state: str) -> list[Row]:
    recorded = {step.step: vars(step) for step in run.steps}
    not_reached = {"state": "not_run" if state == "failed" else "later"}
    return [{"title": title, **recorded.get(name, not_reached)} for name, title in STEPS.items()]


def _of_a_check(book: BookFolder, job: Job) -> Progress:
    checked = json.loads((jobs.folder_of(book, job) / jobs.CHECKED).read_bytes())
    result = job.result
    rows = []
    for finding in checked["findings"]:
        about = {key: finding[key] for key in ("file", "severity", "rule")}
        rows += [{**about, "line": line, "detail": detail} for line, detail in finding["rows"]]
    remedies = {(finding["file"], finding["rule"]): finding["remedy"] for finding in checked["findings"]}
    found = _findings(rows, remedies)
    verdict = "can't be closed" if result["blocks"] else "is ready to close"
    if not result["blocks"] and result.get("is_held_up"):
        verdict = "has good files, and can't be closed yet"
    passed = f"{result['tested'] - result['failed']} of {result['tested']} checks passed"
    unapproved = [f"Not approved, so the close will raise an exception: {edit}" for edit in checked["unapproved"]]
    return Progress(
        f"{period_in_words(result['period'])} {verdict}: {passed}",
        "failed" if result["blocks"] else "completed",
        job,
        notices=[*job.notices, *unapproved],
        tables=[*found, files.readings(checked)] if result["failed"] else [files.readings(checked), *found],
    )


def refusal(run: Run) -> list[Table]:
    """The rows that stopped a run, if it was bad data that did."""
    if not (path := run.folder / runs.FAILING_ROWS).exists():
        return []
    with path.open(encoding="utf-8", newline="") as stream:
        rows: list[Row] = [{**row, "line": int(row["line"] or 0) or None} for row in csv.DictReader(stream)]
    remedies = {}
    with suppress(FileNotFoundError):  # An earlier release kept none.
        remedies = {(file, rule): to_do for file, rule, to_do in json.loads(path.with_name(runs.REMEDIES).read_bytes())}
    return _findings(rows, remedies)


def _findings(rows: Sequence[Row], remedies: Mapping[tuple[str, str], str]) -> list[Table]:
    if not rows:
        return []
    rows = sorted(rows, key=lambda row: row["severity"] != "blocking")
    counts = Counter((row["severity"], row["file"], row["rule"]) for row in rows)
    rules = [
        {"severity": severity, "file": _short(file), "rule": rule, "rows": count, "remedy": remedies.get((file, rule))}
        for (severity, file, rule), count in counts.items()
    ]
    severity = Column("severity", "status")
    rule = Column("rule", heading="Check that")
    of_a_rule = [severity, Column("file"), rule, Column("rows", "count"), Column("remedy", heading="What to do")]
    of_a_row = [severity, Column("file"), Column("line", "count"), rule, Column("detail", heading="Found")]
    return [
        Table("findings", "What the checks found", of_a_rule, rules),
        Table("failing_rows", "The rows", of_a_row, [{**row, "file": _short(row["file"])} for row in rows]),
    ]


def _short(file: str) -> str:
    path = PurePosixPath(file)
    return path.name if path.parts[:1] == ("feeds",) and len(path.parts) > 2 else file


def jobs_table(book: BookFolder) -> Table:
    rows = [{**vars(job), "kind": _KINDS[job.kind]} for job in reversed(jobs.recorded(book))]
    columns = [
        Column("kind", "word", "Job", link=lambda row: f"/jobs/{row['id']}"),
        Column("period"),
        Column("by", heading="Asked by"),
        Column("asked_at", "time", "When"),
        Column("state", "status"),
    ]
    return Table("jobs", "Asked for on these pages, latest first", columns, rows, empty="Nothing yet.")
