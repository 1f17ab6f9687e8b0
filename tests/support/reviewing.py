"""Users, and acting as them."""

import csv
import html
import io
import json
import os
import re

from fastapi.testclient import TestClient

import trueup
from flows.runtime.server import Server
from tests.support.books import command
from trueup.review.app import create_app
from warehouse.book.folder import BookFolder
from warehouse.store import accounts, jobs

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
    """Its server has no worker. `do_jobs` does what it asks for, in this process."""
    app = create_app(BookFolder.at(folder), **options)
    app.state.background.stop()
    client = TestClient(app, base_url="http://127.0.0.1:8400", follow_redirects=False)
    if name:
        assert (
            client.post("/login", data={**hidden(client, "/login"), "name": name, "password": PASSWORD}).status_code
            == 303
        )
    return client


def send(client, page, route, files=None, **fields):
    """Post a form of a page, with its hidden fields."""
    return client.post(route, data={**hidden(client, page), **fields}, files=files)


def text_of(response):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def downloaded(client, path, table):
    content = client.get(f"{path}{'&' if '?' in path else '?'}download={table}").content
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def do_jobs(folder):
    """A close or a restatement needs the fixture `server`."""
    from trueup.serving.doing import do

    book = BookFolder.at(folder)
    for job in jobs.active(book):
        do(book, job, lambda: Server(os.environ["PREFECT_API_URL"]))
    return jobs.recorded(book)[-1]


def add_users(folder, governed=False, **more):
    book = BookFolder.at(folder)
    for name, roles in {**USERS, **more, **({"admin": ["administrator"]} if governed else {})}.items():
        if name not in [user.name for user in accounts.users(book)]:
            accounts.add(book, name, roles, PASSWORD)
    return folder


def logged(folder, action):
    entries = trueup.open_book(folder).view("audit_log")
    return [
        {"actor": entry.actor, **json.loads(entry.details)} for entry in entries.itertuples() if entry.action == action
    ]


def hidden(client, path):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', client.get(path).text))
