"""What real presses do: they halt, feed double, warm up and clean themselves."""

import pytest
from structlog.testing import capture_logs

from daemon.simulator import faults
from planner.manager.forecast.forecaster import Forecaster
from protocol import decode_to_controller
from protocol import messages as m
from tests.daemon.samples import SECOND, codes, whole_job
from tests.manager.bindery import bindery

PLAIN, STAPLED = "front=mono", "front=mono staple=yes"
PATIENT = {"silence": "1h", "answer": "1h"}


@pytest.fixture
def press(make_rig):
    return make_rig(machine=bindery(), timeouts=PATIENT, planner={"effort": 0})


def good_sheets(rig, job):
    """By the simulator's record, less what the daemon has asked to be taken out."""
    plans = {line.plan: line for line in rig.recorded if isinstance(line, m.Plan) and line.job == job}
    spoiled = {sheet.plan for sheet in (*rig.journal.reader.spoiled(job), *rig.journal.reader.cleared(job))}
    landed = (line for line in rig.recorded if isinstance(line, m.Delivered) and line.tray != "bin")
    return [(plans[line.plan].seq, line.bad) for line in landed if line.plan in plans and line.plan not in spoiled]


def finish(rig):
    while rig.core.jobs():
        rig.until(lambda: not rig.core.jobs() or (rig.core.ledger.uncleared and rig.simulator.idle))
        for tray in rig.core.ledger.uncleared:
            rig.submitter().ask(f"FINISHER tray={tray} sheets=0")
        rig.run(SECOND)


def end_in_forecast(rig):
    forecaster = Forecaster(rig.machine, rig.core.forecasts.policy, rig.journal.reader)
    return forecaster.forecast(rig.core.forecasts.situation()).end


def test_a_halt_says_where_the_sheets_lie_and_costs_no_try(press):
    simulator = press.simulate()
    client = press.submitter()
    client.ask(*whole_job("a", 6, PLAIN), "JOB job=later priority=1", *whole_job("later", 1, PLAIN))
    for _ in range(4):
        press.until(lambda: sum(s.itinerary.start < simulator.clock for s in simulator.hardware.sheets.values()) > 2)
        where = {
            press.machine.actions[
                sheet.itinerary.actions[sum(t <= simulator.clock for t in sheet.itinerary.times) - 1]
            ].module
            for sheet in simulator.hardware.sheets.values()
            if sheet.itinerary.start <= simulator.clock
        }
        simulator.inject(faults.Door(reason="front door open", lasts=3 * SECOND), press.local)
        press.run(SECOND)
        press.restart()
        press.run(SECOND)
        for state in (press.core.job("a"), press.core.job("later"), press.core.queue_state):
            assert (state.cause, set(state.wait_modules)) == ("halted", where)
            assert state.reason.startswith("the machine is halted (front door open); take out the sheets that lie in ")
    finish(press)
    assert good_sheets(press, "a") == [(seq, None) for seq in range(1, 7)]
    assert not simulator.counts["rejected halted"]


@pytest.mark.parametrize("lines", [["BROKEN plans={}", "HALT reason=door", "RUN"], ["HALT", "RUN", "BROKEN plans={}"]])
def test_the_sheets_of_a_halt_may_be_reported_before_it_or_after(make_rig, lines):
    rig = make_rig(machine=bindery(), timeouts=PATIENT, planner={"max_tries": 1})
    controller = rig.controller()
    rig.submitter().ask(*whole_job("a", 1, PLAIN))
    rig.until(lambda: rig.core.ledger.proposal)
    controller.ask("ACCEPT id=1")
    rig.run(SECOND)
    for line in lines:
        controller.write(line.format(1))
        rig.settle()
    rig.until(lambda: rig.core.ledger.proposal, 5 * SECOND)
    assert rig.core.job("a").state != "blocked"


@pytest.mark.parametrize("attributes", [PLAIN, STAPLED])
@pytest.mark.parametrize("unnoticed", [False, True])
@pytest.mark.parametrize("seq", [1, 3, 4, 8])
def test_a_bad_sheet_is_made_again(press, attributes, unnoticed, seq):
    simulator, closed = press.simulate(), []
    simulator.hardware.finishers.on_close = lambda stapled: closed.append(stapled.sheets)
    simulator.inject(faults.DoubleFeed(seq=seq, unnoticed=unnoticed), press.local)
    press.submitter().ask("JOB job=a copies=2", *whole_job("a", 4, attributes))
    finish(press)
    assert good_sheets(press, "a") == [(seq, None) for seq in range(1, 9)]
    spoiled = press.journal.reader.spoiled("a")
    assert [sheet.seq for sheet in spoiled if sheet.reason == "double feed"] == [seq] * unnoticed
    kept = [sheets for sheets in closed if not {sheet.plan for sheet in spoiled} & {sheet.plan for sheet in sheets}]
    assert [len(sheets) for sheets in kept] == [4, 4] * (attributes == STAPLED)


