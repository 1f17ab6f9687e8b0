from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from tests.support.positions import MALERICH, ordinary_positions
from transforms.fas97.exact import exact_m, exact_p, exact_volume
from transforms.fas97.marginal import marginal_rates
from transforms.fas97.valuation import value
from transforms.position import Amounts, Position

SOURCES = {"mortality": Amounts(gp=1, cm=-1), "other": Amounts(gp=1), "assessment": Amounts(gp=1, ta=1)}


def moved_by(position, **change):
    moved = value(position.moved(**change))
    assume(not moved.constraints and not value(position).constraints)
    return moved.net_asset - value(position).net_asset


def slope(position, side, direction, step):
    up, down = (moved_by(position, **{side: direction * (sign * step)}) for sign in (1, -1))
    return (up - down) / (2 * step)


def test_malerich_seven_rates():
    r = marginal_rates(MALERICH)
    assert (r.m_mortality, r.m_other, r.m_assessment) == approx((0.721, 0.404, 0.550), abs=6e-4)
    assert (r.p_mortality, r.p_other, r.p_volume) == approx((0.279, 0.146, 0.132), abs=6e-4)


def test_malerich_examples():
    r = marginal_rates(MALERICH)
    assert -100 + 100 * r.m_assessment == approx(-45, abs=0.5)
    assert -6_836.6 * r.p_mortality == approx(-1_905, abs=1)
    assert 685 - 685 * r.m_assessment - 0.03 * r.volume == approx(232, abs=1)
    assert -518 * r.p_other == approx(-76, abs=0.5)


@given(ordinary_positions())
def test_each_rate_is_the_slope_of_a_full_revaluation(position):
    r, step = marginal_rates(position), position.total.gp * 1e-5
    for source, direction in SOURCES.items():
        assert getattr(r, f"m_{source}") == approx(-slope(position, "accumulated", direction, step), abs=1e-7)
        assert getattr(r, f"p_{source}") == approx(slope(position, "present", direction, step), abs=1e-7)
    scaled = slope(position, "present", position.present, 1e-5)
    assert r.volume == approx(scaled, abs=1e-7 * position.total.gp)
    assert r.p_volume * position.present.gp == approx(r.volume)


@given(ordinary_positions())
def test_each_deferral_slope_is_the_slope_of_a_full_revaluation(position):
    r, step = marginal_rates(position), position.total.gp * 1e-5
    assume(position.total.dr > step)
    measured = [
        slope(position, side, direction, step)
        for side in ("accumulated", "present")
        for direction in (Amounts(de=1), Amounts(dr=1))
    ]
    assert [r.a_de, r.a_dr, r.p_de, r.p_dr] == approx(measured, abs=1e-7)


@given(ordinary_positions(), st.sampled_from(list(SOURCES)), st.floats(-0.3, 0.04))
def test_each_exact_formula_equals_a_full_revaluation(position, source, share):
    change, tolerance = share * position.total.gp, 1e-10 * position.total.ta
    variance = moved_by(position, accumulated=SOURCES[source] * change)
    unlocking = moved_by(position, present=SOURCES[source] * change)
    assert exact_m(position, source, change) * change == approx(-variance, abs=tolerance)
    assert exact_p(position, source, change) * change == approx(unlocking, abs=tolerance)


@given(ordinary_positions(), st.floats(-0.5, 0.5))
def test_the_exact_volume_formula_equals_a_full_revaluation(position, growth):
    revalued = moved_by(position, present=position.present * growth)
    assert exact_volume(position, growth) == approx(revalued, abs=1e-10 * position.total.ta)


def test_the_volume_effect_has_no_pole_where_future_profits_cross_zero():
    position = Position(Amounts(60, 100, 10, 30, 0), Amounts(0, 100, 90))
    r = marginal_rates(position)
    assert r.p_volume is None
    up, down = (value(position.moved(present=position.present * step)).net_asset for step in (1e-5, -1e-5))
    assert r.volume == approx((up - down) / 2e-5)


def test_while_mr_is_floored_a_claim_is_like_any_other_cost():
    r = marginal_rates(Position(Amounts(20, 100, 70, 60, 10), Amounts(80, 100, 10, 0, 0)))
    # The paper's form with no mortality reserve: F(GP) * k.
    assert (r.m_mortality, r.m_other, r.m_assessment) == approx([0.8 * 0.5] * 3)
