"""What must hold of any cession, on made-up cohorts of each kind of contract."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.support.books import close_directly, command, write
from tests.support.ceding import treaty, write_year
from transforms.balances import CEDED
from transforms.ldti.funding import Flows, Funding
from transforms.measures import Measures
from transforms.position import Amounts
from transforms.reinsurance.cession import Cession, Locked
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.flows import Ceded
from transforms.reinsurance.gain_at_limits import GainAtLimits, recovery_ratio
from transforms.voba.balance import Voba

YEARS = 5
_ALWAYS = 'additional_liability = "always"\n'
CONTRACTS = ["traditional", "limited_payment", "universal_life"]


def settings(contract):
    bases = '["fas97", "ldti"]' if contract == "universal_life" else '["ldti"]'
    return (
        f'name = "Test"\nfrequency = "annual"\ntiming = "middle"\nbases = {bases}\n'
        f'[defaults]\nrate = 0.04\ncontract = "{contract}"\n{_ALWAYS * (contract == "universal_life")}'
    )


def views_of_a_cohort(contract, seed):
    """Each year's view of the whole life. Its claims wander far enough to meet the cap and the floor."""
    random = np.random.default_rng(seed)
    in_force = 1000 * np.array([0.9, 0.8, 0.7, 0.6, 0.0])
    income = (
        300 * random.uniform(0.8, 1.2, YEARS) * ((np.arange(YEARS) < 2) * 2.5 if contract == "limited_payment" else 1)
    )
    benefits = np.linspace(80, 330, YEARS)
    lines = {"in_force": in_force, "new_in_force": [1000, 0, 0, 0, 0], "deferrable_expenses": [200, 20, 0, 0, 0]}
    if contract == "universal_life":
        lines |= {"mortality_charges": income, "deferrable_revenue": [60, 10, 0, 0, 0]}
    else:
        lines["gross_premiums"] = income
    for year in range(YEARS):
        benefits = np.concatenate(
            [benefits[:year], benefits[year:] * random.uniform(0.6, 1.6, YEARS - year) * [1, 1.6, 0.4, 1, 1][year]]
        )
        yield {
            name: np.array(amounts, float).round(2) for name, amounts in {**lines, "death_benefits": benefits}.items()
        }


def whole_of(lines):
    income = sum(lines.get(name, 0) for name in ("gross_premiums", "mortality_charges", "deferrable_revenue"))
    return {"premiums": income, "recoveries": lines["death_benefits"], "allowances": lines["deferrable_expenses"]}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("contract", CONTRACTS)
