"""Calibrate a simulated cut-sheet press whose modules are up to 3% off their model, with 5 ms of jitter.

The daemon records 200 sheets, `sheetpath calibrate` corrects the model, and after a reload the press prints mixed
sheets. Their speed is compared with that of a perfect press that has the true durations and no tolerance. The clock is
virtual. The simulator knows the truth and counts the collisions.
"""

from __future__ import annotations

import argparse
import io
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from itertools import cycle
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).parents[2]))

from bench_planner import mixed
from msgspec.structs import replace

from daemon.cli.calibration import run_calibration
from daemon.machines import open_machine
from daemon.recording.chronicle import Chronicle
from daemon.recording.from_core import CoreWitness
from daemon.recording.recorder import Recorder
from daemon.simulator.scenario import parse_scenario
from daemon.simulator.timing import Mechanics
from planner.model import Action, Machine
from planner.model.machine import Anchor
from protocol import messages as m
from tests.daemon.rig import Rig
from tests.simulation.world import scratch

_SECOND = 1_000_000
_SCENARIO = """
format = 1
seed = {seed}
finisher_sensor = false
timing = {{ scatter = "3%", jitter = "5ms", sensors = "all" }}
[drawers]
drawer1.stock = "plain"
drawer2.stock = "tint"
drawer3.stock = "gloss"
drawer4.stock = "card"
"""
_TEST_JOBS = (
    ("sample_tray", "no", 30),
    ("stacker1_tray", "no", 30),
    ("stacker2_tray", "no", 30),
    ("stapler_tray", "corner", 50),
    ("stapler_tray", "edge", 60),
)
_PRINTS = ("front=mono", "front=color back=mono", "front=mono back=color")
_ONLY_FOR_WASTE = ("chute", "purge")
"""No job's sheet passes these modules, so no test run can measure them."""


class Result(NamedTuple):
    worst_error: float
    mean_error: float
    tolerance: float
    collisions_before: int
    collisions: int
    wasted: int
    warnings: int
    speed: float


