"""The month of a policy whose whole fund is in the general account."""

from dataclasses import dataclass

from transforms.model.layout import Group, Layout
from transforms.model.paths import Paths
from transforms.model.rates import Records
from transforms.products.month import Month, Outputs
from transforms.products.universal_life import kernel


@dataclass
class GeneralAccountMonth(Month):
    """The business in force is measured by its face amount, unless `volume_is_fund`."""

    volume_is_fund: bool
    has_slopes = True

    def project(self, layout: Layout, group: Group, months: Records, paths: Paths, detail: int, out: Outputs) -> None:
        months["credited"] = paths.credited[0]
        months["earned"] = paths.earned[0]
        rates = group.rates
        kernel.run(
            layout.policies, layout.life, layout.elapsed, group.order, rates.by_life, rates.by_year, rates.constants,
            months, layout.period.months, self.volume_is_fund, detail, out.flows, out.results,
        )  # fmt: skip
