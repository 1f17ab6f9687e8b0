"""Every form of a file gives the figures of its plain form, or a message. None gives other figures."""

import gzip
import tracemalloc
import zipfile
from datetime import date
from decimal import Decimal

import duckdb
import openpyxl
import pytest
import xlwt

from tests.support.reading import read
from warehouse.feeds import grids, limits

HEADER = "policy_id,date,type,amount"
PLAIN = f"{HEADER}\n007,2026-01-31,premium,1234.50\nZoë,2026-01-05,death_claim,-20.00\n"
EXPECTED = [("007", date(2026, 1, 31), "premium", Decimal("1234.5")), ("Zoë", date(2026, 1, 5), "death_claim", -20)]


def transactions(folder, *contents, **options):
    found = read(folder, "transactions", *contents, **options)
    assert found.said == ""
    assert sum(reading.rows for reading in found.readings) == len(found.rows)
    return [(row["policy_id"], row["date"], row["type"], row["amount"]) for row in found.rows]


FORMS = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "big-endian with its mark": ("\ufeff" + PLAIN).encode("utf-16-be"),
    "gzip": gzip.compress(PLAIN.encode()),
    "gzipped UTF-16": gzip.compress(PLAIN.encode("utf-16")),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "mixed line ends": PLAIN.replace("\n", "\r\n", 1),
    "no last line end": PLAIN.rstrip(),
    "end-of-file mark": PLAIN + "\x1a",
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", "|"),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "titles": "Transactions, January\nRun 3\n\n" + PLAIN,
    "padded titles": "Transactions,,,\n,,,\n" + PLAIN,
    "blank rows": PLAIN.replace("\n", "\n\n,,,\n"),
    "totals row": PLAIN + 'Total,,,"1,214.50"\n',
    "unlabelled totals row": PLAIN + "\n,,,1214.50\n",
    "headings in other styles": PLAIN.replace(HEADER, " Policy ID ,DATE,Type,Amount ($)"),
    "a heading on two lines": PLAIN.replace("policy_id", '"Policy\nid"'),
    "another order": "amount,type,date,policy_id\n1234.50,premium,2026-01-31,007\n-20,death_claim,2026-01-05,Zoë\n",
    "extra columns": f'n,{HEADER},note\n1,007,2026-01-31,premium,1234.5,"a,\nb"\n2,Zoë,2026-01-05,death_claim,-20,\n',
    "a spare delimiter": PLAIN.replace("0\n", "0,\n"),
    "spaces": PLAIN.replace(",", " , "),
    "Excel's text marks": PLAIN.replace("007", '="007"').replace("Zoë", "'Zoë"),
    "codes in other styles": PLAIN.replace("death_claim", "Death Claim").replace("premium", "PREMIUM"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_text_reads_the_same(tmp_path, form):
    assert transactions(tmp_path, FORMS[form]) == EXPECTED


def amounts(folder, *cells, **options):
    text = "line;amount\n" + "".join(f"commissions;{cell}\n" for cell in cells)
    found = read(folder, "ledger", text, **options)
    return found.said or [row["amount"] for row in found.rows]


def test_numbers_as_people_write_them(tmp_path):
    points = [
        "1,234.50",
        "$1,234",
        "(1,234)",
        "1234-",
        "-",
        "$ -",
        "\u22125",
        "($ 1,234,567.89)",
        "1.5e3",
        "+.5",
        "1'234.5",
    ]
    assert amounts(tmp_path, *points) == list(
        map(Decimal, ["1234.5", "1234", "-1234", "-1234", "0", "0", "-5", "-1234567.89", "1500", ".5", "1234.5"])
    )
    commas = ["1.234,50", "1.234", "1 234,5 €", "0,045", "1,5E-3"]
    assert amounts(tmp_path, *commas) == list(map(Decimal, ["1234.5", "1234", "1234.5", "0.045", "0.0015"]))
    assert amounts(tmp_path, "$1,234") == amounts(tmp_path, "1,234", decimal=".") == [1234]
    assert amounts(tmp_path, "1,234", decimal=",") == [Decimal("1.234")]
    rates = read(tmp_path, "rates", "product,credited_rate,approval\nA,4.5%,m\nB,0.045,m\n").rows
    assert [row["credited_rate"] for row in rates] == [0.045, 0.045]


@pytest.mark.parametrize(
    ("cells", "told"),
    [
        (["1,234"], "line 2: amount is '1,234', which could be thousands or a decimal"),
        (["1.234", "7"], 'decimal = "." or decimal = "," under [files.ledger] in book.toml'),
        (["1.5", "2,5"], "line 3: amount is '2,5', with a decimal comma"),
        (["#N/A"], "'#N/A', an error left by a spreadsheet"),
        (["1.23457E+11"], "Excel has rounded it"),
        *(
            ([cell], f"amount is '{cell}'")
            for cell in ("5%", "12 34", "1,23,4.5", "(-5)", "inf", "0x10", "5 CR", "1e40")
        ),
    ],
)
def test_a_doubtful_number_is_refused(tmp_path, cells, told):
    assert told in amounts(tmp_path, *cells)


def days(folder, *cells, **options):
    found = read(
        folder, "transactions", HEADER + "\n" + "".join(f'1,"{cell}",premium,1\n' for cell in cells), **options
    )
    return found.said or [str(row["date"]) for row in found.rows]


def test_dates_as_people_write_them(tmp_path):
    forms = ["2026-01-31", "2026/1/31", "20260131", "31JAN2026", "31-Jan-26", "Jan 31, 2026", "31 January 2026",
             "46053", "2026-01-31 00:00:00", "1/31/2026 12:00 AM", "1/31/26", "31JAN2026:00:00:00"]  # fmt: skip
    assert days(tmp_path, *forms) == ["2026-01-31"] * len(forms)
    assert days(tmp_path, "01/02/2026", "01/31/2026") == ["2026-01-02", "2026-01-31"]
    assert days(tmp_path, "01.02.2026", "31.01.2026") == ["2026-02-01", "2026-01-31"]
    assert days(tmp_path, "01/02/68", date_format="%d/%m/%y") == ["1968-02-01"]


@pytest.mark.parametrize(
    ("cells", "told"),
    [
        (["01/02/2026", "03/03/2026"], "line 2: date is '01/02/2026', and nothing in the column tells day from month"),
        (["01/31/2026", "31/01/2026"], "date_format"),
        (["26/01/15"], "date_format"),
        (["epoch"], "date is 'epoch'"),
        (["2026-02-30"], "date is '2026-02-30'"),
        (["26-01-15"], "date is '26-01-15'"),
    ],
)
def test_a_doubtful_date_is_refused(tmp_path, cells, told):
    assert told in days(tmp_path, *cells)


@pytest.mark.parametrize(
    ("frequency", "meant", "forms", "wrong"),
    [
        (
            "monthly",
            "2026-01",
            ["202601", "Jan-26", "January 2026", "2026-01-31", "1/31/2026", "2026-01-01", "01/2026", "46053"],
            "2026-01-15",
        ),
        ("quarterly", "2026-Q1", ["2026Q1", "Q1 2026", "2026-03", "31MAR2026"], "2026-02"),
        ("annual", "2026", ["2026", "2026-12-31", "Dec-26"], "2026-Q1"),
    ],
)
def test_periods_as_people_write_them(tmp_path, frequency, meant, forms, wrong):
    found = read(
        tmp_path, "actuals", "cohort,period\n" + "".join(f"A,{form}\n" for form in [*forms, wrong]), frequency=frequency
    )
    assert [row["period"] for row in found.rows] == [meant] * len(forms) + [None]
    assert f"line {len(forms) + 2}: period is '{wrong}'" in found.said


INFORCE = (
    "policy_id,product,issue_date,issue_age,sex,risk_class,face_amount,death_benefit_option,account_value,loan_balance,"
    "planned_premium,premium_mode\n01,UL,2015-03-02,45,M,standard,1000,A,5,0,10,semiannual\n"
)


def test_codes_are_read_in_their_usual_spellings_and_an_age_is_never_rounded(tmp_path):
    (plain,) = read(tmp_path, "inforce", INFORCE).rows
    assert (plain["policy_id"], plain["cohort"]) == ("01", "UL-2015")
    for old, new in (
        (",M,", ",Male,"),
        (",M,", ",m,"),
        ("semiannual", "Semi-Annual"),
        (",45,", ",45.0,"),
        (",A,", ",level,"),
    ):
        assert read(tmp_path, "inforce", INFORCE.replace(old, new)).rows == [plain]
    assert "issue_age is '45.5'" in read(tmp_path, "inforce", INFORCE.replace(",45,", ",45.5,")).said


def test_a_plain_file_is_never_read_row_by_row(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "load_grid", None)
    assert read(tmp_path, "inforce", INFORCE + INFORCE.splitlines()[1]).lines == [2, 3]


ROW = "1,2026-01-31,premium,5\n"


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("", "the file is empty"),
        (
            f"Title\n\n{HEADER}\n\n{ROW}1.23E+11,2026-01-31,premium,5\n",
            "line 6: policy_id is '1.23E+11': Excel has rounded it",
        ),
        (f'{HEADER},note\n1,2026-01-31,premium,5,"a\nb"\n#N/A,2026-01-31,premium,5,\n', "line 4: policy_id is '#N/A'"),
        (f"{HEADER}\r{ROW[:-1]}\r2,2026-01-31,premium\r{ROW[:-1]}\r", "line 3: the row is too short"),
        (f"{HEADER},cohort\n{ROW[:-1]},\n2,2026-01-31,premium,1,234.50,\n{ROW[:-1]},\n", "line 3: the row is too long"),
        (f'{HEADER}\n{ROW}"2,2026-01-31,premium,5\n{ROW}', "line 3: a quote is left open"),
        (f'{HEADER}\n"2,2026-01-31,premium,5\n3",2026-01-31,premium,5\n', "a cell runs on to a later line"),
        (f"{HEADER}\n{ROW}{ROW}2,2026-0", "seems to be cut off"),
        (gzip.compress(PLAIN.encode())[:-9], "gzip file is cut off"),
        (PLAIN.encode("utf-16")[:-1], "cut off, or is not utf-16"),
        (PLAIN.encode() + b"\0" * 9, "line 4: it has zero bytes"),
        (PLAIN.encode() + "é,2026-01-31,premium,5\n".encode("cp1252"), "part of it is UTF-8 and part is not"),
        (PLAIN.replace("Zoë", "Зоя").encode("cp1251"), "name its encoding"),
        (b"PK\x03\x04 and no more", "workbook is cut off or damaged"),
        (b"PAR1 and no more", "Parquet file is cut off or damaged"),
        (
            f"{HEADER}\n{ROW}{ROW}Total,,,11\n",
            "line 4: the totals row has '11' for amount, and the rows add up to 10.00",
        ),
        (f"{HEADER}\n{ROW}Total,,,5\n{ROW}", "line 3: this is a total, and it is not the last row"),
        (f"{HEADER}\n{ROW}{ROW}End of report\n", "skip_last = 1"),
        (f"Amounts in thousands\n{HEADER}\n{ROW}", "scale = 1000"),
        (f"{ROW}{HEADER}\n{ROW}", "line 1: this looks like data"),
        (f"{HEADER},Amount\n{ROW[:-1]},6\n", "column amount appears twice"),
    ],
    ids=lambda given: str(given)[-25:],
)
def test_a_damaged_file_is_refused_with_its_cause_and_line(tmp_path, content, told):
    assert told in read(tmp_path, "transactions", content).said


