"""The geometry of the charts. Templates draw it as SVG, with no script and no inline style."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from checks.figures import money
from trueup.pages.tables import words
from warehouse.store.exception_details import BridgeStep

# In the units of each chart's viewBox in parts.html.
_LEFT = 84
_RIGHT = 496
_TOP = 12
_BOTTOM = 192
_BARS_LEFT = 170
_BARS_RIGHT = 760
_BINS = 40


@dataclass(frozen=True)
class Bar:
    label: str
    amount: str
    x: float
    width: float
    end: float
    kind: str


@dataclass(frozen=True)
class Waterfall:
    """`band` is where a threshold lets the last total fall, as its left edge and its width."""

    title: str
    bars: Sequence[Bar]
    zero: float
    band: tuple[float, float] | None


def waterfall(steps: Sequence[BridgeStep], title: str, threshold: float | None = None) -> Waterfall:
    """With a threshold, the last step is a deviation from the total before it."""
    spans = []
    running = 0.0
    for step in steps:
        start = 0.0 if step.is_total else running
        running = start + step.amount
        spans.append((start, running))
    band = [] if threshold is None else [steps[-3].amount - threshold, steps[-3].amount + threshold]
    edges = [0.0, *band, *chain.from_iterable(spans)]

    def x(amount: float) -> float:
        return scaled(amount, min(edges), max(edges), _BARS_LEFT, _BARS_RIGHT)

    def kind(step: BridgeStep) -> str:
        if step.is_total:
            return "total"
        if band and step is steps[-2]:
            return "deviation"
        return "up" if step.amount > 0 else "down"

    bars = [
        Bar(
            words(step.label),
            money(step.amount),
            x(min(span)),
            round(max(x(max(span)) - x(min(span)), 1), 1),
            x(span[1]),
            kind(step),
        )
        for step, span in zip(steps, spans, strict=True)
    ]
    return Waterfall(title, bars, x(0), (x(band[0]), round(max(x(band[1]) - x(band[0]), 1), 1)) if band else None)


@dataclass(frozen=True)
class LineChart:
    title: str
    lines: Mapping[str, Sequence[tuple[float, float]]]
    band: Sequence[tuple[float, float]]
    x_labels: Sequence[tuple[float, str]]
    y_labels: Sequence[tuple[float, str]]


def line_chart(
    title: str, periods: Sequence[str], series: Mapping[str, Sequence[float | None]], band: Sequence[float | None] = ()
) -> LineChart:
    """`band` is a half-width about zero for each period."""
    widths = [(n, width) for n, width in enumerate(band) if width is not None]
    values = [0.0]
    for points in series.values():
        values += [value for value in points if value is not None]
    for _, width in widths:
        values += [width, -width]
    ticks, places = axis(values)

    def at(n: float, value: float) -> tuple[float, float]:
        return scaled(n, -0.5, len(periods) - 0.5, _LEFT, _RIGHT), scaled(value, ticks[0], ticks[-1], _BOTTOM, _TOP)

    top = []
    bottom = []
    for n, width in widths:
        top += [at(n - 0.5, width), at(n + 0.5, width)]
        bottom += [at(n - 0.5, -width), at(n + 0.5, -width)]
    lines = {}
    for name, points in series.items():
        lines[name] = [at(n, value) for n, value in enumerate(points) if value is not None]
    return LineChart(
        title,
        lines=lines,
        band=top + bottom[::-1],
        x_labels=[(at(n, 0)[0], periods[n]) for n in range(len(periods) - 1, -1, -math.ceil(len(periods) / 6))],
        y_labels=[(at(0, tick)[1], money(tick, places)) for tick in ticks],
    )


@dataclass(frozen=True)
class Histogram:
    """A bar is its left edge, its width and its height. `band` is a left edge and a width, and `mark` a place."""

    title: str
    bars: Sequence[tuple[float, float, float]]
    band: tuple[float, float]
    mark: float
    x_labels: Sequence[tuple[float, str]]


def histogram(title: str, weighted: Sequence[tuple[float, float]], band: tuple[float, float], mark: float) -> Histogram:
    """The outer bars take in the hundredth of the values that lies beyond each."""
    ordered = sorted(value for value, _ in weighted)
    shown = [ordered[len(ordered) // 100], ordered[-1 - len(ordered) // 100], *band, mark]
    spare = max(max(shown) - min(shown), abs(mark) / 100, 1.0) / 20
    least = min(shown) - spare
    most = max(shown) + spare
    heights = [0.0] * _BINS
    for value, weight in weighted:
        heights[min(max(int((value - least) / (most - least) * _BINS), 0), _BINS - 1)] += weight

    def x(value: float) -> float:
        return scaled(value, least, most, 12, 508)

    bars = [
        (scaled(n, 0, _BINS, 12, 508), 11.4, scaled(height, 0, max(heights), 0, 164))
        for n, height in enumerate(heights)
    ]
    step = _round_step((most - least) / 5)
    labels = [
        (x(n * step), money(n * step))
        for n in range(math.ceil((least + spare) / step), math.floor((most - spare) / step) + 1)
    ]
    return Histogram(title, bars, (x(band[0]), round(max(x(band[1]) - x(band[0]), 1), 1)), x(mark), labels)


def axis(values: Sequence[float]) -> tuple[list[float], int]:
    """Round ticks that span the values, and the decimal places that they need."""
    step = _round_step((max(values) - min(values)) / 4 or 1.0)
    low = math.floor(min(values) / step)
    high = max(math.ceil(max(values) / step), low + 1)
    return [n * step for n in range(low, high + 1)], max(0, -math.floor(math.log10(step)))


def _round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return next(m * power for m in (1, 2, 5, 10) if m * power >= rough)


def scaled(value: float, least: float, most: float, start: float, end: float) -> float:
    return round(start + (end - start) * (value - least) / (most - least or 1), 1)
