"""The console's routes and guards, over real sockets."""

import re
import socket

import pytest

from tests.console.tools import MARKUP, OPERATOR, SUBMITTER, guard, job, request
from tests.daemon.process import HOST, Daemon, wait_for
from tests.daemon.samples import whole_job

ACTIONS = ["submit", "cancel", "end", "change", "unblock", "feeder", "tray", "pause", "resume", "jam", "switch"]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """With no token and no controller. Each test uses job names of its own."""
    daemon = Daemon(tmp_path_factory.mktemp("console"))
    daemon.configure('[console]\nhosts = ["Press.Example"]\n[limits]\nbacklog = 3000')
    with daemon.cleanup:
        yield daemon.start()
        assert "Traceback" not in daemon.log.read_text()


def state(daemon, line="STATUS"):
    return daemon.connect().ask(line)[0]


def test_the_page_and_all_it_names_are_served_under_a_strict_policy(daemon):
    page = request(daemon, "/")
    policy = page.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    names = re.findall(r'(?:src|href)="([^"]*)"', page.body.decode())
    assert len(names) > 2
    for name in names:
        reply = request(daemon, f"/{name}")
        assert (reply.status, reply.headers["X-Content-Type-Options"]) == (200, "nosniff")


@pytest.mark.parametrize("path", ["/static/../endpoints.py", "/static/..%2Fendpoints.py", "/static/", "/api/shutdown"])
def test_nothing_else_is_served(daemon, path):
    assert request(daemon, path).status == 404


def test_a_flat_file_gets_a_schematic(daemon):
    scene = request(daemon, "/api/scene").json
    assert set(scene["schematic"]["modules"]) == {"feeder", "black", "rainbow", "belt", "gate"}
    assert len(scene["schematic"]["paths"]) == len(scene["actions"])


@pytest.mark.parametrize("host", ["localhost:1", "LOCALHOST.", "127.0.0.1", "[::1]:80", "press.example:7412"])
def test_the_daemons_own_names_are_answered(daemon, host):
    assert request(daemon, "/api/feed", Host=host).status == 200


@pytest.mark.parametrize("host", ["other.example", "localhost.other.example", "192.0.2.1", "a@localhost", "[::1"])
def test_a_foreign_host_header_is_refused(daemon, host):
    for path, body in (("/", None), ("/api/feed", None), ("/api/pause", {})):
        assert request(daemon, path, body, Host=host).status in (400, 403)
    assert "paused=no" in state(daemon)


def test_metrics_answer_to_any_name(daemon):
    assert request(daemon, "/metrics", Host="other.example").status == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec_Fetch_Site": "cross-site"}, 403),
        ({"Sec_Fetch_Site": "same-site"}, 403),
        ({"Content_Type": "text/plain"}, 415),
        ({"Content_Type": "application/x-www-form-urlencoded"}, 415),
    ],
)
def test_another_site_cannot_act(daemon, headers, status):
    reply = request(daemon, "/api/pause", {}, **headers)
    assert reply.status == status
    assert "Access-Control-Allow-Origin" not in reply.headers
    assert "paused=no" in state(daemon)


def test_a_get_changes_nothing(daemon):
    assert {request(daemon, f"/api/{action}").status for action in ACTIONS} == {405}


def test_pause_and_resume(daemon):
    origin = f"http://{HOST}:{daemon.ports['http']}"
    assert request(daemon, "/api/pause", {}, Origin=origin, Sec_Fetch_Site="same-origin").status == 200
    assert "paused=yes" in state(daemon)
    assert request(daemon, "/api/resume", b"").status == 200
    assert "paused=no" in state(daemon)


def test_a_job_is_stored_whole_and_can_be_canceled(daemon):
    form = job("book", 100, copies=3, tray="right")
    form["runs"].append({"count": 1, "attributes": {"front": "color"}})
    assert request(daemon, "/api/submit", form).json == {"job": "book", "sheets": 303}
    repeats = [
        "JOB job=book tray=right copies=3",
        "SHEET job=book seq=101 front=color",
        "SHEET job=book seq=102 front=mono",
    ]
    assert [reply.split()[:2] for reply in daemon.connect().ask(*repeats)] == [
        ["OK", "job=book"],
        ["OK", "job=book"],
        ["ERROR", "code=closed"],
    ]
    assert request(daemon, "/api/submit", form).status == 409
    assert request(daemon, "/api/cancel", {"job": "book"}).status == 200
    assert "state=canceled" in state(daemon, "STATUS job=book")


def test_the_feed_gives_only_what_is_new_and_names_as_they_are(daemon):
    first = request(daemon, "/api/feed").json
    request(daemon, "/api/submit", job(MARKUP))
    news = request(daemon, f"/api/feed?run={first['run']}&cursor={first['cursor']}").json
    assert news["earlier"] is None
    assert (MARKUP, 2) in [(entry["job"], entry["sheets"]) for entry in news["entries"] if entry["kind"] == "job"]
    assert request(daemon, f"/api/feed?run=other&cursor={first['cursor']}").json["earlier"] == {}
    assert request(daemon, "/api/feed?cursor=-1").status == 400


