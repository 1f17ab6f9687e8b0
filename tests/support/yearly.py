"""Annual books at no interest, from each cohort's lifetime flows. Year 1 is 2001."""

from dataclasses import dataclass, field

import pandas as pd

from tests.support.books import write


@dataclass
class Cohort:
    """`lines` has every year's amounts. From the close of a year in `revised`, those lines take their place."""

    lines: dict
    settings: str = ""
    opening: dict = field(default_factory=dict)
    revised: dict = field(default_factory=dict)
    first_close: int = 1

    def known_at(self, year):
        lines = dict(self.lines)
        for since, changed in sorted(self.revised.items()):
            lines |= changed if since <= year else {}
        years = max(map(len, lines.values()))
        rows = pd.DataFrame({line: [*amounts, *[0] * (years - len(amounts))] for line, amounts in lines.items()})
        return rows.assign(period=range(2001, 2001 + years))


def level(years, units=1000):
    """The units in force at each year's end."""
    return [units] * (years - 1) + [0]


def yearly_book(folder, cohorts, years, bases=("fas97", "ldti"), rate=0.0, current=0.0, settings=""):
    sections = "".join(f'[cohorts."{name}"]\n{cohort.settings}\n' for name, cohort in cohorts.items())
    top = f'name = "Test"\nfrequency = "annual"\ntiming = "end"\nbases = {list(bases)}\n'
    write(
        folder,
        {"book.toml": f"{top}[control]\nthreshold_amount = 1.0\n{settings}\n[defaults]\nrate = {rate}\n{sections}"},
    )
    for year in range(min(cohort.first_close for cohort in cohorts.values()), years + 1):
        feed = folder / "feeds" / str(2000 + year)
        feed.mkdir(parents=True, exist_ok=True)
        actuals, projection, opening = [], [], []
        for name, cohort in cohorts.items():
            rows = cohort.known_at(year).assign(cohort=name)
            if cohort.first_close <= year <= len(rows):
                actuals.append(rows[0 if year == cohort.first_close else year - 1 : year])
                projection.append(rows[year:])
            if cohort.opening and year == cohort.first_close:
                opening.append({"cohort": name, **cohort.opening})
        pd.concat(actuals).fillna(0).to_csv(feed / "actuals.csv", index=False)
        pd.concat(projection).fillna(0).to_csv(feed / "projection.csv", index=False)
        if opening:
            pd.DataFrame(opening).to_csv(feed / "opening.csv", index=False)
        if "ldti" in bases:
            write(feed, {"curves.csv": f"curve,term,rate\ncurrent,1,{current}\n"})
    return folder


def balances(book, cohort, basis, name):
    rows = book.view("balances")
    return rows[(rows.cohort == cohort) & (rows.basis == basis)][name].tolist()


def items(book, cohort, basis, balance, year):
    rows = book.view("rollforward", str(2000 + year))
    rows = rows[(rows.cohort == cohort) & (rows.basis == basis) & (rows.balance == balance)]
    return dict(zip(rows["item"], rows.amount, strict=True))


def raised(book, cohort, control):
    rows = book.view("exceptions")
    return rows[(rows.cohort == cohort) & (rows.control == control) & (rows.status == "open")]
