"""Which code made a result."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGES = ("transforms", "warehouse", "checks", "flows")
_LIBRARIES = ("duckdb", "great-expectations", "numba", "numpy", "pandas")


@cache
def code_version() -> str:
    """The release, and a hash of the source that computes and of its libraries' versions."""
    root = Path(__file__).parent.parent
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*")):
            if path.suffix in (".py", ".sql"):
                digest.update(path.read_bytes())
    return f"{version('trueup')}+{digest.hexdigest()[:12]}"
