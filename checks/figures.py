"""Figures as an accountant writes them."""

from transforms.products.vocabulary import KIND_COLUMNS_NOT_MONEY

_NOT_MONEY = ("issue_age", "credited_rate", "table_rating", "flat_extra", "policy_count", *KIND_COLUMNS_NOT_MONEY)


def money(amount: float, places: int = 0) -> str:
    """Separators, and negatives in parentheses."""
    rounded = round(amount, places)
    return f"({-rounded:,.{places}f})" if rounded < 0 else f"{abs(rounded):,.{places}f}"


def of_a_record(cell: object, field: str = "") -> str:
    """A field of a policy's record: money to the cent, a rate as it is, and a date without its midnight."""
    if cell is None or cell != cell:
        return "in_force" if field == "status" else "empty"
    if isinstance(cell, float):
        return f"{cell:g}" if field in _NOT_MONEY else f"{cell:,.2f}"
    return str(cell).removesuffix(" 00:00:00")
