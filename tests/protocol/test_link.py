import pytest

from protocol import Link, LinkState, ProtocolError
from protocol import messages as m

GREETING = [m.ControllerHello(1, 0, 0), m.Welcome(1, "rack")]
IDLE = [*GREETING, m.Ready(0, ())]
OPEN = [*IDLE, m.Propose(5, 1), m.Revoke(1)]


def after(history):
    link = Link()
    for message in history:
        link.advance(message)
    return link


def test_reports_may_cross_a_proposal():
    link = after([*GREETING, m.Delivered(1, "tray", 0), m.Ack(1), m.Ready(0, ()), m.Propose(5, 2), m.Revoke(2)])
    assert link.advance(m.Broken((3,))) is LinkState.LISTING
    assert link.advance(m.Revoke(4)) is LinkState.OPEN
    assert link.changes == [m.Revoke(2), m.Revoke(4)]
    assert link.advance(m.Error("syntax", "")) is LinkState.OPEN
    assert link.advance(m.Reject(5, "stale")) is LinkState.IDLE


@pytest.mark.parametrize(
    ("history", "message", "words"),
    [
        ([], m.Ping(0), "waits for HELLO"),
        ([], m.ControllerHello(2, 0, 0), "unknown version"),
        (GREETING, m.Propose(1, 1), "waits for READY"),
        (IDLE, m.Ready(0, ()), "out of turn"),
        (IDLE, m.Accept(0), "out of turn"),
        (IDLE, m.Revoke(1), "out of turn"),
        (IDLE, m.InjectJam(1), "simulator=yes"),
        (OPEN[:-1], m.Ack(1), "rest of the proposal"),
        (OPEN, m.Propose(6, 1), "ACCEPT or REJECT"),
        (OPEN, m.Accept(4), "open proposal is 5"),
        ([*OPEN, m.Accept(5)], m.Propose(5, 1), "only rise"),
    ],
)
def test_a_message_out_of_turn_changes_nothing(history, message, words):
    link = after(history)
    with pytest.raises(ProtocolError, match=words):
        link.advance(message)
    assert vars(link) == vars(after(history))


def test_a_simulator_takes_injections():
    link = after([m.ControllerHello(1, 0, 0, simulator=True), *IDLE[1:]])
    assert link.advance(m.InjectModule("e1", "off")) is LinkState.IDLE
