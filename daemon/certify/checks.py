"""The rules that a controller must keep, and what a run has found of each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Literal, NamedTuple

from daemon.certify.port import Transcript

RULES = {
    "hello": "A controller connects, and its first line is HELLO with version=1, now= and delay=.",
    "handshake": "After WELCOME it says its state, and then READY. HELLO and READY come once on each connection.",
    "lines": "Each line is printable ASCII, and has a verb and the key=value pairs that the verb needs.",
    "pings": "It says PING at least once a second.",
    "clock-rises": "Its clock never runs backward, whether or not the link drops.",
    "clock-rate": "Its clock counts microseconds, at the rate that HELLO gave.",
    "answer": "Each proposal gets one ACCEPT or REJECT with its id, after its last line and on the same connection.",
    "accept": "It takes legal sheets that come in time.",
    "delivery": "Each accepted sheet is reported, as DELIVERED or as BROKEN, even a purged one. No other sheet is.",
    "report-tray": "DELIVERED names the tray on which the plan ends.",
    "report-time": "DELIVERED comes once the sheet has landed, and at= is the plan's end, within the tolerance.",
    "report-order": "Reports come in order of time, in a handshake too.",
    "report-kept": "A report is said again before each READY, unchanged, until its own ACK has come.",
    "report-dropped": "A report that has had its ACK is left out of later handshakes.",
    "seen": "SEEN names a step of the sheet's present plan, counted from 0, and the time at which it began.",
    "ready-accepted": "READY's accepted= is the last proposal that was accepted.",
    "ready-active": "READY's active= lists the plans that are accepted, and neither revoked nor reported.",
    "ready-modules": "Each handshake names the modules that are off, before READY.",
    "late-plan": "A PLAN that starts less than `delay` after it arrives is rejected.",
    "late-setup": "A new or moved step that starts less than its `setup` after it arrives is rejected.",
    "late-revoke": "A REVOKE is rejected if the sheet has started, or starts in less than `delay`.",
    "late-route": "A ROUTE that changes anything less than `delay` after it arrives is rejected.",
    "late-reason": "A proposal that is late is rejected with reason=late.",
    "notice": "A proposal is late only if it misses the `delay` that HELLO gave, or a step's `setup`.",
    "whole": "A proposal is accepted or rejected whole. No line of a rejected one has any effect.",
    "revoke": "After a timely REVOKE the sheet is not fed, listed or reported.",
    "route": "After a timely ROUTE the sheet lands where and when the new route says.",
    "route-loop": "A ROUTE replaces the step with its place and its time, also where a sheet passes that place twice.",
    "two-sided": "A two-sided sheet runs like any other, though it has more steps and may pass a module twice.",
    "resources": "A plan that is revoked or rejected keeps no resources, and its sheet may be planned again.",
    "stale": "A ROUTE of a plan that it does not hold is rejected, and so is a REVOKE of a sheet that has landed.",
    "reconnect": "It connects again whenever the link drops, in a handshake too, and until the daemon is back.",
    "cut-proposal": "A proposal whose last line has not ended when the link drops has no effect.",
    "lost-answer": "If the link drops before the answer, READY tells truly whether the proposal was accepted.",
    "outage": "Accepted sheets run to their plans while the link is down.",
    "long-proposal": "A proposal of many lines is taken whole, like any other.",
    "long-times": "Times have 64 bits.",
    "read-crlf": "A line may end with CRLF.",
    "read-case": "Verbs and keys are read in any letter case.",
    "read-order": "Keys are read in any order.",
    "read-comments": "Blank lines, and lines that begin with #, are skipped.",
    "read-unknown": "Unknown event verbs, and unknown keys of a reply, are skipped.",
    "read-quotes": 'A value in double quotes may hold spaces, \\" and \\\\.',
    "read-pieces": "A line may arrive in pieces, and several lines in one piece.",
    "module-off": "No step starts while its module is off. A sheet that comes to one is reported as BROKEN.",
    "jam": "A jammed sheet is reported as BROKEN, and that report is kept until its ACK.",
    "door": "HALT is said again before READY while the machine stands, and RUN when it runs again.",
    "power-cut": "After a power cut it connects again, says nothing untrue in READY, and takes new sheets.",
}


class Failure(NamedTuple):
    what: str
    lines: tuple[str, ...]


class Outcome(NamedTuple):
    check: str
    verdict: Literal["pass", "fail", "skip"]
    remark: str = ""
    lines: tuple[str, ...] = ()


class Findings:
    """A check passes if something has put it to the test, and nothing has made it fail."""

    def __init__(self, transcript: Transcript, tell: Callable[[str], None]) -> None:
        self._transcript = transcript
        self._tell = tell
        self._tested: set[str] = set()
        self._skips: dict[str, str] = {}
        self._breaches: Counter[str] = Counter()
        self.failures: dict[str, Failure] = {}
        """The first of each check."""
        self.advice: dict[str, str] = {}
        """By topic. It concerns what works better with Sheetpath, but is not demanded of every controller."""
        self.stopped: str | None = None
        """Why the run could not go on."""
        self.trials_left = 0
        """How many trials the time did not suffice for."""

    def passes(self, check: str) -> None:
        assert check in RULES
        self._tested.add(check)

    def fail(self, check: str, what: str, *numbers: int) -> None:
        """`numbers` are the plans and proposals whose lines bear on it."""
        assert check in RULES
        self._breaches[check] += 1
        if check not in self.failures:
            self.failures[check] = Failure(what, self._transcript.excerpt(numbers, pings=check.startswith(_TIMED)))
            self._tell(f"  {check} fails: {what}")

    def require(self, check: str, holds: bool, otherwise: str, *numbers: int) -> bool:
        self.passes(check)
        if not holds:
            self.fail(check, otherwise, *numbers)
        return holds

    def skip(self, check: str, reason: str) -> None:
        assert check in RULES
        self._skips.setdefault(check, reason)

    def advise(self, topic: str, text: str) -> None:
        self.advice.setdefault(topic, text)

    def stop(self, reason: str) -> None:
        self.stopped = self.stopped or reason

    @property
    def failed(self) -> bool:
        return bool(self.failures) or self.stopped is not None

    @property
    def certified(self) -> bool:
        return not self.failed and not self.trials_left

    def outcomes(self) -> list[Outcome]:
        return [self._outcome(check) for check in RULES]

    def _outcome(self, check: str) -> Outcome:
        if failure := self.failures.get(check):
            more = self._breaches[check] - 1
            return Outcome(check, "fail", failure.what + (f" (and {more} more)" if more else ""), failure.lines)
        if check in self._tested:
            return Outcome(check, "pass")
        reason = "the run stopped early" if self.stopped else "nothing put it to the test"
        return Outcome(check, "skip", self._skips.get(check, reason))


_TIMED = ("pings", "clock")
