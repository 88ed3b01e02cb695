"""The trials of proposals, of reports and of the link. Each sets a scene, which the witness then judges."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from daemon.certify.examiner import (
    DisturbedError,
    Examiner,
    RefusedError,
    Script,
    SkipError,
    StopError,
    plan,
    revoke,
    route,
)
from daemon.certify.paper import Pattern, shifted
from daemon.certify.port import MILLISECOND, SECOND
from daemon.certify.timing import span_text
from daemon.certify.witness import Change, Proposal, Sheet
from protocol import encode
from protocol import messages as m

LONG_PROPOSAL = 24

# All in real time.
_IDLE = 7 * SECOND
_MOMENT = 200 * MILLISECOND
_PLAINLY_LATE = 10 * MILLISECOND
"""A controller's clock may tick this coarsely."""
_OUTAGE = 1500 * MILLISECOND
_LONG_WITHOUT_ACK = 20 * SECOND
_LADDER = tuple(step * MILLISECOND for step in (2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000))
_REPEATS = 3


def handshakes(examiner: Examiner) -> Script[None]:
    """Drop the link before WELCOME and right after it. Before and after, watch the idle machine's pings."""
    witness = examiner.witness
    began = examiner.port.local
    inherits = bool(witness.inherited)
    yield from examiner.pause(_OUTAGE)
    for welcomed in (False, True):
        witness.welcomes = False
        examiner.drop()
        yield from examiner.greeted()
        yield from examiner.pause(_MOMENT)
        if examiner.port.live and examiner.port.live.ready:
            examiner.findings.advise("welcome", "READY came before WELCOME. Wait for it, since it names the machine.")
        if welcomed:
            witness.welcome()
    witness.welcomes = True
    yield from examiner.reconnect()
    yield from examiner.pause(began + _IDLE - examiner.port.local)
    if inherits:
        yield from _inherited_plans(examiner)


def _inherited_plans(examiner: Examiner) -> Script[None]:
    """Nothing tells which resources an earlier daemon's sheets take, so the machine must run empty."""
    witness = examiner.witness
    examiner.tell("  waiting for the sheets of an earlier daemon")
    if not (yield from examiner.until(lambda: not witness.inherited, 60 * SECOND)):
        raise StopError(f"the controller still holds plan {min(witness.inherited)} of an earlier daemon; restart it")
    examiner.forget_times()


def sheets(examiner: Examiner) -> Script[None]:
    """A job of three sheets, and one sheet for each other tray. The link drops while they are under way."""

    def make() -> list[Sheet]:
        made = examiner.drafts(3)
        first = made[0]
        alike = all(
            (sheet.request, sheet.itinerary.actions) == (first.request, first.itinerary.actions) for sheet in made
        )
        if alike and examiner.machine.gathering.isdisjoint(first.itinerary.actions):
            for seq, sheet in enumerate(made, 1):
                sheet.job = first.job
                sheet.seq = seq
            for sheet in made[:-1]:
                sheet.request = tuple(pair for pair in sheet.request if pair[0] != examiner.machine.set_end)
        for tray in range(1, len(examiner.paper.patterns(examiner.witness.limits(made)))):
            made.append(examiner.draft(made, tray=tray))
        return made

    made = yield from examiner.feed(make)
    yield from examiner.reach(made[1].itinerary.start)
    yield from examiner.reconnect()
    yield from examiner.delivered(made)


