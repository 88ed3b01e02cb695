"""The submitter and the operator of a simulated run."""

from collections import Counter, deque

from planner.errors import ImpossibleError
from planner.manager import Policy, plan_jobs
from protocol import decode_to_submitter
from protocol import messages as m

SECOND = 1_000_000


class People:
    """They send each request until it has its reply, and free the jobs that wait for an operator."""

    def __init__(self, world, workload, audit, span):
        self._world, self._workload, self._audit, self._span = world, workload, audit, span
        self._script, self._unanswered, self._wire = deque(workload.script), deque(), world.submitter
        self._canceled, self._done = set(), Counter()

    def work(self):
        world, script, span = self._world, self._script, self._span
        while script or self._unanswered or world.core.jobs() or not world.simulator.idle:
            assert world.local < 40 * span, f"the jobs do not end: {world.core.jobs()}"
            if self._calm:
                world.mishap_share = 0
            self._send()
            world.run_until(min(world.local + span // 16, script[0][0]) if script else world.local + span // 16)
            self._read()

    @property
    def _calm(self):
        """Every fault has mended itself."""
        return self._world.local > 2 * self._span + SECOND

    def _send(self):
        due = []
        if self._wire is not self._world.submitter:
            self._wire, due, self._unanswered = self._world.submitter, list(self._unanswered), deque()
        while self._script and self._script[0][0] <= self._world.local:
            due.append(self._script.popleft()[1])
        if not (due or self._unanswered):
            due = list(self._mends())
        if due:
            self._audit.note("; ".join(due))
            self._canceled.update(line.partition("=")[2] for line in due if line.startswith("CANCEL"))
            self._wire.write(*due)
            self._unanswered += due

    def _read(self):
        for line in self._wire.take().splitlines():
            match decode_to_submitter(line):
                case m.Done(job=job, seq=seq):
                    assert seq > self._done[job], f"{line} follows the DONE of sheet {self._done[job]}"
                    self._done[job] = seq
                case m.Ok():
                    self._unanswered.popleft()
                case m.Error("busy"):
                    if self._wire is self._world.submitter:
                        self._world.reconnect_submitter()
                    return
                case m.Error(code):
                    # A CANCEL can come after the last sheet has landed, or overtake requests that were put off.
                    request = self._unanswered.popleft()
                    assert code == "closed", line
                    assert request.split()[1].removeprefix("job=") in self._canceled, line

    def _mends(self):
        world = self._world
        for state in world.core.jobs():
            reason, job = state.reason or "", next(job for job in self._workload.jobs if job.name == state.job)
            if "unblock" in reason:
                yield f"UNBLOCK job={job.name}"
            elif self._calm and "max_delta_e" in reason and state.sheets == len(job.sheets) and world.simulator.idle:
                # The planner cannot foresee a drift, nor a sheet that has not been asked for.
                unforeseen = self._audit.drifted or job.name in self._workload.piecemeal
                assert unforeseen or not _printable(world.machine, job), f"the colour trap caught {state}"
                yield f"CANCEL job={job.name}"


def _printable(machine, job):
    try:
        return bool(list(plan_jobs(machine, [job], Policy(effort=0))))
    except ImpossibleError:
        return False
