"""What the books say of each policy: last period's record, moved by this period's transactions and change log.

For a policy that the book already knows, nothing here takes a value from the new extract but the routine fields. The
extract is reconciled to these books, and the control's estimate starts from them.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from transforms.model.plans import Plans, annuity_products, with_separate_accounts
from transforms.periods import Period
from transforms.policies import FUNDS, LOGGED, OPTIONAL, RATINGS, RECORD, ROUTINE, STEP, TRANSACTION_TYPES
from warehouse import sql
from warehouse.rolling import change_log, lives
from warehouse.run import outputs

POLICIES_A_PART, _SAMPLED = 280_000, 70

_MONEY = "DECIMAL(18, 4)"
_MOVED = ("face_amount", "account_value", "loan_balance")
_FIXED = [field for field in LOGGED if field not in ("policy_id", "cohort", "rate_guaranteed_until")]

# A row that is dated further back than this is taken to have earned interest for no longer.
_MOST_DAYS_BACK = 730


def total_of(effects: dict[str, int], of: str = "amount") -> str:
    cases = " ".join(f"WHEN {sql.text(type)} THEN {sign} * {of}" for type, sign in effects.items() if sign)
    return f"coalesce(sum(CASE type {cases} END), 0)"


def effects_on(effect: str) -> dict[str, int]:
    return {type.name: getattr(type, effect) for type in TRANSACTION_TYPES}


_OF_ANY_POLICY = {
    "released": {"death": 1},
    "death_benefits": {"death_claim": 1},
    "waived": {"waived_premium": 1},
    "exchanged": {"exchange_in": 1},
    "issued_face": {"issue": 1},
}
_OF_FUNDS = {"fund_returns": {"fund_return": 1}, "asset_charges": {"asset_charge": 1}}
"""What is added up for each policy besides its record: in any book, and in one with variable annuities."""


def roll_policies(db: sql.Connection, folder: Path, basis: Plans, period: Period, has_cohorts: bool) -> None:
    """Write `books` and `register`, each with a row for every policy, and show the first as `rolled`.

    `by_type` adds up each cohort's transactions. `has_cohorts` is whether the extract names them.
    """
    funds = FUNDS if with_separate_accounts(basis) else []
    _create_sources(db, funds)
    lives.count_events(db)
    closed = [cohort for (cohort,) in db.execute("SELECT cohort FROM prior.roster").fetchall()]
    rolling = _Rolling(basis, period, closed, change_log.follow_log(db, period.end, has_cohorts))

    db.execute("CREATE TABLE by_type (cohort VARCHAR, type VARCHAR, amount DECIMAL(38, 4), held DECIMAL(38, 4), "
               "reversed DECIMAL(38, 4))")  # fmt: skip
    (parts := folder / "books.parts").mkdir()
    for number, ids in enumerate(_ranges(db)):
        outputs.write_query(db, parts, f"{number:05}", rolling.query(ids))
        db.execute(f"INSERT INTO by_type {_by_type(ids, parts / f'{number:05}.parquet', period)}")
    db.execute(f"CREATE VIEW rolled AS FROM {sql.output(parts)}")

    # A policy that has ended keeps its loan and its guarantees, which come back if the ending is undone.
    fields, cohort = ", ".join([*RECORD, *funds, *OPTIONAL]), "cohort"
    if "cohort" in rolling.logged:
        # A claim stays with the cohort that it was a cost of.
        cohort = "if(ended_by = 'death', cohort, coalesce(logged_cohort, cohort))"
    register = f"""
        SELECT {fields}, true AS in_force, NULL::VARCHAR AS ended_by FROM extract
        UNION ALL
        SELECT {fields}, false, ended_by
        FROM (SELECT * REPLACE (0::{_MONEY} AS account_value, {cohort} AS cohort) FROM rolled)
        WHERE extract_line IS NULL
        ORDER BY policy_id"""
    outputs.write_query(db, folder, "register", register)


def _create_sources(db: sql.Connection, funds: Sequence[str]) -> None:
    db.execute((files("warehouse.rolling") / "sources.sql").read_text(encoding="utf-8"))
    repeats, has_counts = sql.one(
        db,
        """SELECT count(*) > count(DISTINCT policy_id),
            EXISTS (FROM sent WHERE policy_count IS NOT NULL) OR EXISTS (FROM prior.register WHERE policy_count <> 1)
        FROM sent_in_force""",
    )
    first = "file_line IN (SELECT min(file_line) FROM sent_in_force GROUP BY policy_id)" if repeats else "true"
    filled = f"REPLACE ({', '.join(f'coalesce({f}, 0) AS {f}' for f in funds)})" if funds else ""
    # Sums of exact decimals don't depend on their order. Most books have no counts, and need not multiply by them.
    for_all = "amount * coalesce(try_cast(policies AS DECIMAL(19, 6)), 1)" if has_counts else "amount"
    db.execute(f"""
        CREATE MACRO for_all(amount, policies) AS {for_all};
        CREATE VIEW extract AS SELECT * {filled} FROM sent_in_force WHERE {first};
        -- A terminated row is not valued. It gives the record of a policy that no extract has shown in force.
        CREATE TABLE terminated AS
        SELECT * REPLACE (NULL::VARCHAR AS status) FROM (SELECT * {filled} FROM sent WHERE status = 'terminated')
        SEMI JOIN entries USING (policy_id) ANTI JOIN extract USING (policy_id)
        QUALIFY row_number() OVER (PARTITION BY policy_id ORDER BY file_line) = 1""")


def _ranges(db: sql.Connection) -> list[str]:
    """Conditions that part the ids into runs that fit in memory. A file in the order of its ids is read only once."""
    query = f"""
        SELECT policy_id FROM (SELECT DISTINCT policy_id FROM extract WHERE file_line % {_SAMPLED} = 0)
        QUALIFY row_number() OVER (ORDER BY policy_id) % {POLICIES_A_PART // _SAMPLED} = 0 ORDER BY 1"""
    edges = [sql.text(edge) for (edge,) in db.execute(query).fetchall()]
    after, before = (
        ["policy_id IS NOT NULL", *(f"policy_id >= {e}" for e in edges)],
        [*(f"policy_id < {e}" for e in edges), "true"],
    )
    return [f"{low} AND {high}" for low, high in zip(after, before, strict=True)]


def _by_type(ids: str, part: Path, period: Period) -> str:
    """`held` is each amount times the days from its date to the period's end.

    `reversed` has the negative rows of policies that ended, came back or had a premium returned, as far as the policy
    can have borne them.
    """
    days = f"least(greatest(DATE '{period.end}' - date + 1, 0), {_MOST_DAYS_BACK})::DECIMAL(4, 0)"
    borne = "2 * greatest(planned_premium, opening_account_value, account_value, abs(premiums), face_amount / 20)"
    return f"""
        SELECT r.cohort, type, sum(for_all(amount, policy_count)), sum(for_all(amount * {days}, policy_count)),
            sum(for_all(greatest(amount, -({borne})::{_MONEY}), policy_count)) FILTER (
                amount < 0 AND (NOT (was_in_force AND in_force) OR premium_returned))
        FROM (FROM entries WHERE {ids}) JOIN {sql.parquet(part)} r USING (policy_id) GROUP BY ALL"""


@dataclass(frozen=True)
class _Rolling:
    """The query for a range of policies. `closed` are the cohorts closed before, and `logged` the fields in the log.

    In it `p` is the last close's record, `e` the extract's, `m` and `v` the sums of transactions, `l` the count of
    issues and terminations, and `g` the change log.
    """

    basis: Plans
    period: Period
    closed: Collection[str]
    logged: Sequence[str]

    @property
    def funds(self) -> Sequence[str]:
        return FUNDS if with_separate_accounts(self.basis) else []

    @property
    def sums(self) -> dict[str, dict[str, int]]:
        return _OF_ANY_POLICY | (_OF_FUNDS if self.funds else {})

    def query(self, ids: str) -> str:
        """A policy is `taken_on` when it arrives already in force, with its cohort's first close.

        One is `unrecorded` if it comes back after ending before any extract showed it. Both have the
        extract's amounts.
        """
        amounts = [*_MOVED, *self.funds]
        from_the_extract = dict.fromkeys(amounts, "taken_on OR unrecorded")
        from_the_extract["account_value"] = "taken_on OR (unrecorded AND known)"
        closing = (
            f"if({when}, coalesce(extract_{f}, {'0' if f == 'account_value' else f'moved_{f}'}), moved_{f}) AS {f}"
            for f, when in from_the_extract.items()
        )
        return f"""
            WITH moves AS ({self._moves(ids)}), events AS ({self._events(ids)}), records AS (
                SELECT *, file_line AS extract_line FROM extract WHERE {ids}
                UNION ALL BY NAME
                SELECT * REPLACE (0::{_MONEY} AS account_value) FROM terminated WHERE {ids}
            ), joined AS (
                SELECT policy_id, p.policy_id IS NOT NULL AS known, coalesce(p.in_force, false) AS was_in_force,
                    -- A policy is issued afresh if no close has its record, or if its first issue was undone.
                    p.product IS NULL OR (l.issues > 0 AND NOT was_in_force) IS TRUE AS afresh,
                    {", ".join(self._record())}, {", ".join(self._amounts(amounts))},
                    {", ".join(f"coalesce(l.{name}, 0)::INTEGER AS {name}" for name in lives.COUNTS)},
                    {", ".join(f"coalesce(v.{name}, 0)::{_MONEY} AS {name}" for name in self.sums)},
                    coalesce(m.premiums, 0)::{_MONEY} AS premiums, coalesce(m.interest, 0)::{_MONEY} AS interest,
                    coalesce(l.written_off, 0)::{_MONEY} AS written_off,
                    coalesce(m.premium_returned, false) AS premium_returned,
                    coalesce(m.charged_back, false) AS charged_back,
                    greatest(date_diff('month', m.earliest, DATE '{self.period.start}'), 0)::INTEGER AS months_back,
                    p.ended_by AS was_ended_by, coalesce(l.ended_by, p.ended_by) AS ended_by, p.former_policy_id,
                    e.extract_line, m.transaction_line, coalesce(v.unreadable, false) AS unreadable
                FROM (FROM last_register WHERE {ids}) p FULL JOIN records e USING (policy_id)
                FULL JOIN moves m USING (policy_id) LEFT JOIN events v USING (policy_id)
                LEFT JOIN lives l USING (policy_id) LEFT JOIN logged g USING (policy_id)
            ), judged AS (
                SELECT *, NOT known AND issues <= 0 AND cohort NOT IN {sql.texts(self.closed)} AS taken_on,
                    afresh AND issues <= 0 AS unrecorded, was_in_force::INTEGER + policies AS count_in_force
                FROM joined
            )
            SELECT * EXCLUDE (extract_face_amount, extract_loan_balance, {", ".join(f"moved_{f}" for f in amounts)}),
                CASE WHEN taken_on THEN extract_line IS NOT NULL ELSE count_in_force > 0 END AS in_force,
                {", ".join(closing)},
                if(taken_on, coalesce(extract_account_value, 0) - moved_account_value, 0) AS taken_on_value,
                coalesce(product IN {sql.texts(annuity_products(self.basis))}, false) AS annuity,
                coalesce(product IN {sql.texts(with_separate_accounts(self.basis))}, false) AS variable
            FROM judged ORDER BY policy_id"""

    def _moves(self, ids: str) -> str:
        into, out_of = (
            sql.texts(type for type, effect in effects_on("account_value").items() if effect == sign)
            for sign in (1, -1)
        )
        return f"""
            SELECT policy_id, min(file_line) AS transaction_line, min(date) AS earliest,
                sum(CASE WHEN type IN {out_of} THEN -amount WHEN type IN {into} THEN amount END) AS account_value,
                sum(amount) FILTER (type = 'premium') AS premiums,
                bool_or(amount < 0 AND type = 'premium') AS premium_returned,
                bool_or(amount < 0 AND type = 'deferrable_commission') AS charged_back,
                sum(amount) FILTER (type = 'interest_credited') AS interest
            FROM entries WHERE {ids} GROUP BY policy_id"""

    def _events(self, ids: str) -> str:
        """Nearly all transactions only move the fund. The few others are added up apart, as they need more sums."""
        effects = {
            "loan_balance": effects_on("loan"),
            "face_amount": effects_on("face"),
            "planned_premium": effects_on("planned_premium"),
            **{name: effects_on(name) for name in self.funds},
            **self.sums,
        }
        summed = {type for signs in effects.values() for type, sign in signs.items() if sign}
        known = [type.name for type in TRANSACTION_TYPES]
        plain = [type for type in known if type not in summed and type not in STEP]
        return f"""
            SELECT policy_id, min(cohort) AS cohort,
                {", ".join(f"{total_of(signs)} AS {name}" for name, signs in effects.items())},
                bool_or(amount IS NULL OR type IS NULL OR type NOT IN {sql.texts(known)}) AS unreadable
            FROM entries WHERE {ids}
                AND (amount IS NULL OR type IS NULL OR cohort IS NOT NULL OR type NOT IN {sql.texts(plain)})
            GROUP BY policy_id"""

    def _record(self) -> Iterator[str]:
        """The fields that no transaction moves. `former_` and `opening_` ones are as the last close had them."""
        yield "coalesce(if(afresh AND l.issues > 0, e.cohort, NULL), p.cohort, e.cohort, v.cohort) AS cohort"
        for field in _FIXED:
            yield f"if(afresh, e.{field}, {self._after_the_log(field)}) AS {field}"
        for field in ROUTINE:
            yield f"if(e.extract_line IS NULL, p.{field}, e.{field}) AS {field}"
        is_open = f"e.extract_line IS NOT NULL AND (afresh OR {change_log.guarantee_is_open('p', self.period.end)})"
        until = "rate_guaranteed_until"
        yield f"if({is_open}, e.{until}, {self._after_the_log(until)}) AS {until}"
        for field in *ROUTINE, until, "policy_count":
            yield f"if(afresh, e.{field}, p.{field}) AS opening_{field}"
        for field in self.logged:
            if field == "cohort":
                yield "if(afresh, NULL, g.cohort) AS logged_cohort"
            else:
                # An empty `former_` cell means no change, so what was empty is spelt out.
                was = f"coalesce(p.{field}, {RATINGS[field]})" if field in RATINGS else f"p.{field}"
                yield f"if(g.has_{field} AND NOT afresh, {was}, NULL) AS former_{field}"

    def _after_the_log(self, field: str) -> str:
        return f"if(g.has_{field}, g.{field}, p.{field})" if field in self.logged else f"p.{field}"

    def _amounts(self, amounts: Sequence[str]) -> Iterator[str]:
        """Each amount as it opened, as its transactions make it, and as the extract has it."""
        for field in amounts:
            # A policy that has ended has no loan or guarantee to be reinstated with, unless the ending is undone.
            is_kept = "NOT afresh" if field == "face_amount" else "was_in_force OR l.restored OR l.policies IS NULL"
            yield f"coalesce(if({is_kept}, p.{field}, NULL), 0) AS opening_{field}"
            moved_by = "m" if field == "account_value" else "v"
            yield f"(opening_{field} + coalesce({moved_by}.{field}, 0))::{_MONEY} AS moved_{field}"
            yield f"e.{field} AS extract_{field}"
        yield "coalesce(p.planned_premium, 0) AS opening_planned_premium"
        planned = "p.planned_premium + coalesce(v.planned_premium, 0)"
        yield f"if(afresh, e.planned_premium, {planned})::{_MONEY} AS planned_premium"
