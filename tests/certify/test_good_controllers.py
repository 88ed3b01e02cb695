"""A controller that keeps the rules is certified, however it goes about that.

The simulator raises at any sheet that is not legal, so its runs also test the certifier's own proposals.
"""

import re
from random import Random

import pytest
from msgspec.structs import replace

from daemon.certify import report
from daemon.simulator import Controller, Scenario, faults
from tests.certify.bench import SECOND, Bench, machine
from tests.certify.reference import Reference, RejectionError

CUT_SHEET = machine("cut-sheet")


def certified(controller, model=CUT_SHEET, **options):
    bench = Bench(controller, model, **options)
    assert bench.run().certified, report.as_text(bench.certifier)
    assert bench.certifier.examiner.witness.fed <= bench.certifier.most_sheets
    return bench


def skipped(bench):
    return {outcome.check for outcome in bench.certifier.findings.outcomes() if outcome.verdict == "skip"}


@pytest.mark.parametrize("name", ["cut-sheet", "rack", "parc-4"])
def test_the_simulator_is_certified_in_good_time(name):
    simulator = Controller(machine(name))
    bench = certified(simulator, machine(name))
    certifier = bench.certifier
    assert certifier.findings.advice == {}
    needless = {"cut-sheet": set(), "rack": {"route-loop"}, "parc-4": {"route-loop", "late-setup"}}
    assert skipped(bench) == {"door", "power-cut", "seen"} | needless[name]
    assert certifier.elapsed < 170 * SECOND
    assert simulator.idle
    fed = simulator.counts["planned"] - simulator.counts["revoked"]
    assert certifier.examiner.witness.fed == fed
    assert abs(fed - certifier.sheets) <= 5


def test_it_can_run_twice_on_one_controller():
    simulator = Controller(CUT_SHEET, rate=20)
    first = certified(simulator)
    second = certified(simulator, now=first.now)
    # A daemon counts on from the last id accepted.
    simulator.connect(second.now + SECOND)
    simulator.receive(b"WELCOME version=1 machine=cut-sheet\n", second.now + SECOND)
    accepted = int(re.search(rb"READY accepted=(\d+) active=\n", simulator.take_output())[1])
    assert accepted > max(second.certifier.examiner.witness.sheets)


def test_it_waits_for_the_sheets_of_a_run_that_was_broken_off():
    simulator = Controller(CUT_SHEET)
    first = Bench(simulator, CUT_SHEET)
    first.on_tell = lambda text: first.certifier.findings.stop("broken off") if "read-crlf" in text else None
    first.run()
    assert not simulator.idle
    assert "may yet feed paper" in report.as_text(first.certifier)
    assert "  waiting for the sheets of an earlier daemon" in certified(simulator, now=first.now).told


def test_it_minds_the_paper_the_trays_and_the_modules():
    scenario = Scenario(
        drawers={
            "drawer1": {"stock": "plain", "sheets": 7},
            "drawer2": {"stock": "tint", "sheets": 200},
            "drawer3": {"stock": "plain", "sheets": 0},
        },
        trays={"sample_tray": 96, "stacker1_tray": 2990},
        fault=(faults.Off(module="drawer4"), faults.Off(module="engine", capability="mono")),
    )
    simulator = Controller(CUT_SHEET, scenario=scenario)
    certified(simulator)
    assert not any(simulator.counts[mishap] for mishap in ("overflowed", "unfed", "rejected off"))


def test_sheets_may_be_off_their_plans_by_the_tolerance():
    model = replace(CUT_SHEET, tolerance=150_000)

    class Wobbles(Reference):
        def lands_at(self, way):
            return way.end + Random(way.end).choice((-150_000, 150_000))

        at = lands_at

        def land(self, plan, way):
            self.say(f"SEEN plan={plan} step=2 at={way.steps[2][1] - 150_000}")
            super().land(plan, way)

    assert "seen" not in skipped(certified(Wobbles(model), model))
    certified(Controller(model, rate=5), model)