@pytest.mark.parametrize("heading", ["death_benefit", "Deth Benefits", "net_death_benefits_paid_in_period"])
def test_a_heading_that_is_nearly_a_line_is_not_a_silent_zero(tmp_path, heading):
    text = f"cohort,period,{heading}\nA,2026-01,5\n"
    assert "Did you mean death_benefits?" in read(tmp_path, "actuals", text).said
    assert read(tmp_path, "actuals", text, columns={"death_benefits": heading}).rows[0]["death_benefits"] == 5
    assert read(tmp_path, "actuals", text, ignore=[heading]).said == ""


@pytest.mark.parametrize(
    ("text", "options", "told"),
    [
        ("$ in millions\n{}", {"scale": 1000}, "suggests a scale of 1000000"),
        ("kUSD\n{}", {"scale": {"earned_rate": 0.01}}, "suggests a scale of 1000"),
        ("{}", {"constants": {"period": "2026-02"}}, "the file has its own period"),
        ("cohort,period,Claims\nA,2026-01,5\n", {}, "Did you mean death_benefits?"),
        ("cohort,period,commissions,Units\nA,2026-01,5,thousands\n", {}, "the column 'Units'"),
    ],
)
def test_settings_that_the_file_contradicts_are_refused(tmp_path, text, options, told):
    assert told in read(tmp_path, "actuals", text.format("cohort,period,commissions\nA,2026-01,5\n"), **options).said


