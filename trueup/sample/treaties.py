"""Give a written book treaties, an acquired block and two entities. The treaties are billed as by a second system."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

from trueup.sample import tables

ACQUIRED = "UL-CLASSIC-2008"
CEDED_IN_FORCE = "UL-FLEX-2024"

_YRT_RATES = np.round(tables.ULTIMATE * 1.1, 6)
_RETENTION = 100_000

# Each treaty's products and share. Only the first has a retention.
_YRT = {"Excess YRT": (("UL-SECURE",), 0.6), "Quota YRT": (("UL-SECURE", "UL-CLASSIC"), 0.2)}
_COINSURED = {"Annuity funds withheld": ("FDA-", 0.5), "Guarantee coinsurance": ("VA-PROTECT-", 0.25)}
_MODCO, _MODCO_SHARE, _MODCO_FROM = "Flex modco", 0.4, "2026-02"

_TERMS = f"""
[treaties."Excess YRT"]
kind = "yrt"
method = "net_cost"
cohorts = ["UL-SECURE-*"]
share = 0.6
retention = {_RETENTION}
rate_table = "yrt"
net_gross_profits = true
credit_loss_rate = 0.002
{{Excess YRT}}
[treaties."Quota YRT"]
kind = "yrt"
method = "standalone"
cohorts = ["UL-SECURE-*", "UL-CLASSIC-*"]
share = 0.2
rate_table = "yrt"
{{Quota YRT}}
[treaties."Annuity funds withheld"]
kind = "funds_withheld"
cohorts = ["FDA-*"]
share = 0.5
allowance = 0.9
"""
_OF_GUARANTEES = """
[treaties."Guarantee coinsurance"]
kind = "coinsurance"
cohorts = ["VA-PROTECT-*"]
share = 0.25
credit_spread = 0.012
credit_loss_rate = 0.002
"""
_OF_THE_MODCO = f"""
[treaties."{_MODCO}"]
kind = "modco"
cohorts = ["{CEDED_IN_FORCE}"]
share = {_MODCO_SHARE}
effective = "{_MODCO_FROM}"
market_to_book = 1.0
opening."{CEDED_IN_FORCE}" = {{{{ consideration = 0.0, ceding_commission = {{commission:.0f}} }}}}
"""


def add_treaties(folder: Path) -> None:
    feeds = sorted((folder / "feeds").iterdir())
    opening = pd.read_csv(feeds[0] / "opening.csv", index_col="cohort")
    _write_rates(folder / "tables" / "yrt.csv")
    known = pd.DataFrame({"cohort": pd.Series(dtype=str), "face_amount": pd.Series(dtype=float)})
    shares: dict[tuple[str, str], float] = {}
    for number, feed in enumerate(feeds):
        extract = pd.read_csv(feed / "inforce.csv")
        transactions = pd.read_csv(feed / "transactions.csv", dtype=str, keep_default_na=False)
        known = _with_this_month(known, extract, transactions)
        billed = [_premiums(feed.name, extract), _recoveries(feed.name, known, transactions, shares)]
        _send(feed, pd.concat([transactions, *billed]).fillna(""))
        _write_assets(feed, extract, market_to_book=1 + 0.02 * np.sin(number + 1))
        if not number:
            _acquire(feed, opening, extract)

    settings = (folder / "book.toml").read_text(encoding="utf-8")
    settings = _with_entities(settings, sorted(set(known["cohort"]))) + _terms(opening)
    (folder / "book.toml").write_text(settings, encoding="utf-8")


def _write_rates(path: Path) -> None:
    rows = ["sex,risk_class,attained_age,rate"]
    for (sex, risk_class, age), rate in np.ndenumerate(_YRT_RATES):
        rows += [f"{tables.SEXES[sex]},{tables.CLASSES[risk_class]},{age},{rate:.6f}"] * (18 <= age <= 120)
    path.write_text("\n".join([*rows, ""]), encoding="utf-8")


def _life(policy_ids: "pd.Series[str]") -> "pd.Series[str]":
    """A renumbered policy has R for its P."""
    return policy_ids.str.replace("^R", "P", regex=True)


def _with_this_month(known: pd.DataFrame, extract: pd.DataFrame, transactions: pd.DataFrame) -> pd.DataFrame:
    """Each policy's cohort and last face amount. Of one that ended before any extract, the face is not known."""
    moves = transactions[transactions["type"].isin(["issue", "face_change"])]
    moved = moves["amount"].astype(float).groupby(_life(moves["policy_id"])).sum()
    known = known.assign(face_amount=known["face_amount"] + moved.reindex(known.index, fill_value=0.0))
    parts = [extract.set_index(_life(extract["policy_id"]))[["cohort", "face_amount"]], known]
    if "cohort" in transactions:
        named = transactions[transactions["cohort"] != ""]
        parts.append(named.set_index(_life(named["policy_id"]))[["cohort"]].assign(face_amount=0.0))
    latest = pd.concat(parts)
    return latest[~latest.index.duplicated()]


def _yrt_shares(treaty: str, policies: pd.DataFrame) -> "pd.Series[float]":
    products, share = _YRT[treaty]
    face = policies["face_amount"]
    above = ((face - _RETENTION) / face).clip(lower=0).fillna(0.0) if treaty == "Excess YRT" else 1.0
    shares: pd.Series[float] = policies["cohort"].str.startswith(products) * share * above
    return shares