def test_a_jam_a_door_and_a_busy_module_only_cost_a_repeat():
    mishaps = (
        faults.Jam(at="26s", lasts="3s"),
        faults.Door(at="45s", lasts="2s"),
        faults.Reject(at="60s", module="engine", lasts="6s"),
        faults.Drop(at="80s", unanswered=True),
    )
    bench = certified(Controller(CUT_SHEET, scenario=Scenario(fault=mishaps)))
    assert any("once more" in text for text in bench.told)


class Moody(Reference):
    """It rejects one good proposal in four, and drops the link in place of one ACCEPT in ten."""

    def __init__(self, machine, seed=0):
        super().__init__(machine)
        self.random = Random(seed)

    def take(self, lines):
        if self.random.random() < 0.25:
            raise RejectionError("busy")
        super().take(lines)

    def accept(self, number):
        if self.random.random() < 0.1:
            self.accepted = number
            self.connected = self.welcomed = False
        else:
            super().accept(number)


class Leisurely(Reference):
    delay = 500_000
    ping_every = SECOND
    retry_after = 2 * SECOND


class OneReportAtATime(Reference):
    def report(self, plan, line):
        if not self.reports:
            self.say(line)
        self.reports[plan] = line

    def acknowledge(self, plan):
        super().acknowledge(plan)
        for line in self.repeated()[:1]:
            self.say(line)


class WritesFreely(Reference):
    """It needs no notice, and uses all that a reader must put up with."""

    delay = 0

    def say(self, line):
        verb, *pairs = line.split(" ")
        super().say(f"# a remark\r\n\r\nWEATHER sky=grey\r\n{' '.join([verb.lower(), 'x=1', *reversed(pairs)])}\r")


class AddsSetupToDelay(Reference):
    def check_setups(self, steps):
        super().check_setups([(name, start - self.delay) for name, start in steps])


@pytest.mark.parametrize("kind", [Moody, Leisurely, OneReportAtATime, WritesFreely, AddsSetupToDelay])
def test_other_readings_of_the_rules_pass(kind):
    bench = certified(kind(CUT_SHEET))
    assert skipped(bench) <= {"door", "power-cut", "jam", "module-off", "seen", "ready-modules", "late-setup"}


def test_lines_that_the_daemon_never_writes_are_sent_only_on_request():
    class Literal(Reference):
        def skips(self, line):
            assert line[0].isupper()
            return False

    assert skipped(certified(Literal(CUT_SHEET), strict=False)) >= {"read-case", "read-comments"}


def test_a_busy_host_raises_no_false_alarm():
    certified(Reference(CUT_SHEET), jitter=600_000)


def test_a_slow_link_shows_in_the_recommended_settings():
    """Our clock lags by one way, and the line takes the other."""
    bench = certified(Reference(CUT_SHEET), latency=70_000)
    assert bench.certifier.examiner.needs == {"PLAN": 200_000, "REVOKE": 200_000}
    assert re.findall(r'(\w+_lead) = "(\w+)"', report.as_text(bench.certifier)) == [
        ("release_lead", "440ms"),
        ("reroute_lead", "440ms"),
    ]


def test_what_only_the_manual_asks_is_advice():
    class Lax(Reference):
        def vet(self, verb, keys):
            plan = int(keys["plan"])
            if verb == "REVOKE" and plan not in self.plans and plan not in self.reports:
                return plan, None
            plan, way = super().vet(verb, keys)
            if verb == "ROUTE":
                self.check_setups(way.steps[-len(keys["steps"].split(",")) :])
            return plan, way

        def take(self, lines):
            if len(lines) > 8 or "image.front" in lines[0][1]:
                raise RejectionError("full")
            super().take(lines)

    bench = certified(Lax(CUT_SHEET))
    assert set(bench.certifier.findings.advice) == {"stale", "setup", "room", "images"}
    assert "long-proposal" in skipped(bench)
