import math
from dataclasses import replace

import pytest
from hypothesis import assume, given
from pytest import approx

from tests.support.positions import MALERICH, ordinary_positions, wild_positions
from transforms.accounting import loss_recognition
from transforms.accounting.loss_recognition import Loss
from transforms.errors import TrueupError
from transforms.fas97.closing import write_down
from transforms.fas97.cohort import Fas97Position
from transforms.fas97.valuation import value
from transforms.position import Amounts, Position


def margin(position):
    return Fas97Position(position).margin


def recognize_losses(positions, groups):
    return loss_recognition.recognize_losses({c: Fas97Position(p) for c, p in positions.items()}, groups)


def test_malerich_balances_and_ratios():
    v = value(MALERICH)
    assert (v.dac, v.urr, v.mr) == approx((28_596, 6_013, 12_365), abs=1)
    assert (v.ratios.expense, v.ratios.revenue, v.ratios.benefit) == approx((1.015, 0.587, 0.461), abs=6e-4)
    assert not v.constraints


@given(wild_positions())
def test_balances_are_the_fixed_point_of_the_constrained_equations(position):
    past, total = position.accumulated, position.total
    assume(position.amortize_on == "gross_profits" and total.gp > 0 and total.ta > 0)
    b = total.cm / total.ta if position.mortality_reserve else 0
    v = value(position)
    earned = (past.gp - v.mr) / total.gp
    assert v.mr == approx(max(b * (past.ta - v.urr) - past.cm * position.mortality_reserve, 0), abs=1e-4)
    assert v.urr == approx(min(max(past.dr - total.dr * earned, 0), past.dr), abs=1e-4)
    assert v.dac == approx(min(max(past.de - total.de * earned, 0), past.de), abs=1e-4)


@given(wild_positions())
def test_balances_are_finite_and_never_exceed_accumulated_deferrals(position):
    v = value(position)
    assert all(map(math.isfinite, (v.net_asset, v.ratios.net, v.ratios.benefit)))
    assert 0 <= v.dac <= position.accumulated.de
    assert 0 <= v.urr <= position.accumulated.dr
    assert v.mr >= 0


@given(ordinary_positions())
def test_balances_are_zero_when_nothing_is_left_to_come(position):
    v = value(replace(position, accumulated=position.total, present=Amounts()))
    assert (v.dac, v.urr, v.mr) == approx((0, 0, 0), abs=1e-12 * position.total.ta)


def test_mr_floor_solves_dac_and_urr_with_no_mr():
    v = value(Position(Amounts(20, 100, 70, 60, 10), Amounts(80, 100, 10, 0, 0)))
    assert (v.dac, v.urr, v.mr) == approx((60 - 0.6 * 20, 10 - 0.1 * 20, 0))
    assert list(v.constraints) == ["mr_floor"]


def test_past_losses_do_not_lift_dac_or_urr_above_their_deferrals():
    v = value(Position(Amounts(gp=-20, ta=10, de=60, dr=10), Amounts(gp=120, ta=200)))
    assert (v.dac, v.urr) == (60, 10)
    assert list(v.constraints) == ["urr_cap", "dac_cap"]


def test_with_no_gross_profits_a_cohort_amortizes_on_assessments_then_on_in_force():
    position = Position(Amounts(gp=-5, ta=25, de=40, in_force=60), Amounts(gp=5, ta=75, in_force=40))
    assert (value(position).ratios.base, value(position).dac) == ("assessments", 30)
    no_assessments = position.moved(present=Amounts(ta=-100))
    assert (value(no_assessments).ratios.base, value(no_assessments).dac) == ("in_force", 16)
    assert value(no_assessments.moved(present=Amounts(in_force=-100))).dac == 0


@pytest.mark.parametrize("spoiled", [Amounts(gp=math.nan), Amounts(de=-1e6), Amounts(dr=-1e6), Amounts(cm=-1e6)])
def test_a_senseless_position_is_refused(spoiled):
    with pytest.raises(TrueupError):
        value(MALERICH.moved(present=spoiled))


# DAC is 120 - 1.2 * 40 = 72, and the future has only 60.
SHORT = Position(Amounts(gp=40, ta=40, de=120), Amounts(gp=60, ta=60))
# DAC is 24 and the margin is 36.
HEALTHY = Position(Amounts(gp=40, ta=40, de=40), Amounts(gp=60, ta=60))


def test_dac_is_written_down_until_the_margin_is_zero():
    loss = recognize_losses({"a": SHORT}, {"a": "a"})["a"]
    assert (loss.write_down, loss.premium_deficiency) == approx((12, 0))
    assert margin(write_down(SHORT, 12)) == approx(0)


def test_what_dac_cannot_absorb_is_a_premium_deficiency():
    position = Position(Amounts(gp=100, ta=100, de=10), Amounts(gp=-30, ta=5))
    assert recognize_losses({"a": position}, {"a": "a"})["a"] == Loss(0, 30)


def test_a_group_is_tested_as_a_whole_and_investment_contracts_not_at_all():
    both = {"a": SHORT, "b": HEALTHY}
    assert recognize_losses(both, {"a": "g", "b": "g"}) == {"a": Loss(), "b": Loss()}
    assert recognize_losses(both, {"a": None, "b": "b"}) == {"a": Loss(), "b": Loss()}


def test_a_write_down_is_for_good():
    recovered = Amounts(gp=900, ta=900)
    assert value(SHORT.moved(present=recovered)).dac == approx(115.2)
    assert value(write_down(SHORT, 12).moved(present=recovered)).dac == approx(60)


@given(wild_positions(), wild_positions())
def test_after_loss_recognition_a_groups_margin_is_not_negative(a, b):
    positions = {"a": a, "b": b}
    losses = recognize_losses(positions, {"a": "g", "b": "g"})
    after = sum(
        margin(write_down(p, losses[c].write_down)) + losses[c].premium_deficiency for c, p in positions.items()
    )
    assert after == approx(max(margin(a) + margin(b), 0), abs=0.01)
