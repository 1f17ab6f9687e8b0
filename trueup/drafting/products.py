"""Draft a product's two files for each plan code of an extract. Every term in them is marked as a placeholder."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files as package_files

from checks.data.written_files import PLACEHOLDER
from transforms.model.schedules import MAX_AGE
from transforms.products.listed import all_kinds
from trueup.drafting.guessing import numbers
from trueup.drafting.rate_tables import DraftTable
from trueup.drafting.samples import Sample, quoted
from trueup.drafting.sections import DEFAULT_PRODUCT, Section
from warehouse.feeds.header import squashed

_STAND_IN = "placeholder"
_MOST_PRODUCTS = 500
_RESERVED_ON_WINDOWS = r"(?i)con|prn|aux|nul|(com|lpt)\d"


@dataclass
class Policies:
    """What any of a plan code's policies has. `amounts` are the columns of a product kind."""

    has_a_face: bool = False
    has_a_loan: bool = False
    amounts: frozenset[str] = frozenset()


def gather(sample: Sample, section: Section, plans: dict[str, Policies]) -> None:
    """Add the plan codes of the whole file to `plans`."""
    places = dict(section.places)
    if "product" not in places and not any(line.startswith("constants.product") for line in section.lines):
        return
    of_the_kinds = [amount.name for kind in all_kinds().values() for amount in kind.amounts]
    for place, heading in enumerate(sample.headings):
        places |= {name: place for name in of_the_kinds if squashed(name) == squashed(heading)}

    def has(cells: Sequence[str], name: str) -> bool:
        return name in places and bool(cells[places[name]].strip(" $-")) and numbers([cells[places[name]]]) != [0]

    for cells in sample.every_row():
        code = cells[places["product"]].strip() if "product" in places else DEFAULT_PRODUCT
        if code and (code in plans or len(plans) < _MOST_PRODUCTS):
            policies = plans.setdefault(code, Policies())
            policies.has_a_face = policies.has_a_face or has(cells, "face_amount")
            policies.has_a_loan = policies.has_a_loan or has(cells, "loan_balance")
            policies.amounts = policies.amounts or frozenset(name for name in of_the_kinds if has(cells, name))


def _file_names(plans: Mapping[str, Policies]) -> dict[str, str]:
    """A code may have marks that a file's name can't. Codes that differ only in letter case are one product."""
    by_folded_code: dict[str, str] = {}
    for code in plans:
        name = re.sub(r"[^\w .+-]", "-", code)[:100].strip("_. ") or DEFAULT_PRODUCT
        name += "-plan" * bool(re.fullmatch(_RESERVED_ON_WINDOWS, name))
        while code.casefold() not in by_folded_code and name.casefold() in map(str.casefold, by_folded_code.values()):
            name += "-2"
        by_folded_code.setdefault(code.casefold(), name)
    return {code: by_folded_code[code.casefold()] for code in plans}


def renamings(plans: Mapping[str, Policies]) -> list[str]:
    return [
        f"codes.product.{quoted(code)} = {quoted(name)}" for code, name in _file_names(plans).items() if code != name
    ]


def files(plans: Mapping[str, Policies], tables: Sequence[DraftTable]) -> dict[str, str]:
    """By their paths within the book. Of several tables for one key, the first is named."""
    by_key = {table.key: table for table in reversed(tables)}
    texts = {}
    for code, name in _file_names(plans).items():
        product, assumptions = _terms(plans[code], by_key)
        texts[f"products/{name}.toml"] = _from_the_template("product", product)
        texts[f"assumptions/{name}.toml"] = _from_the_template("assumptions", assumptions)
    if any(quoted(_STAND_IN) in text for text in texts.values()):
        texts[f"tables/{_STAND_IN}.csv"] = "".join(_simulated_mortality())
    return texts


def _terms(policies: Policies, tables: Mapping[str, DraftTable]) -> tuple[dict[str, object], dict[str, object]]:
    def table(key: str) -> str:
        return quoted(tables[key].name if key in tables else _STAND_IN)

    kinds = [kind for kind in all_kinds().values() if kind.has_fund and not kind.variant_of]
    with_such_amounts = [kind for kind in kinds if policies.amounts & {amount.name for amount in kind.amounts}]
    plain = [kind for kind in kinds if not kind.amounts and kind.is_annuity != policies.has_a_face]
    kind = (with_such_amounts or plain)[0]
    product: dict[str, object] = {"kind": quoted(kind.name), "maturity_age": 100, "credited_rate": 0.04}
    assumptions: dict[str, object] = {"mortality_table": table("mortality_table"), "lapse": 0.05, "earned_rate": 0.05}
    if not kind.is_annuity:
        product["cost_of_insurance_table"] = table("cost_of_insurance_table")
        if "cost_of_insurance_table" in tables and tables["cost_of_insurance_table"].is_monthly:
            product["cost_of_insurance_multiplier"] = 0.012
        if "corridor_table" in tables:
            product["corridor_table"] = table("corridor_table")
    if policies.has_a_loan:
        product |= {"loan_rate": 0.06, "loan_credited_rate": 0.04}
    if kind.has_separate_account:
        assumptions["equity_return"] = 0.07
    return product, assumptions


def _from_the_template(name: str, terms: Mapping[str, object]) -> str:
    """The terms, and then the template's other keys as comments."""
    _, legend, *lines = (package_files("trueup") / "templates" / f"{name}.toml").read_text(encoding="utf-8").split("\n")
    others = [
        f"# {line.removeprefix('# ')}" for line in lines if line and line.removeprefix("# ").split()[0] not in terms
    ]
    reasons = {"cost_of_insurance_multiplier": ": the table seems to be a month's rates for each 1,000"}
    drafted = [f"{f'{key} = {value}':<36} {PLACEHOLDER}{reasons.get(key, '')}" for key, value in terms.items()]
    title = "# A draft. No close runs until each marked line has its real value, and has lost its mark."
    return "\n".join([title, legend, "", *drafted, "", *others, ""])


def _simulated_mortality() -> Iterator[str]:
    yield "A simulated curve to stand in until you have put in your own tables\nattained_age,rate\n"
    for age in range(MAX_AGE + 1):
        yield f"{age},{min(0.0004 + 0.00002 * 1.1**age, 0.6):.6f}\n"