def test_a_row_with_a_name_like_a_total_is_one_only_if_it_adds_up(tmp_path):
    text = "cohort,period,commissions\nA,2026-01,5\nB,2026-01,2\nTotal UL,2026-01,{}\n"
    assert [len(read(tmp_path, "actuals", text.format(last)).rows) for last in (7, 70)] == [2, 3]


def test_the_parts_of_a_feed_share_a_decimal_mark(tmp_path):
    parts = (f"line;amount\ncommissions;5.000\ncommissions;{cell}\n" for cell in ("1,5", "1.5"))
    assert "it has decimal commas" in read(tmp_path, "ledger", *parts).said


def test_not_applicable_is_no_approval(tmp_path):
    assert read(tmp_path, "changes", "cohort,change,kind,approval\nA,x,assumption,N/A\n").rows[0]["approval"] is None


CELLS = [
    ["Report"],
    [],
    HEADER.split(","),
    [7, date(2026, 1, 31), "premium", 1234.5],
    ["Zoë", "5 Jan 2026", "death_claim", "(20)"],
]


def xlsx(path, cells):
    workbook = openpyxl.Workbook()
    workbook.active.title = "Notes"
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet("Data")
    for row in cells:
        sheet.append(row)
    sheet["A4"].number_format = "000"
    workbook.save(path)
    return path


