"""The source stays as docs/architecture.md describes it."""

import re
from pathlib import Path

import pytest

from transforms.balances import ACCOUNTS, BALANCES
from warehouse.store import schema

ROOT = Path(__file__).parent.parent
PACKAGES = ["transforms", "warehouse", "checks", "flows", "trueup"]
ARCHITECTURE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
STANDARDS = (ROOT / "docs/standards.md").read_text(encoding="utf-8")
RULES = re.findall(r"^\| ([^|]+) \|[^|]+\| (`[^|]*) \| (`[^|]*) \|", STANDARDS, re.MULTILINE)


@pytest.mark.parametrize("package", PACKAGES)
def test_no_folder_has_more_than_twenty_modules(package):
    for marker in (ROOT / package).rglob("__init__.py"):
        assert len(list(marker.parent.glob("*.py"))) <= 20, marker.parent


def test_each_paragraphs_code_and_test_are_where_the_manual_says():
    assert len(RULES) >= 25
    for paragraph, code, tests in RULES:
        for folder, cell in ("transforms", code), ("tests", tests):
            for name in re.findall(r"`(.+?)`", cell):
                if "." in name:
                    source = (
                        ROOT / ("" if name.split("/")[0] in PACKAGES and folder != "tests" else folder) / name
                    ).read_text(encoding="utf-8")
                else:
                    assert f"def {name}(" in source, (paragraph, name)


def test_each_path_in_the_architecture_exists():
    paths = re.findall(rf"`((?:{'|'.join(PACKAGES)}|tests)/[\w/.]*)`", ARCHITECTURE)
    assert len(paths) >= 20
    assert [path for path in paths if not (ROOT / path).exists() and not (ROOT / "tests" / path).exists()] == []


def test_each_balance_has_its_accounts_and_its_column():
    for balance in BALANCES.values():
        assert {balance.account, balance.offset, *balance.offsets_by_item.values()} <= set(ACCOUNTS)
        assert balance.name in schema.published_results()["balances"]
