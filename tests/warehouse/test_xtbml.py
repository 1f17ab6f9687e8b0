"""The Society of Actuaries' tables come from the pymort package. None is kept in this project."""

import math
from importlib.resources import files

import pandas as pd
import pymort
import pytest

from checks.data.plausibility.rates import shape_fault
from tests.support.books import replace, write
from transforms.errors import TrueupError
from transforms.model.schedules import RateTable
from transforms.products.coverage import uncovered
from warehouse.book.plan_files import read_plans
from warehouse.feeds.options import FileOptions
from warehouse.tables.reading import Tables, Use
from warehouse.tables.xtbml import read_xtbml

PUBLISHED = files("pymort") / "table_xml"
VBT_2015, CSO_2017, IAM_2012 = range(3265, 3273), range(3287, 3299), range(2581, 2587)


def theirs(number):
    tables = pymort.MortXML((PUBLISHED / f"t{number}.xml").read_text(encoding="utf-8")).Tables
    return {key: rate for table in tables for key, rate in table.Values["vals"].items()}


@pytest.mark.parametrize("number", [*VBT_2015, *CSO_2017, *IAM_2012])
def test_a_published_table_agrees_with_pymort_cell_for_cell(number):
    rows = read_xtbml(PUBLISHED / f"t{number}.xml", "t").rows
    found = {r.attained_age if pd.isna(r.duration) else (r.issue_age, r.duration): r.rate for r in rows.itertuples()}
    assert found == theirs(number)


@pytest.mark.slow
def test_every_other_table_loads_or_is_refused_with_its_reason():
    loaded, reasons = 0, set()
    for path in PUBLISHED.glob("t*.xml"):
        try:
            loaded += not read_xtbml(path, "t").rows.empty
        except TrueupError as error:
            reasons.add(" ".join(str(error).split()[4:7]))
    assert loaded > 1_500
    assert all(reason.startswith(("it holds", "its tables are", "its values", "it has")) for reason in reasons), reasons


def test_a_set_of_published_tables_varies_by_sex_and_keeps_its_gaps(unclosed):
    for number in 3265, 3266, 2583:
        (unclosed / f"tables/t{number}.xml").write_bytes((PUBLISHED / f"t{number}.xml").read_bytes())
    (unclosed / "tables/vbt.toml").write_text(
        'tables = [{ sex = "Male", table = "t3265" }, { sex = "F", table = "t3266" }]'
    )
    replace(unclosed / "assumptions/FDA.toml", '"mortality"', '"vbt"')
    replace(unclosed / "assumptions/FDA.toml", "mortality_improvement = 0.005", 'mortality_improvement_table = "t2583"')
    basis = read_plans(unclosed)
    lives = pd.DataFrame({"sex": ["M", "F", "M"], "issue_age": [45, 45, 10], "risk_class": "any"})
    rates = basis["FDA"].tables["mortality_table"].lookup(lives)
    assert [rates[0, 0], rates[1, 24], rates[1, 25]] == [theirs(3265)[45, 1], theirs(3266)[45, 25], theirs(3266)[70]]
    policies = lives.assign(product="FDA", issue_date=pd.Timestamp("2026-01-01"), loan_balance=0.0)
    assert list(uncovered(policies, basis, 2026 * 12)) == [2], "these tables start at age 18"

    replace(unclosed / "assumptions/FDA.toml", '"vbt"', '"t2583"')
    with pytest.raises(TrueupError, match="is an improvement scale"):
        read_plans(unclosed)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('<!DOCTYPE x [<!ENTITY a "b">]><XTbML>&a;</XTbML>', "entities"),
        ("<XTbML><Table>", "not whole XML"),
        ("<html/>", "not XTbML"),
    ],
)
def test_other_xml_is_refused(tmp_path, text, told):
    (tmp_path / "t.xml").write_text(text)
    with pytest.raises(TrueupError, match=told):
        read_xtbml(tmp_path / "t.xml", "t.xml")


def ours(number):
    return read_xtbml(PUBLISHED / f"t{number}.xml", "t")


def as_a_table(number):
    return RateTable.from_rows(ours(number).rows.assign(sex=None, risk_class=None))


