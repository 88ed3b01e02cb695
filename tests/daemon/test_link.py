"""The controller port, on the virtual clock."""

import pytest
from structlog.testing import capture_logs

from daemon.core import Observer
from daemon.simulator import faults
from planner.manager.effects import Snapshot
from protocol import decode_to_controller
from protocol import messages as m
from tests.daemon.samples import SECOND, codes, sheets, whole_job


def await_proposal(rig, controller):
    rig.until(lambda: b"PROPOSE" in controller.inbound, limit=3 * SECOND)
    proposal, *plans = (decode_to_controller(line.encode()) for line in controller.lines())
    return proposal, plans


def test_a_proposal_is_on_disk_before_it_is_sent_and_a_report_before_its_ack(rig):
    controller, write, seen = rig.controller(), rig.write, []

    def watched(commit):
        seen.append(bytes(controller.inbound))
        write(commit)

    rig.write = watched
    rig.submitter().ask(*whole_job("a", 1))
    proposal, [plan] = await_proposal(rig, controller)
    assert rig.journal.reader.restore().ledger.proposal.id == proposal.id
    assert plan.attributes == (("front", "mono"),)
    controller.ask(f"ACCEPT id={proposal.id}")
    rig.run(SECOND)
    tray = plan.steps[-1][0].partition(".")[2]
    assert controller.ask(f"DELIVERED plan={plan.plan} tray={tray} at={plan.end}") == [f"ACK plan={plan.plan}"]
    assert rig.journal.reader.job("a")[1].done == 1
    assert set(seen) == {b""}


def test_a_second_controller_cannot_displace_a_live_one(rig):
    first, second = rig.controller(), rig.caller()
    assert codes(second.ask("HELLO version=1 now=999999999 delay=0")) == ["busy"]
    assert second.closed
    assert first.ask("PING now=1") == ["PONG"]
    assert rig.core.clock.now(rig.local) == 1


def test_callers_that_say_nothing_do_not_shut_out_the_controller(rig):
    callers = [rig.caller() for _ in range(40)]
    controller = rig.controller()
    for second in range(1, 12):
        rig.run(SECOND)
        controller.write(f"PING now={second * SECOND}")
    assert all(caller.closed for caller in callers)
    assert rig.core.controller_up


def test_a_silent_controller_is_dropped(rig):
    controller = rig.controller()
    rig.run(4 * SECOND)
    assert rig.core.controller_up
    rig.run(2 * SECOND)
    assert controller.closed
    assert rig.metric("controller_up") == 0


def test_a_controller_that_pings_but_does_not_answer_is_dropped_and_the_sheet_proposed_again(rig):
    controller = rig.controller()
    rig.submitter().ask(*whole_job("a", 1))
    first, _ = await_proposal(rig, controller)
    for second in range(1, 7):
        controller.write(f"PING now={second * SECOND}")
        rig.run(SECOND)
    assert controller.closed
    second, [plan] = await_proposal(rig, rig.controller(now=7 * SECOND))
    assert (second.id, plan.seq) == (first.id + 1, 1)


def test_a_proposal_made_for_an_earlier_link_is_not_sent_on_the_next(rig):
    old = rig.controller()
    rig.submitter().write(*whole_job("a", 1))
    write, links = rig.write, []

    def reconnect_meanwhile(commit):
        write(commit)
        if rig.core.ledger.proposal and not links:
            old.hang_up()
            links.append(rig.caller())
            links[0].write(f"HELLO version=1 now={rig.core.clock.now(rig.local)} delay=0", "READY accepted=0 active=")

    rig.write = reconnect_meanwhile
    rig.run(SECOND)
    assert [line for line in links[0].lines() if line.startswith("PROPOSE")] == ["PROPOSE id=2 lines=1"]


def test_a_proposal_that_a_slow_disk_made_late_is_kept_back(rig):
    simulator, write = rig.simulate(), rig.write

    def slow_once(commit):
        write(commit)
        if rig.core.ledger.proposal and rig.core.ledger.proposal.id == 1:
            rig.local += SECOND

    rig.write = slow_once
    rig.submitter().ask(*whole_job("a", 1))
    rig.until(lambda: not rig.core.jobs())
    assert rig.metric("proposals_rejected_total", reason="late") == rig.metric("proposals_total") == 1
    assert not simulator.counts["rejected late"]


