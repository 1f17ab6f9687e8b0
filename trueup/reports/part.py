"""One accounting basis's part of a close pack."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from transforms.fas97.cohort import Fas97Position
from transforms.position import Position
from trueup.analysis.subjects import subjects_by_basis
from trueup.pages import annuities
from trueup.pages.assumptions import unlocking
from trueup.pages.charts import Histogram, LineChart, Waterfall
from trueup.pages.earnings import Earnings
from trueup.pages.home.headlines import headlines
from trueup.pages.month import Month
from trueup.pages.net import entities, reinsurance
from trueup.pages.notes import notes
from trueup.pages.sensitivities import WhatIf
from trueup.pages.tables import Row, Table
from trueup.reports import standing_answers
from trueup.reports.standing_answers import StandingAnswers
from warehouse.book.folder import BookFolder

_FOR_FORMULAS = ("balances", "rate_positions", "marginal_rates", "variances", "marginal_control")


@dataclass(frozen=True)
class Part:
    """`figures` has the views that the workbook's formulas are built on, and `positions` FAS 97's ten numbers."""

    basis: str
    answer: str
    caveat: str
    headlines: Table
    by_source: Table
    sensitivities: Table
    positions: Mapping[str, Position]
    movement: Table
    marginal_control: Table
    rollforwards: Sequence[Table]
    journal: Table
    accounts: Table
    earnings_chart: Waterfall
    analysis: Sequence[Table]
    charts: Sequence[LineChart]
    distributions: Sequence[Histogram]
    disclosures: Sequence[Table]
    figures: Mapping[str, Sequence[Row]]
    net: Sequence[Table]
    """Gross, ceded and net. It and `treaties` are empty in a book with none."""
    treaties: Sequence[Table]
    entities: Sequence[Table]
    of_each_entity: Sequence[Table]


@dataclass(frozen=True)
class Revalued:
    """What takes the archive and much arithmetic, and so is worked out while others can use the warehouse."""

    standing: StandingAnswers
    positions: Mapping[str, Position]


def revalue(book: BookFolder, months: Sequence[Month]) -> dict[str, Revalued]:
    """`months` are one period on each of its bases."""
    subjects = subjects_by_basis(book, months[0].period, [month.basis for month in months])
    return {month.basis: _revalued(book, month, WhatIf(subjects[month.basis])) for month in months}


def _revalued(book: BookFolder, month: Month, model: WhatIf) -> Revalued:
    positions = {name: subject.closed_cohort.position for name, subject in model.subjects.items()}
    return Revalued(
        standing_answers.kept(book, month) or standing_answers.work_out(book, month, model),
        {name: each.position for name, each in positions.items() if isinstance(each, Fas97Position)},
    )


def read_part(book: BookFolder, month: Month, revalued: Revalued) -> Part:
    db = month.db
    basis = month.basis
    closed = book.period(month.period)
    earnings = Earnings(db, closed, basis)
    by_source = earnings.by_source()
    analysis = [
        earnings.table(),
        by_source,
        Earnings(db, closed, basis, "year").by_source(),
        unlocking(month.read("unlocking"))[0],
        month.revaluations(),
        revalued.standing.table,
        *annuities.tables(month),
    ]
    # In the first quarter the two spans are the same.
    spans = ["quarter", "year"] if closed.frequency != "annual" and closed.end.month > 3 else ["year"]
    disclosures = []
    if basis == "ldti":
        for span in spans:
            disclosures += notes(db, closed, basis, span)
    of_each_entity = entities.journals(month)
    if basis == "ldti" and entities.names(month):
        of_each_entity += [
            replace(table, title=f"{table.title}, by entity") for table in notes(db, closed, basis, "year", "entity")
        ]
    return Part(
        basis=basis,
        answer=earnings.answer(),
        caveat=earnings.caveat(),
        headlines=headlines(month),
        by_source=by_source,
        sensitivities=revalued.standing.table,
        positions=revalued.positions,
        movement=month.movement(),
        marginal_control=month.marginal_control(),
        rollforwards=[month.rollforward(balance) for balance in month.balances()],
        journal=month.journal(),
        accounts=month.journal_by_account(),
        earnings_chart=earnings.waterfall(),
        analysis=[table for table in analysis if table.rows],
        charts=revalued.standing.charts,
        distributions=annuities.distributions(month),
        disclosures=disclosures,
        figures={view: month.read(view) for view in _FOR_FORMULAS},
        net=[
            *reinsurance.gross_ceded_and_net(month),
            *reinsurance.net_earnings(earnings),
            *reinsurance.net_remeasurement(earnings),
        ],
        treaties=[*month.ceded_movement(), *reinsurance.treaties(month), *reinsurance.control(month)],
        entities=entities.by_entity(month),
        of_each_entity=of_each_entity,
    )
