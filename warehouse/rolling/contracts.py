"""The kind of contract that each cohort's products give it, and the transactions of the cohorts that have no fund."""

from transforms.model.plans import Plans
from transforms.policies import WITHOUT_A_FUND
from transforms.products.listed import kind_of, without_a_fund
from warehouse import sql
from warehouse.named_sql import queries

_SQL = queries("warehouse.rolling", "contracts")


def find_contracts(db: sql.Connection, plans: Plans) -> None:
    """Create `cohort_contracts`, with a row for each cohort that has no fund, and the macro `has_no_fund`."""
    columns = dict.fromkeys(("product", "contract", "deferred_profit_on"), "VARCHAR")
    rows = [(name, kind_of(plan).contract(plan), kind_of(plan).deferred_profit_on) for name, plan in plans.items()]
    sql.create_table(db, "product_contracts", columns, rows)
    products = without_a_fund(plans)
    db.execute(_SQL["of_the_extract" if products else "of_the_last_close"])
    cohorts = [cohort for (cohort,) in db.execute("SELECT cohort FROM cohort_contracts").fetchall()]
    test = f"coalesce(product IN {sql.texts(products)}, cohort IN {sql.texts(cohorts)}, false)" if cohorts else "false"
    db.execute(f"CREATE MACRO has_no_fund(product, cohort) AS {test}")


def retype(db: sql.Connection, plans: Plans) -> None:
    """Give those cohorts' sums in `by_type` types of their own, which move no fund and go to other lines."""
    if without_a_fund(plans):
        rows = [(type, line, sign) for type, (line, sign) in WITHOUT_A_FUND.items()]
        sql.create_table(db, "lines_without_a_fund", {"type": "VARCHAR", "line": "VARCHAR", "sign": "INTEGER"}, rows)
        db.execute(_SQL["retype"])
