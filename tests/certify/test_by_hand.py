"""The trials that need a person. Here the person reads the requests, and acts on the simulator."""

import pytest

from daemon.certify import report
from daemon.simulator import Controller, faults
from tests.certify.bench import Bench, machine

CUT_SHEET = machine("cut-sheet")


class Edited:
    """A simulator whose lines pass through `edit`. Its clock runs fast, to keep the test short."""

    def __init__(self, edit):
        self._simulator = Controller(CUT_SHEET, rate=10)
        self._edit = edit

    def __getattr__(self, name):
        return getattr(self._simulator, name)

    def take_output(self):
        return self._edit(self._simulator.take_output())


def run(edit=lambda data: data, forgets=False):
    simulator = Edited(edit)
    bench = Bench(simulator, CUT_SHEET, by_hand=True)
    deeds = {
        ">>> Jam": faults.Jam(module="fuser"),
        ">>> Clear": faults.On(module="fuser"),
        ">>> Open": faults.Door(at="110s", lasts="30s"),
        ">>> Cut": faults.Reboot(at="10s", lasts="100s", clock="0s", forgets=forgets),
    }
    asked = []

    def person(text):
        for request, deed in deeds.items():
            if text.startswith(request):
                asked.append(request)
                simulator.inject(deed, bench.now)

    bench.on_tell = person
    findings = bench.run()
    assert asked == list(deeds), report.as_text(bench.certifier)
    return findings


@pytest.mark.parametrize("forgets", [False, True])
def test_the_simulator_comes_through_a_jam_a_door_and_a_power_cut(forgets):
    findings = run(forgets=forgets)
    assert findings.certified, findings.failures
    verdicts = {outcome.check: outcome.verdict for outcome in findings.outcomes()}
    assert [verdicts[check] for check in ("jam", "door", "power-cut")] == ["pass"] * 3
    assert ("memory" in findings.advice) == forgets


def test_each_of_the_three_can_fail():
    def edit(data):
        if b"READY" not in data:
            return data
        kept = (line for line in data.splitlines(keepends=True) if not line.startswith((b"HALT", b"BROKEN")))
        return b"".join(kept).replace(b"accepted=0 ", b"accepted=7 ")

    assert {"jam", "door", "power-cut"} <= set(run(edit, forgets=True).failures)
