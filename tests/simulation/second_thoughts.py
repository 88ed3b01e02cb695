"""People change, move and reprint jobs at any moment, and the accounts are held against the simulator's record."""

from collections import Counter
from contextlib import suppress
from random import Random

from msgspec.structs import replace

from planner.errors import ImpossibleError
from planner.model import Job, goal_values
from planner.model.stocks import stocks_for
from protocol import messages as m


def add_second_thoughts(workload, machine, admission, seed, span):
    """The daemon refuses those that come too late. `adopt_changes` finds out which it took."""
    random, script = Random(f"second thoughts {seed}"), workload.script
    ends = {request.job: at for at, request in script if isinstance(request, m.End)}
    canceled = {request.job for _, request in script if isinstance(request, m.Cancel)}
    for job in list(workload.jobs):
        if random.random() < 0.3 and job.name not in canceled:
            workload.jobs.append(Job(f"{job.name}-again", replace(job.options, hold=False), job.sheets))
            request = m.Reprint(job.name, name=f"{job.name}-again", priority=job.options.priority)
            script.append((ends[job.name] + random.randrange(span), request))
            continue
        for _ in range(random.randint(0, 3)):
            at = ends[job.name] + random.choice([0, 1, random.randrange(span // 8), random.randrange(span)])
            script.append((at, m.ChangeJob(job.name, copies=random.randint(1, 4))))
        with suppress(ImpossibleError):
            options = replace(job.options, tray=random.choice(machine.trays))
            admission.check_whole(Job(job.name, options, job.sheets))
            at = ends[job.name] + random.choice([0, random.randrange(span // 16)])
            script.append((at, m.ChangeJob(job.name, tray=options.tray)))
        script.append((ends[job.name] + random.randrange(span // 8), m.Move(job.name)))
    script.sort(key=lambda entry: entry[0])


def adopt_changes(workload, core):
    for job in workload.jobs:
        options = core.known(job.name).row.options
        job.options = replace(job.options, copies=options.copies, tray=options.tray)


def check_accounts(machine, rows, good, fed, unsure):
    """`good` are the PLAN lines of the sheets that count, and `fed` those of all that left a feeder.

    Of the `unsure` sheets, counted by job, the controller never said whether they were fed.
    """
    assert len({(row.job, row.stock) for row in rows}) == len(rows), f"a job has two accounts: {rows}"
    billed, made, waste = Counter(), Counter(), Counter(plan.job for plan in fed)
    for row in rows:
        billed += {(row.job, row.stock, figure): getattr(row, figure) for figure in ("sheets", "mono", "color")}
        waste[row.job] -= row.sheets + row.waste
    for plan in good:
        stock = next(iter(stocks_for(machine, plan.attributes)), None)
        inks = [goal_values(machine, plan.attributes).get(face) for face in machine.faces]
        made.update((plan.job, stock, figure) for figure in ("sheets", *inks) if figure in ("sheets", "mono", "color"))
    assert billed == made, f"the accounts have {billed}, and the trays {made}"
    for job, error in waste.items():
        assert abs(error) <= unsure[job], f"the waste of job {job} is {error} short: {rows}"
