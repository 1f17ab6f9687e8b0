"""Logging in through a real OpenID Connect provider, on loopback."""

import json
import threading
from urllib.parse import parse_qsl, urlencode, urlsplit

import httpx
import oidc_provider_mock
import pytest
from flask import request
from joserfc import jws, jwt
from joserfc.jwk import KeySet, OctKey, RSAKey
from werkzeug.serving import make_server

from tests.support.books import command
from tests.support.browsing import serving
from tests.support.reviewing import PASSWORD, add_users, logged, send, text_of, visitor

pytestmark = pytest.mark.slow

SETTINGS = """
[sso]
issuer = "{}"
client_id = "trueup"
client_secret_from = "CLOSE_SSO_SECRET"
[sso.groups]
preparer = ["actuarial"]
reviewer = ["controllers", "finance"]
auditor = ["audit"]
"""
KEY = RSAKey.generate_key(2048, auto_kid=True)


class Provider:
    """With `altered` set, its ID tokens have those claims and are signed again, by a key that it then publishes."""

    def __init__(self):
        self.altered = None
        self.signed_by = ("RS256", KEY)
        app = oidc_provider_mock.app(require_nonce=True)
        app.after_request(self._alter)
        self.server = make_server("127.0.0.1", 0, app, threaded=True)
        self.address = f"http://127.0.0.1:{self.server.server_port}"
        self.http = httpx.Client(trust_env=False)

    def _alter(self, response):
        if self.altered is not None and request.path == "/jwks":
            response.set_data(json.dumps(KeySet([KEY]).as_dict(private=False)))
        elif self.altered is not None and "id_token" in (token := response.get_json(silent=True) or {}):
            claims = json.loads(jws.extract_compact(token["id_token"].encode()).payload) | self.altered
            algorithm, key = self.signed_by
            token["id_token"] = jwt.encode({"alg": algorithm, "kid": KEY.kid}, claims, key)
            response.set_data(json.dumps(token))
        return response

    def knows(self, subject, name, *groups):
        self.http.put(
            f"{self.address}/users/{subject}", json={"preferred_username": name, "groups": groups}
        ).raise_for_status()

    def answer(self, client, subject, **changed):
        """The address that it sends the browser back to."""
        asked = urlsplit(client.get("/login/sso?next=/periods/2008").headers["location"])
        query = urlencode(dict(parse_qsl(asked.query)) | changed)
        return self.http.post(asked._replace(query=query).geturl(), data={"sub": subject}).headers["location"]


@pytest.fixture
def provider(flagged, monkeypatch):
    provider = Provider()
    threading.Thread(target=provider.server.serve_forever, daemon=True).start()
    (flagged / "server.toml").write_text(SETTINGS.format(provider.address))
    monkeypatch.setenv("CLOSE_SSO_SECRET", "a secret for the test")
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")  # For the provider, which has no TLS.
    provider.knows("u1", "Controller@Example.com", "finance", "staff")
    yield provider
    provider.server.shutdown()


def log_in(folder, provider, subject, **changed):
    client = visitor(folder)
    return client, client.get(provider.answer(client, subject, **changed))


def is_refused(client, response, why):
    return (response.status_code, why in text_of(response), client.get("/").status_code) == (401, True, 303)


def test_a_browser_logs_in_there_and_comes_back_to_the_page_that_it_asked_for(browser, flagged, provider, monkeypatch):
    monkeypatch.delenv("AUTHLIB_INSECURE_TRANSPORT")
    with serving(flagged) as server:
        monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        page = browser.new_context().new_page()
        # The provider's own page would fetch a style sheet from elsewhere.
        page.route(lambda url: urlsplit(url).hostname != "127.0.0.1", lambda route: route.abort())
        page.goto(f"{server.address}/periods/2007?basis=fas97")
        page.get_by_role("link", name="single sign-on").click()
        page.locator("input[name=sub]:visible").first.fill("u1")
        page.get_by_role("button", name="Authorize").first.click()
        page.wait_for_url(f"{server.address}/periods/2007?basis=fas97")
        page.get_by_label("What you reviewed").fill("Reviewed it all.")
        page.get_by_role("button", name="Sign off").click()
        page.get_by_role("heading", name="Signed off by controller@example.com").first.wait_for()
    assert [(said["actor"], said["roles"]) for said in logged(flagged, "signoff")] == [
        ("controller@example.com", ["reviewer"])
    ]


