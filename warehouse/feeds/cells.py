"""Turn a cell's text into a typed value in SQL, or into NULL. Nothing is guessed."""

from transforms.periods import EXAMPLES, PATTERNS, Frequency
from warehouse import sql
from warehouse.feeds.layouts import CellType

SQL_TYPES: dict[CellType, str] = {
    "text": "VARCHAR",
    "word": "VARCHAR",
    "letter": "VARCHAR",
    "money": "DECIMAL(18, 4)",
    "amount": "DECIMAL(38, 12)",
    "rate": "DOUBLE",
    "integer": "INTEGER",
    "date": "DATE",
    "period": "VARCHAR",
}

# DuckDB's own casts are looser: they take 1_000, 0x10 and inf, and round 35.5 to an integer.
_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?"
_PATTERNS: dict[CellType, str] = {
    "money": _NUMBER,
    "amount": _NUMBER,
    "rate": _NUMBER,
    "integer": r"[+-]?[0-9]+(\.0*)?",
    "date": r"[0-9]{4}-[0-9]{2}-[0-9]{2}",
}


def converted(cell: str, type: CellType, frequency: Frequency) -> str:
    """SQL for the value of `cell`, itself SQL for trimmed text."""
    if type in ("text", "word", "letter"):
        return {"text": cell, "word": f"lower({cell})", "letter": f"upper({cell})"}[type]
    pattern = PATTERNS[frequency] if type == "period" else _PATTERNS[type]
    return f"CASE WHEN regexp_full_match({cell}, {sql.text(pattern)}) THEN try_cast({cell} AS {SQL_TYPES[type]}) END"


def expected(type: CellType, frequency: Frequency) -> str:
    return {
        "integer": "a whole number",
        "date": "a date like 2026-01-31",
        "period": f"a period like {EXAMPLES[frequency]}",
        "rate": "a rate like 0.045",
    }.get(type, "a number like 1234.50")
