"""Each rule for a cohort feed's treaties, against a calculation made here."""

import numpy as np
import pytest
from pytest import approx

import trueup
from tests.support.books import append, close_directly, command, replace, write
from tests.support.ceding import TERM, UNIVERSAL_LIFE, alarms, book_of, item, present_value, treaty, write_year
from tests.support.reviewing import PASSWORD, add_users, as_user
from transforms.fas97.valuation import value
from transforms.position import Amounts, Position

pytestmark = pytest.mark.slow

DIRECT = {"gross_premiums": [100.0] * 4, "death_benefits": [40.0, 60, 80, 140], "in_force": [10.0, 10, 10, 0]}
YRT = {"T": {"premiums": [25.0, 35, 45, 75], "recoveries": [20.0, 30, 40, 70]}}
LIFE = {
    "mortality_charges": [200.0] * 4,
    "death_benefits": [40.0, 60, 80, 140],
    "deferrable_expenses": [240.0, 0, 0, 0],
    "new_in_force": [10.0, 0, 0, 0],
    "in_force": [10.0, 10, 10, 0],
}


def term(folder, years=None, ceded=YRT, **keys):
    return book_of(folder, TERM.format(rate=0.0) + treaty(**{"kind": "yrt"} | keys), DIRECT, ceded, years)


def scaled(flows, line, factor, since=0):
    return {**flows, line: [amount * (factor if year >= since else 1) for year, amount in enumerate(flows[line])]}


def raised(book, control):
    return alarms(book).query(f"control == '{control}'")


@pytest.mark.parametrize("factor", [1.1, 2])
def test_a_paid_up_block_that_is_wholly_ceded_leaves_no_net_profit_on_bad_news(tmp_path, factor):
    """It is ceded for its liability of 240 and its deferred profit of 15. The smaller news stays within that profit."""
    direct = {
        "gross_premiums": [300.0, 0, 0, 0],
        "death_benefits": [40.0, 60, 80, 100],
        "in_force": [10.0, 10, 10, 0],
        "new_in_force": [10.0, 0, 0, 0],
    }
    ceding = treaty(kind="coinsurance", share=1.0, effective="2002", rate=0.0, opening={"C": {"consideration": 255.0}})
    book_of(tmp_path, TERM.format(rate=0.0).replace("traditional", "limited_payment") + ceding, direct, years=1)
    worse = scaled(direct, "death_benefits", factor, 2)
    for year in 2, 3:
        write_year(tmp_path, year, worse, {"T": {"premiums": [0.0] * 4, "recoveries": worse["death_benefits"]}})
    book = close_directly(tmp_path)
    later = book.view("all_balances").iloc[1:]
    assert list(later.recoverable) == approx([180 * factor, 100 * factor])
    assert list(later.cost_of_reinsurance) == approx(list(-later.dpl), abs=1e-9)
    assert list(book.view("reinsurance").gaap_profit) == approx(list(-book.view("earnings").gaap_profit[1:]), abs=1e-9)


def test_so_does_a_paid_up_block_that_is_called_traditional(tmp_path):
    direct = {"death_benefits": [100.0] * 4, "in_force": [10.0, 10, 10, 0]}
    ceding = treaty(kind="coinsurance", share=1.0, effective="2002", rate=0.0, opening={"C": {"consideration": 300.0}})
    book_of(tmp_path, TERM.format(rate=0.0) + ceding, direct, years=1, opening="cohort,lfpb\nC,400\n")
    worse = scaled(direct, "death_benefits", 1.2, 2)
    write_year(tmp_path, 2, worse, {"T": {"premiums": [0.0] * 4, "recoveries": worse["death_benefits"]}})
    assert close_directly(tmp_path).view("reinsurance").gaap_profit.item() == approx(40)


