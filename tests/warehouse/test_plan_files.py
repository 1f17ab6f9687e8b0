import pytest

from tests.support.books import append, replace
from transforms.errors import TrueupError
from warehouse.book.plan_files import read_plans
from warehouse.book.settings import read_settings


@pytest.mark.parametrize(
    ("file", "old", "new", "told"),
    [
        ("products/FDA.toml", "0.035", "3.5", "products/FDA.toml, line 4: credited_rate = 3.5.*Write 4.5% as 0.045"),
        ("products/FDA.toml", "maturity_age", "maturity", "Did you mean maturity_age"),
        ("products/FDA.toml", "2 = 0.06", "1-2 = 0.06", "overlap"),
        ("products/FDA.toml", "2 = 0.06", "two = 0.06", "not a range of policy years"),
        ("products/FDA.toml", "2 = 0.06", "2 = 6", "Write 4.5% as 0.045"),
        ("products/FDA.toml", "kind =", "kind", "not valid TOML"),
        ("assumptions/FDA.toml", "base_year = 2026", "", "need a base_year"),
        ("assumptions/FDA.toml", '"mortality"', '"mortalty"', "tables/mortalty.csv is missing. Did you mean mortality"),
        ("tables/corridor.csv", "19,2.50", "18,2.50", "each rate is given once"),
        ("tables/corridor.csv", "19,2.50", "19,250", "line 3: rate is 250"),
        ("tables/corridor.csv", "19,2.50", "19,", "line 3: rate is empty"),
        ("tables/mortality.csv", "18,1,,", "18,0,,", "either select or ultimate"),
    ],
)
def test_a_faulty_product_assumption_or_table_is_refused(unclosed, file, old, new, told):
    replace(unclosed / file, old, new)
    with pytest.raises(TrueupError, match=told):
        read_plans(unclosed)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('[cohorts."A.B"]\nrat = 0.1\n', "cohorts.A.B.rat is not a known key. Did you mean rate?"),
        ("[controls]\n", "Did you mean control?"),
        ("[control]\nthreshold_bp = nan\n", "threshold_bp"),
        ("[control.bands]\ncomissions = 1\n", "Did you mean commissions?"),
    ],
)
def test_an_unknown_setting_suggests_the_nearest(unclosed, text, told):
    append(unclosed / "book.toml", text)
    with pytest.raises(TrueupError) as refused:
        read_settings(unclosed)
    assert told in str(refused.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_saved_on_windows_read_the_same(tmp_path, encoding):
    (tmp_path / "book.toml").write_bytes('name = "Société"\r\n[defaults]\r\nrate = 0.04\r\n'.encode(encoding))
    settings = read_settings(tmp_path)
    assert (settings.name, settings.of("any").rate) == ("Société", 0.04)
