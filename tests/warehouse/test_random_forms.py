"""Random books, written in random forms, read back as the figures that they were made from."""

import csv
import gzip
import io
import random
from datetime import date, timedelta
from decimal import Decimal

import pytest
import xlsxwriter

from flows.steps.ingest import ingest
from transforms.periods import Period
from warehouse.run import outputs
from warehouse.run.workspace import Workspace

NOW = Period.parse("2026-01", "monthly")


def random_book(chance):
    """The first row of each file has a day past the 12th and an amount with cents, as any real file would."""

    def money(first):
        cents = chance.choice([0, chance.randrange(-(10**9), 10**9), 100 * chance.randrange(10**5)])
        return Decimal(123_456_789 if first else cents) / 100

    def day(first):
        return date(2026, 1, 31) if first else date(1990, 1, 1) + timedelta(chance.randrange(13_000))

    count = range(chance.randrange(2, 12))
    return {
        "transactions": [
            {
                "policy_id": f"{chance.randrange(10**5):07}",
                "date": day(n == 0),
                "type": chance.choice(["premium", "death_claim"]),
                "amount": money(n == 0),
            }
            for n in count
        ],
        "projection": [
            {
                "cohort": chance.choice(["Café", 'U"L, 1', "a;b|c"]),
                "period": NOW + 1 + 97 * n,
                "commissions": money(n == 0),
                "death_benefits": money(False),
            }
            for n in count
        ],
    }


def written(rows, chance):
    comma, group = chance.random() < 0.4, chance.choice(["", ","])
    negative, zero = chance.choice(["-{}", "({})", "{}-"]), chance.choice(["0", "-", "0.00"])
    currency = chance.choice(["{}", "{} €" if comma else "${}"])
    days = chance.choice(["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%d%b%Y", "serial"])
    months = chance.choice(["%Y-%m", "%Y%m", "%b-%y", "%B %Y", "%Y-%m-%d", "%m/%d/%Y"])

    def cell(value):
        if isinstance(value, Decimal):
            digits = f"{abs(value):{group}.2f}".removesuffix(chance.choice(["", ".00"])) if value else zero
            digits = digits.translate(str.maketrans(",.", ".,")) if comma else digits
            return (negative if value < 0 else "{}").format(currency.format(digits))
        if isinstance(value, date):
            return str((value - date(1899, 12, 30)).days) if days == "serial" else value.strftime(days)
        return value.end.strftime(months) if isinstance(value, Period) else value

    columns = chance.sample([*rows[0], *["remark"] * chance.randrange(2)], k=len(rows[0]))
    columns += [name for name in rows[0] if name not in columns]
    style = chance.choice([str, str.upper, lambda name: f" {name.replace('_', ' ').title()}"])
    table = [["Monthly extract"] + [""] * chance.choice([0, len(columns) - 1])] * chance.randrange(3) + [
        list(map(style, columns))
    ]
    lines = []
    for row in rows:
        table += [[]] * (chance.random() < 0.1) + [[cell(row.get(name, "x")) for name in columns]]
        lines.append(len(table))
    if chance.random() < 0.3:
        table.append(
            [cell(sum(row[name] for row in rows)) if isinstance(rows[0].get(name), Decimal) else "" for name in columns]
        )
    return table, lines


def save(table, stem, chance):
    stem = stem.with_name(chance.choice([str, str.upper])(stem.name))
    if chance.random() < 0.15:
        with xlsxwriter.Workbook(stem.with_suffix(".xlsx")) as workbook:
            sheet = workbook.add_worksheet()
            for line, row in enumerate(table):
                sheet.write_row(line, 0, row)
        return
    text, quoting = io.StringIO(), chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=chance.choice(",;\t|"), lineterminator=chance.choice(["\n", "\r\n", "\r"]), quoting=quoting
    ).writerows(table)
    content = text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    if chance.random() < 0.3:
        stem.with_suffix(".csv.gz").write_bytes(gzip.compress(content))
    else:
        stem.with_suffix(chance.choice([".csv", ".TXT"])).write_bytes(content)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_book_in_random_forms_reads_back_the_same(tmp_path, seed):
    chance, workspace, lines = random.Random(seed), Workspace(tmp_path, NOW), {}
    (feeds := workspace.inputs / "feeds/2026-01").mkdir(parents=True)
    (workspace.inputs / "book.toml").write_text('name = "Random"')
    for layout, rows in (book := random_book(chance)).items():
        table, lines[layout] = written(rows, chance)
        save(table, feeds / layout, chance)
    ingest(workspace, workspace.new_output("ingest"))
    with workspace.tables() as db:
        assert [finding for finding in outputs.read_findings(db) if finding.rows] == []
        for layout, rows in book.items():
            expected = [
                (line, *(str(cell) if isinstance(cell, Period) else cell for cell in row.values()))
                for line, row in zip(lines[layout], rows, strict=True)
            ]
            assert db.execute(f"SELECT file_line, {', '.join(rows[0])} FROM {layout}").fetchall() == expected
