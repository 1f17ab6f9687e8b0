"""The error that users see."""


class TrueupError(Exception):
    """Something the user can mend. Its message says what and how, and needs no traceback."""


class NotFound(TrueupError):
    """The book has no such thing."""


class Refused(TrueupError):
    """A rule of review or of governance forbids it."""


def in_words(error: Exception) -> str:
    """DuckDB buries a full disk in a page of detail."""
    if "No space left on device" in str(error):
        return "No space left on device. Nothing is lost: free some space, then try again."
    return str(error) or type(error).__name__