def _test_run() -> Iterator[str]:
    """200 sheets, from every feeder and to every tray. Blank tinted ones come from the inserter."""
    prints = cycle(_PRINTS)
    for number, (tray, staple, sheets) in enumerate(_TEST_JOBS):
        yield f"JOB job=test{number} tray={tray}"
        for seq in range(1, sheets + 1):
            stock = ("insert", "plain", "tint", "gloss", "card")[(seq - 1) * 5 // sheets]
            paper = "media=tint" if stock == "insert" else f"media={stock} {next(prints)}"
            ends_set = " last=yes" * (staple != "no" and seq % 2 == 0)
            yield f"SHEET job=test{number} seq={seq} {paper} staple={staple}{ends_set}"
        yield f"END job=test{number}"


def _mixed_run(sheets: int, seed: int) -> Iterator[str]:
    yield "JOB job=mixed tray=stacker1_tray"
    for seq, request in enumerate(mixed(sheets, seed=seed)[0].sheets, 1):
        yield f"SHEET job=mixed seq={seq} " + " ".join(f"{key}={value}" for key, value in request)
    yield "END job=mixed"


def _daemon(folder: Path, machine: Machine, effort: int) -> Any:
    return Rig(folder, machine, planner={"effort": effort})  # type: ignore[no-untyped-call]


def _print(rig: Any, lines: Iterator[str]) -> tuple[list[int], int]:
    """The times of the landings, and the seconds for which the daemon warned."""
    first = len(rig.recorded)
    submitter = rig.submitter()
    submitter.write(*lines)
    warnings = 0
    rig.run(_SECOND)
    while rig.core.queue(1):
        assert not rig.core.job_counts["blocked"], [job.reason for job in rig.core.jobs()]
        rig.run(_SECOND)
        submitter.take()
        warnings += rig.core.timekeeper.warning is not None
        if rig.core.ledger.trays.get("stacker1_tray", 0) > 1000:
            submitter.write("TRAY name=stacker1_tray sheets=0")
    return [line.at for line in rig.recorded[first:] if isinstance(line, m.Delivered)], warnings


def _true_machine(model: Machine, mechanics: Mechanics) -> Machine:
    def true(index: int, action: Action) -> Action:
        least, most = (round(mechanics.true_duration(index, duration, 0)) for duration in action.duration)

        def moved(anchor: Anchor) -> Anchor:
            return anchor[0], round(anchor[1] * least / action.duration[0])

        uses = tuple(replace(use, begin=moved(use.begin), end=moved(use.end)) for use in action.uses)
        return replace(action, duration=(least, most), uses=uses)

    return replace(model, actions=tuple(true(index, action) for index, action in enumerate(model.actions)))


def _trial(folder: Path, seed: int, sheets: int, effort: int) -> Result:
    model = open_machine("cut-sheet")
    scenario = parse_scenario(_SCENARIO.format(seed=seed), "scenario", model)
    rig = _daemon(folder / "real", model, effort)
    simulator = rig.simulate(scenario, find_model=lambda _: rig.machine, as_built=lambda _: model)
    chronicle = Chronicle(model, "daemon")
    witness = CoreWitness(rig.core, chronicle, rig.local)
    recorder = Recorder(folder / "run.jsonl", chronicle, 0, sys.exit)
    _print(rig, _test_run())
    recorder.close(witness.time(rig.local))
    rig.core.observers.remove(witness)
    with redirect_stdout(io.StringIO()):
        run_calibration([str(folder / "run.jsonl")], None, {}, folder / "calibration.toml", None)
    calibrated = open_machine(str(folder / "calibration.toml"))
    true = _true_machine(model, simulator.hardware.mechanics)
    errors = [
        abs(found - real) / 1000
        for ours, theirs in zip(calibrated.actions, true.actions, strict=True)
        for found, real in zip(ours.duration, theirs.duration, strict=True)
        if ours.module not in _ONLY_FOR_WASTE
    ]
    rig.reload(calibrated)
    rig.until(lambda: simulator.machine is calibrated)
    rig.run(30 * _SECOND)
    before = simulator.counts["collisions"]
    landings, warnings = _print(rig, _mixed_run(sheets, seed))
    perfect = _daemon(folder / "perfect", true, effort)
    perfect.simulate(scenario.model_copy(update={"timing": None}))
    ideal, _ = _print(perfect, _mixed_run(sheets, seed))
    return Result(
        worst_error=max(errors),
        mean_error=mean(errors),
        tolerance=calibrated.tolerance / 1000,
        collisions_before=before,
        collisions=simulator.counts["collisions"] - before,
        wasted=len(landings) - sheets,
        warnings=warnings,
        speed=(ideal[-1] - ideal[0]) / (landings[-1] - landings[0]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], help="each is another press")
    parser.add_argument("--sheets", type=int, default=10_000, help="to print after the reload")
    parser.add_argument("--effort", type=int, default=3)
    options = parser.parse_args()
    results = []
    for seed in options.seeds:
        with scratch() as folder:
            results.append(result := _trial(folder, seed, options.sheets, options.effort))
        print(
            f"seed {seed}: durations off by {result.mean_error:.2f} ms, at most {result.worst_error:.2f} ms; "
            f"tolerance {result.tolerance} ms; collisions: {result.collisions_before}, then {result.collisions}; "
            f"{result.wasted} sheets wasted; warned for {result.warnings} s; speed {result.speed:.1%}",
            flush=True,
        )
    errors = [result.worst_error for result in results]
    speeds = [result.speed for result in results]
    collisions = sum(result.collisions for result in results)
    print(f"largest error of a duration: mean {mean(errors):.2f} ms, worst {max(errors):.2f} ms (target: 2 ms)")
    print(f"speed: mean {mean(speeds):.1%}, worst {min(speeds):.1%} (target: 95%); collisions: {collisions}")
    sys.exit(max(errors) > 2 or min(speeds) < 0.95 or collisions > 0)


if __name__ == "__main__":
    main()
