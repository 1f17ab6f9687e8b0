"""Users, and acting as them."""

import re

from fastapi.testclient import TestClient

import trueup
from tests.support.books import command
from trueup.review.app import create_app
from warehouse.book.folder import BookFolder

AWKWARD = "=1+1<script>alert(1)</script>/&#"
PASSWORD = "a long test password"
USERS = {"preparer": ["preparer"], "reviewer": ["reviewer"], "both": ["preparer", "reviewer"], "auditor": ["auditor"]}


def as_user(folder, name, *arguments, comment="Seen and concluded."):
    return command("-C", folder, *arguments, "--user", name, "-m", comment, input=PASSWORD)


def refused(result, why):
    assert (result.exit_code, why in result.stderr) == (1, True), result.output


def the_exception(folder):
    (exception,) = trueup.open_book(folder).view("exceptions").query("status != 'cleared'").itertuples()
    return exception


def review_and_sign(folder, comment="Seen and concluded."):
    id = the_exception(folder).id
    for name, *arguments in (
        ("preparer", "exceptions", "explain", id),
        ("reviewer", "exceptions", "approve", id),
        ("reviewer", "signoff", "2007"),
        ("reviewer", "signoff", "2008"),
    ):
        result = as_user(folder, name, *arguments, comment=comment)
        assert result.exit_code == 0, result.output


def visitor(folder, name=None, **options):
    client = TestClient(
        create_app(BookFolder.at(folder), **options), base_url="http://127.0.0.1:8400", follow_redirects=False
    )
    if name:
        assert (
            client.post("/login", data={**hidden(client, "/login"), "name": name, "password": PASSWORD}).status_code
            == 303
        )
    return client


def hidden(client, path):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', client.get(path).text))
