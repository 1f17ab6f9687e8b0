"""Read a book's products and assumptions, with the rate tables that they name."""

from pathlib import Path

from transforms.errors import TrueupError
from transforms.model.plans import Assumptions, Plan, Plans, Product
from transforms.model.schedules import RateTable
from warehouse.book.settings import read_settings
from warehouse.tables.reading import Tables, Use
from warehouse.toml_file import read_toml

_USES = {
    "mortality_table": Use(0, 1),
    "mortality_improvement_table": Use(-0.1, 0.1, improvement=True),
    "cost_of_insurance_table": Use(0, 1000),
    "corridor_table": Use(1, 100),
}


def read_plans(folder: Path) -> Plans:
    """Every product's plan. The error lists what is wrong with all of the files, not just the first."""
    basis, problems = {}, []
    products = sorted(path for path in (folder / "products").glob("*") if path.suffix.lower() == ".toml")
    if not products:  # As before a first close, where there are no settings to read either.
        return {}
    tables = Tables(folder, read_settings(folder).files)
    read: dict[tuple[str, str], RateTable] = {}
    for path in products:
        try:
            basis[path.stem] = _read_plan(tables, path, read)
        except TrueupError as error:
            problems.append(str(error))
    if problems:
        raise TrueupError("\n".join(dict.fromkeys(problems)))
    return basis


def _read_plan(tables: Tables, path: Path, read: dict[tuple[str, str], RateTable]) -> Plan:
    product = read_toml(path, Product, f"products/{path.name}")
    found = [own for own in (tables.folder / "assumptions").glob("*") if own.name.casefold() == path.name.casefold()]
    if len(found) != 1:
        raise TrueupError(
            f"assumptions/{path.name} is {'there twice' if found else 'missing'}. Each product needs its assumptions."
        )
    assumptions = read_toml(found[0], Assumptions, f"assumptions/{found[0].name}")
    if product.kind == "variable_annuity" and assumptions.equity_return is None:
        raise TrueupError(f"assumptions/{found[0].name}: a variable annuity needs an equity_return, like 0.07.")

    named = [(key, name) for key, name in (*product, *assumptions) if key in _USES and name]
    for key, name in named:
        if (key, name) not in read:
            read[key, name] = RateTable.from_rows(tables.read(name, _USES[key]))
    return Plan(product, assumptions, {key: read[key, name] for key, name in named})