@pytest.mark.parametrize("cost", ["dac", "voba"])
def test_a_ceding_commission_is_written_down_with_the_costs_that_it_repaid(tmp_path, cost):
    """All of 320 is ceded when 240 is left. Next year the future has a margin of only 10, and then good news."""
    direct = {**LIFE, "death_benefits": [100.0] * 4, "deferrable_expenses": [320.0 * (cost == "dac"), 0, 0, 0]}
    opening = {"C": {"consideration": 0.0, "ceding_commission": 240.0}}
    settings = UNIVERSAL_LIFE.format(rate=0.0) + 'additional_liability = "never"\nmortality_reserve = false\n'
    settings += treaty(kind="coinsurance", share=1.0, effective="2002", opening=opening)
    acquired = {"opening": "cohort,voba\nC,320\n"} if cost == "voba" else {}
    book_of(tmp_path, settings, direct, years=1, **acquired)
    for year, last_claims in (2, 100.0), (3, 190.0), (4, 100.0):
        claims = [100.0, 100, 100, last_claims]
        write_year(
            tmp_path, year, {**direct, "death_benefits": claims}, {"T": {"premiums": [200.0] * 4, "recoveries": claims}}
        )
    book = close_directly(tmp_path)
    balances = book.view("all_balances").query("period > '2001'")
    assert list(balances.ceded_dac) == approx(list(balances[cost]), abs=1e-9)
    assert balances.query("period == '2003' and basis == 'fas97'").ceded_dac.item() == approx(10)
    assert item(book, "ceded_dac", "loss_recognition", 2003, "fas97") == approx(
        item(book, cost, "loss_recognition", 2003, "fas97")
    )
    assert raised(book, "treaty_terms").empty and raised(book, "continuity").empty


def test_coinsurance_in_force_follows_the_direct_floor_at_current_rates(tmp_path):
    direct = {"gross_premiums": [100.0] * 5, "death_benefits": [100.0, 100, 60, 40, 20], "in_force": [9.0] * 4 + [0]}
    ceding = treaty(kind="coinsurance", share=1.0, effective="2002", rate=0.03, opening={"C": {"consideration": 0.0}})
    write(tmp_path, {"book.toml": TERM.format(rate=0.03) + ceding})
    write_year(tmp_path, 1, direct, curves="curve,term,rate\ncurrent,1,0.03\n")
    ceded = {"T": {"premiums": direct["gross_premiums"], "recoveries": direct["death_benefits"]}}
    book = close_directly(write_year(tmp_path, 2, direct, ceded, curves="curve,term,rate\ncurrent,1,0.06\n"))
    closing = book.view("all_balances", "2002").iloc[0]
    assert [closing.lfpb, closing.recoverable, closing.ceded_rate_effect] == approx([0, 0, 0], abs=1e-9)


def test_the_derivative_starts_from_nothing_when_assets_are_withheld_at_a_loss(tmp_path):
    keys = {"kind": "funds_withheld", "share": 0.5, "effective": "2002", "rate": 0.0}
    ceding = treaty(**keys, opening={"C": {"consideration": 20.0}})
    book_of(tmp_path, TERM.format(rate=0.0) + ceding, DIRECT, years=1)
    half = {"T": {"premiums": [50.0] * 4, "recoveries": [20.0, 30, 40, 70]}}
    for year, market_value in (2, 24), (3, 28):
        write_year(
            tmp_path, year, DIRECT, half, withheld=f"cohort,treaty,book_value,market_value\nC,T,30,{market_value}\n"
        )
    assert "give market_to_book" in command("-C", tmp_path, "status").output
    append(tmp_path / "book.toml", "market_to_book = 0.8\n")
    assert list(close_directly(tmp_path).view("reinsurance").withheld_derivative) == approx([0, 28 / 0.8 - 30])


def test_a_commission_above_the_ceded_costs_is_spread_with_the_cost_of_reinsurance(tmp_path):
    """LDTI's DAC is 180 when half is ceded, so 90 of the 400 recovers it."""
    opening = {"C": {"consideration": 0.0, "ceding_commission": 400.0}}
    settings = UNIVERSAL_LIFE.format(rate=0.0) + 'additional_liability = "never"\n'
    book_of(
        tmp_path, settings + treaty(kind="coinsurance", share=0.5, effective="2002", opening=opening), LIFE, years=1
    )
    book = close_directly(
        write_year(tmp_path, 2, LIFE, {"T": {"premiums": [100.0] * 4, "recoveries": [20.0, 30, 40, 70]}})
    )
    assert [item(book, name, "inception", 2002) for name in ("ceded_dac", "cost_of_reinsurance")] == approx([90, 310])


