"""Run the trials in order: bytes in, bytes out, and no clock of its own.

A driver repeats, until the certifier is `done`:

    ...listen for as long as certifier.listening, and call connect(now) for each caller
    ...wait for data, or until certifier.wake_at
    certifier.receive(connection, data, now)    # or disconnected(connection, now), or else advance(now)
    ...send each connection's output, and hang up on those that are closed
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import NamedTuple

from daemon.certify import mishaps, spellings, trials
from daemon.certify.checks import Findings
from daemon.certify.examiner import DisturbedError, Examiner, RefusedError, Script, SkipError, StopError
from daemon.certify.paper import Limits
from daemon.certify.port import MILLISECOND, SECOND, Connection, Port, plainly
from planner.errors import InputError
from planner.model import Machine

_TICK = 250 * MILLISECOND
_ATTEMPTS = 3
_WAIT = 30 * SECOND
_TIME_LIMIT = 230 * SECOND
"""With the wait for the controller, if a sheet's trip through the machine is short."""
_SHORT_TRIP = 10 * SECOND
_TRIPS_ALLOWED = 60
_TRIPS_TO_FINISH = 3
_DROPS_TO_FINISH = 4
_NUMBER_GAP = 1_000_000
"""READY hides the ids of rejected proposals, and the numbers of plans that have landed. This leaps over them."""


@dataclass(frozen=True)
class Options:
    wait: int = _WAIT
    """For the first HELLO."""
    time_limit: int | None = None
    """From then on. None suits it to the machine."""
    by_hand: bool = False
    strict: bool = False
    """Also write lines in ways that the daemon never does."""
    first_number: int = 1
    """The least proposal id and plan number."""


class _Trial(NamedTuple):
    title: str
    script: Callable[[Examiner], Script[None]]
    sheets: int
    """About how many it feeds."""
    checks: tuple[str, ...] = ()
    """Those that are skipped with it."""


def _programme(options: Options) -> list[_Trial]:
    """Unusual spellings come late, since a controller that cannot read one may not survive it."""
    by_hand = options.by_hand
    reading = spellings.reading_checks(options.strict)
    person = [
        _Trial("an open door", mishaps.door, 2, ("door",)),
        _Trial("a power cut", mishaps.power_cut, 2, ("power-cut",)),
    ]
    return [
        _Trial("handshakes, pings and the clock", trials.handshakes, 0),
        _Trial("plain sheets", trials.sheets, 5, ("accept",)),
        _Trial("late plans", trials.late_plans, 0, ("late-plan",)),
        _Trial("REVOKE", trials.revokes, 3, ("revoke", "resources")),
        _Trial("ROUTE", trials.routes, 3, ("route",)),
        _Trial("half-bad proposals", trials.half_bad, 3, ("whole",)),
        _Trial("reports with no ACK", trials.reports, 6, ("report-kept",)),
        _Trial("an outage", trials.outage, 4, ("outage",)),
        _Trial("drops in a proposal", trials.cut_proposals, 2, ("cut-proposal", "lost-answer")),
        _Trial("late ROUTEs", trials.late_routes, 1, ("late-route",)),
        _Trial("late REVOKEs", trials.late_revokes, 3, ("late-revoke",)),
        _Trial("a ROUTE that keeps a step", trials.kept_setup, 1),
        _Trial("the notice that it needs", trials.notice, 4, ("notice",)),
        _Trial("two-sided sheets", trials.two_sided, 2, ("two-sided", "route-loop")),
        _Trial("a long proposal", trials.long_proposal, 0, ("long-proposal",)),
        _Trial("a plan far ahead", trials.long_times, 0, ("long-times",)),
        _Trial("a plan with an image", spellings.images, 0),
        *(_Trial(check, partial(spellings.reading, check), 1, (check,)) for check in reading),
        _Trial("all spellings at once", partial(spellings.all_spellings, reading), 0),
        _Trial("a module that goes off", mishaps.module_off, 1, ("module-off",)),
        _Trial("a jam", partial(mishaps.jam, by_hand), 1, ("jam",)),
        *(person if by_hand else ()),
        _Trial("modules that were off", trials.unsaid_modules, 0, ("ready-modules",)),
    ]


