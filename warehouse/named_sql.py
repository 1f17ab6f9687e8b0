"""Files of SQL in which each query or step has a name, so that code can ask for it and a person can find it."""

import re
from collections.abc import Mapping
from functools import cache

from warehouse import sql

_NAME = re.compile(r"^-- name: (\w+)\n", re.MULTILINE)


@cache
def queries(package: str, file: str) -> Mapping[str, str]:
    """The SQL under each line `-- name: NAME` of the package's FILE.sql."""
    _, *parts = _NAME.split(sql.script(package, file))
    return {name: text.strip().removesuffix(";") for name, text in zip(parts[::2], parts[1::2], strict=True)}


def extended(query: str, **parts: str) -> str:
    """The query with more SQL in place of each comment `/* {NAME} */`. It is valid without, so it runs by hand.

    >>> extended("SELECT a /* {more} */ FROM t", more=", b")
    'SELECT a , b FROM t'
    """
    return re.sub(r"/\* \{(\w+)\} \*/", lambda marker: parts[marker[1]], query)
