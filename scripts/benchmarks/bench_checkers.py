"""CPU time of the line codec, the simulator and the validator: python scripts/benchmarks/bench_checkers.py [SHEETS]

The simulator and the validator get one planned itinerary on the rack, again and again, 1.2 s apart.
"""

from __future__ import annotations

import resource
import sys
from time import process_time

from daemon.jobs import read_jobs
from daemon.machines import open_machine
from daemon.simulator import Controller
from planner.manager import plan_jobs
from planner.model import Itinerary, Job
from planner.validate import validate
from protocol import decode_from_controller, decode_request, encode
from protocol import messages as m

APART = 1_200_000
MACHINE = open_machine("rack")
[PLAN] = plan_jobs(MACHINE, read_jobs(MACHINE, ["1sm"]))


def shifted(by: int) -> Itinerary:
    return Itinerary(PLAN.itinerary.actions, tuple(time + by for time in PLAN.itinerary.times))


def codec(lines: int = 200_000) -> None:
    began = process_time()
    for seq in range(1, lines + 1):
        decode_request(b"SHEET job=payroll seq=%d front=mono back=mono" % seq)
        encode(m.Ok("payroll", seq))
    print(f"codec: {lines / (process_time() - began):,.0f} SHEET lines read and answered a second")


def simulator(sheets: int) -> None:
    controller = Controller(MACHINE)
    now = 0
    controller.connect(now)
    controller.receive(encode(m.Welcome(m.VERSION, MACHINE.name)), now)
    names = [MACHINE.actions[index].name for index in PLAN.itinerary.actions]
    spent = 0.0
    part = max(sheets // 4, 1)
    for seq in range(1, sheets + 1):
        *times, end = shifted(controller.clock + 2 * APART).times
        steps = tuple(zip(names, times, strict=True))
        plan = m.Plan(plan=seq, job="a", seq=seq, attributes=PLAN.request, steps=steps, end=end)
        reports = map(decode_from_controller, controller.take_output().splitlines())
        acks = [m.Ack(report.plan) for report in reports if isinstance(report, m.Delivered)]
        data = b"".join(map(encode, [*acks, m.Propose(seq, 1), plan]))
        now += APART
        began = process_time()
        controller.receive(data, now)
        spent += process_time() - began
        if seq % part == 0:
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            delivered = controller.counts["delivered"]
            print(f"simulator: {spent / part * 1e3:.3f} ms a sheet, {megabytes:.0f} MB, {delivered:,} delivered")
            spent = 0


def validator(sheets: int) -> None:
    began = process_time()
    plans = (("a", seq, shifted(seq * APART)) for seq in range(1, sheets + 1))
    validate(MACHINE, [Job("a", sheets=[PLAN.request] * sheets)], plans)
    print(f"validator: {(process_time() - began) / sheets * 1e3:.3f} ms a sheet, over {sheets:,}")


if __name__ == "__main__":
    print(f"{MACHINE.name}, {len(PLAN.itinerary.actions)} steps a sheet")
    codec()
    simulator(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
    validator(2_000)
    validator(20_000)