def test_a_reason_of_the_controllers_own_makes_no_new_label(rig):
    controller = rig.controller()
    rig.submitter().ask(*whole_job("a", 1))
    proposal, _ = await_proposal(rig, controller)
    controller.ask(f'REJECT id={proposal.id} reason="out of staples"')
    assert rig.metric("proposals_rejected_total", reason="other") == 1


def test_unknown_names_and_plans_are_logged_and_do_no_harm(rig):
    controller = rig.controller()
    lines = ["MODULE name=blet state=off", "DELTAE a=black b=blue value=1", "NEWS of=later", "BROKEN plans=8,9"]
    with capture_logs() as logs:
        assert controller.ask(*lines) == ["ACK plan=8", "ACK plan=9"]
    warnings = {entry["event"].split()[-1]: entry for entry in logs if "unknown" in entry["event"]}
    assert set(warnings) == {"module", "engine", "plan"}
    assert warnings["module"]["hint"] == "did you mean belt?"
    assert rig.core.ledger.distances == ()


@pytest.mark.parametrize(
    ("line", "code", "closed"),
    [
        ("PING now=soon", "syntax", False),
        ("ACCEPT id=4", "sequence", False),
        ("READY accepted=0 active=", "sequence", True),
    ],
)
def test_a_bad_line_from_the_controller(rig, line, code, closed):
    controller = rig.controller()
    assert (codes(controller.ask(line)), controller.closed) == ([code], closed)


def test_a_clock_that_falls_behind_for_long_forces_a_new_greeting(rig):
    controller = rig.controller(now=1000 * SECOND)
    for second in range(14):
        assert second > 9 or not controller.closed
        controller.write(f"PING now={1000 * SECOND + second}")
        rig.run(SECOND)
    assert controller.closed


def test_a_clock_that_steps_back_within_a_link_forces_a_new_greeting(rig):
    controller = rig.controller(now=1000 * SECOND)
    assert codes(controller.ask("PING now=0")) == ["sequence"]
    assert controller.closed
    rig.controller(now=12 * SECOND)
    assert rig.core.clock.now(rig.local) == 12 * SECOND


def test_a_drift_of_colour_lasts_through_a_restart(rig):
    rig.controller().ask("DELTAE a=black b=rainbow value=0.5")
    rig.restart()
    assert [(sorted(pair), value) for *pair, value in rig.core.ledger.distances] == [(["black", "rainbow"], 0.5)]


@pytest.mark.parametrize("rate", [0.25, 1, 40])
def test_the_release_lead_is_real_time_at_any_rate(rig, rate):
    simulator = rig.simulate(rate=rate)
    rig.submitter().ask(*whole_job("a", 20))
    rig.until(lambda: not rig.core.jobs())
    assert simulator.counts["delivered"] == 20
    assert 0.15 < rig.metric("release_slack_seconds_sum") / rig.metric("release_slack_seconds_count") < 0.4


@pytest.mark.parametrize(
    "fault",
    [
        faults.Drop(),
        faults.Drop(unanswered=True),
        faults.Silence(lasts=8 * SECOND),
        faults.Repeat(),
        faults.Unknown(),
        faults.Reject(count=3),
        faults.Reboot(clock=0),
        faults.Reboot(clock=10**13),
        faults.Drift(ppm=-500.0),
        faults.Drift(ppm=5000.0),
        faults.Jam(module="black", lasts=SECOND),
    ],
    ids=repr,
)
def test_a_job_ends_whole_after_a_fault(rig, fault):
    simulator, client = rig.simulate(), rig.submitter()
    client.ask(*whole_job("a", 60))
    rig.until(lambda: simulator.counts["delivered"] >= 3)
    simulator.inject(fault, rig.local)
    rig.until(lambda: not rig.core.jobs() and simulator.idle)
    assert [line.split()[2] for line in client.lines() if line.startswith("DONE")] == [
        f"seq={n + 1}" for n in range(60)
    ]


