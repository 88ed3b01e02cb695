"""The moves from which trials are made.

A trial is a generator. It yields the local time until which it would wait, and is resumed then or at any earlier event.
A good controller may reject a proposal, drop the link or jam a sheet at any time, so each move allows for that.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import count, pairwise
from typing import TypeVar

from daemon.certify.checks import Findings
from daemon.certify.paper import Paper, Pattern, fork, shifted
from daemon.certify.port import MILLISECOND, SECOND, Port, Spelling, plainly
from daemon.certify.timing import span_text
from daemon.certify.witness import Change, Proposal, Sheet, Witness
from planner.model import Itinerary, Machine
from protocol import messages as m
from protocol.errors import excerpt

_Result = TypeVar("_Result")
Script = Generator[int, None, _Result]

# All in real time.
_ANSWER = 8 * SECOND
_RECONNECT = 30 * SECOND
_STANDSTILL = 60 * SECOND
_FIRST_MARGIN = 400 * MILLISECOND
_MOST_MARGIN = 4 * SECOND
_BACK_OFF = 50 * MILLISECOND
_BETWEEN_PIECES = 60 * MILLISECOND
_VISIBLE = 200 * MILLISECOND
_TRIES = 6


class StopError(Exception):
    """The run cannot go on."""


class SkipError(Exception):
    """This trial cannot be made."""


class DisturbedError(Exception):
    """Something that a controller may do has spoiled this try of a trial."""


class RefusedError(DisturbedError):
    """A good proposal was not taken. That is a failure of `check` only if it happens at every try."""

    def __init__(self, check: str, proposal: Proposal) -> None:
        rejection = proposal.rejection
        super().__init__(f"it was rejected as {excerpt(rejection.reason)}" if rejection else "the link dropped")
        self.check = check
        self.proposal = proposal


def plan(sheet: Sheet) -> Change:
    return Change("PLAN", sheet, sheet.itinerary)


def revoke(sheet: Sheet) -> Change:
    return Change("REVOKE", sheet, sheet.itinerary)


def route(sheet: Sheet, way: Itinerary | None = None, cut: int | None = None) -> Change:
    """Onto its spare way by default, and from the first step that differs."""
    way = way or sheet.spare
    assert way
    return Change("ROUTE", sheet, way, fork(sheet.itinerary, way) if cut is None else cut)


class Examiner:
    def __init__(self, machine: Machine, port: Port, findings: Findings, tell: Callable[[str], None]) -> None:
        self.machine = machine
        self.port = port
        self.findings = findings
        self.tell = tell
        self.paper = Paper(machine)
        self.witness = Witness(machine, self.paper, port, findings)
        self.timing = self.witness.timing
        self.numbers: Iterator[int] = count(1)
        """Proposals and plans share them. So the last id, which READY tells the next daemon, is above every plan."""
        self.most_sheets = 0
        self.not_before = 0
        """No step may start before this."""
        self.late_reasons: dict[str, Counter[str]] = {}
        """For each verb, the reasons given for its late lines."""
        self.other_reasons: set[str] = set()
        """Those given for proposals that were in time."""
        self.needs: dict[str, int] = {}
        """For a verb, the real time by which its line had to be sent earlier than `delay` and `setup` demand."""
        self.slowest_reconnect = 0
        self._margin = _FIRST_MARGIN
        self._forgotten = 0

    # Waiting

    def until(self, condition: Callable[[], object], patience: int) -> Script[bool]:
        deadline = self.port.awake_local + patience
        while not condition():
            if (left := deadline - self.port.awake_local) <= 0:
                return False
            yield self.port.local + left
        return True

    def pause(self, real: int) -> Script[None]:
        yield from self.until(lambda: False, real)

    def reach(self, time: int) -> Script[None]:
        while self.timing.now < time:
            yield self.timing.local(time)

    def linked(self, patience: int = _RECONNECT) -> Script[None]:
        """Until a handshake is over. The link may drop in the middle of one, but not for ever."""
        port = self.port
        for _ in range(_TRIES):
            yield from self.greeted(patience)
            connection = port.live
            yield from self.until(lambda: port.ready or port.live is not connection, _ANSWER)  # noqa: B023
            if port.ready:
                return
            if port.live is connection:
                break
        self.findings.fail("handshake", "no READY came after WELCOME")
        raise StopError("the controller did not get through a handshake")

    def greeted(self, patience: int = _RECONNECT) -> Script[None]:
        if not (yield from self.until(lambda: self.port.live, patience)):
            check = "reconnect" if self.witness.links else "hello"
            self.findings.fail(check, f"no controller said HELLO in {patience / SECOND:g} s")
            raise StopError("no controller is connected")

    def running(self) -> Script[None]:
        """Until the machine could take a sheet."""
        witness = self.witness
        yield from self.linked()
        if self.obstacle():
            self.tell(f"  waiting: {self.obstacle()}")
            if not (yield from self.until(lambda: self.port.ready and not self.obstacle(), _STANDSTILL)):
                raise StopError(self.obstacle() or "the link is down")
        if witness.fed >= self.most_sheets:
            raise StopError(f"it has fed {witness.fed} sheets, which is its limit")

    def obstacle(self) -> str | None:
        if halt := self.witness.halt:
            return f"the machine is halted ({excerpt(halt.reason)})"
        if not self.paper.patterns(self.witness.limits()):
            return "no sheet can be made; load paper, empty the trays, and switch the modules on"
        return None

    def landed(self, sheets: Sequence[Sheet]) -> Script[None]:
        """Until each is reported or overdue."""
        while any(sheet.state == "held" for sheet in sheets):
            yield from self.linked()
            yield self.port.local + SECOND

    def delivered(self, sheets: Sequence[Sheet]) -> Script[None]:
        yield from self.landed(sheets)
        if any(isinstance(sheet.report, m.Broken) and not sheet.doubtful for sheet in sheets):
            raise DisturbedError("a sheet was reported as BROKEN")

    def emptied(self) -> Script[None]:
        yield from self.landed([sheet for sheet in self.witness.held if sheet.blame != "long-times"])
        yield from self.running()

    # The link

    def drop(self, reset: bool = False) -> None:
        if connection := self.port.live:
            connection.reset = reset
            self.witness.hang_up(connection, "certify resets the link" if reset else "certify drops the link")

    def reconnect(self, reset: bool = False) -> Script[None]:
        dropped_local = self.port.local
        self.drop(reset)
        yield from self.linked()
        self.slowest_reconnect = max(self.slowest_reconnect, self.port.local - dropped_local)
        self.findings.passes("reconnect")

    # Sheets

    @property
    def notice(self) -> int:
        """Ample for a change, but for set-up times."""
        return self.witness.delay + self.machine.greatest_tolerance + self.timing.machine_time(self._margin)

    def draft(
        self,
        after: Sequence[Sheet] = (),
        *,
        lead: int = 0,
        tray: int = 0,
        pattern: Pattern | None = None,
        spare: bool = False,
        blame: str | None = None,
    ) -> Sheet:
        """A job of one sheet. It starts after the drafts `after`, and at least `lead` later than it could."""
        limits = self.witness.limits(after)
        patterns = self.paper.patterns(limits)
        if not patterns or self.witness.fed + len(after) >= self.most_sheets:
            raise SkipError("there is too little paper, or too little room on the trays")
        pattern = pattern or patterns[tray % len(patterns)]
        ways = [pattern.itinerary]
        if spare and (detours := self.paper.detours(pattern, limits)):
            ways.append(max(detours, key=lambda way: self._plainness(ways[0], way)))
        floor = max(self.timing.now + self.notice + self.paper.setup_notice(ways[0]), self.not_before) + lead
        starts = [sheet.itinerary.start for sheet in after[-2:]]
        floor = max([floor, *starts, *(2 * last - first for first, last in pairwise(starts))])
        start = self.paper.first_fit(ways, floor, self.booked(after))
        if start is None:
            raise SkipError("no time was found at which a sheet fits")
        number = next(self.numbers)
        sheet = Sheet(number, f"certify-{number}", 1, pattern.request, shifted(ways[0], start), blame=blame)
        sheet.spare = shifted(ways[1], start) if ways[1:] else None
        return sheet

    def drafts(self, number: int, lead: int = 0, blame: str | None = None) -> list[Sheet]:
        sheets: list[Sheet] = []
        for _ in range(number):
            sheets.append(self.draft(sheets, lead=lead, blame=blame))
        return sheets

    def again(self, sheet: Sheet, blame: str | None) -> Sheet:
        """The same sheet at the same time, as a new plan."""
        return Sheet(next(self.numbers), sheet.job, sheet.seq, sheet.request, sheet.itinerary, sheet.spare, blame=blame)

    def booked(self, drafts: Sequence[Sheet] = (), but: Sheet | None = None) -> list[list[Itinerary]]:
        known = (sheet for sheet in self.witness.sheets.values() if sheet.plan > self._forgotten)
        sheets = (sheet for sheet in known if sheet.state != "withdrawn" and sheet is not but)
        return [
            [sheet.itinerary, sheet.spare] if sheet.spare and not sheet.report else [sheet.itinerary]
            for sheet in (*sheets, *drafts)
        ]

    def forget_times(self) -> None:
        """On a new clock, nothing tells when the earlier sheets ran. So any changeover is waited out."""
        self._forgotten = next(self.numbers)
        self.not_before = self.timing.now + self.paper.changeover

    def _plainness(self, old: Itinerary, new: Itinerary) -> tuple[bool, bool, int, int]:
        """The best detour shows in both the tray and the time of its report, is short, and forks late."""
        visible = abs(new.end - old.end) > 2 * self.machine.greatest_tolerance + _VISIBLE
        return self.paper.tray(new) != self.paper.tray(old), visible, -max(new.end, old.end), fork(old, new)

    # Proposals

    def begin(self, changes: list[Change], spelling: Spelling = plainly) -> tuple[Proposal, bytes]:
        """Open a proposal. The caller sends its bytes, or some of them."""
        witness = self.witness
        acks = [sheet for sheet in witness.sheets.values() if sheet.ack == "sent"]
        witness.open = proposal = Proposal(next(self.numbers), changes, sent=self.timing.now, acks=acks)
        witness.sheets |= {change.sheet.plan: change.sheet for change in changes}
        return proposal, spelling([m.Propose(proposal.id, len(changes)), *map(self._line, changes)])

    def propose(self, changes: list[Change], spelling: Spelling = plainly, pieces: int = 1) -> Script[Proposal]:
        """Until it is settled, by its answer or by the next handshake."""
        port = self.port
        witness = self.witness
        yield from self.linked()
        if witness.halt:
            raise DisturbedError("the machine halted")
        proposal, data = self.begin(changes, spelling)
        connection = port.live
        cuts = sorted({0, *(len(data) * piece // pieces for piece in range(pieces)), len(data) - (pieces > 1)})
        for first, last in pairwise([*cuts, len(data)] if pieces > 1 else cuts):
            if first:
                yield from self.pause(_BETWEEN_PIECES)
            if port.live is connection:
                proposal.whole = last == len(data)
                port.write(data[first:last], more=not proposal.whole)
        if not (yield from self.until(lambda: witness.open is not proposal or port.live is not connection, _ANSWER)):
            blames = [change.sheet.blame for change in changes if change.sheet.spelling]
            what = f"proposal {proposal.id} got no answer in {span_text(_ANSWER)}"
            self.findings.fail(next(filter(None, blames), "answer"), what, proposal.id)
            self.drop()
            if not blames:
                raise StopError("the controller does not answer")
            yield from self.linked()
            raise SkipError("the controller did not answer")
        if witness.open is proposal:
            yield from self.linked()
        return proposal

    def feed(
        self, make: Callable[[], list[Sheet]], check: str = "accept", spelling: Spelling = plainly, pieces: int = 1
    ) -> Script[list[Sheet]]:
        """Have new sheets accepted. They are made afresh for each try."""
        for attempt in count(1):
            yield from self.running()
            sheets = make()
            proposal = yield from self.propose([plan(sheet) for sheet in sheets], spelling, pieces)
            if proposal.accepted:
                break
            if attempt == _TRIES:
                raise RefusedError(check, proposal)
            self._heed(proposal)
            yield from self.pause(_BACK_OFF << attempt)
        self.findings.passes("accept")
        return sheets

    def insist(self, check: str, make: Callable[[], list[Change]]) -> Script[list[Change]]:
        """Have changes accepted whose times are fixed, for as long as they are in time."""
        for attempt in count(1):
            changes = make()
            if any(verb != "PLAN" and sheet.state != "held" for verb, sheet, _, _ in changes):
                raise DisturbedError("a sheet was lost")
            proposal = yield from self.propose(changes)
            if proposal.accepted:
                break
            if self._heed(proposal):
                raise DisturbedError("a proposal was rejected for its timing")
            if attempt == _TRIES or self.timing.now + self.notice // 2 > min(map(self.due, changes)):
                raise RefusedError(check, proposal)
            yield from self.pause(_BACK_OFF)
        return changes

    def due(self, change: Change) -> int:
        """The last moment at which a line may arrive, if `delay` were 0."""
        verb, sheet, way, cut = change
        setup = self.paper.setup_notice(way, cut, sheet.itinerary if verb == "ROUTE" else None)
        return way.times[cut] - (0 if verb == "REVOKE" else setup)

    def must_reject(self, check: str, changes: list[Change], why: str) -> Script[Proposal]:
        proposal = yield from self.propose(changes)
        if proposal.accepted:
            self.findings.fail(check, f"proposal {proposal.id} was accepted, though {why}", *proposal.numbers)
            for change in changes:
                change.sheet.doubtful = True
        elif proposal.rejection:
            self.findings.passes(check)
        return proposal

    def sync(self) -> Script[None]:
        """Make sure that all earlier lines have been read, by a sheet that is revoked before it is fed."""
        (sheet,) = yield from self.feed(lambda: self.drafts(1, 4 * self.notice))
        if "revoke" not in self.findings.failures:
            sheet.blame = "revoke"
            yield from self.insist("revoke", lambda: [revoke(sheet)])

    def _heed(self, proposal: Proposal) -> bool:
        """Give later proposals the time that a rejection asks for. False if it asks for none."""
        rejection = proposal.rejection
        if rejection is None:
            return False
        self.other_reasons.add(rejection.reason)
        if rejection.until is not None and rejection.until > self.timing.now:
            if rejection.until > self.timing.now + self.timing.machine_time(_STANDSTILL):
                raise StopError(f"the controller takes no sheet for {span_text(rejection.until - self.timing.now)}")
            self.not_before = max(self.not_before, rejection.until)
            return True
        if rejection.reason == "late" and self._margin < _MOST_MARGIN:
            self._margin *= 2
            return True
        return False

    def _line(self, change: Change) -> m.Message:
        verb, sheet, way, cut = change
        names = (self.machine.actions[index].name for index in way.actions[cut:])
        steps = tuple(zip(names, way.times[cut:], strict=False))
        if verb == "PLAN":
            return m.Plan(
                plan=sheet.plan, job=sheet.job, seq=sheet.seq, attributes=sheet.request, steps=steps, end=way.end
            )
        return m.Route(sheet.plan, steps, way.end) if verb == "ROUTE" else m.Revoke(sheet.plan)
