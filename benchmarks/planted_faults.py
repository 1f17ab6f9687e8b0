"""Faults in the code itself, as a new release might bring them between one close and the next."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest.mock import patch

from benchmarks.planted_errors import Kind, Plot
from transforms.fas97 import valuation
from transforms.interest import Interest
from transforms.ldti import constant_level, market_risk, period_start
from transforms.ldti.funding import Funding
from transforms.scenarios import generators
from transforms.stochastic import corridor, outcomes
from transforms.stochastic.runs import Runs


def _fault(where: object, name: str, spoiled: Callable[..., Any], least: float = 0.001, most: float = 0.05) -> Kind:
    """`spoiled` takes the right function and a factor near 1, and then that function's own arguments."""

    def plant(plot: Plot) -> None:
        right = getattr(where, name)
        factor = plot.shock(least, most)

        def wrong(*arguments: Any, **more: Any) -> Any:
            return spoiled(getattr(right, "func", right), factor, *arguments, **more)

        plot.patches.enter_context(patch.object(where, name, wrong if callable(right) else property(wrong)))

    return Kind(plant, "^(method_change|projection) ", is_in_the_code=True)


def _scaled(right: Callable[..., Any], factor: float, *arguments: Any) -> Any:
    return right(*arguments) * factor


def _with_field(field: str) -> Callable[..., Any]:
    def spoiled(right: Callable[..., Any], factor: float, *arguments: Any, **more: Any) -> Any:
        result = right(*arguments, **more)
        return replace(result, **{field: getattr(result, field) * factor})

    return spoiled


def _with_volatility(key: str) -> Callable[..., Any]:
    def spoiled(right: Callable[..., Any], factor: float, model: Any, *rest: Any) -> Any:
        return right(model.model_copy(update={key: getattr(model, key) * factor}), *rest)

    return spoiled


def _benefits_of_guarantees(right: Callable[..., Any], factor: float, *arguments: Any) -> Any:
    guarantees = right(*arguments)
    guarantees.by_contract[::2] *= factor
    return guarantees


def _lapse_margins(right: Callable[..., Any], factor: float, plans: Any) -> Any:
    return {name: plan.scaled("lapse", factor, 1) for name, plan in right(plans).items()}


FAULTS = {
    "FAS 97: the expense ratio": _fault(valuation, "ratios", _with_field("expense")),
    "FAS 97: the revenue ratio": _fault(valuation, "ratios", _with_field("revenue")),
    "FAS 97: the benefit ratio": _fault(valuation, "ratios", _with_field("benefit")),
    "FAS 97: accumulating the past": _fault(Interest, "accumulate", _scaled, 0.0005, 0.01),
    "LDTI: the unamortized share": _fault(
        constant_level, "unamortized_share", lambda right, f, used, to_come: right(used * f, to_come), 0.05, 0.5
    ),
    "LDTI: the experience adjustment": _fault(constant_level, "persisting_share", _scaled, 0.0005, 0.01),
    "LDTI: the benefit ratio": _fault(Funding, "uncapped_ratio", _scaled),
    "LDTI: adding a period to the past": _fault(period_start, "added_to_past", _scaled, 0.05, 0.5),
    "corridor: the percentiles": _fault(
        corridor, "percentile", lambda right, f, values, weights, share: right(values, weights, share * f), 0.05, 0.5
    ),
    "corridor: carried DAC": _fault(outcomes, "value_at", _with_field("dac")),
    "corridor: the real-world generator": _fault(generators, "real_world", _with_volatility("volatility"), 0.05, 0.5),
    "MRB: the benefits": _fault(Runs, "guarantees", _benefits_of_guarantees),
    "MRB: the risk margins": _fault(market_risk, "with_margins", _lapse_margins, 0.02, 0.3),
    "MRB: the risk-neutral generator": _fault(
        generators, "risk_neutral", _with_volatility("implied_volatility"), 0.01, 0.2
    ),
}
