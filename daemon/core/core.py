"""Put the core's parts together, and give the rest of the daemon one object to talk to."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from daemon.access import Tokens
from daemon.core.committer import Committer
from daemon.core.context import Closure, Environment
from daemon.core.controller_port import ControllerPort
from daemon.core.forecasts import Forecasts
from daemon.core.machine_change import MachineChange
from daemon.core.open_jobs import KnownJob, OpenJobs
from daemon.core.overview import Overview
from daemon.core.planning import Planning
from daemon.core.ports import Conversation, Observer, Peer
from daemon.core.publisher import Publisher
from daemon.core.reasons import Conditions
from daemon.core.reports import Reports
from daemon.core.reprints import free_name
from daemon.core.submitter_port import SubmitterPort
from daemon.core.timekeeping import Timekeeper
from daemon.core.trace import Trace
from daemon.host.clock import Clock
from daemon.journal import Commit, JournalFullError, JournalReader
from daemon.settings import Settings
from daemon.worker.messages import Batch, Order
from planner.manager import Admission, Policy
from planner.manager.effects import Queues
from planner.manager.events import Inspect
from planner.manager.records import Flight, Ledger
from planner.model import Machine
from planner.model.digest import model_digest
from protocol import LinkState
from protocol import messages as m

TICK = 100_000
"""The most local microseconds between two calls of `advance`."""
_WORKER_PROBE_AFTER = 250_000
"""Local microseconds of silence after which an idle worker is asked for a sign of life, which the watchdog needs."""
_MOST_ANSWERS = 5000
"""Lines for the controller that may wait for a disk that is stuck. A full machine needs far fewer."""


class Core:
    """The whole daemon but its input and output. `local` is microseconds on a monotonic clock.

    Whoever drives it passes in connections, bytes and the worker's batches as they come. After each of those, while
    `busy`, and at least every `TICK`, it
      1. calls `advance`, gives any commit to `Journal.write`, and reports the outcome to `committed`, now or later;
      2. gives `take_orders` to a `Driver`, whose batches come back through `planned`.
    To drop a core at any point, and build another on the same journal, is a crash and a restart.
    `commit_states` tells when a commit is due, and what follows if it fails.
    """

    def __init__(
        self,
        machine: Machine,
        settings: Settings,
        tokens: Tokens,
        reader: JournalReader,
        local: int,
        calendar: Callable[[], float] | None = None,
    ) -> None:
        """`calendar` gives the seconds since 1970. Without it, `local` counts from then."""
        self._calendar = calendar
        self.still_reading: set[str] = set()
        """Open jobs whose sheets the daemon itself is making from a document. None of them counts as abandoned."""
        self._settings = settings
        self.observers = list[Observer]()
        self.images = reader.images
        """Gives the names of what goes on the front and the back of a job's sheet."""
        restored = reader.restore()
        policy = settings.planner.policy()
        wanted = machine
        stored = reader.machine()
        if stored and model_digest(stored) != model_digest(wanted):
            machine = stored
        admission = self.admission = _admission(machine, policy, restored.ledger)
        self._jobs = OpenJobs(machine, reader, restored, local)
        planning = self._planning = Planning(machine, policy, restored, self.observers, local)
        self.forecasts = Forecasts(machine, policy, self._jobs, planning, lambda: self.controller_up)
        self.observers.append(self.forecasts)
        self.timekeeper = Timekeeper(machine, planning, self.observers)
        self._overview = Overview(machine, self._jobs, planning, self._conditions, self.forecasts, self.timekeeper)
        trace = Trace(planning)
        self._environment = Environment(
            machine, admission, settings.limits, planning, self._overview, trace, self._date
        )
        self._submitters = SubmitterPort(self._jobs, self._environment, settings, tokens, self.observers)
        reports = Reports(machine, planning)
        self._controller = ControllerPort(
            machine, settings, tokens, planning, admission, reports, self.timekeeper, reader, trace, self.observers
        )
        self._publisher = Publisher(self._jobs, self._planning, self._submitters, self._controller, self.observers)
        keep_finished = settings.journal.keep_finished
        self._committer = Committer(self._submitters, self._publisher, keep_finished, restored.age, local)
        self._checked_local = local
        self._policy = policy
        self._change = MachineChange(planning, self._committer, self._controller, self._adopt)
        self._change.want(wanted)
        self._change.advance()

    # Input

    def open_submitter(self, peer: Peer, local: int, operator: bool = False) -> Conversation:
        """An `operator` has shown its right elsewhere, and needs no HELLO."""
        return self._submitters.admit(peer, local, operator)

    def open_controller(self, peer: Peer, local: int) -> Conversation:
        return self._controller.admit(peer, local)

    def planned(self, batches: Iterable[Batch], local: int) -> None:
        self._planning.local = local
        for batch in filter(self._planning.is_current, batches):
            self._committer.outbox.applied.extend(self._planning.absorb(batch))
            for measurement in self._committer.outbox.add(batch):
                self._publisher.show(measurement)

    def restart_planner(self, local: int) -> None:
        """Call this for a new worker. It knows nothing of the link, so the controller must greet anew."""
        self._controller.drop_all("the planner is starting anew", local)
        self._planning.local = local
        self._planning.restart()

    def reconfigure(self, settings: Settings, tokens: Tokens) -> None:
        """Take new tokens, limits, timeouts and `journal.keep_finished`. The planner's settings stay as they were.

        A peer whose right came from a token that has changed is hung up on.
        """
        self._settings = settings
        self._committer.keep_finished = settings.journal.keep_finished
        self._submitters.reconfigure(settings, tokens)
        self._controller.reconfigure(settings, tokens)

    def change_machine(self, machine: Machine, local: int) -> None:
        """It comes into force as soon as no sheet needs the old one, and then the observers hear of it."""
        self._planning.local = local
        self._change.want(machine)

    def take_reload_request(self) -> bool:
        """Whether the controller has sent RELOAD. Answer with `change_machine` or `reload_failed`."""
        asked = self._controller.reload_asked
        self._controller.reload_asked = False
        return asked

    def reload_failed(self, cause: str) -> None:
        self._controller.report_machine(cause)

    def stop(self, local: int) -> None:
        """Feed no more sheets and store no more requests. Keep driving until `settled`, then `hang_up`."""
        self._planning.local = local
        self._submitters.closed = Closure("the daemon is stopping")
        self._planning.set_stop("stopping", True)

    def hang_up(self) -> None:
        self._controller.drop_all("the daemon is stopping", self._planning.local)
        for submitter in self._submitters.submitters:
            submitter.close()

    def watch_images(self, why_gone: Callable[[str, str], str | None]) -> None:
        """Whoever serves the faces of jobs tells by this why a job's image is gone, or None if it is still there."""
        self._environment.why_gone = why_gone

    def is_being_remade(self, job: str) -> bool:
        """It counts a request that is about to be stored."""
        return bool(self._jobs.remaking[job]) or self._submitters.is_about_to_remake(job)

    def inspect(self) -> None:
        """Ask for a `Snapshot`, which comes to the observers."""
        self._planning.tell(Inspect())

    def inject(self, fault: m.InjectJam | m.InjectModule) -> bool:
        """Returns False, and sends nothing, unless a simulator is the controller."""
        self._controller.inject(fault)
        return self.simulated

    # The cycle

    def advance(self, local: int, hurry: Callable[[], bool] = lambda: False) -> Commit | None:
        """Serve lines until `hurry` says to stop. At most one commit is out at a time."""
        self._planning.local = local
        if local - self._checked_local >= TICK:
            self._check_times(local)
        if "stopping" not in self._planning.stops:
            self._change.advance()
        return self._committer.advance(local, hurry)

    def committed(self, local: int, error: JournalFullError | None = None) -> None:
        self._planning.local = local
        if error:
            self._committer.failed(error, local)
        else:
            self._committer.stored()

    def take_orders(self) -> list[Order]:
        return self._planning.take_orders()

    @property
    def busy(self) -> bool:
        return not self._committer.writing and (self._submitters.waiting or not self._submitters.idle)

    @property
    def settled(self) -> bool:
        """After `stop`: no proposal is open, and no record, effect or reply is under way."""
        if "stopping" not in self._planning.stops or self._planning.heard < self._planning.told:
            return False
        return self._committer.at_rest and self._controller.state is not LinkState.OPEN

    # Looking on

    @property
    def machine(self) -> Machine:
        """The one in force. Even at the start it may be the journal's, and not the one that the core was given."""
        return self._planning.machine

    @property
    def digest(self) -> str:
        return self._change.digest

    @property
    def changing(self) -> bool:
        """Another machine is waiting to come into force."""
        return self._change.wanted is not None

    @property
    def clock(self) -> Clock:
        return self._planning.clock

    @property
    def ledger(self) -> Ledger:
        return self._planning.ledger

    @property
    def flights(self) -> Mapping[int, Flight]:
        return self._planning.flights

    @property
    def paused(self) -> bool:
        return "paused" in self._planning.stops

    @property
    def submitters(self) -> int:
        return len(self._submitters.submitters)

    @property
    def controller_up(self) -> bool:
        return self._controller.state in (LinkState.IDLE, LinkState.OPEN)

    @property
    def simulated(self) -> bool:
        return self._controller.simulated

    @property
    def journal_up(self) -> bool:
        return self._committer.journal_up

    @property
    def planner_up(self) -> bool:
        return self._planning.started and not self.planner_stuck

    @property
    def planner_stuck(self) -> bool:
        return self._planning.silent_for > self._settings.timeouts.worker

    @property
    def alive_local(self) -> int:
        """The last time at which both the worker and the disk were known to answer."""
        answered = self._planning.answered_local
        return min(answered, self._committer.began_local) if self._committer.writing else answered

    @property
    def queues(self) -> Queues:
        return self._overview.queues

    @property
    def queue_state(self) -> m.QueueState:
        return self._overview.queue_state()

    @property
    def standstill(self) -> int:
        """Local microseconds for which the machine has stood with work waiting. A held job is no waiting work."""
        return self._overview.standstill

    @property
    def levels(self) -> list[m.ListedFeeder | m.ListedTray]:
        return self._overview.levels()

    @property
    def job_counts(self) -> dict[str, int]:
        """How many jobs are pending, printing and blocked."""
        return self._overview.counts()

    @property
    def held_jobs(self) -> int:
        """How many of the pending jobs are held."""
        return self._jobs.resting

    def known(self, name: str) -> KnownJob | None:
        return self._jobs.find(name)

    def known_jobs(self, limit: int, skip: int = 0) -> list[KnownJob]:
        """Open jobs in running order. They cost far less than their states."""
        return self._jobs.in_running_order(limit, skip)

    def known_history(self, limit: int, skip: int = 0) -> list[KnownJob]:
        """Finished jobs, newest first."""
        return self._overview.history(limit, skip)

    def job_history(self, name: str) -> list[m.HistoryEntry]:
        return self._jobs.reader.history(name)

    def usage(self, name: str) -> list[m.ListedAccount]:
        """What the job has used so far."""
        return self._overview.usage(job) if (job := self._jobs.find(name)) else []

    def accounts(self, request: m.ListAccounts) -> list[m.ListedAccount]:
        return self._jobs.reader.accounts(request)

    def reprint_name(self, job: str) -> str:
        return free_name(self._jobs.find, job, "again", self._settings.limits.name_length)

    def job(self, name: str) -> m.JobState | None:
        job = self._jobs.find(name)
        return self._overview.states(m.JobState, [job])[0] if job else None

    def queue(self, limit: int, skip: int = 0) -> list[m.JobState]:
        """Open jobs in running order."""
        return self._overview.states(m.JobState, self._jobs.in_running_order(limit, skip))

    def labels(self, limit: int, skip: int = 0) -> list[tuple[str, str | None, str | None]]:
        """The name, title and user of the same jobs, which cost far less than their states."""
        headers = (job.row.header for job in self._jobs.in_running_order(limit, skip))
        return [(header.job, header.title, header.user) for header in headers]

    def history(self, limit: int, skip: int = 0) -> list[m.JobState]:
        """Finished jobs, newest first."""
        return self._overview.states(m.JobState, self._overview.history(limit, skip))

    def jobs(self, finished: int = 0) -> list[m.JobState]:
        """All open jobs, oldest first, and then up to `finished` others, newest first."""
        states = self._overview.states(m.JobState, list(self._jobs.by_name.values()))
        return states + self.history(finished) if finished else states

    def _adopt(self, machine: Machine, new_model: bool) -> None:
        planning = self._planning
        if new_model:
            self.admission = _admission(machine, self._policy, planning.ledger)
            self.admission.prepare()
            self.timekeeper.adopt(machine)
        self._environment.machine = machine
        self._environment.admission = self.admission
        self._jobs.adopt(machine)
        self._overview.adopt(machine)
        for observer in self.observers:
            observer.machine_changed(machine, planning.now)
            # A part that is new to them may be off already.
            for switch in planning.link.switches(planning.now):
                observer.event(switch, planning.now)
        self._controller.adopt(machine, self.admission)

    def _date(self) -> int:
        return int(self._calendar()) if self._calendar else self._planning.local // 1_000_000

    def _conditions(self) -> Conditions:
        return Conditions(
            journal_stuck=self._committer.stuck(self._planning.local),
            controller_up=self.controller_up,
            controller_loss=self._controller.loss,
            open_job=self._settings.timeouts.open_job,
            still_reading=self.still_reading,
            changing=self.changing,
        )

    def _check_times(self, local: int) -> None:
        self._checked_local = local
        self._controller.check_times(local)
        self.timekeeper.check()
        if self._committer.stuck(local) and self._committer.outbox.drop_answers(_MOST_ANSWERS):
            self._controller.drop_all("too many of its reports wait for the journal", local)
        reasons = self._overview.reasons()
        patience = self._settings.timeouts.end_open_job
        self._overview.check_times(reasons)
        # While the journal is down, a submitter may be quiet only because its sheets are refused.
        self._submitters.check_times(local, reasons.idle_longer(patience) if patience and self.journal_up else [])
        if local - self._planning.answered_local > _WORKER_PROBE_AFTER:
            self._planning.probe()


def _admission(machine: Machine, policy: Policy, ledger: Ledger) -> Admission:
    admission = Admission(machine, policy)
    for a, b, distance in ledger.distances:
        admission.drift(a, b, distance)
    return admission
