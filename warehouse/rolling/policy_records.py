"""Each policy's record at the last close, rolled forward by this period's transactions and change log.

For a policy that the book already knows, nothing here takes a value from the new extract but the routine fields. The
extract is reconciled to the rolled records, and the control's estimate starts from them.
"""

from collections.abc import Collection, Mapping, Sequence

from transforms.model.plans import Plans
from transforms.periods import Period
from transforms.policies import LOGGED
from transforms.products.listed import kinds_in
from transforms.products.vocabulary import TRANSACTION_TYPES, amounts_of, transaction_sums_of
from warehouse import sql
from warehouse.named_sql import extended, queries
from warehouse.rolling import change_log, definitions, lives
from warehouse.run import outputs
from warehouse.run.step_outputs import RolledForward
from warehouse.run.tables import Table

POLICIES_A_PART = 280_000
_SAMPLED_ONE_IN = 70

_SOURCES = queries("warehouse.rolling", "sources")
_SQL = queries("warehouse.rolling", "policy_records")

# The types that the view `other_moves` adds up by name.
_SUMMED_APART = ("death_claim", "waived_premium", "exchange_in")


def roll_policies(db: sql.Connection, out: RolledForward, plans: Plans, period: Period, has_cohorts: bool) -> None:
    """Write the rolled records and `register`, each with a row for every policy, and show the first as `rolled`.

    `by_type` adds up each cohort's transactions. `has_cohorts` is whether the extract names them.
    """
    amounts = amounts_of(kinds_in(plans))
    sums = transaction_sums_of(kinds_in(plans))
    definitions.define(db, period, plans)
    _create_sources(db, amounts)
    lives.count_events(db)
    logged_fields = change_log.follow_log(db, has_cohorts)

    db.execute(_SQL["start"])
    db.execute(_steps(amounts, sums))
    rolled = _rolled(amounts, logged_fields)
    parts = out.rolled_policies.path.with_suffix(".parts")
    parts.mkdir()
    for number, condition in enumerate(_ranges(db)):
        db.execute(f"CREATE OR REPLACE MACRO in_range(policy_id) AS {condition}")
        part = Table(parts, f"{number:05}")
        outputs.write_query(db, part, rolled)
        db.execute(f"CREATE OR REPLACE VIEW rolled_part AS {part.query()}")
        db.execute(_SQL["by_type"])
    db.execute(f"CREATE VIEW rolled AS {out.rolled_policies.query()}")
    outputs.write_query(db, out.register, _register(amounts, logged_fields))
    has_fees = any("attributed_fee" in kind.rate_columns for kind in kinds_in(plans))
    outputs.write_query(db, out.attributed_fees_sent, _SQL["attributed_fees" if has_fees else "no_attributed_fees"])


def _create_sources(db: sql.Connection, amounts: Sequence[str]) -> None:
    db.execute(_SOURCES["sources"])
    has_repeats, has_counts = sql.one(db, _SOURCES["extract_facts"])
    db.execute(_SOURCES["with_counts" if has_counts else "without_counts"])
    filled = ", ".join(f"coalesce({name}, 0) AS {name}" for name in amounts)
    first_rows = "WHERE file_line IN (SELECT min(file_line) FROM sent_in_force GROUP BY policy_id)"
    extract = extended(
        _SOURCES["extract"],
        kind_amounts_filled=f"REPLACE ({filled})" if amounts else "",
        first_rows_only=first_rows if has_repeats else "",
    )
    db.execute(extract)


def _ranges(db: sql.Connection) -> list[str]:
    """Conditions that part the ids into runs that fit in memory."""
    sizes = {"one_in": _SAMPLED_ONE_IN, "sampled_a_part": POLICIES_A_PART // _SAMPLED_ONE_IN}
    edges = [sql.text(edge) for (edge,) in db.execute(_SQL["range_edges"], sizes).fetchall()]
    from_each = ["policy_id IS NOT NULL", *(f"policy_id >= {edge}" for edge in edges)]
    to_the_next = [*(f"policy_id < {edge}" for edge in edges), "true"]
    return [f"{low} AND {high}" for low, high in zip(from_each, to_the_next, strict=True)]


def _steps(amounts: Sequence[str], sums: Mapping[str, str]) -> str:
    """The views that move each record. The product kinds' amounts are moved just as the loan is."""
    moves = ""
    columns = ""
    for name in amounts:
        moves += f"sum({_effect_on(name)}) AS {name}, "
        columns += f"""
            coalesce(if(keeps_amounts, last.{name}, NULL), 0) AS opening_{name},
            (opening_{name} + coalesce(other.{name}, 0))::DECIMAL(18, 4) AS moved_{name},
            sent.{name} AS extract_{name},"""
    for name, type in sums.items():
        moves += f"sum(amount) FILTER (type = {sql.text(type)}) AS {name}, "
        columns += f"coalesce(other.{name}, 0)::DECIMAL(18, 4) AS {name}, "
    plain = sql.texts(_types_that_only_move_the_fund(amounts, sums.values()))
    only_the_few = f"AND (amount IS NULL OR type IS NULL OR cohort IS NOT NULL OR type NOT IN {plain})"
    return extended(_SQL["steps"], kind_moves=moves, kind_amounts=columns, only_the_few=only_the_few)


def _effect_on(amount: str) -> str:
    return definitions.effect_of_type(lambda type: type.kind_amounts.get(amount, 0))


def _types_that_only_move_the_fund(amounts: Collection[str], summed_for_kinds: Collection[str]) -> list[str]:
    plain = []
    for type in TRANSACTION_TYPES:
        moves_the_record = type.loan or type.face or type.planned_premium or type.policies
        moves_a_kinds_amount = any(name in amounts for name in type.kind_amounts)
        if not (moves_the_record or moves_a_kinds_amount or type.name in (*_SUMMED_APART, *summed_for_kinds)):
            plain.append(type.name)
    return plain


def _rolled(amounts: Sequence[str], logged_fields: Collection[str]) -> str:
    """The rolled records have a former value only of the fields that the log has changed in some policy."""
    not_needed = [f"moved_{name}" for name in amounts]
    for field in LOGGED:
        if field != "policy_id" and field not in logged_fields:
            not_needed.append("logged_cohort" if field == "cohort" else f"former_{field}")
    closing = [
        f"if(taken_on OR unrecorded, coalesce(extract_{name}, moved_{name}), moved_{name}) AS {name}, "
        for name in amounts
    ]
    return extended(
        _SQL["rolled"], not_needed="".join(f", {name}" for name in not_needed), kind_closing_amounts="".join(closing)
    )


def _register(amounts: Sequence[str], logged_fields: Collection[str]) -> str:
    # An ended policy follows the log to its new cohort, but a claim stays with the cohort that it was a cost of.
    logged_cohort = "if(ended_by = 'death', cohort, coalesce(logged_cohort, cohort)) AS"
    return extended(
        _SQL["register"],
        kind_columns="".join(f"{name}, " for name in amounts),
        logged_cohort=logged_cohort if "cohort" in logged_fields else "",
    )