def test_ceded_dac_is_written_down_with_dac_and_an_excess_over_it_is_an_exception(tmp_path):
    settings = UNIVERSAL_LIFE.format(rate=0.0) + "mortality_reserve = false\n" + treaty(kind="yrt")
    for allowances in 500.0, 700.0:
        ceded = {"T": {**YRT["T"], "allowances": [allowances, 0, 0, 0]}}
        direct = {**LIFE, "deferrable_expenses": [600.0, 0, 0, 0]}
        book = close_directly(book_of(tmp_path / str(allowances), settings, direct, ceded, 1))
        on_fas97 = book.view("all_balances").query("basis == 'fas97'").iloc[0]
        assert (on_fas97.dac, on_fas97.ceded_dac) == approx((320, 320 * allowances / 600))
        assert list(raised(book, "treaty_terms").amount) == ([] if allowances < 600 else approx([53.33, 75]))


def test_allowances_reduce_dac_as_they_are_received_and_the_rest_is_income(tmp_path):
    ceded = {"T": {**YRT["T"], "allowances": [80.0, 0, 0, 0]}}
    book = close_directly(
        book_of(tmp_path, UNIVERSAL_LIFE.format(rate=0.05) + treaty(kind="yrt", deferred_share=0.75), LIFE, ceded, 2)
    )
    balances = book.view("all_balances")
    assert list(balances.ceded_dac) == approx(list(balances.dac * 60 / 240))
    assert balances.query("basis == 'ldti'").ceded_dac.tolist() == approx([45, 30])
    assert list(book.view("reinsurance", "2001").expense_allowances) == [20, 20]


def test_gross_profits_net_of_reinsurance_are_an_election(tmp_path):
    settings = (
        UNIVERSAL_LIFE.format(rate=0.0) + "mortality_reserve = false\n" + treaty(kind="yrt", net_gross_profits=True)
    )
    book = close_directly(book_of(tmp_path, settings, LIFE, YRT, 1))
    # The net cost of 20 is recognized at 5 a year, in proportion to assessments.
    net_dac = value(Position(Amounts(gp=160 - 5, de=240), Amounts(gp=320 - 15), mortality_reserve=False)).dac
    on_fas97, on_ldti = book.view("all_balances").itertuples()
    assert (on_fas97.dac, on_fas97.dac + on_fas97.net_profits_effect) == approx((240 * 320 / 480, 240 * 305 / 460))
    assert (net_dac, on_ldti.net_profits_effect) == approx((240 * 305 / 460, 0))


def test_the_credit_allowance_is_on_what_no_withheld_asset_covers(tmp_path):
    half = {"T": {"premiums": [50.0] * 4, "recoveries": [20.0, 30, 40, 70]}}
    write(tmp_path, {"book.toml": TERM.format(rate=0.0) + treaty(kind="modco", share=0.5, credit_loss_rate=0.1)})
    for year, (book_value, market_value) in enumerate([(5, 5.5), (40, 37)], 1):
        write_year(
            tmp_path,
            year,
            DIRECT,
            half,
            withheld=f"cohort,treaty,book_value,market_value\nC,T,{book_value},{market_value}\n",
        )
    book = close_directly(tmp_path)
    ceded = book.view("reinsurance")
    assert [list(ceded[name]) for name in ("recoverable", "credit_allowance", "withheld_derivative")] == [
        approx([20, 30]),
        approx([1.5, 0]),
        approx([0.5, -3]),
    ]
    assert list(alarms(book).cause) == []


def test_a_first_close_with_history_has_the_balances_of_one_that_closed_every_year(tmp_path):
    ceded = {"T": {**YRT["T"], "premiums": [60.0] * 4, "allowances": [80.0, 0, 0, 0]}}
    settings = UNIVERSAL_LIFE.format(rate=0.05) + treaty(kind="yrt", net_gross_profits=True, credit_loss_rate=0.1)
    every_year = close_directly(book_of(tmp_path / "every", settings, LIFE, ceded, 3))
    late = close_directly(write_year(write(tmp_path / "late", {"book.toml": settings}), 3, LIFE, ceded, since=1))
    for column in "net_asset", "ceded_dac", "gaap_profit":
        assert list(late.view("reinsurance")[column]) == approx(list(every_year.view("reinsurance", "2003")[column]))