@pytest.mark.parametrize("number", range(3601, 3605))
def test_an_ultimate_table_that_is_listed_by_issue_age_is_read_so(number):
    """Its description gives a select period of 15 years, and a last attained age of 105."""
    rates = as_a_table(number).lookup(pd.DataFrame({"issue_age": [40, 90]}))
    assert (rates[0, 15], rates[1, 15]) == (theirs(number)[40], theirs(number)[90])


def test_a_table_with_a_misspelt_axis_is_read():
    assert as_a_table(1041).lookup(pd.DataFrame({"issue_age": [40]}))[0, 2] == theirs(1041)[40, 3]


@pytest.mark.slow
def test_the_screen_of_every_published_table_finds_only_these():
    """docs/reading.md lists them."""
    by_issue_age, factors, misshapen = set(), set(), set()
    for number in (int(path.stem[1:]) for path in PUBLISHED.glob("t*.xml")):
        try:
            table = ours(number)
        except TrueupError:
            continue
        by_issue_age |= {number for note in table.notes if "by issue age" in note}
        factors |= {number} if table.holds_factors else set()
        if not table.is_improvement and shape_fault(as_a_table(number).by_attained_age(1.0)[()]):
            misshapen.add(number)
    assert (by_issue_age, factors) == ({3601, 3602, 3603, 3604}, {2855, 3139})
    assert misshapen - factors == {646, 858, 859, 895, 950}


def test_a_scale_by_year_improves_each_age_by_the_product_of_its_years():
    """Scale MP-2020, male, whose last year is 2036."""
    published = theirs(3610)
    lives = pd.DataFrame({"issue_age": [60], "issue_year": [2010]})
    factors = as_a_table(3610).improvement_since(2012, lives)[0]
    for policy_year in 0, 2, 3, 16, 40:
        years = range(2013, 2010 + policy_year + 1)
        expected = math.prod(1 - published[60 + policy_year, min(year, 2036)] for year in years)
        assert factors[policy_year] == pytest.approx(expected, rel=1e-12)
    assert math.isnan(as_a_table(3610).improvement_since(1940, lives)[0, 0]), "the scale starts in 1951"


def test_the_sites_csv_download_is_read_as_its_xtbml_is(tmp_path):
    published = theirs(3265)
    axes = '"Row, Column (if applicable)->AxisName:"'
    lines = [
        'Table Name:,"A table, select"',
        "Content Type:,Insured Lives Mortality",
        "",
        "Table # ,1",
        "Scaling Factor:,0",
    ]
    lines += [f"{axes},Age,Duration", "", "Row\\Column," + ",".join(map(str, range(1, 26)))]
    lines += [",".join([str(age), *(str(published.get((age, n), "")) for n in range(1, 26))]) for age in range(18, 96)]
    lines += ["", "Table # ,2", f"{axes},Age,,", "Row\\Column,1,,"]
    lines += [f"{age},{rate},," for age, rate in published.items() if not isinstance(age, tuple)]
    write(tmp_path, {"tables/t.csv": "\n".join(lines)})
    assert RateTable.from_rows(Tables(tmp_path, {}).read("t", Use(0, 1))) == as_a_table(3265)


@pytest.mark.parametrize(
    ("content", "options", "use", "expected"),
    [
        ("attained_age,Male,Female\n40,0.2,0.1\n", {"across": "sex"}, Use(0, 1), [["M", 40, 0.2], ["F", 40, 0.1]]),
        ("attained_age,2025,2026+\n40,0.02,0.01\n", {}, Use(0, 1, True), [[40, 2025, 0.02], [40, 2026, 0.01]]),
        (
            "issue_age,1,2,Ult.,attained_age\n40,0.1,,0.3,42\n,,,0.4,43\n",
            {},
            Use(0, 1),
            [[40, 1, 0.1], [42, 0.3], [43, 0.4]],
        ),
        (
            "issue_age,0,1,ultimate\n40,0.1,0.2,0.3\n",
            {"first_duration": 0},
            Use(0, 1),
            [[40, 1, 0.1], [40, 2, 0.2], [42, 0.3]],
        ),
    ],
)
def test_a_grid_becomes_a_row_for_each_rate(tmp_path, content, options, use, expected):
    write(tmp_path, {"tables/t.csv": content})
    rows = Tables(tmp_path, {"tables/t": FileOptions(**options)}).read("t", use)
    assert [list(row.dropna()) for _, row in rows.iterrows()] == expected
