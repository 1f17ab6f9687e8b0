"""Every route, against a stranger, the wrong role and a forged form. A new one fails here until it is listed."""

import re

import pytest

import trueup
from tests.support.reviewing import PASSWORD, add_users, hidden, logged, send, the_exception, visitor
from trueup.review.app import ROUTERS
from trueup.review.guard import PUBLIC

ROUTES = [(method, route.path) for router in ROUTERS for route in router.routes for method in route.methods]
ANYONE = ("preparer", "reviewer", "auditor", "admin")

# Who may use each route that changes something, or that is not for every reader, as far as their role goes.
ALLOWED = {
    ("POST", "/logout"): ANYONE,
    ("POST", "/account/password"): ANYONE,
    ("POST", "/account/codes"): ANYONE,
    ("POST", "/timetable"): ("reviewer", "admin"),
    ("GET", "/users"): ("admin",),
    ("GET", "/users/{name}"): ("admin",),
    ("POST", "/users"): ("admin",),
    ("POST", "/users/{name}/{action}"): ("admin",),
    ("POST", "/periods/{period}/files"): ("preparer",),
    ("POST", "/periods/{period}/files/remove"): ("preparer",),
    ("POST", "/periods/{period}/files/put-back"): ("preparer",),
    ("POST", "/periods/{period}/jobs/{kind}"): ("preparer",),
    ("POST", "/periods/{period}/comment"): ("preparer",),
    ("POST", "/periods/{period}/certify"): ("preparer",),
    ("POST", "/periods/{period}/signoff"): ("reviewer",),
    ("POST", "/periods/{period}/reopen"): ("reviewer",),
    ("POST", "/exceptions"): ("preparer", "reviewer"),
    ("POST", "/exceptions/{id}/{action}"): ("preparer", "reviewer"),
    ("GET", "/assumptions/new"): ("preparer",),
    ("POST", "/assumptions/new"): ("preparer",),
}
OF_A_PROPOSAL = ("POST", "/assumptions/{number:int}/{action}")  # test_proposals.py has its roles.


@pytest.fixture
def filled_in(flagged):
    parts = {
        "period": "2008",
        "id": the_exception(flagged).id,
        "name": "auditor",
        "kind": "restate",
        "action": "assign",
    }
    return lambda path: re.sub(r"\{(\w+)[^}]*\}", lambda part: parts.get(part[1], "1"), path)


def test_every_route_that_changes_something_says_who_may_use_it():
    posts = {route for route in ROUTES if route[0] != "GET"}
    assert posts - set(ALLOWED) == {("POST", "/login"), OF_A_PROPOSAL}


def test_no_route_serves_a_stranger(flagged, filled_in):
    client = visitor(flagged)
    for method, path in [*(route for route in ROUTES if route[1] not in PUBLIC), ("GET", "/pages.js")]:
        for cookie in "", "trueup_session=guess":
            response = client.request(method, filled_in(path), headers={"Cookie": cookie})
            assert (response.status_code, response.headers["location"], response.text) == (303, "/login", ""), path
    assert "Malerich" not in client.get("/login").text + client.post("/login").text + client.get("/login/sso").text


def test_no_route_takes_the_wrong_role_or_a_forged_form(flagged, filled_in):
    clients = {name: visitor(add_users(flagged, governed=True), name) for name in ANYONE}
    entries = len(trueup.open_book(flagged).view("audit_log"))
    chosen = {
        "action": "assign",
        "chosen": f"{the_exception(flagged).id} 1.0",
        "comment": "Enough different words here.",
    }
    forms = {name: {**hidden(client, "/periods/2008"), **chosen, "seen": "1.0"} for name, client in clients.items()}
    seen = hidden(clients["preparer"], "/periods/2008")["seen"]
    for (method, route), allowed in {**ALLOWED, OF_A_PROPOSAL: ANYONE}.items():
        path = filled_in(route)
        for name in set(ANYONE) - set(allowed):
            form = {**forms[name], "seen": seen} if method == "POST" else None
            answer = clients[name].request(method, path, data=form)
            assert (answer.status_code, "Only a" in answer.text) == (403, True), (route, name)
        if method == "POST":
            client = clients[allowed[0]]
            anothers = forms["admin" if allowed[0] != "admin" else "auditor"]["csrf"]
            for secret in "", anothers:
                answer = client.post(path, data={**forms[allowed[0]], "csrf": secret})
                assert (answer.status_code, "did not come from these pages" in answer.text) == (403, True), route
            elsewhere = client.post(path, data=forms[allowed[0]], headers={"Origin": "http://127.0.0.1:9"})
            assert (elsewhere.status_code, "not sent from these pages" in elsewhere.text) == (403, True), route
    assert len(trueup.open_book(flagged).view("audit_log")) == entries
    assert not list(flagged.glob("jobs/*.json"))


@pytest.mark.parametrize(
    ("wanted", "reached"),
    [
        ("/periods/2008/cohort?name=A%26B&basis=fas97", "/periods/2008/cohort?name=A%26B&basis=fas97"),
        *(
            (elsewhere, "/")
            for elsewhere in ("//example.com", "https://example.com", "/\\example.com", "/\t/example.com")
        ),
    ],
)
def test_a_log_in_returns_to_the_page_that_was_asked_for_and_never_leaves_these_pages(flagged, wanted, reached):
    client = visitor(flagged)
    answer = send(client, "/login", "/login", name="auditor", password=PASSWORD, next=wanted)
    assert answer.headers["location"] == reached
    assert [entry["actor"] for entry in logged(flagged, "login")] == ["auditor"]