def xls(path, cells):
    workbook = xlwt.Workbook()
    workbook.add_sheet("Notes").write(0, 0, "Notes")
    sheet = workbook.add_sheet("Data")
    for line, row in enumerate(cells):
        for place, cell in enumerate(row):
            format = "yyyy-mm-dd" if isinstance(cell, date) else "000" if (line, place) == (3, 0) else "General"
            sheet.write(line, place, cell, xlwt.easyxf(num_format_str=format))
    workbook.save(path)
    return path


@pytest.mark.parametrize("save", [xlsx, xls])
def test_a_workbook_is_read_from_the_sheet_chosen(tmp_path, save):
    path = save(tmp_path / f"t.{save.__name__}", CELLS)
    assert transactions(tmp_path, path, sheet="data") == EXPECTED
    assert read(tmp_path, "transactions", path, sheet="Data").lines == [4, 5]
    assert "Its sheets are: Notes, Data" in read(tmp_path, "transactions", path).said
    path = save(
        path,
        [
            *CELLS,
            [1234567890123456789.0, date(2026, 1, 1), "premium", 1.234],
            ["x", date(2026, 1, 1), "premium", "#N/A"],
        ],
    )
    found = read(tmp_path, "transactions", path, sheet="Data")
    assert (found.rows[2]["amount"], "line 6: policy_id" in found.said, "line 7: amount is '#N/A'" in found.said) == (
        Decimal("1.234"),
        True,
        True,
    )


def test_parquet_is_read_with_its_own_types(tmp_path):
    rows = "('007', TIMESTAMP '2026-01-31', 'premium', 1234.5::DOUBLE), "
    rows += "('Zoë', TIMESTAMP '2026-01-05', 'death_claim', -20)"
    duckdb.sql(f'FROM (VALUES {rows}) AS t("Policy ID", date, type, amount)').write_parquet(
        str(path := tmp_path / "t.parquet")
    )
    assert transactions(tmp_path, path) == EXPECTED


