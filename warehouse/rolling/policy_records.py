"""Each policy's record at the last close, rolled forward by this period's transactions and change log.

For a policy that the book already knows, nothing here takes a value from the new extract but the routine fields. The
extract is reconciled to the rolled records, and the control's estimate starts from them.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from transforms.model.plans import Plans
from transforms.periods import Period
from transforms.policies import PREMIUMS_PAID
from transforms.products.kind import Amount, KindField
from transforms.products.listed import indexed_products, kind_of, kinds_in, without_a_fund
from transforms.products.vocabulary import (
    TRANSACTION_TYPES,
    amount_columns_of,
    fields_of,
    logged_fields_of,
    taken_as_sent_by,
    transaction_sums_of,
)
from warehouse import progress, sql
from warehouse.named_sql import extended, queries
from warehouse.rolling import change_log, contracts, definitions, lives, market
from warehouse.run import outputs
from warehouse.run.step_outputs import RolledForward
from warehouse.run.tables import Table

POLICIES_A_PART = 280_000
_SAMPLED_ONE_IN = 70

_SOURCES = queries("warehouse.rolling", "sources")
_SQL = queries("warehouse.rolling", "policy_records")

# The types that the view `other_moves` adds up by name.
_SUMMED_APART = ("death_claim", "waived_premium", "exchange_in")


@dataclass(frozen=True)
class _Added:
    """What the book's product kinds add to a policy's record. `logged` has the shared fields too."""

    amounts: Sequence[Amount]
    fields: Sequence[KindField]
    sums: Mapping[str, str]
    logged: Sequence[str]
    keeping_premiums_paid: Sequence[str]
    as_sent: Sequence[str]

    @classmethod
    def by(cls, plans: Plans) -> "_Added":
        kinds = kinds_in(plans)
        keeping = [name for name, plan in plans.items() if kind_of(plan).keeps_premiums_paid(plan)]
        return cls(
            amount_columns_of(kinds),
            fields_of(kinds),
            transaction_sums_of(kinds),
            logged_fields_of(kinds),
            keeping,
            taken_as_sent_by(kinds),
        )

    def where_followed(self, amount: Amount, value: str) -> str:
        """Every product has premiums, so their sum is zero for those that have no use for it."""
        if amount.name != PREMIUMS_PAID:
            return value
        return f"if(product IN {sql.texts(self.keeping_premiums_paid)}, {value}, 0)"


def roll_policies(db: sql.Connection, out: RolledForward, plans: Plans, period: Period, has_cohorts: bool) -> None:
    """Write the rolled records and `register`, each with a row for every policy, and show the first as `rolled`.

    `by_type` adds up each cohort's transactions. `has_cohorts` is whether the extract names them.
    """
    added = _Added.by(plans)
    definitions.define(db, period, plans)
    _create_sources(db, added, plans)
    lives.count_events(db)
    logged_fields = change_log.follow_log(db, has_cohorts, added.logged)

    db.execute(_SQL["start"])
    db.execute(_steps(added))
    rolled = _rolled(added, logged_fields)
    parts = out.rolled_policies.path.with_suffix(".parts")
    parts.mkdir()
    for number, condition in enumerate(_ranges(db)):
        db.execute(f"CREATE OR REPLACE MACRO in_range(policy_id) AS {condition}")
        part = Table(parts, f"{number:05}")
        outputs.write_query(db, part, rolled)
        db.execute(f"CREATE OR REPLACE VIEW rolled_part AS {part.query()}")
        db.execute(_SQL["by_type"])
        progress.batch_done()
    contracts.retype(db, plans)
    db.execute(f"CREATE VIEW rolled AS {out.rolled_policies.query()}")
    outputs.write_query(db, out.register, _register(added, logged_fields))
    has_fees = any("attributed_fee" in kind.rate_columns for kind in kinds_in(plans))
    outputs.write_query(db, out.attributed_fees_sent, _SQL["attributed_fees" if has_fees else "no_attributed_fees"])


def _create_sources(db: sql.Connection, added: _Added, plans: Plans) -> None:
    emptied = "".join(f", nullif({field.name}, {field.empty}) AS {field.name}" for field in added.fields)
    with_segments = ""
    if indexed_products(plans):
        market.read_segments(db, plans)
        with_segments = "LEFT JOIN from_segments USING (policy_id)"
    db.execute(extended(_SOURCES["sources"], kind_fields=emptied, with_segments=with_segments))
    contracts.find_contracts(db, plans)
    has_repeats, has_counts = sql.one(db, _SOURCES["extract_facts"])
    db.execute(_SOURCES["with_counts" if has_counts else "without_counts"])
    filled = [
        f"{added.where_followed(amount, f'coalesce({amount.name}, 0)')}::DECIMAL(18, 4) AS {amount.name}"
        for amount in added.amounts
    ]
    if without_a_fund(plans):
        filled.append("if(has_no_fund(product, cohort), 0, account_value)::DECIMAL(18, 4) AS account_value")
    first_rows = "WHERE file_line IN (SELECT min(file_line) FROM sent_in_force GROUP BY policy_id)"
    extract = extended(
        _SOURCES["extract"],
        kind_amounts_filled=f"REPLACE ({', '.join(filled)})" if filled else "",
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


def _steps(added: _Added) -> str:
    """The views that move each record. The kinds' amounts move as the loan does, and their fields by the log."""
    moves = ""
    columns = ""
    for amount in added.amounts:
        name = amount.name
        is_kept = "NOT afresh" if amount.outlasts_a_lapse else "keeps_amounts"
        moves += f"sum({_effect_on(amount)}) AS {name}, "
        columns += f"""
            coalesce(if({is_kept}, last.{name}, NULL), 0) AS opening_{name},
            (opening_{name} + coalesce(other.{name}, 0))::DECIMAL(18, 4) AS moved_{name},
            sent.{name} AS extract_{name},"""
    for name, type in added.sums.items():
        moves += f"sum(amount) FILTER (type = {sql.text(type)}) AS {name}, "
        columns += f"coalesce(other.{name}, 0)::DECIMAL(18, 4) AS {name}, "
    fields = ""
    for name, _, empty in added.fields:
        fields += f"""
            if(afresh, sent.{name}, if(log.has_{name}, log.{name}, last.{name})) AS {name},
            if(log.has_{name} AND NOT afresh, coalesce(last.{name}, {empty}), NULL) AS former_{name},"""
    for name in added.as_sent:
        fields += f"""
            if(sent.extract_line IS NULL, last.{name}, sent.{name}) AS {name},
            if(afresh, sent.{name}, last.{name}) AS opening_{name},"""
    plain = sql.texts(_types_that_only_move_the_fund([amount.name for amount in added.amounts], added.sums.values()))
    only_the_few = f"AND (amount IS NULL OR type IS NULL OR cohort IS NOT NULL OR type NOT IN {plain})"
    return extended(
        _SQL["steps"], kind_moves=moves, kind_amounts=columns, kind_fields=fields, only_the_few=only_the_few
    )


