"""How much DAC catch-up moves from month to month, with and without a corridor, along simulated markets.

Each market's variable annuities are closed by the real steps, on FAS 97, once for each choice of corridor.
"""

import argparse
import os
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import trueup
from flows.closing import Closing
from trueup.sample.administration import Cohort
from trueup.sample.writing import write_book
from warehouse.book.folder import BookFolder
from warehouse.store import closes

CHOICES = {"None": "false", "45 to 55": "[45, 55]", "15 to 30": "[15, 30]"}


def catch_ups(seed: int, months: int) -> pd.DataFrame:
    """For each month after the first, as a share of the opening DAC of the cohorts that are closed to new business."""
    monthly = 0.16 / 12**0.5
    by_choice = {}
    market = np.expm1(np.random.default_rng(seed).normal(np.log(1.075) / 12 - monthly**2 / 2, monthly, months))
    with tempfile.TemporaryDirectory() as scratch:
        write_book(
            written := Path(scratch, "written"), {Cohort("UL-FLEX", 2024, 0.04): 20}, months, seed, 300, market.tolist()
        )
        settings = (written / "book.toml").read_text().replace('["fas97", "ldti"]', '["fas97"]')
        for name, choice in CHOICES.items():
            folder = shutil.copytree(written, Path(scratch, name))
            (folder / "book.toml").write_text(settings.replace("[defaults]", f"[defaults]\ncorridor = {choice}"))
            book = BookFolder.at(folder)
            for period in closes.unclosed(book):
                closing = Closing(book, period)
                closing.work_out()
                closing.publish()
            rows = trueup.open_book(folder).view("rollforward")
            rows = rows[(rows["balance"] == "dac") & rows["cohort"].str.fullmatch(r"VA-\w+-202[0-5]")]
            items = rows.pivot_table("amount", "period", "item", "sum", fill_value=0.0)[1:]
            by_choice[name] = items.filter(["true_up", "unlocking", "catch_up"]).sum(axis=1) / items["opening"]
    return pd.DataFrame(by_choice)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", type=int, default=6)
    parser.add_argument("--months", type=int, default=13)
    arguments = parser.parse_args()
    os.environ["TRUEUP_THREADS"] = "1"
    with ProcessPoolExecutor() as pool:
        catch_up_shares = pd.concat(
            pool.map(catch_ups, range(1, arguments.markets + 1), [arguments.months] * arguments.markets)
        )
    print(f"Over {len(catch_up_shares)} months, as a share of DAC:\n")
    print("| Corridor | Standard deviation | Mean size | Largest | Months with none |\n|---|--:|--:|--:|--:|")
    for name, shares in catch_up_shares.items():
        sizes = shares.abs()
        print(f"| {name} | {shares.std():.2%} | {sizes.mean():.2%} | {sizes.max():.2%} | {(sizes == 0).mean():.0%} |")


if __name__ == "__main__":
    main()