def test_a_feed_in_parts_is_one_feed_and_a_fault_names_its_own_part(tmp_path):
    _, first, second = PLAIN.splitlines()
    assert transactions(tmp_path, f"{HEADER}\n{first}\n", f"{HEADER}\n{second}\n".replace(",", "|")) == EXPECTED
    assert (
        "transactions_2.csv\n  blocking: amount can be read (1 failure)\n    line 2:"
        in read(tmp_path, "transactions", PLAIN, f"{HEADER}\n1,20260131,premium,x\n").said
    )
    assert (
        "it lacks commissions"
        in read(tmp_path, "actuals", "cohort,period,commissions\nA,2026-01,1\n", "cohort,period\nB,2026-01\n").said
    )


def test_a_mainframe_file_is_mapped_and_keeps_the_senders_totals(tmp_path):
    text = "POL|DT|CD|AMT\n007|2026031|01|123450\nZoë|2026005|DC|2000\nTRAILER 2\n".encode("cp037")
    options = {
        "encoding": "cp037", "date_format": "%Y%j", "scale": 0.01, "negate": ["death_claim"], "skip_last": 1,
        "columns": {"policy_id": "POL", "date": "DT", "type": "CD", "amount": "AMT"},
        "codes": {"type": {"01": "premium", "dc": "death_claim"}}, "constants": {"cohort": "C"},
    }  # fmt: skip
    assert transactions(tmp_path, text, **options) == EXPECTED
    found = read(tmp_path, "transactions", text, **options)
    assert (found.rows[0]["cohort"], found.readings[0].totals) == ("C", {"amount": 125450})


def test_a_long_file_reads_as_the_wide_one(tmp_path):
    long = "cohort,period,Item,Value\nA,2026-01,COI,5\nA,2026-01,DB1,-1\nA,2026-01,DB2,-2\n"
    long += "B,2026-01,COI,7\nB,2026-01,Count,9\n"
    codes = {"line": {"COI": "mortality_charges", "DB1": "death_benefits", "DB2": "death_benefits", "Count": "memo"}}
    options = {"long": {"line": "Item", "amount": "Value"}, "codes": codes, "scale": 1000, "negate": ["death_benefits"]}
    wide = "cohort,period,mortality_charges,death_benefits\nA,2026-01,5000,3000\nB,2026-01,7000,0\n"
    by_line = read(tmp_path, "actuals", long, **{**options, "scale": {"mortality_charges": 1000}})
    assert [by_line.rows[0][line] for line in ("mortality_charges", "death_benefits")] == [5000, 3]
    assert by_line.readings[0].totals["mortality_charges"] == 12
    assert read(tmp_path, "actuals", long, **options).rows == read(tmp_path, "actuals", wide).rows
    assert "line 7: it repeats an earlier row" in read(tmp_path, "actuals", long + "B,2026-01,COI,7\n", **options).said
    assert (
        "line 7: line is 'commission'. Did you mean commissions?"
        in read(tmp_path, "actuals", long + "B,2026-01,Commission,7\n", **options).said
    )


def test_past_a_limit_a_file_is_refused_in_bounded_memory(tmp_path):
    with gzip.open(bomb := tmp_path / "bomb.csv.gz", "wb") as packed:
        for _ in range(64):
            packed.write(b"\n" * 2**20)
    with zipfile.ZipFile(workbook := tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/sharedStrings.xml", bytes(2**26))
    with (huge := tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    (long := tmp_path / "long.csv").write_text(f"{HEADER}\n{ROW}" + "x" * 2**26)
    cases = {
        bomb: "200 times its size",
        workbook: "unpacks to 64 MB",
        huge: "more than 16 GB",
        long: "line 3 is longer",
        HEADER + ",x" * 1000: "1,000 columns",
    }
    tracemalloc.start()
    said = {told: read(tmp_path, "transactions", content).said for content, told in cases.items()}
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert ([told for told, message in said.items() if told not in message], peak < 2**25) == ([], True)
