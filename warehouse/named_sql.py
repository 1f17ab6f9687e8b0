"""Files of SQL in which each query or step has a name, so that code can ask for it and a person can find it."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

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


def rows(db: sql.Connection, query: str, **parameters: object) -> list[tuple[Any, ...]]:
    """The query's rows. It takes those of the parameters that it mentions, as `$name`."""
    mentioned = set(re.findall(r"\$(\w+)", query))
    return db.execute(query, {name: value for name, value in parameters.items() if name in mentioned}).fetchall()


def records(db: sql.Connection, query: str, **parameters: object) -> list[dict[str, Any]]:
    """The same rows, by column name."""
    found = rows(db, query, **parameters)
    names = [name for name, *_ in db.description or ()]
    return [dict(zip(names, row, strict=True)) for row in found]


def column(db: sql.Connection, query: str, **parameters: object) -> list[Any]:
    """The cells of a query that has one column."""
    return [cell for (cell,) in rows(db, query, **parameters)]
