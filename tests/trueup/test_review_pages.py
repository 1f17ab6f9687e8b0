import csv
import html
import io
import re

import pytest

import trueup
from checks.review.attachments import MOST_BYTES
from tests.support.reviewing import AWKWARD, PASSWORD, as_user, hidden, the_exception, visitor
from warehouse.book.folder import BookFolder
from warehouse.store import accounts


def test_every_link_leads_to_a_page_with_no_markup_from_users(flagged):
    as_user(
        flagged, "preparer", "exceptions", "explain", the_exception(flagged).id, comment="<script>alert(2)</script>"
    )
    client, waiting, seen = visitor(flagged, "auditor"), ["/"], set()
    while waiting:
        response = client.get(path := waiting.pop(), follow_redirects=True)
        assert (response.status_code, "default-src 'none'" in response.headers["content-security-policy"]) == (
            200,
            True,
        ), path
        if response.headers["content-type"].startswith("text/html"):
            assert not re.search(r"<script| style=|https?://", response.text), path
            for link in map(html.unescape, re.findall(r'href="([^"#]+)', response.text)):
                # One of each kind of page, and the awkward cohort's own.
                kind = re.sub(r"=[^&]*|2007|2008", "", link) + str("script" in link)
                if kind not in seen:
                    seen.add(kind)
                    waiting.append(link)
    assert {"/periods//balances/dacFalse", "/periods//cohort?nameTrue", "/periods//line?cohort&nameTrue"} <= set(seen)


def test_a_download_keeps_text_as_text_and_negative_numbers_as_numbers(flagged):
    text = visitor(flagged, "auditor").get("/periods/2008/balances/dac?download=dac").content.decode("utf-8-sig")
    row = next(row for row in csv.DictReader(io.StringIO(text)) if "script" in row["cohort"])
    assert (row["cohort"], float(row["amortization"]) < 0) == (f"'{AWKWARD}", True)


def test_a_long_table_pages_and_downloads_whole(closed):
    accounts.add(BookFolder.at(closed), "auditor", ["auditor"], PASSWORD)
    client, lines = visitor(closed, "auditor"), len(trueup.open_book(closed).view("journal", "2026-02"))
    assert f"Rows 51 to {min(lines, 100)} of {lines}" in client.get("/periods/2026-02/journal?journal_page=2").text
    assert len(client.get("/periods/2026-02/journal?download=journal").text.splitlines()) == lines + 1
    found = client.get("/periods/2026-02/file?name=feeds/2026-02/transactions.csv&find=policy_charge&line=500").text
    assert (found.count(",policy_charge,"), ",premium," in found) == (50, False)


def test_forged_stale_and_forbidden_forms_change_nothing(flagged):
    path = f"/exceptions/{the_exception(flagged).id}"
    as_user(flagged, "both", "exceptions", "explain", the_exception(flagged).id)
    reviewer, auditor, both = (visitor(flagged, name) for name in ("reviewer", "auditor", "both"))
    form = {**hidden(reviewer, path), "comment": "I agree."}
    attempts = {
        "no secret": reviewer.post(f"{path}/approve", data={**form, "csrf": ""}),
        "another's secret": reviewer.post(f"{path}/approve", data={**form, "csrf": hidden(auditor, path)["csrf"]}),
        "another origin": reviewer.post(f"{path}/approve", data=form, headers={"Origin": "http://127.0.0.1:9"}),
        "an auditor": auditor.post(f"{path}/approve", data=form | hidden(auditor, path)),
        "self-approval": both.post(f"{path}/approve", data=form | hidden(both, path)),
        "no state": reviewer.post(f"{path}/approve", data={**form, "seen": ""}),
        "a forged log-in": visitor(flagged).post("/login", data={"name": "reviewer", "password": PASSWORD}),
    }
    as_user(flagged, "preparer", "exceptions", "explain", the_exception(flagged).id)
    attempts["a stale page"] = reviewer.post(f"{path}/approve", data=form)
    assert {name: response.status_code for name, response in attempts.items()} == dict.fromkeys(attempts, 403)
    assert "I agree." in attempts["a stale page"].text, "what was typed is not lost"
    assert the_exception(flagged).status == "explained"
    assert reviewer.post(f"{path}/approve", data=form | hidden(reviewer, path)).status_code == 303


@pytest.mark.parametrize(
    ("name", "size", "status"),
    [("../../book.toml", 1, 400), ("a\\b.txt", 1, 400), ("big", MOST_BYTES + 1, 400), ("huge", 6 * MOST_BYTES, 413)],
)
def test_an_attachment_with_a_path_or_too_large_is_refused(flagged, name, size, status):
    client, path = visitor(flagged, "preparer"), f"/exceptions/{the_exception(flagged).id}"
    response = client.post(
        f"{path}/explain", data={**hidden(client, path), "comment": "x"}, files={"files": (name, bytes(size))}
    )
    assert (response.status_code, the_exception(flagged).status) == (status, "open")


def test_only_a_closes_own_inputs_are_served(flagged):
    client = visitor(flagged, "auditor")
    for path in (
        "/periods/2008/file?name=accounts.sqlite&download=1",
        "/periods/2008/file?name=../x",
        "/periods/x'y",
        "/attachments/1/1",
    ):
        assert client.get(path).status_code == 404


def test_only_our_own_names_are_answered_and_a_log_out_ends_the_session(flagged):
    client = visitor(flagged, "auditor")
    assert client.get("/periods", headers={"Host": "close.example.com"}).status_code == 400
    behind_tls = visitor(flagged, public_url="https://close.example.com").get(
        "/login", headers={"Host": "close.example.com"}
    )
    assert (behind_tls.status_code, "Secure" in behind_tls.headers["set-cookie"]) == (200, True)
    token = client.cookies["trueup_session"]
    client.post("/logout", data=hidden(client, "/periods"))
    assert client.get("/periods", headers={"Cookie": f"trueup_session={token}"}).status_code == 303
