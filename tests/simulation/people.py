"""The submitter and the operator of a simulated run."""

from collections import Counter, deque

from daemon.simulator.simulated_operator import SimulatedOperator
from planner.errors import ImpossibleError
from planner.manager import Policy, plan_jobs
from planner.model import Job
from protocol import decode_to_submitter, encode
from protocol import messages as m

SECOND = 1_000_000


class People:
    """They send each request until it has its reply. The operator does what the jobs' reasons ask, and nothing else."""

    def __init__(self, world, workload, audit, span, reaction=0, ream=500, at_console=False, changes=None):
        """An operator `at_console` loads and unloads through the submitter port."""
        self._world, self._workload, self._audit, self._span = world, workload, audit, span
        self._script, self._unanswered, self._wire = deque(workload.script), deque(), world.submitter
        self._operator = SimulatedOperator(world.machine, world.simulator.hardware, reaction, ream)
        self._changes, self._last_sheet = changes, []
        """While the machine may be unable to make the newest sheet, that is sent again, and must count as a repeat."""
        self._canceled, self._done, self._at_console = set(), Counter(), at_console

    def work(self):
        world, script, span = self._world, self._script, self._span
        delivered = progress_at = 0
        while script or self._unanswered or world.core.jobs() or not world.simulator.idle or self._changing:
            if world.simulator.counts["delivered"] > delivered:
                delivered, progress_at = world.simulator.counts["delivered"], world.local
            assert world.local < progress_at + 20 * span, f"the jobs do not end: {world.core.jobs()}"
            if self._calm:
                world.mishap_share = 0
            if self._changes:
                self._changes.make_due(world, self._audit, answered=not self._unanswered)
            self._send()
            world.run_until(
                min(world.local + span // 16, script[0][0]) if script and self._may_send else world.local + span // 16
            )
            self._read()
            self._tend_machine()

    @property
    def _calm(self):
        """Every fault has mended itself."""
        return self._world.local > 2 * self._span + SECOND

    @property
    def _changing(self):
        world = self._world
        return self._changes and (
            self._changes.ahead or world.core.changing or world.simulator.machine != world.machine
        )

    @property
    def _may_send(self):
        return not self._changes or self._changes.takes_new_requests(self._world)

    def _tend_machine(self):
        self._operator.adopt(self._world.simulator.machine)
        world, states = self._world, self._world.core.jobs()
        self._audit.standstill(states, world.local)
        wanted = self._operator.read(states, world.local)
        for chore in self._operator.due(wanted, world.local):
            self._audit.chore(chore)
            # To say that a finisher is clear is false if it never reaches the simulator.
            if not self._at_console or (chore.kind != "load" and world.machine.set_end):
                world.simulator.inject(chore, world.local)
                if chore.kind == "unload" and chore.finisher and chore.tray in world.core.ledger.shut_by_count:
                    self._script.appendleft((0, m.Finisher(chore.tray, 0)))
            elif chore.kind == "load":
                self._script.appendleft((0, m.Feeder(chore.module, chore.stock, chore.sheets)))
            else:
                self._script.appendleft((0, m.Tray(chore.tray, 0)))

    def _send(self):
        due = []
        if self._wire is not self._world.submitter:
            self._wire, due, self._unanswered = self._world.submitter, list(self._unanswered), deque()
        while self._script and self._script[0][0] <= self._world.local and self._may_send:
            due.append(self._script.popleft()[1])
        if not (due or self._unanswered):
            due = list(self._mends()) if self._may_send else list(self._last_sheet)
        if due:
            lines = [encode(request).decode().strip() for request in due]
            self._audit.requests(due, lines)
            self._canceled.update(request.job for request in due if isinstance(request, m.Cancel))
            self._wire.write(*lines)
            self._unanswered += due
            self._last_sheet = [request for request in due if isinstance(request, m.Sheet)][-1:] or self._last_sheet

    def _read(self):
        for line in self._wire.take().splitlines():
            match decode_to_submitter(line):
                # A set that is spoiled in a finisher is done twice, and its SPOILED may go to a dropped connection.
                case m.Done(job=job, seq=seq) if self._world.machine.set_end is None:
                    assert seq > self._done[job], f"{line} follows the DONE of sheet {self._done[job]}"
                    self._done[job] = seq
                case m.Ok():
                    self._unanswered.popleft()
                case m.Error("busy"):
                    if self._wire is self._world.submitter:
                        self._world.reconnect_submitter()
                    return
                case m.Error(code):
                    # A CANCEL or CHANGE can come after the last sheet has landed, and a CANCEL can overtake requests.
                    request = self._unanswered.popleft()
                    assert code == "closed", line
                    assert request.job in self._canceled or isinstance(request, m.ChangeJob | m.Move), line

    def _mends(self):
        world = self._world
        for state in world.core.jobs():
            reason, job = state.reason or "", next(job for job in self._workload.jobs if job.name == state.job)
            whole = state.sheets == len(job.sheets) * state.copies
            if state.cause == "lost":
                yield m.Unblock(job.name)
            elif self._calm and not self._changing and "max_delta_e" in reason and whole and world.simulator.idle:
                # The planner cannot foresee a drift, nor a sheet that has not been asked for.
                unforeseen = self._audit.drifted or job.name in self._workload.piecemeal
                changed = Job(job.name, world.core.known(job.name).row.options, job.sheets)
                assert unforeseen or not _printable(world.machine, changed), f"the colour trap caught {state}"
                yield m.Cancel(job.name)


def _printable(machine, job):
    try:
        return bool(list(plan_jobs(machine, [job], Policy(effort=0))))
    except ImpossibleError:
        return False
