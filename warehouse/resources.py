"""How much of the machine to use. It changes no figure, so it is set in the environment and not in the book."""

import os
import re

from transforms.errors import TrueupError


def threads() -> int:
    given = os.environ.get("TRUEUP_THREADS", "")
    if given and not (given.isascii() and given.isdigit() and int(given) > 0):
        raise TrueupError(f"TRUEUP_THREADS is '{given}'. Give a whole number, like 4.")
    return int(given or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1))


def duckdb_limits() -> dict[str, str]:
    """Past its memory, DuckDB works on disk. It needs some for each thread."""
    memory = os.environ.get("TRUEUP_MEMORY") or f"{max(1000, 400 * threads())}MB"
    if not re.fullmatch(r"(?i)\d+(\.\d+)? ?[MGT]i?B", memory):
        raise TrueupError(f"TRUEUP_MEMORY is '{memory}'. Give a size, like 4GB.")
    return {"memory_limit": memory, "threads": str(threads())}
