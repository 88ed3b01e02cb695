import msgspec
import pytest
from msgspec.structs import replace

from planner.model.digest import model_digest
from protocol import messages as m
from protocol.kit import MemoryFile, Model, Refusal
from tests.certify import bench as certify
from tests.kit.press import Bench, Disk, Press, model_of, plan, route
from tests.validate.plant import LAST, MACHINE, SHOP, S


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize("name", ["cut-sheet", "rack", "parc-4"])
def test_the_kit_is_certified_and_knows_the_digest(name):
    machine = certify.machine(name)
    press = Press(model_of(machine), Disk(), clock=lambda: 0)
    bench = certify.Bench(press, machine)
    press.clock = lambda: bench.now
    assert bench.run().certified
    assert press.model.digest == model_digest(machine)


def test_steps_start_on_time_and_follow_a_route(bench):
    bench.feed(1)
    bench.until(2.5)
    assert bench.propose(route(1, 1, 3, tray="bin")) == "accepted"
    assert bench.until(9) == [m.Delivered(1, "bin", 5 * S)]
    names = ["feeder.feed", "e1.front", "belt.carry", "gate.bin"]
    assert bench.press.started == [(1, name, second * S) for second, name in enumerate(names, 1)]


def test_a_rejected_proposal_changes_nothing(bench):
    bench.feed(1)
    assert bench.propose(m.Revoke(1), plan(2, 0.4)) == "late"
    assert bench.propose(plan(3, 3), m.Revoke(7)) == "stale"
    assert "is in use" in bench.propose(plan(1, 3))
    assert "lasts" in bench.propose(plan(4, 3), plan(5, 5, lasts=9 * S))
    assert (list(bench.press.sheets), bench.press.dropped) == ([1], [])
    assert bench.propose(m.Revoke(1)) == "accepted"
    assert (bench.until(9), bench.press.started, bench.press.dropped) == ([], [], [1])


def test_the_machine_has_the_last_word(bench):
    bench.press.busy["e1"] = 3 * S
    bench.propose(plan(1, 1))
    assert bench.answer == m.Reject(1, "busy", "e1", 3 * S)
    bench.press.refuse = lambda sheets: Refusal(f"no face for {sheets[0].seq}")
    assert bench.propose(plan(2, 5)) == "no face for 2"


