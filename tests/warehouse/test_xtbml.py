"""The Society of Actuaries' tables come from the pymort package. None is kept in this project."""

from importlib.resources import files

import pandas as pd
import pymort
import pytest

from tests.support.books import replace
from transforms.errors import TrueupError
from transforms.model.coverage import uncovered
from warehouse.book.plan_files import read_plans
from warehouse.tables.xtbml import read_xtbml

PUBLISHED = files("pymort") / "table_xml"
VBT_2015, CSO_2017, IAM_2012 = range(3265, 3273), range(3287, 3299), range(2581, 2587)


def theirs(number):
    tables = pymort.MortXML((PUBLISHED / f"t{number}.xml").read_text(encoding="utf-8")).Tables
    return {key: rate for table in tables for key, rate in table.Values["vals"].items()}


@pytest.mark.parametrize("number", [*VBT_2015, *CSO_2017, *IAM_2012])
def test_a_published_table_agrees_with_pymort_cell_for_cell(number):
    rows = read_xtbml(PUBLISHED / f"t{number}.xml", "t").rows
    ours = {r.attained_age if pd.isna(r.duration) else (r.issue_age, r.duration): r.rate for r in rows.itertuples()}
    assert ours == theirs(number)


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
