"""`sheetpath calibrate`, from recordings of a daemon, and the file that it writes."""

import json
import re
from pathlib import Path
from random import Random
from xml.etree import ElementTree as ET

import pytest
from msgspec.structs import replace

from daemon.calibration import report
from daemon.calibration.fit import Passage, calibrate
from daemon.calibration.overlay import retimed
from daemon.machines import model_parameters, open_machine
from daemon.recording.chronicle import Chronicle
from daemon.recording.from_core import CoreWitness
from daemon.recording.recorder import Recorder
from daemon.simulator import faults
from daemon.simulator.scenario import parse_scenario
from planner.errors import InputError, SheetpathError
from planner.model import Itinerary
from planner.model.machine import Use
from tests.console.tools import run
from tests.daemon import samples
from tests.daemon.rig import Rig
from tests.daemon.samples import SECOND, whole_job
from tests.validate.plant import MACHINE, S

MS = 1000
NAMES = [action.name for action in MACHINE.actions]
MANUAL = Path(__file__).parents[2] / "docs/integrator/calibration.md"


def sheets(
    count, lost, sensors=range(5), route=("feeder.feed", "e1.front", "belt.carry", "gate.left"), jitter=0, model=MACHINE
):
    """`lost` gives the time that a step loses, from its name and its planned duration."""
    random = Random(count)
    for _ in range(count):
        times, lags = [0], [0]
        for name in route:
            planned = random.randint(S, 3 * S) if name == "belt.carry" else durations(model)[name]
            times.append(times[-1] + planned)
            lags.append(lags[-1] + lost(name, planned))
        known = {point: round(lags[point]) + random.randint(-jitter, jitter) for point in sensors}
        yield Passage(Itinerary(tuple(map(NAMES.index, route)), tuple(times)), known)


def found(passages, model=MACHINE):
    result = calibrate(model, model, list(passages))
    return result, {finding.step.name: finding for finding in result.findings}


def slow_engine(name, _):
    return 30 * MS * (name == "e1.front")


def test_a_slow_step_is_found_and_the_tolerance_covers_the_jitter():
    result, steps = found(sheets(200, slow_engine, jitter=4 * MS))
    assert steps["e1.front"].measured[0] == pytest.approx(S + 30 * MS, abs=MS)
    assert steps["gate.left"].measured[0] == pytest.approx(S, abs=MS)
    assert 100 < steps["e1.front"].error < 400
    assert 5 * MS <= result.machine.tolerance < 7 * MS
    assert (steps["e1.back"].basis, steps["e1.back"].measured) == ("alike", steps["e1.front"].measured)
    assert (steps["e2.front"].basis, steps["e2.front"].measured) == ("not run", (S, S))


@pytest.mark.parametrize(("share", "span"), [(0.02, 0), (0, 20 * MS), (-0.01, 30 * MS)])
def test_both_ends_of_a_variable_step_are_found(share, span):
    _, steps = found(sheets(200, lambda name, planned: (planned * share + span) * (name == "belt.carry"), jitter=MS))
    assert steps["belt.carry"].measured == pytest.approx([d * (1 + share) + span for d in (S, 5 * S)], abs=MS)


def test_steps_with_no_sensor_between_them_are_left_to_the_tolerance():
    result, steps = found(sheets(50, slow_engine, sensors=(2, 3, 4)))
    bases = [steps[name].basis for name in ("feeder.feed", "e1.front", "belt.carry", "gate.left")]
    assert bases == ["no sensor", "no sensor", "measured", "measured"]
    assert result.machine.actions == MACHINE.actions
    assert result.machine.tolerance == 37_500


def test_a_tolerance_is_lowered_only_where_sensors_see_everything():
    model = replace(MACHINE, tolerance=50 * MS, module_tolerance={"e3": 70 * MS, "gate": 60 * MS})
    sighted = found(sheets(50, slow_engine), model)[0].machine
    assert (sighted.tolerance, sighted.module_tolerance) == (0, {"e3": 70 * MS, "gate": 0})
    assert found(sheets(50, slow_engine, sensors=(4,)), model)[0].machine == model


