"""The chart of a proxy model's predictions against the actual values, as an SVG file of its own."""

from collections.abc import Sequence

from checks.figures import money
from trueup.pages.charts import axis, scaled
from trueup.pages.rendering import render

_NEAR = 100
_FAR = 500


def fit_chart(actual: Sequence[float], predicted: Sequence[float]) -> str:
    ticks, places = axis([*actual, *predicted])

    def along(value: float) -> float:
        return scaled(value, ticks[0], ticks[-1], _NEAR, _FAR)

    points = [(along(a), along(p)) for a, p in zip(actual, predicted, strict=True)]
    return render("fit.svg", points=points, ticks=[(along(t), money(t, places)) for t in ticks])