def test_a_step_that_was_handed_over_is_final_but_for_a_module_that_goes_off():
    bench = Bench(delay=S // 4, lead=S // 4)
    bench.feed(1)
    bench.until(1.75)
    assert bench.press.started[-1] == (1, "e1.front", 1.75 * S)
    assert bench.propose(route(1, 1, 1, front="e2.front")) == "late"
    bench.press.switch_off("e1")
    assert (bench.heard()[1:], bench.press.dropped) == ([m.Broken((1,))], [1])


def test_sheets_stop_at_a_jam_until_it_is_cleared(bench):
    bench.feed(3)
    bench.until(2.5)
    bench.press.jammed(1, "e1")
    assert bench.until(3.5) == [m.Broken((1,), ("e1",)), m.Broken((2,))]
    assert bench.propose(plan(4, 9)) == "off"
    bench.press.switch_on("e1")
    assert bench.until(9) == [m.Module("e1", "on"), m.Delivered(3, "left", 7 * S)]
    assert [name for number, name, _ in bench.press.started if number == 2] == ["feeder.feed"]


def test_a_late_driver_starts_no_step_that_fell_into_a_break(bench):
    bench.feed(1)
    bench.press.switch_off("feeder")
    bench.now = 3 * S // 2
    bench.press.switch_on("feeder")
    assert m.Broken((1,), unfed=(1,)) in bench.until(9)
    assert bench.press.started == []


def test_a_halt_drops_every_plan(bench):
    bench.feed(2)
    bench.until(1.5)
    bench.press.halt("door open")
    assert bench.heard() == [m.Halt("door open"), m.Broken((1,)), m.Broken((2,), unfed=(2,))]
    assert bench.propose(plan(3, 3)) == "halted"
    bench.press.resume()
    assert bench.heard() == [m.Run()]
    assert bench.propose(plan(3, 3)) == "accepted"


def test_an_empty_drawer_is_told_before_its_sheet(bench):
    bench.press.on_step = lambda sheet, step: bench.press.out_of_paper(sheet.plan)
    bench.feed(1)
    assert bench.until(9) == [m.Feeder("feeder", sheets=0), m.Broken((1,), unfed=(1,))]


def test_a_handshake_has_all_that_happened_and_a_power_cut_loses_only_the_plans(bench):
    bench.feed(3)
    press = bench.press
    press.disconnected(0)
    press.feeder("feeder", 10, "plain")
    press.tray("left", 0)
    press.delta_e("e1", "e2", 1.5)
    press.switch_off("e3", at=20 * S, reason="cleaning")
    press.switch_on("e3", at=30 * S)
    bench.until(3.5)
    press.suspect(1, "double")
    press.suspect(3, "skewed")
    press.jammed(2, "e1")
    bench.until(5.5)
    standing = [
        m.Module("e3", "off", since=20 * S, reason="cleaning"),
        m.Module("e3", "on", since=30 * S),
        m.Module("e1", "off", since=7 * S // 2),
        m.DeltaE("e1", "e2", 1.5),
    ]
    reports = [m.Broken((2,)), m.Broken((3,)), m.Delivered(1, "left", 5 * S, "double")]
    levels = [m.Feeder("feeder", "plain", 7), m.Tray("left", 1, finisher=False)]
    assert bench.reconnect() == [*standing, *reports, *levels, m.Ready(1, ())]
    assert bench.propose(plan(4, 7, front="e2.front")) == "accepted"
    press.suspect(4, "torn")
    assert bench.reconnect() == [*standing, m.Suspect(4, "torn"), *reports, *levels, m.Ready(2, (4,))]
    assert bench.power_on() == [*standing, *reports, *levels, m.Ready(2, ())]


def test_a_level_is_kept_until_a_later_report_has_its_ack(bench):
    bench.feed(2)
    bench.until(5.5)
    bench.press.tray("left", 0)
    bench.say(m.Ack(1))
    assert bench.reconnect() == [m.Tray("left", 0, finisher=False), m.Ready(1, (2,))]
    bench.until(6)
    bench.say(m.Ack(2))
    bench.until(8)
    assert bench.power_on() == [m.Ready(1, ())]


def test_loose_sheets_join_a_kept_count_when_their_set_is_closed():
    bench = Bench(SHOP)
    bench.press.tray("left", 0)
    bench.propose(plan(1, 1, middle="stapler.gather"), plan(2, 2, LAST, middle="stapler.close"))
    bench.until(5.5)
    bench.press.finisher("left", 1)
    bench.press.levels = lambda: [m.Finisher("left", 1)]
    counts = [m.Finisher("left", 1, 11 * S // 2), m.Tray("left", 0, finisher=False), m.Finisher("left", 1)]
    assert bench.reconnect()[1:-1] == counts
    bench.until(6)
    assert m.Tray("left", 2, finisher=False) in bench.reconnect()


def test_a_halt_outlasts_a_power_cut_and_nothing_lies_ahead_of_a_new_clock(bench):
    bench.feed(1)
    bench.until(6)
    bench.press.switch_off("e2")
    bench.press.halt("door open")
    expected = [m.Module("e2", "off", since=2 * S), m.Halt("door open"), m.Delivered(1, "left", S), m.Ready(1, ())]
    assert bench.power_on(2) == expected
    assert (bench.press.halted, bench.press.off) == (True, expected[:1])


def test_with_a_full_disk_nothing_is_accepted_but_reports_go_out(bench):
    bench.feed(1)
    bench.disk.full = True
    assert "cannot be stored" in bench.propose(plan(2, 2))
    assert bench.until(6) == [report := m.Delivered(1, "left", 5 * S)]
    bench.disk.full = False
    bench.until(8)
    assert len(bench.press.told) == 3
    assert bench.power_on() == [report, m.Ready(1, ())]


def test_a_memory_file_is_whole_or_refused(tmp_path):
    path = tmp_path / "memory"
    Press(model_of(MACHINE), path).halt('Tür "auf"\nRUN')
    whole = path.read_bytes()
    (tmp_path / "memory.new").write_bytes(whole[:70])
    assert Press(model_of(MACHINE), path).halted
    for size in range(len(whole) - 1):
        disk = Disk()
        disk.data = whole[:size]
        with pytest.raises(ValueError, match="no controller's memory"):
            Press(model_of(MACHINE), disk)
        assert disk.data == whole[:size]
    with pytest.raises(FileNotFoundError):
        Press(model_of(MACHINE), tmp_path / "missing/memory")


def test_two_controllers_cannot_share_a_memory(tmp_path):
    first = Press(model_of(MACHINE), tmp_path / "memory")
    with pytest.raises(OSError, match="in use"):
        Press(model_of(MACHINE), tmp_path / "memory")
    del first
    Press(model_of(MACHINE), tmp_path / "memory")


def test_a_module_that_the_model_has_lost_can_be_switched_on(bench):
    bench.press.switch_off("e3")
    fewer = replace(MACHINE, actions=tuple(action for action in MACHINE.actions if action.module != "e3"))
    press = Press(model_of(fewer), bench.disk)
    press.switch_on("e3")
    assert press.off == []


def test_the_file_is_flushed_before_it_is_renamed_and_its_folder_after(tmp_path, monkeypatch):
    path, seen = tmp_path / "memory", []
    monkeypatch.setattr(
        "os.fsync",
        lambda _: seen.append({file.name: file.read_bytes() for file in tmp_path.iterdir() if file.suffix != ".lock"}),
    )
    path.write_bytes(b"old")
    MemoryFile(path).write(b"new")
    assert seen == [{"memory": b"old", "memory.new": b"new"}, {"memory": b"new"}]


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda press: press.switch_off("feedr"), "did you mean feeder"),
        (lambda press: press.switch_on("gate", "lft"), "did you mean left"),
        (lambda press: press.jammed(1, "e9"), "unknown module"),
        (lambda press: press.landed(1, 1.5), "whole number"),
        (lambda press: press.finisher("lft", 0), "did you mean left"),
        (lambda press: press.feeder("feedr", 0), "did you mean feeder"),
        (lambda press: press.tray("left", -1), "out of range"),
        (lambda press: Press(press.model, None, delay=5, lead=6), "from 0 to delay"),
        (lambda press: Model(b"format = 1"), "sheetpath compile"),
    ],
)
def test_a_mistake_of_the_integrator_is_named_and_changes_nothing(bench, mistake, words):
    bench.feed(1)
    with pytest.raises(ValueError, match=words):
        mistake(bench.press)
    assert bench.reconnect() == [m.Ready(1, (1,))]


@pytest.mark.parametrize("data", [b"REVOKE plan=1\n", b"PROPOSE id=x\n", b"ERROR code=sequence message=clock\n", b""])
def test_a_bad_or_silent_daemon_costs_the_link_but_no_sheet(bench, data):
    bench.feed(1)
    bench.press.receive(data, 0)
    bench.now = 11 * S
    bench.press.advance(bench.now)
    assert not bench.press.connected
    assert bench.reconnect() == [m.Delivered(1, "left", 5 * S), m.Ready(1, ())]


def test_a_daemon_for_another_machine_gets_no_ready(bench):
    bench.press.connect(0)
    assert len(bench.say(m.Welcome(1, "other"))) == 1
    assert (bench.press.connected, bench.press.told[-1]) == (False, "the daemon plans for other, and this is small")


def test_a_new_model_is_taken_from_the_file_once_that_has_it(tmp_path):
    (path := tmp_path / "machine.json").write_bytes(msgspec.json.encode(MACHINE))
    bench = Bench(source=path)
    bench.feed(1)
    slower = replace(MACHINE, actions=tuple(replace(action, duration=(S, 9 * S)) for action in MACHINE.actions))
    bench.say(m.MachineState("small", model_digest(slower)))
    assert "compile the machine again" in bench.press.told[-1]
    assert "lasts" in bench.propose(plan(2, 2, lasts=9 * S))
    path.write_bytes(msgspec.json.encode(slower))
    assert bench.propose(plan(3, 2, lasts=9 * S), route(1, 1, 3, tray="bin")) == "accepted"
