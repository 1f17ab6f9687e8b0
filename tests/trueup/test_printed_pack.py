"""The pack as a PDF, the workbook's balances, and the auditors' archive."""

import hashlib
import io
import json
import re
import zipfile

import openpyxl
import pytest
from pypdf import PdfReader

import trueup
from checks.figures import money
from tests.support.books import command, process, replace, restate_directly
from tests.support.reviewing import add_users, as_user, review_and_sign, the_exception, visitor
from tests.support.spreadsheet import calculate
from trueup.reports.blocks import Figures
from trueup.reports.outline import outline
from trueup.reports.pack import read_pack
from warehouse.book.folder import BookFolder

pytestmark = pytest.mark.slow


def pages_of(path):
    return [" ".join(page.extract_text().replace("\u200b", "").split()) for page in PdfReader(path).pages]


def test_the_demos_pdf_has_a_summary_contents_and_page_numbers_in_twelve_pages(tmp_path):
    made = process("demo", folder := tmp_path / "demo", "--governed")
    assert f"The corrected file is {folder / 'corrected/2026-03/inforce.csv'}" in made.stdout
    pages = pages_of(command("-C", folder, "report", "2026-03", "--pdf").stdout.splitlines()[2])
    for net_asset in trueup.open_book(folder).view("balances", "2026-03").groupby("basis").net_asset.sum():
        assert money(net_asset) in pages[0]
    contents = re.findall(r"((?:\d\.|Appendix [A-Z]\.) .*?)(?: ?\.){5,} ?(\d+)", pages[1].partition("Contents")[2])
    assert [heading for heading, number in contents if heading not in pages[int(number) - 1]] == []
    assert next(int(number) for heading, number in contents if heading.startswith("Appendix A")) - 1 <= 12
    assert [number for number, page in enumerate(pages, 1) if f"Page {number} of {len(pages)}" not in page] == []

    tables = [block for section in outline(read_pack(BookFolder.at(folder), "2026-03")) for block in section.blocks]
    tables = [block for block in tables if isinstance(block, Figures)]
    for block in tables:
        assert re.fullmatch(r"(FAS 97|LDTI|FAS 97 and LDTI)\. Amounts in USD", block.caption)
        assert f"{block.table.title}{block.caption}".replace(" ", "") in "".join(pages).replace(" ", "")
    assert {"DAC by cohort, FAS 97", "DAC by cohort, LDTI"} <= {block.table.title for block in tables}


def test_text_stays_text_the_summary_stays_one_page_and_a_restatement_marks_every_page(flagged):
    command("-C", flagged, "report", "2008", "--pdf", "--archive")
    markup = '#read("/etc/hostname") #pagebreak() $x$ *bold* <a> @b \\ ]'
    review_and_sign(flagged, comment=f"{markup} " + "long " * 1500)
    pages = pages_of(flagged / "reports/2008-v1.pdf")
    assert ("Signed off by reviewer" in pages[0], "Contents" in pages[1], markup in " ".join(pages)) == (True,) * 3

    replace(flagged / "book.toml", "name =", 'currency = "CAD"\nname =')
    restate_directly(flagged, "2008", reopen=True)
    for _ in range(2):
        new = command("-C", flagged, "report", "2008", "--pdf").stdout.splitlines()[2]
    assert {page.count("SUPERSEDED") for page in pages_of(flagged / "reports/2008-v1.pdf")} == {1}
    assert "SUPERSEDED.txt" in zipfile.ZipFile(flagged / "reports/2008-v1.zip").namelist()
    assert ("Amounts in CAD" in pages_of(new)[0], "in USD" in " ".join(pages_of(new))) == (True, False)


def test_the_workbooks_balances_follow_malerichs_ten_numbers(flagged):
    live = openpyxl.load_workbook(command("-C", flagged, "report", "2008").stdout.splitlines()[1])
    cohorts = set(trueup.open_book(flagged).view("cohorts").cohort)
    rows = {row[0].value: row for row in live["Balances"].iter_rows() if row[0].value in cohorts}
    assert {cell.data_type for row in rows.values() for cell in row[1:5]} == {"f"}
    (ten,) = [row for row in live["Valuation"].iter_rows() if row[0].value == "AS-EXPECTED"]
    papers = (23_721, 56_657, 11_004, 40_120, 12_676, 19_029, 115_346, 68_366, 3_265, 12_406)
    for cell, amount in zip(ten[1:], papers, strict=False):
        cell.value = amount * 2
    balances = [calculate(live, "Balances", cell.coordinate) for cell in rows["AS-EXPECTED"][1:4]]
    assert balances == pytest.approx([2 * 28_596, 2 * 6_013, 2 * 12_365], abs=1)
    assert calculate(live, "Valuation", ten[-1].coordinate) > 5_000, "it no longer ties to the roll-forward"


def test_the_archive_has_every_attachment_and_agrees_with_its_manifest(flagged, tmp_path):
    id = the_exception(flagged).id
    for name, action in ("preparer", "explain"), ("reviewer", "approve"):
        (tmp_path / "study.txt").write_text(f"By the {name}")
        as_user(flagged, name, "exceptions", action, id, "--attach", tmp_path / "study.txt")
    client = visitor(flagged, "auditor")
    archive = zipfile.ZipFile(io.BytesIO(client.get("/periods/2008/pack.zip").content))
    files = {name: archive.read(name) for name in archive.namelist()}
    listed = dict(line.split("  ")[::-1] for line in files.pop("SHA256SUMS").decode().splitlines())
    assert listed == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    assert {files[name] for name in files if name.startswith("attachments/")} == {
        b"By the preparer",
        b"By the reviewer",
    }
    assert {"2008-v1.pdf", "2008-v1.xlsx", "2008-v1.html", "settings/book.toml"} <= set(files)

    head = ""
    for entry in map(json.loads, files["audit_log.jsonl"].splitlines()):  # By the recipe in docs/operations.md.
        fields = [entry[key] or "" for key in ("sequence", "logged_at", "actor", "action", "period", "details")]
        head = hashlib.sha256("\n".join(map(str, [head, *fields])).encode()).hexdigest()
    assert head.encode() in files["README.txt"]

    digest = hashlib.sha256(b"By the reviewer").hexdigest()
    (flagged / f"archive/{digest[:2]}/{digest}.gz").unlink()
    assert "missing or damaged" in client.get("/periods/2008/pack.zip").text


def test_an_error_that_is_still_to_be_corrected_is_not_called_settled(flagged):
    id = the_exception(add_users(flagged, governed=True)).id
    explained = as_user(
        flagged,
        "preparer",
        "exceptions",
        "explain",
        id,
        "--as",
        "to_be_corrected",
        comment="The feed has a wrong claim.",
    )
    approved = as_user(flagged, "reviewer", "exceptions", "approve", id, comment="Agreed: the feed is wrong.")
    assert (explained.stderr, approved.stderr) == ("", "")
    summary = pages_of(command("-C", flagged, "report", "2008", "--pdf").stdout.splitlines()[2])[0]
    assert ("Exceptions To be corrected: 1" in summary, "settled" in summary) == (True, False)
    page = visitor(flagged, "preparer").get("/periods/2008").text
    assert ("Restate it on the page" in page, "I certify" in page) == (True, False)
