"""The examples of ASU 2018-12 as one annual book, with a cohort for each. Year 1 is 2001."""

import pandas as pd

from tests.support.books import CASES, write

SETTINGS = """
name = "ASU 2018-12"
frequency = "annual"
bases = ["ldti"]
timing = "end"
[defaults]
rate = 0.0
[cohorts.ADDITIONAL]
rate = 0.08
[cohorts.TERM]
contract = "traditional"
[cohorts.CARRYOVER]
contract = "traditional"
"""
ADDITIONAL = pd.read_csv(CASES / "asu-2018-12/additional-liability-years.csv")
PRINTED_TERM = pd.read_csv(CASES / "asu-2018-12/future-benefits-years.csv")


def term(heavy_years):
    """Example 6's flows, in thousands, with mortality a fifth higher in some years."""
    rows, alive = [], 1000.0
    for year in range(1, 21):
        q = (0.001 + 0.0019 * (year - 1) / 19) * (1.2 if year in heavy_years else 1)
        rows.append({"gross_premiums": alive * 0.5, "policy_benefits": alive * q * 200})
        alive *= (1 - q) * 0.95
        rows[-1]["in_force"] = alive * 200 * (year < 20)
    return rows


def lifetime(cohort, year):
    """Every year's lines, as they are known at the end of `year`."""
    if cohort == "DAC":
        endings = [1000, 1000, 1000, 1000, 0] if year == 1 else [1000, 700, 400, 200, 0]
        deferred, issued = [80, 10 * (year > 1), 0, 0, 0], [1000, 0, 0, 0, 0]
        return [
            {"in_force": e, "deferrable_expenses": d, "new_in_force": n, "policy_charges": 30}
            for e, d, n in zip(endings, deferred, issued, strict=True)
        ]
    if cohort == "ADDITIONAL":
        prefix = "revised_" * (year > 1)
        flows = ADDITIONAL[[f"{prefix}assessments", f"{prefix}excess_payments"]].to_numpy()
        return [{"policy_charges": assessed, "death_benefits": paid} for assessed, paid in flows]
    if cohort == "CARRYOVER":
        return term([6] if year < 6 else range(6, 21))
    return term(range(6, 21) if year >= 9 else range(6, year + 1))


def asu_book(folder, years=10):
    write(folder, {"book.toml": SETTINGS})
    for year in range(1, years + 1):
        cohorts = ["DAC"] * (year <= 5) + ["ADDITIONAL", "TERM"] + ["CARRYOVER"] * (year >= 4)
        rows = pd.DataFrame(
            {"cohort": cohort, "period": 2000 + n, **lines}
            for cohort in cohorts
            for n, lines in enumerate(lifetime(cohort, year), 1)
        ).fillna(0)
        feed = write(folder, {f"feeds/{2000 + year}/curves.csv": f"curve,term,rate\ncurrent,1,{0.02 * (year >= 10)}\n"})
        feed = feed / "feeds" / str(2000 + year)
        rows[rows.period == 2000 + year].to_csv(feed / "actuals.csv", index=False)
        rows[rows.period > 2000 + year].to_csv(feed / "projection.csv", index=False)
    return write(folder, {"feeds/2004/opening.csv": "cohort,lfpb\nCARRYOVER,387.6\n"} if years >= 4 else {})