def _just_late(examiner: Examiner, notice: int) -> int:
    """A little less than this notice."""
    return notice - min(notice // 2, max(examiner.timing.machine_time(_PLAINLY_LATE), notice // 10))


def _send_late(examiner: Examiner, check: str, change: Change, notice: int, needed: str) -> Script[Proposal]:
    """Send a line this long before what it changes. Our clock is never ahead, so it has no more when it arrives."""
    time = change.way.times[change.cut]
    yield from examiner.reach(time - notice)
    left = time - examiner.timing.now
    why = f"it left {span_text(left)} and {needed}" if left > 0 else f"it came {span_text(-left)} after its time"
    proposal = yield from examiner.must_reject(check, [change], why)
    if proposal.rejection and (left > 0 or change.verb == "PLAN"):
        examiner.late_reasons.setdefault(change.verb, Counter())[proposal.rejection.reason] += 1
    return proposal


def _judge_reasons(examiner: Examiner, verb: str) -> None:
    """A reason that it also gives for good proposals, such as being busy, may have come first."""
    reasons = examiner.late_reasons.get(verb, Counter())
    if reasons["late"] or sum(reasons[reason] for reason in reasons.keys() - examiner.other_reasons) >= _REPEATS:
        what = f"no late {verb} was rejected with reason=late"
        examiner.findings.require("late-reason", reasons["late"] > 0, what)


def late_plans(examiner: Examiner) -> Script[None]:
    delay = examiner.witness.delay
    yield from examiner.emptied()
    setup = examiner.paper.setup_notice(examiner.draft().itinerary)
    past = -examiner.timing.machine_time(_MOMENT)
    cases = [("late-plan", past, "")]
    cases += [("late-plan", _just_late(examiner, delay), f"delay={delay}")] * _REPEATS * (delay > 0)
    if _just_late(examiner, setup) > delay:
        cases += [("late-setup", _just_late(examiner, setup), f"set-up takes {span_text(setup)}")] * _REPEATS
    for check, notice, needed in cases:
        sheet = examiner.draft(blame="whole")
        if check not in examiner.findings.failures and (check == "late-plan" or notice < _setup(examiner, sheet)):
            yield from _send_late(examiner, check, plan(sheet), notice, needed)
    _judge_reasons(examiner, "PLAN")
    yield from examiner.reconnect()


def _setup(examiner: Examiner, sheet: Sheet) -> int:
    return examiner.paper.setup_notice(sheet.itinerary)


def revokes(examiner: Examiner) -> Script[None]:
    """Of four sheets, two are revoked, and a new plan takes the place of one of those."""
    made = yield from examiner.feed(lambda: examiner.drafts(4, 4 * examiner.notice))
    gone = made[1:3]
    for sheet in gone:
        sheet.blame = "revoke"
    try:
        yield from examiner.insist("revoke", lambda: [revoke(sheet) for sheet in gone])
    finally:
        for sheet in examiner.witness.held:
            sheet.blame = None
    yield from _stale_lines(examiner, gone[1])
    yield from examiner.reconnect()
    if not gone[0].doubtful and examiner.due(plan(gone[0])) < examiner.timing.now + examiner.notice:
        # The reconnect took too long for that sheet.
        (gone[0],) = yield from examiner.feed(lambda: examiner.drafts(1, 4 * examiner.notice, "revoke"))
        yield from examiner.insist("revoke", lambda: [revoke(gone[0])])
    if not gone[0].doubtful:
        yield from examiner.insist("resources", lambda: [plan(examiner.again(gone[0], "resources"))])
    examiner.findings.passes("revoke")


def _stale_lines(examiner: Examiner, revoked: Sheet) -> Script[None]:
    last = len(revoked.itinerary.actions) - 1
    yield from examiner.must_reject("stale", [route(revoked, revoked.itinerary, last)], "that plan had been revoked")
    if (yield from examiner.propose([revoke(revoked)])).accepted:
        examiner.findings.advise("stale", "A REVOKE of a plan that it does not hold was accepted. Reject it as stale.")


def _with_spare(examiner: Examiner, after: list[Sheet], lead: int) -> Sheet:
    sheet = examiner.draft(after, lead=lead, spare=True)
    if sheet.spare is None:
        raise SkipError("a sheet has only one way through this machine")
    return sheet


def routes(examiner: Examiner) -> Script[None]:
    """One sheet is rerouted before it starts, and then back. Another is rerouted under way."""

    def make() -> list[Sheet]:
        first = _with_spare(examiner, [], 4 * examiner.notice)
        return [first, _with_spare(examiner, [first], 0)]

    twice, moving = yield from examiner.feed(make)
    twice.blame = "route"
    # This ROUTE begins with steps that stay as they are.
    yield from examiner.insist("route", lambda: [route(twice, cut=1)])
    changes = yield from examiner.insist("route", lambda: [plan(examiner.draft(blame="route")), route(twice)])
    yield from examiner.reach(min(moving.itinerary.times[1], examiner.due(route(moving)) - 2 * examiner.notice))
    moving.blame = "route"
    yield from examiner.insist("route", lambda: [route(moving)])
    yield from examiner.reconnect()
    yield from examiner.delivered([twice, moving, changes[0].sheet])


def two_sided(examiner: Examiner) -> Script[None]:
    """Two sheets take the long way. If that passes a place twice, one of them is rerouted from its second pass."""

    def make() -> list[Sheet]:
        pattern = examiner.paper.two_sided(examiner.witness.limits())
        if pattern is None:
            raise SkipError("no two-sided sheet can be made")
        first = examiner.draft(lead=2 * examiner.notice, pattern=pattern, spare=True, blame="two-sided")
        if examiner.paper.two_sided(examiner.witness.limits([first])) != pattern:
            return [first]
        return [first, examiner.draft([first], pattern=pattern, blame="two-sided")]

    made = yield from examiner.feed(make, "two-sided")
    sheet = made[0]
    if sheet.spare and "route" not in examiner.findings.failures:
        places = [examiner.machine.actions[index].origin for index in sheet.itinerary.actions[: route(sheet).cut + 1]]
        if again := next((step for step, place in enumerate(places) if place in places[:step]), None):
            sheet.blame = "route-loop"
            yield from examiner.insist("route-loop", lambda: [route(sheet, cut=again)])
            # A controller that took the first pass for the second has lost the step at which this one begins.
            yield from examiner.insist("route-loop", lambda: [route(sheet, cut=again - 1)])
    yield from examiner.delivered(made)


def half_bad(examiner: Examiner) -> Script[None]:
    """A line that is plainly late stands last, first and in the middle, among good lines of each kind."""
    yield from examiner.emptied()
    lead = 3 * (2 * examiner.notice + _setup(examiner, examiner.draft())) + 2 * examiner.notice

    def make() -> list[Sheet]:
        first = examiner.draft(lead=lead, spare=True)
        return [first, examiner.draft([first])]

    kept = yield from examiner.feed(make)
    rejected: list[Sheet] = []
    for place in (3, 0, 1):
        # Plan numbers rise from line to line, so the lines are numbered once they are in order.
        late = examiner.draft(blame="whole")
        good = examiner.draft([*rejected[-1:], late], lead=lead, blame="whole")
        yield from examiner.reach(late.itinerary.start + examiner.timing.machine_time(_PLAINLY_LATE))
        changes = [plan(good), revoke(kept[1]), *([route(kept[0])] if kept[0].spare else [])]
        changes = [change for change in changes if change.sheet.state in ("drafted", "held")]
        changes.insert(place, plan(late))
        for verb, sheet, _, _ in changes:
            sheet.blame = "whole"
            if verb == "PLAN":
                sheet.plan = next(examiner.numbers)
        rejected.append(good)
        proposal = yield from examiner.must_reject("whole", changes, f"plan {late.plan} started in the past")
        if proposal.accepted:
            return
    good = rejected[-1]
    if examiner.due(plan(good)) > examiner.timing.now + examiner.notice:
        yield from examiner.reconnect()
    if examiner.due(plan(good)) > examiner.timing.now + examiner.notice and "whole" not in examiner.findings.failures:
        yield from examiner.insist("resources", lambda: [plan(examiner.again(good, "resources"))])


def late_revokes(examiner: Examiner) -> Script[None]:
    delay = examiner.witness.delay
    made = yield from examiner.feed(lambda: examiner.drafts(_REPEATS, examiner.notice))
    under_way = -(made[0].itinerary.end - made[0].itinerary.start) // 4
    cases = [*((sheet, _just_late(examiner, delay) or -1) for sheet in made), (made[-1], under_way)]
    for sheet, notice in cases:
        if sheet.state == "held":
            sheet.blame = "late-revoke"
            yield from _send_late(examiner, "late-revoke", revoke(sheet), notice, f"delay={delay}")
    _judge_reasons(examiner, "REVOKE")


def late_routes(examiner: Examiner) -> Script[None]:
    """One sheet, alone in the machine, is offered a detour at each fork, always too late."""
    yield from examiner.emptied()
    (sheet,) = yield from examiner.feed(lambda: examiner.drafts(1))
    cases = sorted(_late_detours(examiner, sheet), key=lambda case: case[1].way.times[case[1].cut] - case[2])
    if not cases:
        raise SkipError("a sheet has only one way through this machine")
    sheet.blame = "late-route"
    for check, change, notice, needed in cases:
        if sheet.state == "held" and not sheet.doubtful:
            yield from _send_late(examiner, check, change, notice, needed)
    _judge_reasons(examiner, "ROUTE")
    yield from examiner.delivered([sheet])


def _late_detours(examiner: Examiner, sheet: Sheet) -> Iterator[tuple[str, Change, int, str]]:
    paper = examiner.paper
    delay = examiner.witness.delay
    old = sheet.itinerary
    detours = paper.detours(Pattern(sheet.request, shifted(old, 0)), examiner.witness.limits())
    ways = (shifted(way, old.start) for way in detours)
    changes = [route(sheet, way) for way in ways if paper.fits(way, examiner.booked(but=sheet))]
    # A step that only gets slower changes nothing at its start, so it would not be late by every reading.
    turns = {change.cut: change for change in changes if change.way.actions[change.cut] != old.actions[change.cut]}
    for change in turns.values():
        yield "late-route", change, _just_late(examiner, delay) or -1, f"delay={delay}"
    for change in list(turns.values())[:1] or changes[:1]:
        yield "late-route", change, old.times[change.cut] - old.times[change.cut + 1] - 1, ""
    for _, _, way, first in changes:
        for cut in range(max(1, first - 1), first + 1):
            setup = paper.setup_notice(way, cut, old)
            if _just_late(examiner, setup) > delay:
                needed = f"set-up takes {span_text(setup)} from then"
                yield "late-setup", route(sheet, way, cut), _just_late(examiner, setup), needed


def kept_setup(examiner: Examiner) -> Script[None]:
    """A ROUTE repeats a step whose set-up has begun. Only new and moved steps need theirs."""
    yield from examiner.running()
    sample = _with_spare(examiner, [], 0)
    setups = [examiner.machine.actions[index].setup for index in sample.itinerary.actions[: route(sample).cut]]
    notice = _just_late(examiner, max(setups))
    if notice < examiner.witness.delay + examiner.timing.machine_time(_MOMENT) // 2:
        return
    (sheet,) = yield from examiner.feed(lambda: [_with_spare(examiner, [], 0)])
    if sheet.itinerary.actions != sample.itinerary.actions:
        return
    change = route(sheet, cut=setups.index(max(setups)))
    time = change.way.times[change.cut]
    yield from examiner.reach(time - notice)
    if sheet.state == "held" and examiner.due(change) == time:
        sheet.blame = "route"
        rejection = (yield from examiner.propose([change])).rejection
        in_time = examiner.timing.now + examiner.witness.delay + examiner.machine.greatest_tolerance < time
        if rejection and rejection.reason == "late" and in_time:
            examiner.findings.advise(
                "setup",
                "A ROUTE was called late for the set-up of a step that it left as it was. Only new and moved steps "
                "need their set-up; this costs sheets after a jam.",
            )


def reports(examiner: Examiner) -> Script[None]:
    """Reports get no ACK, over several drops of the link. Then one in the middle gets its own, and one half of one."""
    witness = examiner.witness
    made = yield from examiner.feed(lambda: examiner.drafts(6))
    witness.acknowledges = False
    yield from examiner.reach(made[-1].itinerary.end + examiner.machine.greatest_tolerance)
    if (yield from examiner.until(lambda: all(sheet.report for sheet in made), SECOND)):
        # The controller does not wait for one ACK before its next report. So one can stay open through later trials.
        made[-1].no_ack_before_local = examiner.port.local + _LONG_WITHOUT_ACK
    yield from examiner.reconnect()
    if made[0].report:
        yield from examiner.must_reject("stale", [revoke(made[0])], "that sheet had been reported")
    witness.acknowledge(made[2].plan)
    yield from examiner.sync()
    yield from examiner.pause(_OUTAGE)
    examiner.port.write(encode(m.Ack(made[0].plan)).rstrip(), more=True)
    yield from examiner.reconnect()
    yield from examiner.reconnect(reset=True)
    witness.acknowledges = True
    yield from examiner.delivered(made)


def outage(examiner: Examiner) -> Script[None]:
    """Nothing listens while one sheet starts and three land. They land in another order than they were planned."""

    def make() -> list[Sheet]:
        made = examiner.drafts(3, blame="outage")
        made.append(examiner.draft(made, lead=made[0].itinerary.end - made[0].itinerary.start, blame="outage"))
        return [examiner.again(made[index], "outage") for index in (1, 2, 0, 3)]

    yield from examiner.emptied()
    made = yield from examiner.feed(make)
    moment = examiner.timing.machine_time(_MOMENT)
    yield from examiner.reach(min(made[2].itinerary.end, made[3].itinerary.start) - moment)
    examiner.port.listening = False
    examiner.drop(reset=True)
    yield from examiner.reach(made[1].itinerary.end + examiner.timing.machine_time(_OUTAGE))
    examiner.port.listening = True
    examiner.port.note("certify listens again")
    yield from examiner.linked()
    yield from examiner.delivered(made)


def cut_proposals(examiner: Examiner) -> Script[None]:
    """The link drops after a proposal's first PLAN, just before its last byte, and just after it."""
    made: list[Sheet] = []
    for check, ends_lines in (("cut-proposal", True), ("cut-proposal", False), ("lost-answer", True)):
        yield from examiner.running()
        pair = examiner.drafts(2, examiner.notice, check)
        proposal, data = examiner.begin([plan(sheet) for sheet in pair])
        proposal.whole = check == "lost-answer"
        if not proposal.whole:
            data = data[: data.rindex(b"PLAN")] if ends_lines else data[:-1]
        examiner.port.write(data, more=not proposal.whole)
        if not proposal.whole:
            yield from examiner.pause(_MOMENT)
        yield from examiner.reconnect()
        made += pair
        examiner.findings.passes(check)
    yield from examiner.delivered(made)


def notice(examiner: Examiner) -> Script[None]:
    """Find the least notice that is taken. A rejected PLAN and an accepted REVOKE cost no paper."""
    yield from examiner.emptied()
    for extra in _LADDER:
        taken = 0
        while taken < _REPEATS and (yield from _is_taken(examiner, "PLAN", extra)):
            taken += 1
        if taken == _REPEATS:
            examiner.needs["PLAN"] = extra
            examiner.findings.passes("notice")
            break
    else:
        raise DisturbedError(f"no sheet was taken with {span_text(_LADDER[-1])} to spare")
    if "revoke" not in examiner.findings.failures:
        for extra in reversed([step for step in _LADDER if step <= max(_MOMENT, 2 * examiner.needs["PLAN"])]):
            if not (yield from _is_taken(examiner, "REVOKE", extra)):
                break
            examiner.needs["REVOKE"] = extra


def _is_taken(examiner: Examiner, verb: str, extra: int) -> Script[bool]:
    """Send a line this much earlier than it must arrive. A try in which we were slow ourselves does not count."""
    spare = examiner.timing.machine_time(extra)
    for _ in range(_REPEATS):
        yield from examiner.running()
        if verb == "PLAN":
            change = plan(examiner.draft(lead=max(0, 2 * spare - examiner.notice)))
        else:
            (sheet,) = yield from examiner.feed(lambda: examiner.drafts(1, spare))
            change = revoke(sheet)
        last = min(examiner.due(change), change.way.start - examiner.witness.delay)
        yield from examiner.reach(last - spare)
        proposal = yield from examiner.propose([change])
        if proposal.accepted:
            return True
        if proposal.rejection and proposal.rejection.reason == "late" and last - proposal.sent > spare // 2:
            break
    return False


def _needs_revoke(examiner: Examiner) -> None:
    if "revoke" in examiner.findings.failures:
        raise SkipError("it needs REVOKE, which failed")


def long_proposal(examiner: Examiner) -> Script[None]:
    """Its sheets lie well ahead, and are revoked."""
    _needs_revoke(examiner)
    lead = examiner.timing.machine_time(40 * SECOND) + examiner.notice
    try:
        made = yield from examiner.feed(lambda: examiner.drafts(LONG_PROPOSAL, lead, "long-proposal"), "long-proposal")
    except RefusedError as refusal:
        if refusal.proposal.rejection is None:
            raise
        examiner.findings.advise("room", f"Make room for {LONG_PROPOSAL} plans at once: after a jam, all may change.")
        raise SkipError(str(refusal)) from None
    yield from examiner.reconnect()
    if held := [sheet for sheet in made if sheet.state == "held"]:
        yield from examiner.insist("long-proposal", lambda: [revoke(sheet) for sheet in held])
    examiner.findings.passes("long-proposal")


def long_times(examiner: Examiner) -> Script[None]:
    """In 32 bits, a plan that is 71 minutes ahead seems to lie in the past."""
    _needs_revoke(examiner)
    yield from examiner.running()
    lead = (1 << 32) - (examiner.draft().itinerary.start - examiner.timing.now) - SECOND
    for _ in range(_REPEATS):
        sheet = examiner.draft(lead=lead, blame="long-times")
        if (yield from examiner.propose([plan(sheet)])).accepted:
            yield from examiner.pause(_MOMENT)
            with suppress(DisturbedError):
                yield from examiner.insist("long-times", lambda: [revoke(sheet)])  # noqa: B023
            examiner.findings.passes("long-times")
            return
    raise SkipError("the controller takes no plan so far ahead")


def unsaid_modules(examiner: Examiner) -> Script[None]:
    """A module that was off, and that a later handshake left out, must take a sheet."""
    witness = examiner.witness
    yield from examiner.running()
    if not witness.unsaid:
        raise SkipError("no module was off")
    name, capability = min(witness.unsaid, key=str)
    actions = enumerate(examiner.machine.actions)
    own = {index for index, action in actions if action.module == name and capability in (None, action.capability)}
    pattern = examiner.paper.through(own, witness.limits())
    if pattern is None:
        raise SkipError(f"no sheet can pass {name}")
    (sheet,) = yield from examiner.feed(lambda: [examiner.draft(pattern=pattern)], "ready-modules")
    yield from examiner.landed([sheet])
    what = f"{name} was off and then left out of a handshake, but a sheet cannot pass it"
    examiner.findings.require("ready-modules", not isinstance(sheet.report, m.Broken), what, sheet.plan)