@pytest.mark.parametrize(
    ("action", "body", "code"),
    [
        ("submit", b"{", "syntax"),
        ("submit", b'{"job": "\xff"}', "syntax"),
        ("submit", b"[" * 50_000, "syntax"),
        ("submit", b" " * 100_000, "limit"),
        ("submit", job("bad", 0), "syntax"),
        ("submit", job("bad", 1000) | {"runs": [{"count": 60_000}] * 2}, "limit"),
        ("submit", job("bad", colour="red"), "syntax"),
        ("submit", job("bad\nPAUSE"), "syntax"),
        ("submit", job("bad\n"), "syntax"),
        ("submit", job("b" * 300), "limit"),
        ("submit", job("bad", tray=""), "syntax"),
        ("submit", job("bad", tray="caf\u00e9"), "syntax"),
        ("submit", job("bad", engines=["black,rainbow"]), "syntax"),
        ("submit", job("bad", max_delta_e=-1), "syntax"),
        ("submit", job("bad", jam="eat"), "syntax"),
        ("cancel", {}, "syntax"),
        ("cancel", {"job": "bad\nPAUSE"}, "syntax"),
        ("pause", {"job": "bad"}, "syntax"),
        ("submit", {"job": "bad", "runs": [{"count": 1, "ends_set": True}]}, "unknown"),
        ("submit", job("bad", tray="roof"), "unknown"),
        ("submit", job("bad", objective="fun"), "unknown"),
        ("submit", {"job": "bad", "runs": [{"count": 1, "attributes": {"seq": "1"}}]}, "unknown"),
        ("submit", job("bad") | {"runs": [{"count": 1, "attributes": {"back": "mono"}}]}, "impossible"),
        ("cancel", {"job": "bad"}, "unknown"),
        ("unblock", {"job": "bad"}, "unknown"),
        ("change", {"job": "bad", "priority": 101}, "syntax"),
        ("feeder", {"name": "roof", "sheets": 1}, "unknown"),
        ("tray", {"name": "left", "sheets": -1}, "syntax"),
        ("submit", job("bad", title="t" * 300), "limit"),
        ("submit", job("bad", copies=0), "syntax"),
        ("jam", {"plan": 1}, "unknown"),
        ("switch", {"module": "roof", "on": False}, "unknown"),
        ("switch", {"module": "belt", "on": False}, "closed"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_action_is_explained_and_leaves_nothing(daemon, action, body, code):
    reply = request(daemon, f"/api/{action}", body)
    assert (reply.status // 100, reply.json["code"]) == (4, code)
    assert "code=unknown" in state(daemon, "STATUS job=bad")


@pytest.mark.parametrize(
    "path",
    [
        "jobs?skip=-1",
        "jobs?limit=100000",
        "jobs?sort=colour",
        "jobs?state=asleep",
        "job?job=nobody",
        "accounts?by=moon",
        "accounts?by=job",
        "accounts?since=yesterday",
        "accounts?until=99999999999999999999",
        "preview?upload=gone",
        "preview?job=nobody",
        "picture?upload=gone&pixels=many",
    ],
)
def test_a_bad_question_is_explained(daemon, path):
    reply = request(daemon, f"/api/{path}")
    assert (reply.status // 100, reply.json["code"] in ("syntax", "unknown")) == (4, True)


def test_a_job_that_does_not_fit_is_not_left_open(daemon):
    reply = request(daemon, "/api/submit", job("huge", 4000))
    assert (reply.json["code"], "canceled" in reply.json["message"]) == ("limit", True)
    assert "state=canceled" in state(daemon, "STATUS job=huge")


def test_watching_needs_a_token_and_acting_the_operators(served):
    guard(served, operator=OPERATOR, submitter=SUBMITTER)
    served.start()
    assert request(served, "/").status == 200
    for path in ("/api/feed", "/api/jobs", "/api/forecast", "/api/scene", "/api/access", f"/api/feed?token={OPERATOR}"):
        statuses = [request(served, path, token=token).status for token in (None, "wrong", SUBMITTER, OPERATOR)]
        assert statuses == [401, 401, 200, 200]
    assert [request(served, "/api/accounts", token=token).status for token in (SUBMITTER, OPERATOR)] == [401, 200]
    for action in [*ACTIONS, "move", "reprint", "upload", "print/change", "print/reprint"]:
        assert {request(served, f"/api/{action}", {}, token).status for token in (None, "wrong", SUBMITTER)} == {401}
    assert request(served, "/api/submit", job("a"), OPERATOR).status == 200
    assert OPERATOR not in served.log.read_text()


def test_the_console_is_no_way_around_the_submitters_token(served):
    guard(served, "[console]\npublic = true", submitter=SUBMITTER)
    served.start()
    assert request(served, "/api/feed").status == 200
    assert [request(served, "/api/submit", job("a"), token).status for token in (None, SUBMITTER)] == [401, 200]


def test_browsers_that_stall_or_vanish_hold_up_no_sheet(served):
    served.start().simulate()
    asking = f"GET /api/feed HTTP/1.1\r\nHost: {HOST}\r\n\r\nGET /api/scene HTTP/1.1\r\nHost: {HOST}\r\n\r\n" * 150
    half = f"POST /api/pause HTTP/1.1\r\nHost: {HOST}\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n{{"
    for text in (asking, half):
        for stays in (True, False):
            browser = served.cleanup.enter_context(socket.create_connection((HOST, served.ports["http"])))
            browser.sendall(text.encode())
            if not stays:
                browser.close()
    submitter = served.connect()
    submitter.write(*whole_job("a", 20))
    assert submitter.read_until("FINISHED")[-1] == "FINISHED job=a sheets=20"
    wait_for(lambda: sum(e["kind"] == "end" for e in request(served, "/api/feed").json["entries"]) >= 20)
    assert served.stop() == 0
    assert "Traceback" not in served.log.read_text()
