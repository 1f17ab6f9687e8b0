"""Text for a workbook's cell, which holds only so much."""

import logging

log = logging.getLogger("trueup")

# Excel counts in UTF-16, where some characters take two places.
_MOST = 32_767


def within_a_cell(text: str) -> str:
    """The text, or as much of it as fits with a mark that says so. XlsxWriter would cut it without a word."""
    units = text.encode("utf-16-le", "replace")
    if len(units) <= 2 * _MOST:
        return text
    mark = f" [CUT: this has {len(text):,} characters, more than a cell holds. Export it as CSV to see it whole.]"
    log.warning("A text of %s characters was cut to fit a workbook's cell, and is marked so.", f"{len(text):,}")
    return units[: 2 * (_MOST - len(mark))].decode("utf-16-le", "ignore") + mark
