"""The trials that need a person at the machine. A simulator can be given faults without one."""

from __future__ import annotations

from daemon.certify.examiner import Examiner, Script, SkipError
from daemon.certify.port import SECOND
from daemon.certify.timing import SILENCE
from daemon.certify.witness import Sheet
from protocol import messages as m

CHANCES = 4
"""Sheets that a person gets for a jam, or for the door."""
_PERSON = 300 * SECOND
_WARNING = 10 * SECOND
_COMING = f"Up to {CHANCES} will come, one by one, and the first in {_WARNING // SECOND} s."


def _ask(examiner: Examiner, request: str) -> None:
    examiner.tell(f">>> {request}")
    examiner.port.note(f"certify asks: {request}")


def _one_sheet(examiner: Examiner, warning: int = 0) -> Script[Sheet]:
    (sheet,) = yield from examiner.feed(lambda: examiner.drafts(1, examiner.timing.machine_time(warning)))
    return sheet


def _run_unacknowledged(examiner: Examiner, sheet: Sheet) -> Script[None]:
    examiner.witness.acknowledges = False
    left = examiner.timing.local(sheet.itinerary.end) - examiner.port.local
    yield from examiner.until(lambda: sheet.report, left + SILENCE)


def module_off(examiner: Examiner) -> Script[None]:
    """The last module on a sheet's way goes off. No real machine is made to do that."""
    witness = examiner.witness
    if not witness.simulator:
        raise SkipError("only a simulator is made to run a sheet into a module that is off")
    yield from examiner.emptied()
    sheet = yield from _one_sheet(examiner)
    module = examiner.machine.actions[sheet.itinerary.actions[-1]].module
    examiner.port.say(m.InjectModule(module, "off"))
    obeyed = yield from examiner.until(lambda: (module, None) in witness.off, SECOND)
    if obeyed:
        yield from examiner.reconnect()
    yield from examiner.landed([sheet])
    if isinstance(sheet.report, m.Broken):
        what = f"{module} stopped a sheet, but the handshake before that did not say that it is off"
        examiner.findings.require("ready-modules", (module, None) not in witness.unsaid, what)
        examiner.findings.passes("module-off")
    examiner.port.say(m.InjectModule(module, "on"))
    if not obeyed:
        raise SkipError("the simulator did not act on INJECT")


def jam(by_hand: bool, examiner: Examiner) -> Script[None]:
    witness = examiner.witness
    if not by_hand and not witness.simulator:
        raise SkipError("it needs a person; pass --by-hand")
    yield from examiner.emptied()
    off_before = witness.off
    if by_hand:
        _ask(examiner, f"Jam a sheet, and leave it there. {_COMING}")
    for chance in range(CHANCES if by_hand else 1):
        sheet = yield from _one_sheet(examiner, _WARNING if by_hand and not chance else 0)
        if not by_hand:
            examiner.port.say(m.InjectJam(sheet.plan))
        yield from _run_unacknowledged(examiner, sheet)
        if isinstance(sheet.report, m.Broken):
            break
        witness.acknowledges = True
        if sheet.report is None:
            sheet.blame = "jam"
        yield from examiner.landed([sheet])
        if sheet.report is None:
            return
    else:
        raise SkipError("every sheet was reported as DELIVERED; if one did jam, the controller is wrong")
    kept_before = "report-kept" not in examiner.findings.failures
    yield from examiner.reconnect()
    witness.acknowledges = True
    kept = not kept_before or "report-kept" not in examiner.findings.failures
    examiner.findings.require("jam", kept, f"the BROKEN of plan {sheet.plan} was not said again", sheet.plan)

    def stuck() -> list[str]:
        return sorted(module for module, _ in witness.off - off_before)

    if by_hand:
        _ask(examiner, "Clear the jam.")
    else:
        for module in stuck():
            examiner.port.say(m.InjectModule(module, "on"))
    yield from examiner.until(lambda: not stuck() and not witness.halt, _PERSON if by_hand else SILENCE)


def door(examiner: Examiner) -> Script[None]:
    witness = examiner.witness
    yield from examiner.emptied()
    _ask(examiner, f"Open a door while a sheet is under way, and leave it open. {_COMING}")
    for chance in range(CHANCES):
        sheet = yield from _one_sheet(examiner, 0 if chance else _WARNING)
        while sheet.state == "held" and not witness.halt:
            yield from examiner.linked()
            yield examiner.port.local + SECOND
        if (yield from examiner.until(lambda: witness.halt, SECOND)):
            break
    else:
        raise SkipError("no HALT came; a controller need not say it, but then a door counts as a jam")
    yield from examiner.reconnect()
    examiner.findings.require("door", witness.halt is not None, "HALT was not said again before READY")
    if sheet.state == "held":
        sheet.blame = "door"
    _ask(examiner, "Take out any sheet, and close the door.")
    ran = yield from examiner.until(lambda: not witness.halt, _PERSON)
    examiner.findings.require("door", ran, "no RUN came")
    yield from examiner.landed([sheet])


def power_cut(examiner: Examiner) -> Script[None]:
    """A report is left without its ACK. A controller that loses power closes no connection, and only falls silent."""
    witness = examiner.witness
    timing = examiner.timing
    yield from examiner.emptied()
    yield from _run_unacknowledged(examiner, (yield from _one_sheet(examiner)))
    yield from examiner.linked()
    connection = examiner.port.live
    timing.excused = True
    _ask(examiner, "Cut the controller's power, and switch it on again.")
    if not (
        yield from examiner.until(lambda: examiner.port.live is not connection or timing.silence > SILENCE, _PERSON)
    ):
        raise SkipError("the link never dropped")
    if examiner.port.live is connection:
        examiner.drop()
    yield from examiner.linked(_PERSON)
    timing.excused = False
    witness.acknowledges = True
    examiner.forget_times()
    yield from examiner.until(lambda: not witness.halt, _PERSON)
    made = yield from examiner.feed(lambda: examiner.drafts(1, blame="power-cut"), "power-cut")
    yield from examiner.delivered(made)
