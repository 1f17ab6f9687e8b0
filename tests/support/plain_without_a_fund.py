"""Term, whole life and payout annuities in plain Python, written from docs/products.md. The kernels must agree.

Each gives the flows of every month after (year, month). `tables` has a function (policy, policy year) for each table.
"""

from collections import defaultdict

from scipy.optimize import brentq

from tests.support.plain_projection import PAYMENTS, in_year, monthly_share


def months_between(earlier, year, month):
    return (year - earlier.year) * 12 + month - earlier.month


def yearly_mortality(life, terms, tables, policy_year):
    q = tables[terms["mortality_table"]](life, policy_year) * in_year(terms["mortality_multiplier"], policy_year)
    if terms["base_year"]:
        scale = terms["mortality_improvement_table"]
        improvement = tables[scale](life, policy_year) if scale else terms["mortality_improvement"]
        q *= (1 - improvement) ** max(life["issue_date"].year + policy_year - 1 - terms["base_year"], 0)
    return min(q * life.get("table_rating", 1) + life.get("flat_extra", 0) / 1000, 1)


def add_costs(flows, policy, terms, duration, in_force):
    """The commission, tax and expenses of a month whose `premiums` are in its flows."""
    policy_year, issued, paid = duration // 12 + 1, policy["issue_date"], flows["premiums"]
    commission = paid * in_year(terms["commission"], policy_year)
    flows["deferrable_expenses"] = commission * in_year(terms["commission_deferrable_share"], policy_year)
    flows["commissions"] = commission - flows["deferrable_expenses"]
    flows["premium_taxes"] = paid * terms["premium_tax"]
    calendar_year = issued.year + (issued.month - 1 + duration) // 12
    inflation = (1 + terms["expense_inflation"]) ** (calendar_year - (terms["base_year"] or 0))
    flows["maintenance_expenses"] = paid * in_year(terms["expense_share_of_premium"], policy_year)
    flows["maintenance_expenses"] += in_force * in_year(terms["expense_per_policy"], policy_year) / 12 * inflation


