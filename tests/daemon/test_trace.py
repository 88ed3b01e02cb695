"""The trace of the controller's link."""

import re
import subprocess

import pytest

from protocol import MAX_LINE
from protocol import messages as m
from tests.daemon.process import HOST, SHEETPATH, Socket, patient_environment
from tests.daemon.samples import SECOND

TOKEN = "sesame0123456789"


def traced(rig):
    operator, lines = rig.submitter(operator=True), []
    while page := operator.messages(f"TRACED after={lines[-1].number if lines else 0}")[1:-1]:
        lines += page
    return lines


@pytest.fixture
def tracing(make_rig):
    rig = make_rig(tokens={"controller": TOKEN})
    assert rig.submitter().ask("TRACE on=yes") == ["OK"]
    return rig


def test_only_what_passes_while_it_is_on_is_kept(rig):
    controller, operator = rig.controller(), rig.submitter()
    operator.ask("TRACE on=yes")
    controller.ask("PING now=5")
    operator.ask("TRACE on=no")
    controller.ask("PING now=6")
    rig.local += SECOND // 4
    assert operator.messages("TRACED") == [
        m.TraceState(on=False, last=2),
        m.TracedLine(1, SECOND // 4, 0, "in", "test", "PING now=5"),
        m.TracedLine(2, SECOND // 4, 5, "out", "test", "PONG"),
        m.Ok(),
    ]
    assert operator.messages("TRACED after=9") == [m.TraceState(on=False, last=2), m.Ok()]


def test_it_shows_a_link_from_its_beginning_to_its_end(tracing):
    controller = tracing.controller(hello=f"token={TOKEN}")
    controller.conversation.receive(b"PING \x1b[2J\xff\r\n", tracing.local)
    controller.hang_up()
    lines = [(line.way, line.text) for line in traced(tracing)]
    assert lines[:2] == [("link", "connected"), ("in", "HELLO version=1 now=0 delay=1000 token=[hidden]")]
    assert [text.split()[0] for _, text in lines[2:]] == ["WELCOME", "READY", "PING", "ERROR", "ended:"]
    assert lines[4] == ("in", r"PING \x1b[2J\xff")


@pytest.mark.parametrize("welcomed", [False, True])
@pytest.mark.parametrize(
    "line",
    [
        f"hello TOKEN={TOKEN} version=1 now=0 delay=0",
        f'HELLO version=1 token="a {TOKEN}" now=0 delay=0',
        f'HELLO version=1 token="a {TOKEN} now=0',
        f"HELLO version=1 now=0 delay=0 tokn={TOKEN}",
        f"HELLO version=1 now=0 delay=0 token = {TOKEN}",
        f"HELO version=1 now=0 delay=0 token={TOKEN}",
        f"HELLO version=1 now=0 delay=0token={TOKEN}",
        f"HELLOtoken={TOKEN}",
    ],
)
def test_no_spelling_of_a_greeting_shows_its_token(tracing, line, welcomed):
    caller = tracing.controller(hello=f"token={TOKEN}") if welcomed else tracing.caller()
    before = len(traced(tracing))
    caller.ask(line)
    lines = traced(tracing)
    assert "[hidden]" in lines[before].text
    assert not [line.text for line in lines if "sesame" in line.text.lower()]


def test_it_is_bounded_and_keeps_the_newest_lines(tracing):
    controller = tracing.controller(hello=f"token={TOKEN}")
    controller.write(*[f"#{number} " + '"' * 60_000 for number in range(400)])
    assert max(map(len, tracing.submitter().ask("TRACED"))) < MAX_LINE
    lines = traced(tracing)
    assert sum(len(line.text) for line in lines) < 4 << 20
    assert lines[0].number > 1
    assert [line.number for line in lines] == list(range(lines[0].number, 405))
    assert lines[-1].text.startswith("#399 ")
    assert lines[-1].text.endswith("... (60005 bytes)")


def test_the_command_shows_a_running_daemons_link(served):
    def trace(*flags):
        command = [*SHEETPATH, "trace", "--connect", f"{HOST}:{served.ports['submit']}", *flags]
        return subprocess.run(command, capture_output=True, text=True, check=True, env=patient_environment())

    served.start()
    assert trace("--on").stdout == "the trace is on\n"
    controller = Socket(served.ports["controller"])
    controller.ask("HELLO version=1 now=77 delay=0")
    trace("--off")
    shown = trace()
    assert "the trace is off" in shown.stderr
    pattern = r"\d\d:\d\d:\d\d\.\d{3} \d+ 127\.0\.0\.1:\d+ (\S+ \w+).*"
    assert [re.fullmatch(pattern, line)[1] for line in shown.stdout.splitlines()] == [
        "-- connected",
        "C: HELLO",
        "D: WELCOME",
    ]