@pytest.mark.parametrize("altered", [None, {}], ids=["as it came", "signed again"])
def test_a_right_answer_is_taken_once(flagged, provider, altered):
    provider.altered = altered
    client = visitor(flagged)
    callback = provider.answer(client, "u1")
    attempt = client.cookies["trueup_sso"]
    assert client.get(callback).headers["location"] == "/periods/2008"
    assert "controller@example.com (reviewer)" in text_of(client.get("/"))
    again = visitor(flagged)
    assert is_refused(again, again.get(callback, headers={"Cookie": f"trueup_sso={attempt}"}), "refused")


def test_a_wrong_state_or_another_browsers_answer_is_refused(flagged, provider):
    assert is_refused(*log_in(flagged, provider, "u1", state="guessed"), "its state is wrong")
    for has_begun_its_own in False, True:
        victim = visitor(flagged)
        if has_begun_its_own:
            victim.get("/login/sso")
        assert is_refused(victim, victim.get(provider.answer(visitor(flagged), "u1")), "its state is wrong")


def test_a_wrong_nonce_is_refused(flagged, provider):
    assert is_refused(*log_in(flagged, provider, "u1", nonce="of another log-in"), "nonce")


@pytest.mark.parametrize(
    ("altered", "why"),
    [
        ({"iss": "http://127.0.0.1:1"}, "'iss'"),
        ({"aud": "another client"}, "'aud'"),
        ({"aud": "another client", "azp": "trueup"}, "'aud'"),
        ({"aud": ["trueup", "another client"], "azp": "another client"}, "'azp'"),
        ({"exp": 1_000_000_000}, "expired"),
    ],
)
def test_a_wrong_issuer_audience_or_time_is_refused(flagged, provider, altered, why):
    provider.altered = altered
    assert is_refused(*log_in(flagged, provider, "u1"), why)


@pytest.mark.parametrize("algorithm", ["RS256", "HS256"])
def test_a_token_that_the_providers_key_did_not_sign_is_refused(flagged, provider, algorithm):
    provider.altered = {}
    provider.signed_by = algorithm, RSAKey.generate_key(2048) if algorithm == "RS256" else OctKey.import_key("k" * 40)
    assert is_refused(*log_in(flagged, provider, "u1"), "answer was refused")


def test_roles_follow_the_groups_and_leaving_them_ends_every_session(flagged, provider):
    first, _ = log_in(add_users(flagged, governed=True), provider, "u1")
    provider.knows("u1", "renamed", "actuarial")
    second, _ = log_in(flagged, provider, "u1")
    assert ("controller@example.com (preparer)" in text_of(second.get("/")), first.get("/").status_code) == (True, 303)
    provider.knows("u1", "renamed", "actuarial", "audit")
    assert is_refused(*log_in(flagged, provider, "u1"), "roles that don't go together")
    assert second.get("/").status_code == 303
    provider.knows("u2", "stranger", "staff")
    assert is_refused(*log_in(flagged, provider, "u2"), "in no group that has a role")
    assert [said["roles"] for said in logged(flagged, "user roles")] == [["preparer"], []]
    assert command("-C", flagged, "verify").exit_code == 0


def test_no_one_takes_over_an_account_by_its_name_or_by_giving_it_a_password(flagged, provider):
    log_in(add_users(flagged, governed=True), provider, "u1")
    for taken in "reviewer", "controller@example.com":
        provider.knows("u2", taken, "finance")
        assert is_refused(*log_in(flagged, provider, "u2"), "A name is never used twice")
    admin = visitor(flagged, "admin")
    base = "/users/controller@example.com"
    assert send(admin, base, f"{base}/password", password=PASSWORD, again=PASSWORD).status_code == 403
    assert send(admin, base, f"{base}/roles", roles="preparer").status_code == 403
    send(admin, base, f"{base}/disable", confirm="controller@example.com")
    assert is_refused(*log_in(flagged, provider, "u1"), "has been disabled")


def test_a_provider_that_is_down_leaves_passwords_working(flagged, provider):
    provider.server.shutdown()
    provider.server.server_close()
    client = visitor(flagged)
    assert is_refused(client, client.get("/login/sso"), "can't be reached")
    assert visitor(flagged, "reviewer").get("/").status_code == 200


def test_a_provider_without_tls_is_refused_before_anything_is_served(flagged):
    (flagged / "server.toml").write_text(SETTINGS.format("http://login.example.com"))
    assert "with https" in command("-C", flagged, "review", "--port", "0").stderr


def test_where_it_is_required_a_password_admits_only_an_administrator(flagged, provider):
    add_users(flagged, governed=True)
    (flagged / "server.toml").write_text(SETTINGS.format(provider.address).replace("[sso]", "[sso]\nrequired = true"))
    client = visitor(flagged)
    assert is_refused(
        client, send(client, "/login", "/login", name="reviewer", password=PASSWORD), "only single sign-on"
    )
    assert visitor(flagged, "admin").get("/users").status_code == 200
