"""Between the planner's types and the protocol's, which know nothing of each other."""

from __future__ import annotations

from collections.abc import Callable

from msgspec.structs import astuple

from daemon.journal.rows import NO_IMAGES, Images
from planner.manager import effects, events
from planner.manager.records import Ledger
from planner.model import Itinerary, Machine
from protocol import ProtocolError
from protocol import messages as m

JobEvent = effects.Done | effects.Finished | effects.Lost | effects.Purged | effects.Spoiled | effects.Cleared
Report = (
    m.Ready
    | m.Accept
    | m.Reject
    | m.Delivered
    | m.Broken
    | m.Suspect
    | m.Halt
    | m.Run
    | m.Module
    | m.DeltaE
    | m.Feeder
    | m.Tray
    | m.Finisher
)

MAX_CLOCK = 1 << 57
"""The greatest clock reading or delay, some 4,500 years. The planner adds times, and the sums must fit in 64 bits."""
_REASON_LENGTH = 200


def reads_as(decode: Callable[[bytes], m.Message | None], line: bytes) -> m.Message | None:
    """What a line would be on the other port, to tell a caller that it has mixed the two up."""
    try:
        return decode(line)
    except ProtocolError:
        return None


def job_event(effect: JobEvent) -> m.Event:
    match effect:
        case effects.Done():
            return m.Done(effect.job, effect.seq, effect.tray, effect.at)
        case effects.Finished():
            return m.Finished(effect.job, effect.sheets)
        case effects.Lost():
            return m.Lost(effect.job, effect.seq, effect.plan, effect.reason, effect.module)
        case effects.Purged():
            return m.Purged(effect.job, effect.seq, effect.plan)
        case effects.Spoiled():
            return m.Spoiled(*astuple(effect))
        case effects.Cleared():
            return m.Cleared(*astuple(effect))


def manager_event(report: Report, now: int | None = None) -> events.Event:
    """`now` is when the report came."""
    match report:
        case m.Ready():
            return events.Ready(report.accepted, report.active)
        case m.Accept():
            return events.Accepted(report.id)
        case m.Reject():
            return events.Rejected(report.id, report.reason, report.module, report.until and _near(report.until))
        case m.Delivered():
            return events.Delivered(report.plan, report.tray, _near(report.at), _short(report.bad))
        case m.Suspect():
            return events.Suspect(report.plan, _short(report.reason) or "suspect")
        case m.Halt():
            return events.Halted(_short(report.reason) or "", report.until and _near(report.until))
        case m.Run():
            return events.Running()
        case m.Broken():
            return events.Broken(report.plans, report.modules, report.unfed)
        case m.Module():
            since = report.since and _near(report.since)
            return events.ModuleChanged(
                report.name, report.state == "on", report.capability, since, _short(report.reason)
            )
        case m.DeltaE():
            return events.Drifted(report.a, report.b, report.value)
        case m.Feeder():
            return events.FeederCounted(report.name, report.stock, report.sheets)
        case m.Tray():
            return events.TrayCounted(report.name, report.sheets, finisher=report.finisher)
        case m.Finisher():
            return events.FinisherCounted(report.tray, report.sheets, at=report.at and _near(report.at), heard=now)


def _short(reason: str | None) -> str | None:
    """The controller's words are stored, and shown with every job."""
    return reason and reason[:_REASON_LENGTH]


def _near(time: int) -> int:
    """A controller may write the greatest or least number that it has, for "never" or "always"."""
    return max(-2 * MAX_CLOCK, min(time, 2 * MAX_CLOCK))


def injection(count: events.Count, ledger: Ledger) -> m.InjectFeeder | m.InjectTray | None:
    """What a simulator must do to its paper, so that an operator's count comes true."""
    match count:
        case events.FeederCounted(name, stock, sheets):
            return m.InjectFeeder(name, stock, sheets)
        case events.TrayCounted(name, sheets):
            return m.InjectTray(name, sheets, finisher=count.finisher and sheets == 0 and name in ledger.uncleared)
        case events.FinisherCounted(tray, 0):
            staying = max(0, ledger.trays.get(tray, 0) - ledger.loose.get(tray, 0))
            return m.InjectTray(tray, staying, finisher=True, only=True)
    return None


def plan_line(machine: Machine, plan: effects.NewPlan, images: Images = NO_IMAGES) -> m.Plan:
    return m.Plan(
        plan=plan.plan,
        job=plan.job,
        seq=plan.seq,
        attributes=plan.request,
        image_front=images[0],
        image_back=images[1],
        steps=_steps(machine, plan.itinerary),
        end=plan.itinerary.end,
    )


def proposal_lines(
    machine: Machine, proposal: effects.Propose, images: Callable[[str, int], Images] = lambda job, seq: NO_IMAGES
) -> list[m.Message]:
    lines: list[m.Message] = [m.Propose(proposal.id, len(proposal.lines))]
    for line in proposal.lines:
        match line:
            case effects.NewPlan():
                lines.append(plan_line(machine, line, images(line.job, line.seq)))
            case effects.NewRoute(plan, tail):
                lines.append(m.Route(plan, _steps(machine, tail), tail.end))
            case effects.Revoke(plan):
                lines.append(m.Revoke(plan))
    return lines


def _steps(machine: Machine, itinerary: Itinerary) -> tuple[tuple[str, int], ...]:
    return tuple((machine.actions[a].name, at) for a, at in zip(itinerary.actions, itinerary.times, strict=False))
