"""Seeded monthly scenarios. docs/annuities.md gives the models.

A month's random numbers depend only on the seed and on how far ahead it lies. So successive closes use the same
ones, and sampling error stays out of the movement between them.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from transforms.interest import Curve
from transforms.lines import Floats
from transforms.scenarios.sets import Scenarios
from transforms.user_keys import Rate, Strict

_Share = Annotated[float, Field(ge=0, le=1)]
_Volatility = Annotated[float, Field(ge=0, le=0.6)]
_MONTH = 1 / 12
_LONG_YEARS = 10


class ScenarioSettings(Strict):
    count: Annotated[int, Field(ge=20, le=20_000)] = 1000
    seed: Annotated[int, Field(ge=0)] = 1
    real_world: Literal["lognormal", "regime_switching", "mean_reverting", "file"] = "lognormal"
    risk_neutral: Literal["generated", "file"] = "generated"
    equity_return: Rate | None = None
    volatility: _Volatility = 0.16
    reversion: _Share = 0.1
    stress_volatility: Annotated[float, Field(ge=1, le=10)] = 2.0
    stress_loss: Annotated[float, Field(ge=0, le=5)] = 0.9
    enter_stress: _Share = 0.04
    leave_stress: Annotated[float, Field(gt=0, le=1)] = 0.35
    implied_volatility: _Volatility = 0.18
    interest_rate: Rate = 0.04
    rate_volatility: Annotated[float, Field(ge=0, le=0.03)] = 0.008
    rate_reversion: Annotated[float, Field(gt=0, le=1)] = 0.1
    correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    select: Annotated[int, Field(ge=10)] | None = None


def real_world(model: ScenarioSettings, equity_return: float, months: int) -> Scenarios:
    """Under each model, 1 in equities is expected to grow at `equity_return` to every horizon."""
    shocks, departures = _shocks(model, months, stream=0)
    models = {"lognormal": _lognormal, "regime_switching": _regime_switching, "mean_reverting": _mean_reverting}
    logs = np.log1p(equity_return) * _MONTH + models[model.real_world](model, shocks)
    level = np.log1p(model.interest_rate)
    return Scenarios.numbered(
        short_rate=np.expm1(level + departures).T,
        long_rate=np.expm1(level + _reaching_the_long_rate(model) * departures).T,
        equity_return=np.expm1(logs).T,
    )


def risk_neutral(model: ScenarioSettings, curve: Curve, months: int) -> Scenarios:
    """Hull-White in monthly steps, whose expected discount factors are the curve's exactly."""
    shocks, departures = _shocks(model, months, stream=1)
    years = np.arange(months + 1, dtype=float) / 12
    log_discounts = np.log(curve.discounts(years))
    # What one month's shock adds to the short rate's integral, by the months since it.
    reach = model.rate_volatility * _MONTH**1.5 * np.cumsum(_decay(model.rate_reversion) ** np.arange(months - 1))
    convexity = np.concatenate([[0.0], reach**2 / 2])
    short = ((convexity - np.diff(log_discounts)) / _MONTH)[:, None] + departures
    forward = (log_discounts - np.log(curve.discounts(years + _LONG_YEARS)))[:-1, None] / _LONG_YEARS
    monthly = model.implied_volatility * _MONTH**0.5
    return Scenarios.numbered(
        short_rate=np.expm1(short).T,
        long_rate=np.expm1(forward + _reaching_the_long_rate(model) * departures).T,
        equity_return=np.expm1(short * _MONTH + monthly * shocks - monthly**2 / 2).T,
    )


def _shocks(model: ScenarioSettings, months: int, stream: int) -> tuple[Floats, Floats]:
    """A row a month: equity's shock, and how far the short rate starts the month from its central path."""
    equity, other = (np.random.default_rng([model.seed, stream, n]).normal(size=(months, model.count)) for n in (0, 1))
    rates = model.correlation * equity + (1 - model.correlation**2) ** 0.5 * other
    departures = _reverting(model.rate_volatility * _MONTH**0.5 * rates, _decay(model.rate_reversion))
    return equity, np.vstack([np.zeros(model.count), departures[:-1]])


def _decay(reversion: float) -> float:
    return float(np.exp(-reversion * _MONTH))


def _reverting(shocks: Floats, decay: float) -> Floats:
    levels = shocks.copy()
    for month in range(1, len(levels)):
        levels[month] += decay * levels[month - 1]
    return levels


def _reaching_the_long_rate(model: ScenarioSettings) -> float:
    return float(-np.expm1(-model.rate_reversion * _LONG_YEARS) / (model.rate_reversion * _LONG_YEARS))


def _lognormal(model: ScenarioSettings, shocks: Floats) -> Floats:
    monthly: float = model.volatility * _MONTH**0.5
    return monthly * shocks - monthly**2 / 2


def _mean_reverting(model: ScenarioSettings, shocks: Floats) -> Floats:
    """The index's logarithm is drawn back towards its trend."""
    monthly = model.volatility * _MONTH**0.5
    decay = _decay(model.reversion)
    variance = monthly**2 * np.cumsum(decay ** (2 * np.arange(len(shocks))))
    levels: Floats = _reverting(monthly * shocks, decay) - variance[:, None] / 2
    return np.diff(levels, axis=0, prepend=0.0)


def _regime_switching(model: ScenarioSettings, shocks: Floats) -> Floats:
    """Two lognormal regimes, scaled so that a month's overall volatility is the one asked for."""
    stressed = model.enter_stress / (model.enter_stress + model.leave_stress)
    shares = np.array([1 - stressed, stressed])
    means = np.array([0.0, -model.stress_loss])
    deviations = np.array([1.0, model.stress_volatility])
    scale = model.volatility * (_MONTH / (shares @ (deviations**2 + means**2) - (shares @ means) ** 2)) ** 0.5
    means = means * scale
    deviations = deviations * scale
    onwards = np.array([[1 - model.enter_stress, model.enter_stress], [model.leave_stress, 1 - model.leave_stress]])

    draws = np.random.default_rng([model.seed, 0, 2]).random(shocks.shape)
    logs = np.zeros_like(shocks)
    chance = np.full(model.count, stressed)
    for month, draw in enumerate(draws):
        regime = (draw < chance).astype(int)
        # `shares` are those of the expected index, by regime, so their growth is the mean to take out.
        grown = shares * np.exp(means + deviations**2 / 2)
        logs[month] = means[regime] + deviations[regime] * shocks[month] - np.log(grown.sum())
        shares = grown / grown.sum() @ onwards
        chance = onwards[regime, 1]
    return logs