def _premiums(period: str, extract: pd.DataFrame) -> pd.DataFrame:
    """A month's premium, on the amount at risk at its end."""
    issued = pd.to_datetime(extract["issue_date"])
    months = (int(period[:4]) - issued.dt.year) * 12 + int(period[5:]) - issued.dt.month
    age = (extract["issue_age"] + months // 12).to_numpy()
    sex = extract["sex"].map(tables.SEXES.index).to_numpy()
    rate = _YRT_RATES[sex, extract["risk_class"].map(tables.CLASSES.index).to_numpy(), age]
    rate = rate * extract["table_rating"].fillna(1.0) + extract["flat_extra"].fillna(0.0) / 1000
    fund = extract["account_value"].clip(lower=0)
    benefit = extract["face_amount"] + (extract["death_benefit_option"] == "B") * fund
    at_risk = np.maximum(benefit, tables.CORRIDOR[age] * fund) - fund
    bills = [
        _rows(period, "ceded_premium", treaty, extract["policy_id"], _yrt_shares(treaty, extract) * at_risk * rate / 12)
        for treaty in _YRT
    ]
    return pd.concat(bills)


def _recoveries(
    period: str, known: pd.DataFrame, transactions: pd.DataFrame, shares: dict[tuple[str, str], float]
) -> pd.DataFrame:
    """On each claim as it is paid. `shares` keeps what each treaty had of a policy when it died."""
    deaths = transactions[transactions["type"] == "death"]
    dead = known.reindex(_life(deaths["policy_id"]).unique()).dropna()
    by_treaty = {treaty: _yrt_shares(treaty, dead) for treaty in _YRT}
    by_treaty |= {name: dead["cohort"].str.startswith(start) * share for name, (start, share) in _COINSURED.items()}
    by_treaty[_MODCO] = (dead["cohort"] == CEDED_IN_FORCE) * _MODCO_SHARE * (period >= _MODCO_FROM)
    for treaty, of_the_dead in by_treaty.items():
        shares |= {(str(life), treaty): share for life, share in of_the_dead.items()}

    claims = transactions[transactions["type"] == "death_claim"]
    rows = []
    for treaty in by_treaty:
        share = np.array([shares.get((life, treaty), 0.0) for life in _life(claims["policy_id"])])
        rows.append(
            _rows(period, "ceded_recovery", treaty, claims["policy_id"], claims["amount"].astype(float) * share)
        )
    return pd.concat(rows)


def _rows(
    period: str, type: str, treaty: str, policy_ids: "pd.Series[str]", amounts: "pd.Series[float]"
) -> pd.DataFrame:
    rows = pd.DataFrame({"policy_id": policy_ids, "amount": amounts.map("{:.2f}".format)})[amounts.abs() >= 0.005]
    return rows.assign(date=f"{period}-28", type=type, treaty=treaty)


def _send(feed: Path, transactions: pd.DataFrame) -> None:
    transactions.sort_values("policy_id", kind="stable").to_csv(
        feed / "transactions.csv", index=False, lineterminator="\n"
    )
    totals = pd.read_csv(feed / "totals.csv", dtype=str).set_index(["file", "column"])["total"]
    totals["transactions.csv", "rows"] = str(len(transactions))
    totals["transactions.csv", "amount"] = str(sum(map(Decimal, transactions["amount"])))
    totals.to_csv(feed / "totals.csv", lineterminator="\n")


def _write_assets(feed: Path, extract: pd.DataFrame, market_to_book: float) -> None:
    """The assets that are withheld match the ceded account values."""
    rows = ["cohort,treaty,book_value,market_value"]
    for cohort, fund in extract.groupby("cohort")["account_value"].sum().items():
        withheld = {"Annuity funds withheld": 0.5} if str(cohort).startswith("FDA-") else {}
        if cohort == CEDED_IN_FORCE and feed.name >= _MODCO_FROM:
            withheld[_MODCO] = _MODCO_SHARE
        rows += [
            f"{cohort},{name},{fund * share:.2f},{fund * share * market_to_book:.2f}"
            for name, share in withheld.items()
        ]
    (feed / "withheld.csv").write_text("\n".join([*rows, ""]), encoding="utf-8")


def _acquire(feed: Path, opening: pd.DataFrame, extract: pd.DataFrame) -> None:
    """The block was bought as the book begins, so it has no past and no DAC."""
    acquired = opening.copy()
    acquired.loc[ACQUIRED] = 0.0
    acquired.loc[ACQUIRED, "voba"] = 0.03 * extract.loc[extract["cohort"] == ACQUIRED, "account_value"].sum()
    acquired.to_csv(feed / "opening.csv", float_format="%.2f", lineterminator="\n")


def _with_entities(settings: str, cohorts: list[str]) -> str:
    settings = settings.replace("[defaults]\n", '[defaults]\nentity = "Simulated Life"\n')
    for cohort in cohorts:
        if cohort.startswith(("FDA-", "VA-")):
            heading = f'[cohorts."{cohort}"]\n'
            settings += f"\n{heading}" * (heading not in settings)
            settings = settings.replace(heading, f'{heading}entity = "Simulated Annuity"\nloss_group = "annuities"\n')
    return settings


def _terms(opening: pd.DataFrame) -> str:
    """The yearly renewable treaties were carried at nothing before the book began."""
    terms = _TERMS
    for treaty, (products, _) in _YRT.items():
        older = [cohort for cohort in opening.index if cohort.startswith(products)]
        terms = terms.replace(f"{{{treaty}}}", "".join(f'opening."{cohort}".net_asset = 0.0\n' for cohort in older))
    if any(cohort.startswith("VA-PROTECT") for cohort in opening.index):
        terms += _OF_GUARANTEES
    deferred = float(opening["deferrable_expenses"][CEDED_IN_FORCE])
    return terms + _OF_THE_MODCO.format(commission=0.3 * deferred)