def test_only_a_simulator_is_sent_faults(rig):
    fault = m.InjectModule("belt", "off")
    controller = rig.controller()
    assert not rig.core.inject(fault)
    assert controller.ask() == []
    controller.hang_up()
    controller = rig.controller(hello="simulator=yes")
    assert rig.core.inject(fault)
    assert controller.ask() == ["INJECT module=belt state=off"]


def test_an_observer_gets_the_snapshot_that_was_asked_for(rig):
    class Camera(Observer):
        def effect(self, effect, now):
            if isinstance(effect, Snapshot):
                self.snapshot = effect

    camera, simulator = Camera(), rig.simulate()
    rig.core.observers.append(camera)
    rig.submitter().ask(*sheets("a", 5))
    rig.until(lambda: simulator.hardware.sheets)
    rig.core.inspect()
    rig.settle()
    assert {flight.plan for flight in camera.snapshot.sent} == set(simulator.hardware.sheets)


@pytest.mark.parametrize(("answer", "lost"), [("ACCEPT id={}", True), ("REJECT id={} reason=busy", False)])
def test_a_report_that_overtakes_the_answer_waits_for_it(rig, answer, lost):
    controller, submitter = rig.controller(), rig.submitter()
    submitter.ask(*whole_job("a", 1))
    proposal, [plan] = await_proposal(rig, controller)
    controller.write(f"BROKEN plans={plan.plan}")
    rig.run(SECOND)
    assert controller.lines() == []
    assert controller.ask(answer.format(proposal.id))[0] == f"ACK plan={plan.plan}"
    assert any(line.startswith("LOST") for line in submitter.lines()) == lost
    rig.run(SECOND)
    assert rig.core.ledger.proposal.flights[0].plan > plan.plan
    assert not controller.closed


def test_a_report_on_a_plan_not_yet_sent_costs_only_the_link(rig):
    controller, write = rig.controller(), rig.write

    def stray(commit):
        write(commit)
        if rig.core.ledger.proposal and rig.core.ledger.last_plan == 1:
            rig.write = write
            controller.write("BROKEN plans=1")

    rig.write = stray
    submitter = rig.submitter()
    submitter.ask(*whole_job("a", 1))
    rig.until(lambda: controller.closed, limit=3 * SECOND)
    _, [plan] = await_proposal(rig, rig.controller(now=5 * SECOND))
    assert (plan.job, plan.seq) == ("a", 1)


def test_a_clock_beyond_the_horizon_is_refused(rig):
    for keys in (f"now={2**62} delay=0", f"now=0 delay={2**63 - 1}"):
        assert codes(rig.caller().ask(f"HELLO version=1 {keys}")) == ["limit"]
    controller = rig.controller(now=1_800_000_000 * SECOND)
    assert codes(controller.ask(f"PING now={2**62}")) == ["limit"]
    assert controller.closed


def test_the_extremes_of_64_bits_mean_always_and_never(rig):
    controller = rig.controller()
    controller.write(f"MODULE name=belt state=off from={2**63 - 1}", f"MODULE name=belt state=off from={-(2**63)}")
    submitter = rig.submitter()
    submitter.ask(*whole_job("a", 1))
    assert "state=blocked" in submitter.ask("STATUS job=a")[0]
    controller.write("MODULE name=belt state=on", f"MODULE name=gate state=off from={2**63 - 1}")
    proposal, _ = await_proposal(rig, controller)
    controller.write(f"REJECT id={proposal.id} reason=busy module=black until={2**63 - 1}")
    _, [plan] = await_proposal(rig, controller)
    assert plan.steps[1][0] == "rainbow.mono"


def test_a_caller_on_the_wrong_port_is_told_so(rig):
    for line in ("HELLO version=1", "SHEET job=a seq=1"):
        caller = rig.caller()
        assert "this is the controller port" in caller.ask(line)[0]
        assert caller.closed
    assert "this is the submitter port" in rig.submitter().ask("HELLO version=1 now=0 delay=0")[0]


def test_a_new_journal_numbers_its_plans_above_the_last_accepted_id(rig):
    """So a daemon can follow `certify`, whose plans READY does not name."""
    controller = rig.controller(accepted=5000)
    rig.submitter().ask(*whole_job("a", 1))
    proposal, [plan] = await_proposal(rig, controller)
    assert (proposal.id, plan.plan) == (5001, 5001)
