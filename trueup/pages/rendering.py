"""The templates. Everything that goes into them is escaped."""

from collections.abc import Sequence
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from checks.figures import money
from checks.review import settling
from trueup.pages.tables import Column, Row, link, period_in_words, to_the_minute, words

STYLE = (files("trueup.pages") / "templates" / "style.css").read_text(encoding="utf-8")
SCRIPT = (files("trueup.pages") / "templates" / "pages.js").read_text(encoding="utf-8")

ACTIONS = {
    "explain": "Explained",
    "endorse": "Given the first of two approvals",
    "approve": "Approved",
    "reject": "Sent back",
    "signoff": "Signed off",
    "withdraw": "Withdrawn",
}

_LONGEST_SHORT_TEXT = 23


def _cells(columns: Sequence[Column], row: Row, with_links: bool) -> Markup:
    """A row's cells. As a template's macro, this took a third of the time of a pack of many cohorts."""
    return Markup("".join([_cell(column, row, with_links) for column in columns]))


def _cell(column: Column, row: Row, with_links: bool) -> str:
    text = column.for_reading(row)
    if column.is_figure:
        style = "figure negative" if text.endswith(")") else "figure"
        if not column.link:  # A formatted number has nothing to escape.
            return f'<td class="{style}">{text}</td>'
    else:
        style = "code" if column.kind == "code" else "short" if len(text) <= _LONGEST_SHORT_TEXT else "long"
    if text and column.kind == "status":
        shown = f'<span class="status {escape(row[column.key])}">{escape(text)}</span>'
    elif text and with_links and column.link and (address := column.link(row)):
        shown = f'<a href="{escape(address)}">{escape(text)}</a>'
    else:
        shown = escape(text)
    return f'<td class="{style}">{shown}</td>'


_TEMPLATES = Environment(
    loader=PackageLoader("trueup.pages"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"money": money, "words": words, "time": to_the_minute, "period": period_in_words}
_TEMPLATES.globals |= {"link": link, "cells": _cells, "settlements": settling.IN_WORDS, "actions": ACTIONS}


def render(template: str, **context: object) -> str:
    return _TEMPLATES.get_template(template).render(context)
