"""The marginal rates are the slopes of a full revaluation, with loads in assessments and with carried balances."""

from dataclasses import replace

import openpyxl
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from tests.support.books import close_directly, command
from tests.support.positions import ordinary_positions
from tests.support.spreadsheet import calculate, formulas
from tests.support.yearly import Cohort, level, yearly_book
from transforms.fas97.cohort import Fas97Position
from transforms.fas97.valuation import value
from transforms.ldti.funding import Flows, Funding
from transforms.measures import NOTHING, Measures
from transforms.position import Amounts


@given(ordinary_positions())
def test_a_variance_in_loads_moves_assessments_too(position):
    step = position.total.gp * 1e-5
    assume(position.total.dr > step)
    load = Amounts(ta=step, dr=step)
    for side, moves in ("accumulated", (Measures(dr=step), NOTHING)), ("present", (NOTHING, Measures(dr=step))):
        up, down = (value(position.moved(**{side: load * sign})) for sign in (1, -1))
        assume(not up.constraints and not down.constraints)
        slope = (up.net_asset - down.net_asset) / 2
        assert Fas97Position(position).rates().effect(*moves) == approx(slope, abs=step * 1e-7)


AMOUNTS = st.floats(10, 1000)


@given(st.sampled_from(["traditional", "limited_payment"]), AMOUNTS, AMOUNTS, st.tuples(*[AMOUNTS] * 6))
def test_with_carried_balances_the_liabilities_slopes_are_a_full_revaluations(kind, carried, profit, amounts):
    """The carried liability is large enough at times for a negative ratio, and too small at others for the cap."""
    past = Flows(amounts[0], amounts[1] - 2 * carried, amounts[2])
    funding = Funding(kind, past, Flows(*amounts[3:]), carried_profit=profit * (kind == "limited_payment"))

    def held(side, step):
        moved = replace(funding, **{side: getattr(funding, side).plus(step)})
        return moved.liability + moved.deferred_profit

    for side in "past", "future":
        for name in "income", "benefits", "base":
            step = Flows(**{name: 1e-4})
            up, level_, down = (held(side, step.times(sign)) for sign in (1, 0, -1))
            assume(abs(up - 2 * level_ + down) < 1e-9)  # Not at a corner.
            moves = (step, Flows()) if side == "past" else (Flows(), step)
            assert funding.change(*moves) == approx((up - down) / 2, abs=1e-9), (side, name)


def test_the_estimate_and_the_workbook_follow_a_variance_in_loads(tmp_path):
    lines = {
        "mortality_charges": [20_000] * 5,
        "death_benefits": [2000, 4000, 8000, 14_000, 21_000],
        "deferrable_revenue": [30_000, 1000, 1000],
        "deferrable_expenses": [40_000],
        "in_force": level(5),
    }
    cohort = Cohort(lines, revised={2: {"deferrable_revenue": [30_000, 1100, 1000]}})
    book = close_directly(yearly_book(tmp_path, {"A": cohort}, years=2, rate=0.05))
    for row in book.view("marginal_control", "2002").itertuples():
        assert abs(row.actual_amortization - row.expected_amortization) > 10
        assert row.estimated_amortization == approx(row.actual_amortization, abs=0.1)
    path = command("-C", tmp_path, "report", "2002").stdout.splitlines()[1]
    live, shown = openpyxl.load_workbook(path), openpyxl.load_workbook(path, data_only=True)
    assert {"Rates", "Variances"} <= {sheet for sheet, _ in formulas(live)}
    for sheet, cell in formulas(live):
        assert calculate(live, sheet, cell) == approx(shown[sheet][cell].value, abs=1e-6), (sheet, cell)
