"""The order of a printed pack: a summary on one page, then what a signer reads, then the detail in appendices."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from string import ascii_uppercase

from checks.figures import money
from checks.review import settling
from transforms.balances import IN_NET_ASSET
from trueup.pages.charts import Histogram, LineChart
from trueup.pages.controls import TITLES
from trueup.pages.earnings import set_apart
from trueup.pages.exceptions import Shown
from trueup.pages.rendering import ACTIONS
from trueup.pages.tables import Column, Row, Table, period_in_words, title_of, to_the_minute, words
from trueup.reports.blocks import Block, Charts, Figures, Section, Verdict, Words
from trueup.reports.pack import Pack
from trueup.reports.part import Part
from warehouse.findings import counted
from warehouse.store import views

_ROWS_IN_THE_BODY = 20
_LINES_IN_THE_VERDICT = 5
_WHY_TOTALS_MAY_DIFFER = "Each figure is rounded on its own, so a total may differ from the sum of its parts."


def outline(pack: Pack) -> list[Section]:
    body = {
        "Summary": _summary(pack),
        "Large movements": [Figures(replace(pack.movements, title="What moved much, and why"), pack.caption())],
        **{f"Results under {words(part.basis)}": _results(pack, part) for part in pack.parts},
        "Reinsurance": [block for part in pack.parts for block in _of_a_basis(pack, part, part.net)],
        "Legal entities": [block for part in pack.parts for block in _of_a_basis(pack, part, part.entities)],
        "From FAS 97 to LDTI": _across_bases(pack, pack.bridge),
        "Controls and exceptions": _controls(pack),
        "Review and sign-off": _review(pack),
    }
    appendices = {
        **{f"Cohorts under {words(part.basis)}": _cohorts(pack, part) for part in pack.parts},
        **{f"Analysis under {words(part.basis)}": _analysis(pack, part) for part in pack.parts},
        **{f"Disclosures under {words(part.basis)}": _of_a_basis(pack, part, part.disclosures) for part in pack.parts},
        "Journal": [block for part in pack.parts for block in _of_a_basis(pack, part, [part.accounts])],
        "Treaties and acquired business": [
            block for part in pack.parts for block in _of_a_basis(pack, part, part.treaties)
        ],
        "Each legal entity": [block for part in pack.parts for block in _of_a_basis(pack, part, part.of_each_entity)],
        "Exceptions in full": _exceptions(pack),
        "The record": _across_bases(pack, pack.evidence, most=200),
    }
    sections = []
    for numbers, parts in (map(str, range(1, 99)), body), (ascii_uppercase, appendices):
        with_blocks = {title: blocks for title, listed in parts.items() if (blocks := list(listed))}
        sections += [Section(number, *part) for number, part in zip(numbers, with_blocks.items(), strict=False)]
    return sections


def _summary(pack: Pack) -> Iterator[Block]:
    """Nothing here grows with the book, or with what people have written."""
    close = pack.close
    lines = [*pack.signer.obstacles, *pack.signer.cautions]
    shown = [line if len(line) < 260 else f"{line[:250]}…" for line in lines[:_LINES_IN_THE_VERDICT]]
    if shown != lines:
        shown.append("The section Review and sign-off has these in full.")
    yield Verdict(_standing(pack), shown, is_good=bool(close["signed_by"]) and not pack.signer.obstacles)
    for part in pack.parts:
        yield Words(f"{words(part.basis)}: {part.answer}")
    yield Figures(_headlines(pack), pack.caption())
    sources = [{**(part.by_source.total or {}), "basis": part.basis} for part in pack.parts]
    columns = [Column("basis", "word"), *pack.parts[0].by_source.columns[1:]]
    yield Figures(Table("sources", "From projected to GAAP profit, by source", columns, sources), pack.caption())

    results = Counter(row["result"] for row in pack.controls.rows)
    statuses = Counter(row["status"] for row in pack.queue.rows)
    unsettled = len(pack.queue.rows) - sum(statuses[status] for status in (*views.SETTLED, *views.REPLACED))
    statuses["approved"] -= (wrong := sum(row.get("to_be_corrected", 0) for row in pack.controls.rows))
    settled = {status: statuses[status] for status in (*views.SETTLED, *views.REPLACED)}
    commented = sum(row["is_commented"] for row in pack.movements.rows)
    facts = {
        "Controls": _tally({words(result).lower(): count for result, count in results.most_common()}),
        "Exceptions": _tally({"not settled": unsettled, "to be corrected": wrong, **settled}),
        "Large movements": _tally(
            {"with a comment": commented, "without a comment": len(pack.movements.rows) - commented}
        ),
        "Left uncorrected in the year": money(pack.uncorrected) if pack.uncorrected else "No misstatement",
        "Version": f"{close['version']}, by {close['closed_by']}, {to_the_minute(close['closed_at'])}",
    }
    for row in pack.signer.certificates:
        facts["Certified"] = f"By {row['certified_by']}, {to_the_minute(row['certified_at'])}"
    rows = [{"item": item, "standing": fact} for item, fact in facts.items()]
    yield Figures(Table("assurance", "Control and review", [Column("item"), Column("standing")], rows), pack.caption())


def _standing(pack: Pack) -> str:
    if pack.close["signed_by"]:
        return f"Signed off by {pack.close['signed_by']}, {to_the_minute(pack.close['signed_at'])}"
    return "Not ready to sign" if pack.signer.obstacles else "Ready to sign"


def _tally(counts: dict[str, int]) -> str:
    return "; ".join(f"{label}: {count:,}" for label, count in counts.items() if count).capitalize() or "None"


def _headlines(pack: Pack) -> Table:
    """Every basis in one table, in the order of the one that has the most figures."""
    rows: dict[str, dict[str, object]] = {}
    columns = [Column("title", heading="Figure")]
    for part in sorted(pack.parts, key=lambda part: -len(part.headlines.rows)):
        for row in part.headlines.rows:
            merged = rows.setdefault(row["figure"], {"title": row["title"], "is_total": row["is_total"]})
            merged |= {f"{part.basis}_{key}": row[key] for key in ("now", "change", "share")}
    for part in pack.parts:
        columns.append(Column(f"{part.basis}_now", "money", words(part.basis)))
        columns += [Column(f"{part.basis}_change", "money", "Change"), Column(f"{part.basis}_share", "change", "%")]
    earlier = " or ".join(dict.fromkeys(part.headlines.columns[2].title for part in pack.parts))
    title = f"{period_in_words(pack.period)} against {earlier.replace('Opening', 'its opening')}"
    note = " ".join(
        [*(part.headlines.note for part in pack.parts), pack.parts[0].caveat, _WHY_TOTALS_MAY_DIFFER]
    ).strip()
    return Table("headlines", title, columns, list(rows.values()), note=note)


def _of_a_basis(pack: Pack, part: Part, tables: Iterable[Table]) -> Iterator[Block]:
    for table in tables:
        yield Figures(replace(table, title=f"{table.title}, {words(part.basis)}"), pack.caption(part.basis))


def _across_bases(pack: Pack, tables: Iterable[Table], most: int | None = None) -> Iterator[Block]:
    for table in tables:
        yield Figures(table, pack.caption(table.basis), most)


def _results(pack: Pack, part: Part) -> Iterator[Block]:
    yield from _of_a_basis(pack, part, _in_and_beside_the_net_asset(part.movement))
    yield Words(part.answer, "lead")
    yield Charts([part.earnings_chart], pack.caption(part.basis))
    for block in _of_a_basis(pack, part, [part.by_source, part.sensitivities]):
        assert isinstance(block, Figures)
        yield replace(block, most=_ROWS_IN_THE_BODY)


def _in_and_beside_the_net_asset(movement: Table) -> Iterator[Table]:
    """The two kinds of balance share few items, so one table of both would be mostly gaps."""
    item, *balances = movement.columns
    beside = [column for column in balances if column.key not in (*IN_NET_ASSET, "net_asset")]
    within = [column for column in balances if column not in beside]
    for title, columns in ("The net asset and its movement", within), ("Other balances and their movement", beside):
        rows = [row for row in movement.rows if any(row.get(column.key) is not None for column in columns)]
        if rows:
            yield replace(movement, title=title, columns=[item, *columns], rows=rows)


def _controls(pack: Pack) -> Iterator[Block]:
    yield Figures(pack.controls, pack.caption())
    raised = [row for row in pack.queue.rows if row["status"] != "cleared"]
    columns = [column for column in pack.queue.columns if column.key not in ("period", "control", "age", "owner")]
    rows = [{**row, "heading": None, "is_part": False} for row in raised]
    table = Table("to_review", "Exceptions that needed review, largest first", columns, rows)
    yield Figures(table, pack.caption(), _ROWS_IN_THE_BODY)


def _review(pack: Pack) -> Iterator[Block]:
    yield Words(_standing(pack), "heading")
    yield from map(Words, [*pack.signer.obstacles, *pack.signer.cautions])
    for row in pack.signer.certificates:
        yield Words(f"Certified by {row['certified_by']}, {to_the_minute(row['certified_at'])}", "soft")
        yield Words(row["comment"], "quoted")
    yield from _discussion(pack.sign_offs)
    yield from _across_bases(pack, pack.signer.tables, most=50)


def _discussion(history: Iterable[Row]) -> Iterator[Block]:
    for entry in history:
        yield Words(f"{ACTIONS[entry['action']]} by {entry['actor']}, {to_the_minute(entry['logged_at'])}", "soft")
        said = [entry["comment"]]
        if entry["settled_as"]:
            amount = f", of {money(entry['misstatement'], 2)}" if entry["misstatement"] else ""
            said.append(f"To be settled as {settling.IN_WORDS[entry['settled_as']]}{amount}.")
        if entry["no_tie_out"]:
            said.append(f"Without the ledger tie-out: {entry['no_tie_out']}")
        said += [f"Attached: {file['name']} (SHA-256 {file['sha256']})" for file in entry["attachments"]]
        yield Words("\n".join(said), "quoted")


def _cohorts(pack: Pack, part: Part) -> Iterator[Block]:
    yield from _of_a_basis(pack, part, [part.marginal_control, *map(_without_empty_cohorts, part.rollforwards)])


def _without_empty_cohorts(table: Table) -> Table:
    rows = [row for row in table.rows if any(row.get(key) for key in table.summed)]
    return replace(table, rows=rows, empty="No cohort has any.")


def _analysis(pack: Pack, part: Part) -> Iterator[Block]:
    in_the_body = part.by_source, part.sensitivities
    yield from _of_a_basis(pack, part, [set_apart(table) for table in part.analysis if table not in in_the_body])
    charts: list[LineChart | Histogram] = [*part.charts, *part.distributions]
    if charts:
        yield Charts(charts, pack.caption(part.basis))


def _exceptions(pack: Pack) -> Iterator[Block]:
    if pack.queue.rows:
        columns = [
            Column("id", heading="Exception"),
            *(c for c in pack.queue.columns if c.key not in ("period", "age")),
        ]
        title = f"All {counted(len(pack.queue.rows), 'exception')}, with those that the controls cleared"
        yield Figures(replace(pack.queue, title=title, columns=columns), pack.caption())
    for shown in pack.exceptions:
        if shown.details.exception["status"] != "cleared":
            yield from _one_exception(pack, shown)


def _one_exception(pack: Pack, shown: Shown) -> Iterator[Block]:
    about = shown.details.exception
    caption = pack.caption(about["basis"])
    title, advice = title_of(about["cause"])
    where = [TITLES[about["control"]], about["cohort"], about["basis"] and words(about["basis"])]
    size = "" if about["amount"] is None else f" The amount is {money(about['amount'], 2)}"
    size += (
        f", against a threshold of {money(about['threshold'], 2)}." if size and about["threshold"] else "." * bool(size)
    )
    yield Words(title, "heading")
    yield Words(f"Exception {about['id']}: {about['status']}. {', '.join(filter(None, where))}.{size} {advice}")
    yield from _discussion(shown.details.history)
    if shown.waterfall:
        yield Charts([shown.waterfall], caption)
    yield Figures(shown.causes, caption)
    if shown.items.rows:
        yield Figures(shown.items, caption, most=10)
