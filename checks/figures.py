"""Figures as an accountant writes them."""


def money(amount: float, places: int = 0) -> str:
    """Separators, and negatives in parentheses."""
    rounded = round(amount, places)
    return f"({-rounded:,.{places}f})" if rounded < 0 else f"{abs(rounded):,.{places}f}"


def of_a_record(cell: object) -> str:
    """A field of a policy's record: money to the cent, and a date without its midnight."""
    return f"{cell:,.2f}" if isinstance(cell, float) else str(cell).removesuffix(" 00:00:00")