def traditional_plainly(policy, terms, tables, year, month, anniversary_ends_a_month=False):
    """With `anniversary_ends_a_month`, maturities and the shock lapse are in the month before ours, as in lifelib."""
    age, face, status = policy["issue_age"], policy["face_amount"], policy.get("status")
    is_term, level = terms["kind"] == "term", terms["level_years"] or 999
    years = min(terms["maturity_age"] - age, terms["endowment_years"] or 999, 999 if terms["renewable"] else level)
    paying_years = min(years, terms["premium_years"] or 999, (terms["premium_end_age"] or 999) - age)
    a_year = PAYMENTS.get(policy["premium_mode"], 1)

    def yearly_premium(policy_year):
        if policy_year > paying_years or status == "paid_up":
            return 0
        if policy["planned_premium"] and policy_year <= level:
            return policy["planned_premium"]
        rate = tables[terms["premium_table"]](policy, policy_year if is_term else 1)
        return face * (rate * policy.get("table_rating", 1) + policy.get("flat_extra", 0) / 1000) + terms["policy_fee"]

    def bill(duration):
        share = (terms["modal_factors"] or {}).get(policy["premium_mode"], 1 / a_year)
        return yearly_premium(duration // 12 + 1) * share * (duration % (12 // a_year) == 0)

    def value_after(months):
        policy_year, into_year = (months - 1) // 12 + 1, (months - 1) % 12 + 1
        if is_term:
            share = in_year(terms["return_of_premium_on_surrender"], policy_year) if policy_year <= level else 0
            return share and share * sum(map(bill, range(months)))
        if status == "paid_up" and policy_year <= paying_years:
            by_age = tables[terms["paid_up_value_table"]]
            opening, closing = (
                by_age(policy, policy_year),
                by_age(policy, policy_year + 1) if policy_year < years else 1,
            )
        else:
            at_year_end = tables[terms["cash_value_table"]]
            opening, closing = (
                at_year_end(policy, policy_year - 1) * (policy_year > 1),
                at_year_end(policy, policy_year),
            )
        return face * (opening + (closing - opening) * into_year / 12)

    def anniversary(flows, months, alive):
        if months == 12 * level:
            flows["policy_benefits"] += alive * terms["return_of_premium"] * sum(map(bill, range(months)))
        if months >= 12 * years:
            flows["policy_benefits"] += alive * face * (not is_term)
            return 0
        shocked = alive * terms["shock_lapse"] * (months == 12 * level)
        flows["policies_lapsing"] += shocked
        return alive - shocked

    first = months_between(policy["issue_date"], year, month) + 1
    alive, months = 1.0, []
    for duration in range(first, max(12 * years, first) + 1):
        policy_year, flows = duration // 12 + 1, defaultdict(float)
        months.append(flows)
        if duration == first < 12 * years:
            paid_to = policy.get("paid_to_date")
            has_not_renewed = (
                paid_to and months_between(policy["issue_date"], paid_to.year, paid_to.month) <= 12 * level < first
            )
            leaving = terms["shock_lapse"] if has_not_renewed else (1 - terms["grace_recovery"]) * (status == "grace")
            flows["policy_benefits"], flows["policies_lapsing"] = leaving and leaving * value_after(first), leaving
            alive -= leaving
        if not anniversary_ends_a_month:
            alive = anniversary(flows, duration, alive)
        if not alive:
            break

        is_waived = status == "waiver" and age + duration // 12 < (terms["waiver_end_age"] or 999)
        flows["premiums"] = flows["gross_premiums"] = alive * bill(duration) * (not is_waived)
        add_costs(flows, policy, terms, duration, alive)

        multiple = in_year(terms["post_level_mortality"], policy_year - level) if policy_year > level else 1
        died = alive * monthly_share(min(yearly_mortality(policy, terms, tables, policy_year) * multiple, 1))
        can_convert = policy_year <= min(terms["conversion_years"] or 999, (terms["conversion_end_age"] or 999) - age)
        converted = (alive - died) * monthly_share(in_year(terms["conversion"], policy_year)) * can_convert
        surrendered = (alive - died - converted) * monthly_share(in_year(terms["lapse"], policy_year))
        value = value_after(duration + 1)
        flows["death_benefits"] = flows["deaths"] = died * face
        flows["policy_benefits"] += died * terms["claim_expense"] + surrendered * value
        flows["policy_benefits"] += converted * terms["conversion_credit"] * yearly_premium(policy_year)
        flows["policies_dying"] = died
        flows["policies_lapsing"] += converted + surrendered
        alive -= died + converted + surrendered
        if anniversary_ends_a_month:
            alive = anniversary(flows, duration + 1, alive)
        flows["lapses"] = flows["policies_lapsing"] * face
        flows["policies"], flows["deposits"] = alive, alive * policy["planned_premium"]
        flows["in_force"] = flows["death_benefit"] = alive * face
        flows["surrender_value"] = alive * value
    return months


def instalment_of(policy, duration):
    first, a_year = policy["first_payment_date"], PAYMENTS[policy["payment_mode"]]
    since = duration - months_between(policy["issue_date"], first.year, first.month)
    is_due = since >= 0 and since % (12 // a_year) == 0
    is_certain = since < policy.get("certain_months", 0)
    return is_due * policy["face_amount"] / a_year * (1 + policy.get("increase_rate", 0)) ** (since // 12), is_certain


def payout_plainly(policy, terms, tables, year, month, expense_at_month_end=False):
    """It follows the four states that two lives can be in. lifelib has its `expense_at_month_end`."""
    is_joint = policy.get("second_sex") is not None
    lives = [
        policy,
        policy | {"issue_age": policy.get("second_age"), "sex": policy.get("second_sex"), "table_rating": 1},
    ]
    survivor = policy["survivor_share"] if is_joint else 1
    shares = {(1, 1): 1, (1, 0): survivor if terms["reduces_on"] == "either_death" else 1, (0, 1): survivor, (0, 0): 0}
    states = dict.fromkeys(shares, 0.0)
    states[int(not policy.get("annuitant_dead")), int(is_joint and not policy.get("second_life_dead"))] = 1.0
    first = months_between(policy["issue_date"], year, month) + 1
    instalments = [instalment_of(policy, duration) for duration in range(1560)]
    last_certain = max(
        (duration for duration, (due, is_certain) in enumerate(instalments) if due and is_certain), default=-1
    )
    refund, paid = policy.get("refund", "none"), sum(due for due, _ in instalments[:first])

    def chance_of_death(life, policy_year):
        if life["issue_age"] + policy_year > terms["maturity_age"]:
            return 1
        return monthly_share(yearly_mortality(life, terms, tables, policy_year))

    def in_force(next_month):
        has_more = next_month <= last_certain or (refund == "instalment" and policy["planned_premium"] - paid > 0.005)
        return 1.0 if has_more else sum(chance for state, chance in states.items() if any(state))

    months, duration = [], first
    while opening := in_force(duration):
        flows = defaultdict(float)
        months.append(flows)
        flows["premiums"] = flows["gross_premiums"] = policy["planned_premium"] * (duration == 0)
        due, is_certain = instalments[duration]
        certain = due if is_certain else min(due, max(policy["planned_premium"] - paid, 0)) * (refund == "instalment")
        flows["policy_benefits"] = certain + (due - certain) * sum(states[state] * shares[state] for state in states)
        paid += due

        all_dead = states[0, 0]
        for place, life in enumerate(lives[: 1 + is_joint]):
            dying = chance_of_death(life, duration // 12 + 1)
            for state in [state for state in states if state[place]]:
                states[(0, state[1]) if place == 0 else (state[0], 0)] += states[state] * dying
                states[state] *= 1 - dying
        cash_refund = max(policy["planned_premium"] - paid, 0) * (refund == "cash")
        flows["policies_dying"] = states[0, 0] - all_dead
        flows["death_benefits"] = flows["policies_dying"] * cash_refund

        closing = in_force(duration + 1)
        add_costs(flows, policy, terms, duration, closing if expense_at_month_end else opening)
        flows["policies"], flows["deposits"] = closing, closing * policy["planned_premium"]
        flows["in_force"], flows["deaths"] = (
            closing * policy["face_amount"],
            (opening - closing) * policy["face_amount"],
        )
        flows["death_benefit"] = closing * cash_refund
        duration += 1
    return months


def interest_method(policy, proceeds):
    """The balance at issue and after each month, at the level yield that makes the payments worth `proceeds`."""
    payments = [due * is_certain for due, is_certain in (instalment_of(policy, duration) for duration in range(720))]
    while not payments[-1]:
        payments.pop()
    rate = brentq(
        lambda rate: sum(paid / (1 + rate) ** n for n, paid in enumerate(payments)) - proceeds, -0.01, 0.05, xtol=1e-16
    )
    balances = [proceeds]
    for paid in payments:
        balances.append((balances[-1] - paid) * (1 + rate))
    return payments, [*balances[:-1], 0.0]


def certain_plainly(policy, terms, tables, year, month):
    premium = policy["planned_premium"]
    commission = in_year(terms["commission"], 1) * in_year(terms["commission_deferrable_share"], 1)
    costs = max(premium * commission + terms["acquisition_expense"], premium / 1000)
    payments, gross = interest_method(policy, premium)
    _, net = interest_method(policy, premium - costs)
    dac = [one - other for one, other in zip(gross, net, strict=True)] + [0.0]
    months = []
    for duration in range(months_between(policy["issue_date"], year, month) + 1, len(payments)):
        flows = defaultdict(float, premiums=premium * (duration == 0), withdrawals=payments[duration])
        months.append(flows)
        add_costs(flows, policy, terms, duration, 1)
        if duration + 1 < len(payments):
            flows["interest_credited"] = gross[duration + 1] - gross[duration] + payments[duration]
            flows["account_value"], flows["policies"], flows["in_force"] = gross[duration + 1], 1, policy["face_amount"]
            flows["deposits"] = (dac[duration + 1] - dac[duration + 2]) * premium / costs
    return months