def test_a_later_round_keeps_what_only_an_earlier_one_measured():
    back = ("feeder.feed", "e1.back", "belt.carry", "gate.left")
    slow_back = sheets(50, lambda name, _: 80 * MS * (name == "e1.back"), route=back, jitter=4 * MS)
    first = found([*sheets(50, slow_engine), *slow_back])[0].machine
    second = calibrate(MACHINE, first, list(sheets(50, lambda name, _: 5 * MS * (name == "e1.front"), model=first)))
    before = durations(first)
    assert durations(second.machine) == before | {"e1.front": pytest.approx(S + 35 * MS, abs=MS)}
    assert before["e1.back"] == pytest.approx(S + 80 * MS, abs=MS)
    assert second.machine.tolerance == first.tolerance > 4 * MS
    assert "The tolerance stays at" in list(report.remarks(second))[-1]


def test_a_step_that_was_only_taken_to_be_alike_follows_in_a_later_round():
    first = replace(found(sheets(50, slow_engine))[0].machine, tolerance=50 * MS)
    second = calibrate(MACHINE, first, list(sheets(50, slow_engine, model=first))).machine
    assert durations(second)["e1.back"] == durations(second)["e1.front"] == S + 60 * MS
    assert second.tolerance == 0


def test_a_rare_route_is_not_corrected():
    rare = sheets(9, lambda name, _: 9 * MS * (name == "e2.front"), route=("feeder.feed", "e2.front"), sensors=(1, 2))
    result, steps = found([*sheets(50, slow_engine), *rare])
    assert (steps["e2.front"].basis, steps["e2.front"].measured) == ("few sheets", (S, S))
    assert result.machine.tolerance > 9 * MS


def test_sheets_that_were_held_up_spoil_nothing():
    clean = list(sheets(60, slow_engine, jitter=2 * MS))
    held = [next(sheets(1, lambda name, _, lag=lag: lag * (name == "e1.front"))) for lag in (8 * S, 200 * MS)]
    result, _ = found(clean + held)
    assert (result.strays, result.machine) == (2, found(clean)[0].machine)


@pytest.mark.parametrize(
    ("window", "slower", "faster"),
    [
        ((("start", 0), ("end", 0)), (0, 0), (0, 0)),
        ((("start", 0), ("start", 1000)), (0, 1100), (0, 900)),
        ((("start", 0), ("start", 1500)), (0, 1650), (0, 1500)),
        ((("start", 200), ("start", 700)), (220, 770), (180, 680)),
        ((("start", -300), ("start", 100)), (-300, 110), (-300, 100)),
        ((("end", -400), ("end", 0)), (-440, 0), (-360, 0)),
    ],
)
def test_windows_move_with_their_step(window, slower, faster):
    action = replace(MACHINE.actions[0], duration=(1000, 1000), uses=(Use("nip", *window),))
    for duration, offsets in ((1100, slower), (900, faster)):
        (use,) = retimed(action, (duration, duration)).uses
        assert (use.begin[1], use.end[1]) == offsets


def record(folder, machine, timing, jam=False):
    rig = Rig(folder / "state", machine, planner={"effort": 0})
    scenario = parse_scenario(f"format = 1\n[timing]\n{timing}", "s", machine)
    rig.simulate(scenario, as_built=lambda _: samples.machine())
    chronicle = Chronicle(machine, "daemon")
    witness = CoreWitness(rig.core, chronicle, rig.local)
    recorder = Recorder(folder / "run.jsonl", chronicle, 0, pytest.fail)
    if jam:
        rig.simulator.inject(faults.Jam(seq=9, lasts=SECOND), rig.local)
    rig.submitter().ask("JOB job=a engines=black tray=left", *whole_job("a", 25))
    rig.until(lambda: not rig.core.jobs())
    recorder.close(witness.time(rig.local))
    rig.journal.close()
    return folder / "run.jsonl"


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "desk.json").write_text(samples.machine_json())
    return path


def durations(machine):
    return {action.name: action.duration[0] for action in machine.actions}