class Certifier:
    def __init__(
        self, machine: Machine, now: int, options: Options | None = None, tell: Callable[[str], None] = lambda _: None
    ) -> None:
        """`tell` gets the progress, and what a person is asked to do."""
        self.machine = machine
        self._options = options or Options()
        self._tell = tell
        self._port = Port(now)
        self.findings = Findings(self._port.transcript, tell)
        self.examiner = Examiner(machine, self._port, self.findings, tell)
        patterns = self.examiner.paper.patterns(Limits())
        if not patterns:
            raise InputError(f"no sheet was found that {machine.name} can make; try `sheetpath check` on it")
        self._trip = patterns[0].itinerary.end
        self._trials = deque(_programme(self._options))
        """Those that have not yet run to their end."""
        self.sheets = sum(trial.sheets for trial in self._trials)
        """About how many it will feed."""
        self.most_sheets = self.examiner.most_sheets = 2 * self.sheets + trials.LONG_PROPOSAL
        self._started_local = now
        self._deadline_local: int | None = None
        self._script = self._run()
        self.wake_at = now
        self.done = False

    @property
    def listening(self) -> bool:
        return self._port.listening

    @property
    def elapsed(self) -> int:
        return self._port.local - self._started_local

    def connect(self, now: int) -> Connection:
        self._port.set_time(now, self.wake_at)
        return Connection()

    def receive(self, connection: Connection, data: bytes, now: int) -> None:
        self._port.set_time(now, self.wake_at)
        if not self.done:
            self.examiner.witness.receive(connection, data)
        self.advance(now)

    def disconnected(self, connection: Connection, now: int) -> None:
        self._port.set_time(now, self.wake_at)
        self.examiner.witness.hang_up(connection, "the controller hangs up")
        self.advance(now)

    def advance(self, now: int) -> None:
        if self.done:
            return
        self._port.set_time(now, self.wake_at)
        self.examiner.witness.watch()
        if self._deadline_local is not None and now > self._deadline_local:
            self._run_out_of_time()
            self.finish()
            return
        try:
            if self.findings.stopped is None:
                self.wake_at = min(next(self._script), now + _TICK)
                return
        except StopError as error:
            self.findings.stop(str(error))
        except StopIteration:
            pass
        self.finish()

    def finish(self) -> None:
        self.done = True
        self._script.close()
        self.examiner.witness.conclude()
        self.examiner.drop()

    def _run(self) -> Script[None]:
        examiner = self.examiner
        options = self._options
        for check in ("door", "power-cut") if not options.by_hand else ():
            self.findings.skip(check, "it needs a person; pass --by-hand")
        for check in spellings.STRICT if not options.strict else ():
            self.findings.skip(check, "the daemon writes no such line; pass --strict")
        self.findings.skip("seen", "the controller says no SEEN, which it need not")
        self.findings.skip("late-setup", "no step that was tried has a set-up time above the delay")
        self.findings.skip("route-loop", "no sheet that was rerouted passes a place twice")
        yield from examiner.greeted(options.wait)
        trip = round(self._trip / examiner.timing.rate)
        usual = _TIME_LIMIT - min(self.elapsed, _WAIT) if trip <= _SHORT_TRIP else _TRIPS_ALLOWED * trip
        limit = options.time_limit or usual
        if options.time_limit or not options.by_hand:
            self._deadline_local = self._port.local + limit
        yield from examiner.linked()
        highest = examiner.witness.highest
        examiner.numbers = count(max(options.first_number, highest + _NUMBER_GAP if highest else 0))
        examiner.forget_times()
        while self._trials:
            trial = self._trials[0]
            longest = trip + 4 * examiner.notice / examiner.timing.rate
            reserve = _TRIPS_TO_FINISH * longest + _DROPS_TO_FINISH * examiner.slowest_reconnect
            if self._deadline_local and self._port.local + reserve > self._deadline_local:
                self._run_out_of_time()
                break
            self._tell(f"{self.elapsed / SECOND:4.0f} s  {trial.title}")
            yield from self._attempt(trial)
            self._trials.popleft()
            if trial.script is trials.sheets and not any(sheet.report for sheet in examiner.witness.sheets.values()):
                raise StopError("no sheet came through the machine")
        yield from self._leave()

    def _attempt(self, trial: _Trial) -> Script[None]:
        """A fault may be chance, but not at every attempt."""
        refusals = []
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                yield from trial.script(self.examiner)
                return
            except SkipError as reason:
                self._skip(trial, str(reason))
                return
            except DisturbedError as cause:
                refusals.append(cause.check if isinstance(cause, RefusedError) else None)
                if attempt < _ATTEMPTS:
                    self._tell(f"  once more, since {cause}")
                elif isinstance(cause, RefusedError) and refusals.count(cause.check) == _ATTEMPTS:
                    what = f"a good proposal was never taken, in {_ATTEMPTS} rounds of tries; the last time, {cause}"
                    self.findings.fail(cause.check, what, *cause.proposal.numbers)
                elif trial.script is trials.sheets:
                    raise StopError(f"plain sheets did not get through: {cause}") from None
                else:
                    self._skip(trial, f"each attempt was disturbed; the last time, {cause}")
            finally:
                self._restore()

    def _run_out_of_time(self) -> None:
        """A slow controller breaks no rule, but the trials that are left might have shown a breach."""
        reason = "the time ran out; raise --time-limit"
        self.findings.trials_left = len(self._trials)
        for trial in self._trials:
            self._skip(trial, reason)
        if not any(sheet.report for sheet in self.examiner.witness.sheets.values()):
            self.findings.stop(reason)

    def _restore(self) -> None:
        witness = self.examiner.witness
        witness.welcomes = witness.acknowledges = self._port.listening = True
        witness.timing.excused = False
        self._port.spelling = plainly

    def _skip(self, trial: _Trial, reason: str) -> None:
        for check in trial.checks:
            self.findings.skip(check, reason)

    def _leave(self) -> Script[None]:
        """Leave an empty machine, no report without its ACK, and the highest number as the last id accepted."""
        examiner = self.examiner
        for sheet in examiner.witness.sheets.values():
            sheet.no_ack_before_local = 0
        yield from examiner.landed([sheet for sheet in examiner.witness.held if sheet.blame != "long-times"])
        if examiner.obstacle() is None:
            yield from self._attempt(_Trial("", Examiner.sync, 0))
