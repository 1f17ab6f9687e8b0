"""Positions for the tests of the mathematics."""

from hypothesis import strategies as st

from transforms.position import Amounts, Position

# Malerich (2008), "Examples".
MALERICH = Position(
    accumulated=Amounts(gp=23_721, ta=56_657, cm=11_004, de=40_120, dr=12_676),
    present=Amounts(gp=19_029, ta=115_346, cm=68_366, de=3_265, dr=12_406),
)


@st.composite
def ordinary_positions(draw):
    """Profits followed by thinner ones, and deferrals that come early: most of these meet no constraint."""

    def share(least, most):
        return draw(st.floats(least, most))

    ta, past = share(1e3, 1e9), share(0.2, 0.8)
    cm, other = ta * share(0.05, 0.5), ta * share(0.05, 0.2)
    de, dr = (ta - cm - other) * share(0.2, 1.2), (ta - cm - other) * share(0.0, 0.6)
    total = Amounts(ta - cm - other, ta, cm, de, dr)
    past_cm = cm * past * share(0.2, 0.7)
    accumulated = Amounts((ta - other) * past - past_cm, ta * past, past_cm, de * share(0.92, 1), dr * share(0.92, 1))
    return Position(accumulated, total - accumulated, mortality_reserve=draw(st.booleans()))


@st.composite
def wild_positions(draw):
    """Anything a book could hold, losses and empty lines included."""

    def amounts():
        ta, cm, other, de, dr, volume = (draw(st.integers(0, 1000)) * 1000.0 for _ in range(6))
        return Amounts(2 * ta - 100_000 - cm - other / 2, 2 * ta - 100_000, cm, de, dr, volume)

    base = draw(st.sampled_from(["gross_profits", "gross_profits", "assessments", "in_force"]))
    return Position(amounts(), amounts(), draw(st.booleans()), base)
