"""The pages read the warehouse only through the named queries of pages.sql."""

from typing import Any

from warehouse import named_sql, sql

_SQL = named_sql.queries("trueup.pages", "pages")


def read(db: sql.Connection, query: str, **parameters: object) -> list[dict[str, Any]]:
    return named_sql.records(db, _SQL[query], **parameters)


def read_column(db: sql.Connection, query: str, **parameters: object) -> list[Any]:
    return named_sql.column(db, _SQL[query], **parameters)
