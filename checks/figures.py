"""Figures as an accountant writes them."""


def money(amount: float, places: int = 0) -> str:
    """Separators, and negatives in parentheses."""
    rounded = round(amount, places)
    return f"({-rounded:,.{places}f})" if rounded < 0 else f"{abs(rounded):,.{places}f}"
