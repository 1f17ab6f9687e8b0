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


def mentioned(query: str, parameters: Mapping[str, object]) -> dict[str, object]:
    """Those of the parameters that the query has, as `$name`. DuckDB refuses any others."""
    names = set(re.findall(r"\$(\w+)", query))
    return {name: value for name, value in parameters.items() if name in names}


def rows(db: sql.Connection, query: str, **parameters: object) -> list[tuple[Any, ...]]:
    return db.execute(query, mentioned(query, parameters)).fetchall()


def records(db: sql.Connection, query: str, **parameters: object) -> list[dict[str, Any]]:
    """The query's rows, by column name."""
    return sql.records(db, query, mentioned(query, parameters))


def column(db: sql.Connection, query: str, **parameters: object) -> list[Any]:
    """The cells of a query that has one column."""
    return [cell for (cell,) in rows(db, query, **parameters)]