def test_a_treaty_that_is_taken_over_opens_at_its_balance_and_a_missed_one_is_a_change_of_method(tmp_path):
    book_of(tmp_path, TERM.format(rate=0.0), DIRECT, years=1)
    close_directly(tmp_path)
    append(tmp_path / "book.toml", treaty(kind="yrt", opening={"C": {"net_asset": 6.0}}))
    book = close_directly(write_year(tmp_path, 2, DIRECT, YRT))
    assert item(book, "cost_of_reinsurance", "method_change", 2002) == approx(-6)
    assert raised(book, "continuity").amount.item() == 6
    # The 6 and the 15 still to pay are charged to three equal premiums.
    assert book.view("reinsurance").net_asset.item() == approx(6 + 5 - 21 / 3)


def test_a_sender_may_repeat_the_closed_years(tmp_path):
    term(tmp_path, years=1)
    every_row = (tmp_path / "feeds/2001/ceded.csv").read_text()
    book = close_directly(write(write_year(tmp_path, 2, DIRECT), {"feeds/2002/ceded.csv": every_row}))
    assert list(book.view("reinsurance").cost_of_reinsurance) == approx([0, 0])


def test_a_recapture_releases_every_balance_and_ends_the_rows(tmp_path):
    half = {"T": {"premiums": [50.0, 50], "recoveries": [20.0, 30]}}
    whole_life = {"T": {"premiums": [50.0] * 4, "recoveries": [20.0, 30, 40, 70]}}
    term(tmp_path, 1, whole_life, kind="coinsurance", share=0.5, recaptured="2002", recapture_payment={"C": 26.0})
    write_year(tmp_path, 2, DIRECT, half)
    book = close_directly(write_year(tmp_path, 3, DIRECT))
    ceded = book.view("reinsurance")
    assert (list(ceded.recoverable), list(ceded.gaap_profit)) == (approx([20, 0, 0]), approx([-10, -20 - 20 + 26, 0]))
    assert (list(ceded.recapture_payment), list(ceded.reinsured_share)) == ([0, 26, 0], approx([0.5, 0.5, 0]))
    # The year's own movements had taken the recoverable to 30.
    assert (item(book, "recoverable", "recapture", 2002), list(alarms(book).cause)) == (approx(-30), [])


def test_flows_that_go_on_after_a_recapture_are_an_exception(tmp_path):
    book = close_directly(term(tmp_path, 3, recaptured="2002"))
    (exception,) = alarms(book).itertuples()
    assert (exception.period, exception.amount) == ("2003", 40 - 45)
    assert "recaptured in 2002, and still has premiums of 45.00" in exception.cause


@pytest.mark.parametrize("year", [1, 2])
@pytest.mark.parametrize("method", ["net_cost", "standalone"])
def test_a_recovery_that_is_not_spread_is_income_in_the_year_of_its_claim(tmp_path, method, year):
    """A claim of 1,000 more is 90% ceded, on universal life that charges it at once. As expected, 30 is recovered."""
    settings = UNIVERSAL_LIFE.format(rate=0.05).replace('"fas97", ', "").replace('"end"', '"middle"')
    settings += 'additional_liability = "never"\n' + treaty(kind="yrt", method=method, spread_recoveries=False)
    as_expected = {"premiums": [25.0, 35, 45, 75], "recoveries": [30.0, 30, 40, 70]}
    expected = close_directly(book_of(tmp_path / "expected", settings, LIFE, {"T": as_expected}, 3))
    claim = np.eye(4)[year - 1] * 1000
    direct = {**LIFE, "death_benefits": LIFE["death_benefits"] + claim}
    shocked = book_of(tmp_path / "shocked", settings, LIFE, {"T": as_expected}, 3)
    for later in range(year, 4):
        write_year(
            shocked, later, direct, {"T": {**as_expected, "recoveries": as_expected["recoveries"] + 0.9 * claim}}
        )
    shocked = close_directly(shocked)
    for view, share in ("earnings", -1), ("reinsurance", 0.9):
        assert list(shocked.view(view).gaap_profit - expected.view(view).gaap_profit) == approx(list(share * claim[:3]))
    moved = [book.view("ceded_rollforward").set_index(["period", "balance", "item"]) for book in (shocked, expected)]
    assert moved[0].amount.to_dict() == approx(moved[1].amount.to_dict())
    assert raised(shocked, "reinsurance").empty