def _effect_on(amount: Amount) -> str:
    size = "if(amount < 0, -1, 1)" if amount.is_a_count else "amount"
    return definitions.effect_of_type(lambda type: type.kind_amounts.get(amount.name, 0), size)


def _types_that_only_move_the_fund(amounts: Collection[str], summed_for_kinds: Collection[str]) -> list[str]:
    plain = []
    for type in TRANSACTION_TYPES:
        moves_the_record = type.loan or type.face or type.planned_premium or type.policies
        moves_a_kinds_amount = any(name in amounts for name in type.kind_amounts)
        if not (moves_the_record or moves_a_kinds_amount or type.name in (*_SUMMED_APART, *summed_for_kinds)):
            plain.append(type.name)
    return plain


def _rolled(added: _Added, logged_fields: Collection[str]) -> str:
    """The rolled records have a former value only of the fields that the log has changed in some policy."""
    not_needed = [f"moved_{amount.name}" for amount in added.amounts]
    for field in added.logged:
        if field != "policy_id" and field not in logged_fields:
            not_needed.append("logged_cohort" if field == "cohort" else f"former_{field}")
    closing = []
    for amount in added.amounts:
        name = amount.name
        value = f"if(taken_on OR unrecorded, coalesce(extract_{name}, moved_{name}), moved_{name})"
        closing.append(f"{added.where_followed(amount, value)} AS {name}, ")
    return extended(
        _SQL["rolled"], not_needed="".join(f", {name}" for name in not_needed), kind_closing_amounts="".join(closing)
    )


def _register(added: _Added, logged_fields: Collection[str]) -> str:
    # An ended policy follows the log to its new cohort, but a claim stays with the cohort that it was a cost of.
    logged_cohort = "if(ended_by = 'death', cohort, coalesce(logged_cohort, cohort)) AS"
    return extended(
        _SQL["register"],
        kind_columns="".join(
            f"{name}, " for name in (*(name for name, *_ in (*added.amounts, *added.fields)), *added.as_sent)
        ),
        logged_cohort=logged_cohort if "cohort" in logged_fields else "",
    )
