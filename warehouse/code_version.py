"""Which code made a result."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGES = ("transforms", "warehouse", "checks", "flows")
_LIBRARIES = ("duckdb", "great-expectations", "llvmlite", "numba", "numpy", "pandas", "pyarrow", "scipy")


@cache
def code_version() -> str:
    """The release, and a hash of the source that computes and of its libraries' versions.

    It is the same on every system, though Git on Windows gives the source other line ends.
    """
    root = Path(__file__).parent.parent
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*"), key=Path.as_posix):
            if path.suffix in (".py", ".sql"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('trueup')}+{digest.hexdigest()[:12]}"