def test_with_claims_as_expected_it_is_no_matter_whether_recoveries_are_spread(tmp_path):
    settings = UNIVERSAL_LIFE.format(rate=0.05).replace('"end"', '"middle"') + treaty(
        kind="yrt", net_gross_profits=True
    )
    spread, not_spread = (
        close_directly(book_of(tmp_path / choice, f"{settings}spread_recoveries = {choice}\n", LIFE, YRT, 3))
        .view("ceded_rollforward")
        .set_index(["period", "basis", "balance", "item"])
        .amount
        for choice in ("true", "false")
    )
    assert not_spread.to_dict() == approx(spread.to_dict()) and spread.abs().max() > 10


@pytest.mark.parametrize(
    ("line", "said"),
    [("premiums", "ceded premiums is 24 (20.0%) above"), ("recoveries", "ceded recoveries is 22 (20.0%) above")],
)
def test_a_ceded_projection_that_moves_on_its_own_is_caught_and_named(tmp_path, line, said):
    term(tmp_path, years=1)
    book = close_directly(write_year(tmp_path, 2, DIRECT, {"T": scaled(YRT["T"], line, 1.2, 2)}))
    (exception,) = alarms(book).itertuples()
    # Half the premiums are past, so half of a change in the future cost is recognized now.
    assert (exception.control, said in exception.cause, exception.amount) == (
        "reinsurance",
        True,
        -12 if line == "premiums" else 11,
    )


def test_a_claims_variance_and_fewer_policies_are_followed_by_the_estimate(tmp_path):
    term(tmp_path, years=1)
    fewer = {name: [*flows[:2], *np.multiply(flows[2:], 0.9)] for name, flows in {**DIRECT, **YRT["T"]}.items()}
    fewer["in_force"][1], fewer["death_benefits"][1], fewer["recoveries"][1] = 9, 80, 40
    book = close_directly(
        write_year(tmp_path, 2, {name: fewer[name] for name in DIRECT}, {"T": {name: fewer[name] for name in YRT["T"]}})
    )
    control = book.view("ceded_control", "2002").iloc[0]
    steps = book.view("ceded_variances", "2002").set_index("line")
    assert (control.exact, control.estimated) == approx((control.actual, control.expected + steps.effect.sum()))
    assert (steps.variance["recoveries"], steps.slope["recoveries"]) == approx((10, -0.5))
    assert raised(book, "reinsurance").empty


def test_coinsurance_that_is_not_its_share_is_caught(tmp_path):
    wrong = {"T": {"premiums": [40.0] * 4, "recoveries": [16.0, 24, 32, 56]}}
    book = close_directly(term(tmp_path, 1, wrong, kind="coinsurance", share=0.5))
    assert "cedes premiums of 40.00, and its share of 0.5 gives 50.00" in raised(book, "treaty_terms").cause.item()


def test_a_rate_increase_is_an_exception_unless_it_was_approved(tmp_path):
    for name in "edited", "proposed":
        folder = term(tmp_path / name, years=1)
        close_directly(folder)
        add_users(folder, governed=name == "proposed")
        append(folder / "book.toml", "rate_multiplier = 1.2\n")
        write_year(folder, 2, DIRECT, {"T": scaled(YRT["T"], "premiums", 1.2, 1)})
    edited = raised(close_directly(tmp_path / "edited"), "reinsurance")
    assert (edited.amount.item(), "rate_multiplier changed with no approval" in edited.cause.item()) == (-12, True)

    propose(folder)
    # At the end of the first year, a quarter of the 31 more that the three later premiums cost.
    assert trueup.open_book(folder).view("assumptions").impact.item() == approx(-31 / 4)
    assert list(alarms(close_directly(folder)).cause) == []


def propose(folder):
    why = "The reinsurer has given notice."
    proposed = command("-C", folder, "assumptions", "propose", "--reason", why, "--user", "preparer", input=PASSWORD)
    assert proposed.exit_code == 0, proposed.output
    assert as_user(folder, "reviewer", "assumptions", "approve", "1", comment="Agreed it to the notice.").exit_code == 0