def test_a_sheet_that_is_always_bad_blocks_its_job(press):
    simulator = press.simulate()
    for _ in range(3):
        simulator.inject(faults.DoubleFeed(unnoticed=True, reason="smear"), press.local)
    press.submitter().ask(*whole_job("a", 1, PLAIN))
    press.until(lambda: press.core.job("a").state == "blocked")
    assert press.core.job("a").reason.startswith("sheet 1 went wrong 3 times (smear)")


@pytest.mark.parametrize(("sheets", "made_again"), [(9, True), (2, False)])
def test_a_sheet_that_turns_out_bad_after_it_has_landed_is_taken_back_while_its_set_is_open(press, sheets, made_again):
    controller = press.controller()
    press.submitter().ask("JOB job=a tray=left", *whole_job("a", sheets, PLAIN))
    plans = []
    while len(plans) < 2:
        press.run(SECOND // 20)
        for line in (decode_to_controller(line.encode()) for line in controller.lines()):
            if isinstance(line, m.Propose):
                controller.write(f"ACCEPT id={line.id}")
            plans += [line] * isinstance(line, m.Plan)
    controller.ask(*(f"DELIVERED plan={plan.plan} tray=left at={plan.end}" for plan in plans[:2]))
    controller.ask(*[f"SUSPECT plan={plans[0].plan} reason=smear"] * 2)
    told = [(sheet.seq, sheet.made_again) for sheet in press.journal.reader.spoiled("a")]
    assert (told, press.core.job("a").done) == (([(1, True), (2, True)], 0) if made_again else ([(1, False)], 2))


def test_an_operator_has_a_set_of_a_finished_job_made_again(press):
    press.simulate()
    client = press.submitter()
    sheets = [f"SHEET job=a seq={seq} {STAPLED} image.front=p{seq}" + " last=yes" * (seq == 1) for seq in (1, 2, 3)]
    client.ask("JOB job=a copies=2 title=Menu", *sheets, "END job=a")
    assert codes(press.submitter().ask("REMAKE job=a set=4")) == ["sequence"]
    finish(press)
    assert press.submitter().ask("REMAKE job=a set=4", "REMAKE job=a set=4") == ["OK job=a-set4"] * 2
    assert press.core.is_being_remade("a")
    press.restart()
    finish(press)
    plans = [line for line in press.recorded if isinstance(line, m.Plan) and line.job == "a-set4"]
    assert [(plan.image_front, ("last", "yes") in plan.attributes) for plan in plans] == [("p2", False), ("p3", True)]
    assert (press.core.job("a-set4").title, press.core.is_being_remade("a")) == ("Menu", False)
    press.core.watch_images(lambda job, image: "it is deleted")
    assert codes(press.submitter().ask("REMAKE job=a set=5", "REMAKE job=a set=1")) == ["sequence", "closed"]


WARMING = {
    "a module": ['MODULE name=fuser state=off reason="warming up"', "MODULE name=fuser state=on from=400000000"],
    "a halt": ['HALT reason="warming up" until=400000000'],
    "a rejection": ['REJECT id=1 reason="warming up" module=fuser until=400000000'],
}


@pytest.mark.parametrize("way", WARMING)
def test_warming_up_is_no_fault_and_counts_in_the_forecast(press, way):
    controller = press.controller()
    with capture_logs() as logs:
        if way != "a rejection":
            controller.ask(*WARMING[way])
        press.submitter().ask(*whole_job("a", 2, PLAIN))
        if way == "a rejection":
            press.until(lambda: press.core.ledger.proposal)
            controller.ask(*WARMING[way])
        press.run(10 * SECOND)
    state = press.core.job("a")
    assert (state.state, state.cause, press.core.queue_state.cause) == ("pending", "upkeep", "upkeep")
    assert state.reason.endswith("(warming up); 7 min left")
    assert 389 * SECOND < state.wait_ends_in < 391 * SECOND
    assert 390 * SECOND < end_in_forecast(press) < 396 * SECOND
    assert (press.core.standstill, [entry for entry in logs if entry["log_level"] == "warning"]) == (0, [])


def test_an_announced_cleaning_pause_costs_its_time_and_no_paper(press):
    simulator = press.simulate()
    press.submitter().ask(*whole_job("a", 60, PLAIN))
    press.run(SECOND)
    before = end_in_forecast(press)
    cleaning = faults.Off(module="fuser", notice=5 * SECOND, lasts=30 * SECOND, reason="cleaning", announced=True)
    simulator.inject(cleaning, press.local)
    press.settle()
    assert 29 * SECOND < end_in_forecast(press) - before < 32 * SECOND
    press.run(15 * SECOND)
    assert (press.core.job("a").state, press.core.job("a").reason) == (
        "printing",
        "waits for fuser (cleaning); 20 s left",
    )
    finish(press)
    assert (simulator.counts["delivered"], simulator.counts["purged"], simulator.counts["crashed"]) == (60, 0, 0)


def test_a_module_that_is_off_for_good_blocks_its_job_with_the_controllers_reason(press):
    press.controller().ask("MODULE name=fuser state=off reason=overheated")
    press.submitter().ask(*whole_job("a", 1, PLAIN))
    press.run(SECOND)
    assert (press.core.job("a").state, press.core.job("a").reason) == (
        "blocked",
        "sheet 1 needs what is off: fuser (overheated)",
    )
