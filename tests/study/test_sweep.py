import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from daemon.machines import SHIPPED
from daemon.study.checkpoint import open_checkpoint
from daemon.study.measure import Batch, measure_batch
from planner.errors import SheetpathError
from planner.manager import Policy
from tests.study.samples import STUDY, VARIATIONS, read_rows, sweep

CHECKPOINT = Path("study-results/checkpoint.jsonl")


def test_rows_agree_with_plan_and_failures_are_results(sheetpath):
    assert f"{VARIATIONS} of {VARIATIONS} planned" in sweep(sheetpath)
    rows = {(row["set.engine_speed"], row["order"], row["broken"]): row for row in read_rows()}
    assert len(rows) == VARIATIONS
    intact, hurt, stopped = (rows["2", "1sc, 2sm", broken] for broken in ("", "lre", "ure lre"))
    _, plans, _ = sheetpath("plan", "-m", "parc-4", "--set", "engine_speed=2", "--effort", 0, "1sc", "2sm")
    assert f"SUMMARY sheets=3 makespan={intact['makespan_us']} cost={float(intact['cost']):.0f} " in plans
    assert float(intact["sheets_per_minute"]) == pytest.approx(180e6 / int(intact["makespan_us"]), abs=1e-3)
    assert intact["loss"] == ""
    assert 0 < float(hurt["loss"]) == round(1 - int(intact["makespan_us"]) / int(hurt["makespan_us"]), 4)
    assert (stopped["status"], stopped["loss"], stopped["makespan_us"]) == ("impossible", "1.0", "")
    assert "off" in stopped["reason"]
    assert rows["2", "4sm", "ure lre"]["status"] == "printed"


def test_two_workers_give_the_same_files(sheetpath):
    sweep(sheetpath)
    sweep(sheetpath, STUDY, "--workers", 2, "--output", "two")
    for name in ("results.csv", "report.html"):
        assert Path("two", name).read_bytes() == Path("study-results", name).read_bytes()


def test_a_torn_or_damaged_line_costs_only_its_variation(sheetpath):
    sweep(sheetpath)
    rows, lines = read_rows(), CHECKPOINT.read_bytes().splitlines(keepends=True)
    CHECKPOINT.write_bytes(b"".join([*lines[:5], b'["\xff\0\0\n', *lines[6:20], lines[20][:30]]))
    assert f", {VARIATIONS - 19} to plan" in sweep(sheetpath)
    assert ", 0 to plan" in sweep(sheetpath)
    assert read_rows() == rows


def test_a_changed_study_reuses_only_what_still_holds(sheetpath, monkeypatch):
    sweep(sheetpath, STUDY, "--format", "jsonl")
    changed = STUDY.replace("[1, 2]", "[3, 1]")
    assert f", {VARIATIONS // 2} to plan" in sweep(sheetpath, changed)
    assert Path("study-results/results.jsonl").read_text().count('"set.engine_speed":3') == VARIATIONS // 2
    sweep(sheetpath, changed, "--output", "afresh")
    assert read_rows() == read_rows("afresh")
    assert f", {VARIATIONS} to plan" in sweep(sheetpath, changed.replace("effort = 0", "effort = 1"))


def test_a_changed_job_file_or_model_is_planned_again(sheetpath):
    text = 'format = 1\nmachines = "m.toml"\nworkloads.w = "j.txt"\n'
    model = (SHIPPED / "parc-4.toml").read_text()
    makespans = set()
    for print_time, ink in (("2374.9ms", "color"), ("2374.9ms", "mono"), ("2000ms", "mono")):
        Path("m.toml").write_text(model.replace("2374.9ms", print_time))
        Path("j.txt").write_text(f"SHEET job=a seq=1 front={ink}\n")
        sweep(sheetpath, text)
        makespans.add(read_rows()[0]["makespan_us"])
    assert len(makespans) == 3


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_and_leaves_no_worker(sheetpath, stop):
    text = STUDY.replace("[1, 2]", str(list(range(1, 21))))
    Path("study.toml").write_text(text)
    # The signal takes the place of the first line of progress. From outside, it could come after the last.
    program = f"""
import os, runpy
from daemon.study import progress
def interrupt(*words, **options):
    del progress.print
    os.{"killpg" if stop == signal.SIGINT else "kill"}(os.getpid(), {stop.value})
progress.print = interrupt
runpy.run_module("daemon", run_name="__main__")
"""
    command = [sys.executable, "-c", program, "sweep", "study.toml", "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        # The workers share this pipe, so it ends only once they have.
        rest = process.communicate(timeout=60)[1]
    assert "Traceback" not in rest
    assert ("run the same command again" in rest) == (stop == signal.SIGINT)
    kept = CHECKPOINT.read_bytes().count(b"\n")
    assert 0 < kept < 300
    assert f", {300 - kept} to plan" in sweep(sheetpath, text)
    assert len(read_rows()) == 300


def test_formulas_stay_text_in_csv_only(sheetpath):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1", 'a,"b"\nc']
    lines = [f'{json.dumps(name)} = "1sm"' for name in names]
    text = "\n".join(['format = 1\nmachines = "parc-4"\n[workloads]', *lines])
    sweep(sheetpath, text)
    sweep(sheetpath, text, "--format", "jsonl")
    assert [row["workload"] for row in read_rows()] == [*(f"'{name}" for name in names[:-1]), names[-1]]
    objects = map(json.loads, Path("study-results/results.jsonl").read_text().splitlines())
    assert [row["workload"] for row in objects] == names


def test_an_output_that_cannot_be_used_is_explained(sheetpath):
    sweep(sheetpath)
    with open_checkpoint(CHECKPOINT):
        status, _, errors = sheetpath("sweep", "study.toml")
    assert (status, "another sweep" in errors) == (1, True)
    status, _, errors = sheetpath("sweep", "study.toml", "--output", "study.toml")
    assert (status, "study.toml: cannot be written" in errors) == (2, True)


def test_a_worker_of_another_version_refuses():
    with pytest.raises(SheetpathError, match="another version"):
        measure_batch(Batch(b"other", b"", Policy(), {}))


def test_the_tolerance_of_any_machine_can_be_varied(sheetpath):
    sheetpath("compile", "cut-sheet", "-o", "flat.json")
    study = 'format = 1\nmachines = ["cut-sheet", "flat.json"]\nparameters.tolerance = [0, "10ms"]\nworkloads.w = "6sm"'
    sweep(sheetpath, study)
    ends = {(row["machine"], row["set.tolerance"]): int(row["makespan_us"]) for row in read_rows()}
    for machine in ("cut-sheet", "flat.json"):
        assert ends[machine, "10ms"] - ends[machine, "0"] == 5 * 20_000
