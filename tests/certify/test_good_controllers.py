"""A controller that keeps the rules is certified, however it goes about that."""

import pytest

from daemon.simulator import Controller
from tests.certify.bench import SECOND, Bench, machine


@pytest.mark.parametrize("name", ["cut-sheet", "rack", "parc-4"])
def test_the_simulator_is_certified_in_good_time(name):
    bench = Bench(Controller(machine(name)), machine(name))
    findings = bench.run()
    assert findings.certified
    assert findings.advice == {}
    skipped = {outcome.check for outcome in findings.outcomes() if outcome.verdict == "skip"}
    assert skipped == {"door", "power-cut"} | ({"late-setup"} if name == "parc-4" else set())
    assert bench.certifier.elapsed < 160 * SECOND
