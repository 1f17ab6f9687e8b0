"""The US GAAP close for universal life and annuity business.

The names in `__all__` are public and are kept for good. Everything else, and the packages `transforms`,
`warehouse`, `checks` and `flows`, is internal.
"""

from transforms.accounting.marginal_rates import MarginalRates
from transforms.errors import TrueupError
from transforms.fas97.marginal import marginal_rates
from transforms.fas97.valuation import Valuation, value
from transforms.position import Amounts, Position
from trueup.book import Book, CloseSummary, open_book

__all__ = [
    "Amounts",
    "Book",
    "CloseSummary",
    "MarginalRates",
    "Position",
    "TrueupError",
    "Valuation",
    "marginal_rates",
    "open_book",
    "value",
]