def test_full_coinsurance_from_issue_leaves_no_net_liability_remeasurement_or_profit(tmp_path, contract, seed):
    write(tmp_path, {"book.toml": settings(contract) + treaty(kind="coinsurance")})
    for year, lines in enumerate(views_of_a_cohort(contract, seed), 1):
        curves = {"curves": f"curve,term,rate\ncurrent,1,{0.02 + year / 100}\n"}
        write_year(tmp_path, year, lines, {"T": whole_of(lines)}, **curves)
    book = close_directly(tmp_path)
    balances = book.view("all_balances")
    gross = balances.lfpb + balances.dpl + balances.mr + balances.urr + balances.premium_deficiency
    assert gross.max() > 50
    assert list(balances.recoverable - balances.cost_of_reinsurance) == approx(list(gross), abs=1e-6)
    assert list(balances.ceded_rate_effect) == approx(list(balances.discount_rate_effect), abs=1e-6)
    assert list(balances.ceded_dac) == approx(list(balances.dac), abs=1e-6)

    moved = book.view("all_rollforwards").query("item in ('remeasurement', 'ratio_cap')")
    sign = moved.balance.map({"recoverable": 1}).fillna(-1)
    assert moved.amount.abs().max() > 10
    assert (moved.amount * sign).groupby([moved.period, moved.basis]).sum().abs().max() < 1e-6
    assert list(book.view("reinsurance").gaap_profit) == approx(list(-book.view("earnings").gaap_profit), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("contract", CONTRACTS)
def test_every_ceded_balance_runs_off_and_the_profits_add_up_to_the_cash(tmp_path, contract):
    """At an earned rate of nothing, a treaty's lifetime profit is what it paid less what it was paid."""
    paid = {"consideration": 120.0, "ceding_commission": 30.0}
    treaties = {
        "standalone": treaty("standalone", kind="yrt", method="standalone", credit_loss_rate=0.01),
        "net cost": treaty("net cost", kind="yrt", net_gross_profits=contract == "universal_life"),
        "later yrt": treaty("later yrt", kind="yrt", effective="2003", rate=0.02),
        "from issue": treaty("from issue", kind="funds_withheld", deferred_share=0.5),
        "in force": treaty("in force", kind="coinsurance", effective="2003", rate=0.02, opening={"C": paid}),
    }
    write(tmp_path, {"book.toml": settings(contract) + "".join(treaties.values())})
    for year, lines in enumerate(views_of_a_cohort(contract, 4), 1):
        tenth = {name: amounts / 10 for name, amounts in whole_of(lines).items()}
        yrt = {**tenth, "premiums": np.linspace(10, 45, YEARS)}
        ceded = {"standalone": yrt, "net cost": yrt, "from issue": tenth} | (
            {"later yrt": yrt, "in force": tenth} if year >= 3 else {}
        )
        assets = 100 * (year < YEARS)
        withheld = f"cohort,treaty,book_value,market_value\nC,from issue,{assets},{assets * 1.1}\n"
        write_year(
            tmp_path,
            year,
            lines | {"earned_rate": np.zeros(YEARS)},
            ceded,
            withheld=withheld,
            curves="curve,term,rate\ncurrent,1,0.05\n",
        )
    book = close_directly(tmp_path)
    ceded = book.view("reinsurance")
    assert (
        ceded.groupby("treaty").net_asset.apply(lambda amounts: amounts.abs().max()) > 1
    ).all() or contract == "universal_life"
    assert ceded.query("period == '2005'")[CEDED].abs().max().max() < 1e-6
    assert list(ceded.query("period == '2002' and treaty == 'from issue'").withheld_derivative.unique()) == approx([10])

    ceded["cash"] = ceded.recoveries + ceded.allowances + ceded.expense_allowances - ceded.premiums
    lifetime = ceded.groupby(["treaty", "basis"])[["gaap_profit", "cash"]].sum()
    lifetime.loc["in force", "cash"] = (lifetime.loc["in force", "cash"] - 120 + 30).to_numpy()
    assert list(lifetime.gaap_profit) == approx(list(lifetime.cash), abs=1e-6)
    assert command("-C", tmp_path, "verify").exit_code == 0


@pytest.mark.parametrize("form", ["standalone", "net_cost", "mirror", "block", "block_on_base"])
def test_each_slope_equals_a_full_revaluation(form):
    random = np.random.default_rng(5)
    for _ in range(60):
        past, future = (Ceded(*random.uniform(100, 1000, 4)) for _ in range(2))
        share = None if form in ("standalone", "net_cost") else 0.4
        locked = Locked(form, "income", share, spreads_recoveries=bool(share or random.integers(2)))
        cession = Cession(locked, past, future, initial_cost=random.uniform(-200, 200))
        if share is None:
            no_gain = recovery_ratio(past, future) - random.uniform(-0.1, 0.5)
            cession = replace(cession, gain=GainAtLimits(random.uniform(0, 0.5), random.uniform(0, 0.5), no_gain))
        funding = Funding("traditional", Flows(*random.uniform(1100, 3000, 3)), Flows(*random.uniform(1100, 3000, 3)))
        direct = Direct({"lfpb": funding.liability}, Measures(cm=funding.future.benefits), funding)
        for when, slopes in zip(("past", "future"), cession.slopes(direct), strict=True):
            for amount in Ceded._fields:
                up, down = (
                    cession.moved(**{when: Ceded(**{amount: step})}).net_asset(direct) for step in (0.01, -0.01)
                )
                assert getattr(slopes, amount) == approx((up - down) / 0.02, abs=1e-6), (when, amount)


@pytest.mark.parametrize("cost", [500.0, -500.0])
def test_vobas_slopes_equal_a_full_revaluation(cost):
    voba = Voba(cost, "gross_profits", Amounts(gp=300.0))
    direct = Direct({"mr": 40.0}, Measures(gp=900.0))
    slopes = voba.spread(direct).slopes
    past = voba.moved(Amounts(gp=0.01)).balance(direct) - voba.moved(Amounts(gp=-0.01)).balance(direct)
    future = voba.balance(replace(direct, future=Measures(gp=900.01))) - voba.balance(
        replace(direct, future=Measures(gp=899.99))
    )
    assert (slopes.past_base, slopes.future_base) == approx((past / 0.02, future / 0.02), abs=1e-6)
