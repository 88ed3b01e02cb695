"""The table of verbs: it is complete, and its roles hold."""

import pytest

from daemon.core import handlers, verbs
from daemon.core.verbs import VERBS, Verb
from protocol import messages as m
from tests.daemon.samples import codes

TOKENS = {"submitter": "s" * 16, "operator": "o" * 16}
# Stated again here, so that opening a verb to more people takes two deliberate edits.
LEAST_ROLE = {
    "HELLO version=1 token=" + TOKENS["submitter"]: "anyone",
    "JOB job=a": "submitter",
    "SHEET job=a seq=1": "submitter",
    "END job=a": "submitter",
    "CANCEL job=a": "submitter",
    "WATCH job=a": "submitter",
    "STATUS": "submitter",
    "CHANGE job=a hold=yes": "submitter",
    "REPRINT job=a name=b": "submitter",
    "HISTORY job=a": "submitter",
    "MOVE job=a": "operator",
    "ACCOUNTS": "operator",
    "JOBS": "submitter",
    "LEVELS": "submitter",
    "FORECAST": "submitter",
    "FEEDER name=feeder sheets=1": "operator",
    "TRAY name=left sheets=0": "operator",
    "REMAKE job=a set=1": "operator",
    "FINISHER tray=left sheets=0": "operator",
    "UNBLOCK job=a": "operator",
    "TRACE on=yes": "operator",
    "TRACED": "operator",
    "PAUSE": "operator",
    "RESUME": "operator",
}


def test_every_verb_is_tried_below():
    assert {line.split()[0] for line in LEAST_ROLE} == {message.__struct_config__.tag for message in VERBS}


@pytest.mark.parametrize(("line", "least"), LEAST_ROLE.items())
def test_a_verb_needs_its_role(make_rig, line, least):
    rig, roles, allowed = make_rig(tokens=TOKENS), ["anyone", "submitter", "operator"], []
    for role in roles:
        greeting = [f"HELLO version=1 token={TOKENS[role]}"] if role in TOKENS else []
        if codes(rig.submitter().ask(*greeting, line))[len(greeting)] != "auth":
            allowed.append(role)
    assert allowed == roles[roles.index(least) :]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([row for row in VERBS.values() if row.message is not m.Pause], "Pause needs exactly one row .* has 0"),
        ([*VERBS.values(), VERBS[m.Pause]], "Pause needs exactly one row .* has 2"),
        ([*VERBS.values(), Verb(m.Ping, "operator", handlers.hello)], "add it to protocol.messages.Request"),
    ],
)
def test_a_table_that_does_not_match_the_protocol_is_refused(rows, cause):
    with pytest.raises(TypeError, match=cause):
        verbs._by_message(*rows)
