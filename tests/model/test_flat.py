import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.errors import InputError
from planner.model.flat import dump_flat, parse_flat
from planner.model.layout import schematic
from tests.model.samples import LINE, build, json_values, keys, put

TEXT = dump_flat(build(LINE).machine)
FEED, BELT, PRINT = (("actions", index) for index in (0, 1, 3))
NIP = ("resources", "run_belt1_nip")


def load(path, value):
    document = json.loads(TEXT)
    put(document, path, value)
    return parse_flat(json.dumps(document), "m.json")


def test_a_written_machine_loads_unchanged():
    assert parse_flat(TEXT, "m.json") == build(LINE).machine


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("format",), 2, "format: .* not 2; upgrade"),
        (("tray",), [], "unknown key tray; did you mean trays"),
        (("name",), "two\nlines", "name: .* is no label"),
        (("source",), "sauce", "source: no action leaves sauce; did you mean source"),
        (("trays",), [], "trays: there is none"),
        (("purge",), ["stacker_tray"], "purge: stacker_tray is also a tray"),
        (("faces", 0), "fron", "faces: unknown attribute fron; did you mean front"),
        (("delta_e",), {"engine": {"engine": 1}}, "to itself must be 0"),
        (("delta_e",), {"engine": {"feeder": 1}}, "feeder is no engine"),
        (("delta_e",), {"engine": {"x": 1}, "x": {"engine": 2}}, "engine to x is 1.0, but x to engine is 2.0"),
        (("attributes", "Seq"), {"values": ["a"], "default": "a"}, "attributes.Seq: .* key of SHEET or PLAN"),
        (("attributes", "UP"), {"values": ["a"], "default": "a"}, "only in letter case"),
        (("attributes", "a b"), {"values": ["a"], "default": "a"}, "cannot be a key on the wire"),
        (("attributes", "media"), {"values": ["a"], "default": "*"}, "only where there is a start"),
        (("attributes", "up", "start"), "frnt", "start frnt is not among the values; did you mean front"),
        (("attributes", "up", "values"), list(map(str, range(65))), "has 65 values"),
        (("attributes", "up", "valeus"), [], "attributes.up: unknown key valeus; did you mean values"),
        ((*NIP, "kind"), "single", "resources.run_belt1_nip: kind: .* choose from unit"),
        ((*NIP, "capacity"), 2, "a unit resource takes no capacity"),
        (NIP, {"kind": "multi"}, "needs a capacity"),
        (NIP, {"kind": "cyclic", "period": 0, "down": [[0, 1]]}, "period must be a number from 1"),
        (NIP, {"kind": "cyclic", "period": 10, "down": [[0, 6], [5, 10]]}, "down for its whole period"),
        (NIP, {"kind": "cyclic", "period": 200_000, "down": [[0, 95_001]]}, "never up for more than 104999"),
        ((*BELT, "durtion"), 1, r"actions\[1\] \(run_belt1.move\): unknown key durtion; did you mean duration"),
        ((*BELT, "duration"), 5, r"duration: expected array.*write \[least, most\]"),
        ((*BELT, "duration"), [0.5, 1], "duration.0.: expected int"),
        ((*BELT, "duration"), [2, 1], "least <= most"),
        ((*BELT, "duration"), [1, 2**50 + 1], r"most <= 2\*\*50"),
        ((*BELT, "cost"), -1, "cost must be"),
        ((*BELT, "cost"), float("nan"), "cost must be"),
        ((*BELT, "cost"), float("inf"), "cost must be"),
        ((*BELT, "module"), "a,b", "cannot go on the wire"),
        ((*BELT, "from"), "stacker_tray", "leaves the tray"),
        ((*BELT, "to"), "source", "enters the source"),
        ((*BELT, "uses", 0, "resource"), "run_belt1_np", "did you mean run_belt1_nip"),
        ((*BELT, "uses", 0, "to"), ["finish", 0], r"uses\[0\]: to\[0\]: invalid value"),
        ((*BELT, "uses", 0, "from"), ["start", 105_001], "end before it begins: by 1 us, when the action lasts 100000"),
        ((*BELT, "uses", 0), {"resource": NIP[1], "from": ["end", 0], "to": ["start", 999_999]}, "lasts 1000000"),
        ((*PRINT, "when", "up"), ["frnt"], "unknown value frnt of up"),
        ((*PRINT, "when", "up"), ["front", "back"], r"actions\[4\] \(engine.mono\): an earlier action"),
        ((*PRINT, "set", "frnt"), "mono", "unknown attribute frnt"),
        (("geometry", "modules"), {}, "geometry: lacks the module engine"),
    ],
)
def test_a_fault_is_named(path, value, message):
    with pytest.raises(InputError, match=f"m.json: .*{message}"):
        load(path, value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("[]", "one JSON object"),
        ('{\n"a": 1,\n}', ":3: .*remove the comma"),
        ("{\n// note\n}", ":2: .*no comments"),
        ('{"name": "a", "name": "b"}', "'name' stands twice"),
        ('{"name": "\\ud800"}', "half of a character"),
        ("[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_json_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_flat(text, "m.json")


def test_what_is_only_unusual_loads():
    assert load((*FEED, "duration"), [2e5, 300000.0]).actions[0].duration == (200_000, 300_000)
    assert load(NIP, {"kind": "state"}).resources[NIP[1]].kind == "state"
    # The one up window runs across the end of the period, and is just long enough.
    cyclic = load(NIP, {"kind": "cyclic", "period": 200_000, "down": [[50_000, 145_000]]})
    assert cyclic.resources[NIP[1]].up_windows() == [(-55_000, 50_000)]


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.sampled_from(list(keys(json.loads(TEXT)))), json_values)
def test_any_one_change_is_refused_or_gives_a_usable_machine(path, value):
    try:
        machine = load(path, value)
    except InputError as error:
        message = str(error)
    else:
        assert parse_flat(dump_flat(machine), "m.json") == machine
        assert len(schematic(machine).paths) == len(machine.actions)
        return
    assert message.startswith("m.json: ")
