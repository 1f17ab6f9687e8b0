"""Limits on what is read, well above real use. Past one, a file is refused before it can fill memory or disk."""

FILE_BYTES = 16 << 30
"""After decompression. Ten million policies' transactions for a month are about 2 GB."""

WORKBOOK_BYTES = 1 << 30
SHARED_TEXT_BYTES = 128 << 20
XML_BYTES = 8 << 20

EXPANSION = 200
"""How many times its own size a compressed file may become, once it is past ANY_EXPANSION_BYTES."""
ANY_EXPANSION_BYTES = 16 << 20

LINE_BYTES = 1 << 20
COLUMNS = 1_000
TITLE_ROWS = 50
PROJECTION_YEARS = 150


def expands_too_far(packed: int, unpacked: int) -> bool:
    return unpacked > max(ANY_EXPANSION_BYTES, EXPANSION * packed)