def test_a_proposed_recapture_is_measured_as_its_payment_less_the_balances(tmp_path):
    half = {"T": {"premiums": [50.0] * 4, "recoveries": [20.0, 30, 40, 70]}}
    close_directly(term(tmp_path, 1, half, kind="coinsurance", share=0.5))
    add_users(tmp_path, governed=True)
    append(tmp_path / "book.toml", 'recaptured = "2002"\nrecapture_payment = { C = 26.0 }\n')
    propose(tmp_path)
    assert trueup.open_book(tmp_path).view("assumptions").impact.item() == approx(26 - 20)


def test_a_what_if_agrees_with_closing_on_the_shocked_flows(tmp_path):
    settings = TERM.format(rate=0.03) + treaty(kind="yrt")
    base = close_directly(book_of(tmp_path / "base", settings, DIRECT, YRT, 1))
    heavier = scaled(DIRECT, "death_benefits", 1.1, 1), {"T": scaled(YRT["T"], "recoveries", 1.1, 1)}
    shocked = close_directly(book_of(tmp_path / "shocked", settings, *heavier, 1))
    gross, ceded = (
        shocked.view(view).net_asset.item() - base.view(view).net_asset.item() for view in ("balances", "reinsurance")
    )
    total = command("-C", tmp_path / "base", "what-if", "--mortality", "10%").stdout.split("Total")[1].split()
    assert total[-3:] == [f"({-gross:.0f})", f"{ceded:.0f}", f"({-gross - ceded:.0f})"]
    assert ceded == approx(0.1 * present_value([30, 40, 70], 0.03) * 103 / (103 + present_value([100] * 3, 0.03, True)))


def quarterly(folder):
    """Two quarters, of which only the first has a projection. Half the policies go in the second."""
    quarters = [f"2001-Q{number}" for number in (1, 2, 3, 4)]
    settings = TERM.format(rate=0.0).replace('"annual"', '"quarterly"\nrevalue = "annual"')
    ceded = "cohort,treaty,period,premiums,recoveries\n"
    direct = "cohort,period,gross_premiums,death_benefits,in_force\n"
    return write(folder, {
        "book.toml": settings + treaty(kind="yrt", method="standalone"),
        "feeds/2001-Q1/actuals.csv": f"{direct}C,2001-Q1,100,40,10\n",
        "feeds/2001-Q1/projection.csv": direct + "".join(f"C,{quarter},100,80,10\n" for quarter in quarters[1:]),
        "feeds/2001-Q1/ceded.csv": f"{ceded}C,T,2001-Q1,40,20\n"
            + "".join(f"C,T,{quarter},40,40\n" for quarter in quarters[1:]),
        "feeds/2001-Q2/actuals.csv": f"{direct}C,2001-Q2,100,80,5\n",
        "feeds/2001-Q2/ceded.csv": f"{ceded}C,T,2001-Q2,40,40\n",
    })  # fmt: skip


def test_between_revaluations_the_ceded_projection_is_carried_forward(tmp_path):
    book = close_directly(quarterly(tmp_path))
    assert book.view("reinsurance", "2001-Q2").recoverable.item() == approx(40 - 40 * 100 / 120)
    assert book.view("ceded_control", "2001-Q2").outcome.item() == "estimate"


def test_a_rate_increase_between_revaluations_is_in_the_projection_that_is_carried(tmp_path):
    close_directly(quarterly(tmp_path), "2001-Q1")
    add_users(tmp_path, governed=True)
    append(tmp_path / "book.toml", "rate_multiplier = 1.5\n")
    propose(tmp_path)
    book = close_directly(tmp_path)
    assert book.view("reinsurance", "2001-Q2").recoverable.item() == approx(40 - 60 * 100 / 140)
    assert raised(book, "reinsurance").empty


def test_a_book_that_adopts_ldti_keeps_its_cession(tmp_path):
    settings = UNIVERSAL_LIFE.format(rate=0.05) + treaty(kind="yrt")
    both = close_directly(book_of(tmp_path / "both", settings, LIFE, YRT, 2))
    close_directly(
        book_of(tmp_path / "later", settings.replace('["fas97", "ldti"]', '["fas97"]'), LIFE, YRT, 2), "2001"
    )
    replace(tmp_path / "later/book.toml", '["fas97"]', '["fas97", "ldti"]')
    later = close_directly(tmp_path / "later")
    assert list(later.view("reinsurance", "2002").net_asset) == approx(list(both.view("reinsurance", "2002").net_asset))