def test_from_a_recording_with_a_jam_to_a_machine_and_round_again(tmp_path, model):
    file, plot = tmp_path / "desk.toml", tmp_path / "desk.svg"
    recording = record(tmp_path, samples.machine(), 'sensors = "all"\nmodules.belt.slow = "3%"', jam=True)
    said = run("calibrate", recording, "-m", model, "-o", file, "--plot", plot).stdout
    assert re.search(r"belt\.move +\d+ +100\.0 ms +103\.0 ms +\+3\.0 ", said)
    assert "No sheet ran some steps of rainbow." in said
    assert "100.0 ms → 103.0 ms" in "".join(ET.fromstring(plot.read_text()).itertext())
    assert durations(open_machine(str(file))) == durations(samples.machine()) | {"belt.move": 103 * MS}

    (later := tmp_path / "later").mkdir()
    timing = 'sensors = ["feeder", "black"]\nmodules = { belt.slow = "3%", feeder.slow = "2ms" }'
    said = run("calibrate", record(later, open_machine(str(file)), timing), "-m", file, "-o", file).stdout
    assert "No sensor tells how long sheets take in black, belt, gate." in said
    assert durations(open_machine(str(file))).items() >= {"belt.move": 103 * MS, "feeder.feed": 52 * MS}.items()


def test_what_cannot_be_calibrated_is_refused_and_nothing_is_written(tmp_path, model):
    recording = record(tmp_path, samples.machine(), "")
    for words, cause in (
        ([model], "is not a recording"),
        ([recording], "name that model's file with --machine"),
        ([recording, "-m", "rack"], "other steps than rack"),
        ([recording, "-m", model, "-o", model], "write to another file"),
        ([recording, "-m", model, "-o", tmp_path / "new.toml"], "measured times of 0 sheets"),
    ):
        with pytest.raises(SheetpathError, match=cause):
            run("calibrate", *words)
    assert json.loads(model.read_text())
    assert not (tmp_path / "new.toml").exists()


def test_the_files_in_the_manual_fit_the_machine(tmp_path):
    scenario, empty, full = re.findall(r"(?s)```toml\n(.*?)```", MANUAL.read_text())
    press = open_machine("cut-sheet")
    assert parse_scenario(scenario, "manual", press).timing
    (file := tmp_path / "press.toml").write_text(empty)
    assert open_machine(str(file)) == replace(press, tolerance=0)
    file.write_text(full)
    corrected = open_machine(str(file), {"move": "250ms"})
    assert (durations(corrected)["fuser.fuse"], durations(corrected)["exit.move"]) == (821_400, 250_000)
    assert (corrected.tolerance_of("fuser"), corrected.tolerance_of("stapler")) == (7500, 20_000)
    assert model_parameters(str(file)) == model_parameters("cut-sheet")
    assert open_machine(str(file), {"tolerance": "9ms"}).tolerance == 9 * MS


HEAD = 'format = 1\ncalibrates = "desk.json"\n'
BELT = '{ step = "belt.move", modelled = "100ms", measured = "103ms" }'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('calibrates = "desk.json"', "begin the file with format = 1"),
        ('format = "1"\ncalibrates = "desk.json"', "with no quotes"),
        ('format = 1\ncalibrates = "desk"', "desk.json"),
        ('format = 1\ncalibrates = "gone.json"', "no file or shipped machine gone.json"),
        ('format = 1\ncalibrates = "c.toml"', "is a calibration too"),
        (HEAD + "tolerance = 5", "tolerance cannot be 5: write a number and a unit"),
        (HEAD + 'tolerence = "5ms"', "unknown key tolerence; did you mean tolerance"),
        (HEAD + 'module_tolerance.blet = "5ms"', "blet"),
        (HEAD + f"steps = [{BELT.replace('belt', 'bolt')}]", "has no step bolt.move; did you mean belt.move"),
        (HEAD + f"steps = [{BELT.replace('100', '90')}]", 'modelled as "90ms", but desk.json has "100ms"'),
        (HEAD + f"steps = [{BELT}, {BELT}]", "is there twice"),
        (HEAD + 'steps = [{ step = "belt.move", modelled = "100ms", measured = ["1s", "2s"] }]', "range for both"),
        (HEAD + 'steps = [{ step = "belt.move" }]', "step 1: the key modelled is missing"),
    ],
)
def test_a_mistake_in_the_file_is_explained(model, text, cause):
    (file := model.with_name("c.toml")).write_text(text)
    with pytest.raises(InputError, match=f"c.toml: .*{cause}"):
        open_machine(str(file))
