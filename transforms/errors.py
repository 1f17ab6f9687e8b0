"""The error that users see."""


class TrueupError(Exception):
    """Something the user can mend. Its message says what and how, and needs no traceback."""


class NotFound(TrueupError):
    """The book has no such thing."""
