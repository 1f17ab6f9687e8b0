"""The whole of the control's estimate: the direct cohorts', and that of what stands beside them."""

from collections.abc import Mapping
from dataclasses import dataclass

from transforms.estimate.independent import IndependentEstimate
from transforms.reinsurance.estimate import CededEstimate
from transforms.voba.estimate import VobaEstimate


@dataclass(frozen=True, eq=False)
class BookEstimate(IndependentEstimate):
    """Both are by basis. Then `ceded` is by cohort and treaty, and `vobas` by cohort."""

    ceded: Mapping[str, Mapping[tuple[str, str], CededEstimate]]
    vobas: Mapping[str, Mapping[str, VobaEstimate]]
