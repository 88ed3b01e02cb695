"""Each controller here gets one thing wrong, and the check that is named above it must be the first to fail."""

from contextlib import suppress

import pytest

from tests.certify.bench import Bench, machine
from tests.certify.reference import SECOND, Reference, RejectionError, Way

FAULTS = []


def fails(check):
    def register(kind):
        FAULTS.append(pytest.param(kind, check, id=kind.__name__))
        return kind

    return register


class Fragile(Reference):
    """It hangs up on a line that it cannot make sense of."""

    def receive(self, data, now):
        try:
            super().receive(data, now)
        except (KeyError, ValueError):
            self.connected = False


# The handshake and the link


@fails("hello")
class NeverConnects(Reference):
    def wants_connection(self, now):
        self.connect_at = now + SECOND
        return False


@fails("hello")
class SaysNothing(Reference):
    def take_output(self):
        return b""


@fails("hello")
class GivesNoDelay(Reference):
    def hello(self):
        return f"HELLO version=1 now={self.clock()}"


@fails("hello")
class PingsBeforeHello(Reference):
    def hello(self):
        return f"PING now={self.clock()}\n{super().hello()}"


@fails("handshake")
class IsNeverReady(Reference):
    def ready(self):
        return ""


@fails("handshake")
class IsReadyTwice(Reference):
    def ready(self):
        return f"{super().ready()}\n{super().ready()}"


@fails("handshake")
class KeepsHalfAProposalForTheNextLink(Reference):
    def forget_link(self):
        self.unread = b""

    def hear(self, verb, keys):
        with suppress(KeyError):
            super().hear(verb, keys)


@fails("lines")
class LeavesAReasonUnquoted(Reference):
    def reject(self, number, reason):
        super().reject(number, f"too {reason}")


@fails("reconnect")
class ConnectsOnlyOnce(Reference):
    retry_after = 1000 * SECOND


@fails("reconnect")
class GivesUpWhenRefused(Reference):
    def disconnected(self, now):
        refused = not self.connected
        super().disconnected(now)
        self.connect_at += refused * 1000 * SECOND


@fails("cut-proposal")
class TakesALineWithoutItsEnd(Reference):
    def forget_link(self):
        if self.proposal and self.unread:
            self.hear(*self.parse(self.unread.decode()))
        super().forget_link()


@fails("cut-proposal")
class RunsHalfAProposal(Reference):
    def forget_link(self):
        if self.proposal:
            self.take(self.proposal[2])
        super().forget_link()


@fails("lost-answer")
class RunsAnUnansweredProposalButDisownsIt(Reference):
    before = accepted_at = 0

    def accept(self, number):
        self.before = self.accepted
        self.accepted_at = self.now
        super().accept(number)

    def disconnected(self, now):
        if now - self.accepted_at < 100:
            self.accepted = self.before
        super().disconnected(now)


@fails("ready-accepted")
class CountsRejectedProposals(Reference):
    def reject(self, number, reason):
        self.accepted = number
        super().reject(number, reason)


@fails("ready-accepted")
class ForgetsWhatItAccepted(Reference):
    def forget_link(self):
        self.accepted = 0
        super().forget_link()


@fails("ready-active")
class AbandonsPlansWhenTheLinkDrops(Reference):
    def forget_link(self):
        self.plans.clear()
        super().forget_link()


@fails("ready-active")
class ListsOnlyStartedPlans(Reference):
    def active(self):
        return [plan for plan, way in self.plans.items() if way.steps[0][1] <= self.clock()]


@fails("ready-active")
class ListsReportedPlans(Reference):
    def active(self):
        return [*self.reports, *self.plans]


@fails("ready-modules")
class NamesAModuleAfterReady(Reference):
    def __init__(self, machine):
        super().__init__(machine)
        self.off.add("stacker2")

    def handshake(self):
        for line in (*self.repeated(), self.ready(), *self.state()):
            self.say(line)


@fails("ready-modules")
class NamesAModuleOnlyOnce(Reference):
    def __init__(self, machine):
        super().__init__(machine)
        self.off.add("drawer4")
        self.news = super().state()

    def state(self):
        return [self.news.pop()] if self.news else []


# Pings and the clock


@fails("pings")
class NeverPings(Reference):
    def ping(self):
        pass


@fails("pings")
class PingsEveryTwoSeconds(Reference):
    ping_every = 2 * SECOND


@fails("pings")
class PingsALittleTooSeldom(Reference):
    ping_every = 1_200_000


@fails("pings")
class PingsOnlyWhenIdle(Reference):
    def ping(self):
        if not self.plans:
            super().ping()


@fails("clock-rises")
class RestartsItsClockOnEachLink(Reference):
    def connect(self, now):
        self.epoch = -now
        super().connect(now)


@fails("clock-rate")
class CountsMilliseconds(Reference):
    def clock(self):
        return self.now // 1000


@fails("clock-rate")
class RunsTwoPercentFast(Reference):
    def clock(self):
        return self.epoch + self.now * 102 // 100


# Answers


@fails("answer")
class AnswersWithAnotherId(Reference):
    def accept(self, number):
        self.say(f"ACCEPT id={self.accepted}")
        self.accepted = number


@fails("answer")
class AnswersEachLine(Reference):
    def answer(self, number, lines):
        for line in lines:
            super().answer(number, [line])


@fails("answer")
class IgnoresWhatItWouldReject(Reference):
    def reject(self, number, reason):
        pass


@fails("accept")
class RejectsEverything(Reference):
    def take(self, lines):
        raise RejectionError("busy")


@fails("late-plan")
class AcceptsLatePlans(Reference):
    def check_delay(self, verb, start):
        if verb != "PLAN":
            super().check_delay(verb, start)

    def check_setups(self, steps):
        pass


@fails("late-setup")
class IgnoresSetup(Reference):
    def check_setups(self, steps):
        pass


@fails("late-setup")
class MindsOnlyTheFirstSetup(Reference):
    def vet(self, verb, keys):
        self.first = keys.get("steps", "").partition("@")[0]
        return super().vet(verb, keys)

    def check_setups(self, steps):
        super().check_setups([step for step in steps if step[0] == self.first])


@fails("late-route")
class IgnoresItsDelay(Reference):
    def check_delay(self, verb, start):
        super().check_delay(verb, start + self.delay)


@fails("late-route")
class AcceptsLateRoutes(Reference):
    def check_delay(self, verb, start):
        if verb != "ROUTE":
            super().check_delay(verb, start)


@fails("late-revoke")
class RevokesUpToTheLastMoment(Reference):
    def check_delay(self, verb, start):
        super().check_delay(verb, start + self.delay * (verb == "REVOKE"))


@fails("late-revoke")
class RevokesSheetsUnderWay(Reference):
    def check_delay(self, verb, start):
        if verb != "REVOKE" or start > self.clock():
            super().check_delay(verb, start)


@fails("late-reason")
class CallsLateByAnotherName(Reference):
    def reject(self, number, reason):
        super().reject(number, reason.replace("late", "overdue"))


@fails("notice")
class NeedsMoreNoticeThanItSays(Reference):
    def check_delay(self, verb, start):
        super().check_delay(verb, start - 250_000)


@fails("whole")
class TakesLineByLine(Reference):
    def take(self, lines):
        for line in lines:
            self.adopt(*self.vet(*line))


@fails("whole")
class RevokesBeforeItHasReadOn(Reference):
    def vet(self, verb, keys):
        plan, way = super().vet(verb, keys)
        if verb == "REVOKE":
            self.adopt(plan, way)
        return plan, way


@fails("whole")
class ReroutesBeforeItHasReadOn(Reference):
    def vet(self, verb, keys):
        plan, way = super().vet(verb, keys)
        if verb == "ROUTE":
            self.adopt(plan, way)
        return plan, way


@fails("whole")
class AcceptsTheGoodLines(Reference):
    def take(self, lines):
        good = []
        for line in lines:
            with suppress(RejectionError):
                self.vet(*line)
                good.append(line)
        super().take(good or lines)


@fails("revoke")
class FeedsRevokedSheets(Reference):
    def __init__(self, machine):
        super().__init__(machine)
        self.revoked = set()

    def adopt(self, plan, way):
        if way:
            super().adopt(plan, way)

    def vet(self, verb, keys):
        if int(keys["plan"]) in self.revoked:
            raise RejectionError("stale")
        if verb == "REVOKE":
            self.revoked.add(int(keys["plan"]))
        return super().vet(verb, keys)


@fails("route")
class KeepsTheOldRoute(Reference):
    def adopt(self, plan, way):
        super().adopt(plan, way and self.plans.get(plan, way))


@fails("route")
class KeepsTheOldEnd(Reference):
    def adopt(self, plan, way):
        super().adopt(plan, way and Way(way.steps, self.plans.get(plan, way).end))


@fails("route")
class TakesOneRouteForASheet(Reference):
    def adopt(self, plan, way):
        if not (way and plan in self.plans and self.tray(self.plans[plan]) == "purge_tray"):
            super().adopt(plan, way)


@fails("route")
class RefusesEveryRoute(Reference):
    def held(self, verb, plan):
        return super().held(verb, None if verb == "ROUTE" else plan)


@fails("route-loop")
class SplicesARouteAtTheFirstPass(Reference):
    def vet(self, verb, keys):
        plan, way = super().vet(verb, keys)
        if verb != "ROUTE":
            return plan, way
        origins = {action.name: action.origin for action in self.machine.actions}
        tail = way.steps[-len(keys["steps"].split(",")) :]
        old = self.plans[plan].steps
        for cut, (name, _) in enumerate(old):
            if origins[name] == origins[tail[0][0]]:
                return plan, Way(old[:cut] + tail, way.end)
        raise RejectionError("misfit")


@fails("two-sided")
class HasRoomForSixteenSteps(Reference):
    def vet(self, verb, keys):
        plan, way = super().vet(verb, keys)
        if verb == "PLAN" and len(way.steps) > 16:
            return plan, Way(way.steps[:16], way.steps[16][1])
        return plan, way


@fails("two-sided")
class RefusesASecondPass(Reference):
    def check_setups(self, steps):
        if len(dict(steps)) < len(steps):
            raise RejectionError("twice")
        super().check_setups(steps)


@fails("resources")
class KeepsTheFeederOfARevokedPlan(Reference):
    def __init__(self, machine):
        super().__init__(machine)
        self.feeds = set()

    def vet(self, verb, keys):
        plan, way = super().vet(verb, keys)
        if verb == "PLAN" and way.steps[0] in self.feeds:
            raise RejectionError("clash")
        return plan, way

    def adopt(self, plan, way):
        self.feeds.add(way and way.steps[0])
        super().adopt(plan, way)


@fails("stale")
class ReroutesPlansThatItDoesNotHold(Reference):
    def held(self, verb, plan):
        return Way([], 0) if verb == "ROUTE" and plan not in self.plans else super().held(verb, plan)


@fails("stale")
class RevokesLandedSheets(Reference):
    def vet(self, verb, keys):
        plan = int(keys["plan"])
        return (plan, None) if verb == "REVOKE" and plan in self.reports else super().vet(verb, keys)


@fails("long-proposal")
class HasRoomForSixteenLines(Reference):
    def take(self, lines):
        super().take(lines[:16])


@fails("long-times")
class CountsAheadInThirtyTwoBits(Reference):
    def time(self, text):
        return self.clock() + (int(text) - self.clock() + 2**31) % 2**32 - 2**31


# Reports


@fails("delivery")
class LosesEveryFifthReport(Reference):
    def report(self, plan, line):
        if self.landings % 5:
            super().report(plan, line)


@fails("delivery")
class ReportsByItsOwnCount(Reference):
    def land(self, plan, way):
        super().land(self.landings + 1, way)


@fails("delivery")
class ReportsNoPurgedSheet(Reference):
    def land(self, plan, way):
        if self.tray(way) not in self.machine.purge:
            super().land(plan, way)


@fails("report-tray")
class NamesOneTrayForAll(Reference):
    def tray(self, way):
        return "stacker1_tray"


@fails("report-time")
class GivesTheLastStepsStart(Reference):
    def at(self, way):
        return way.steps[-1][1]


@fails("report-time")
class ReportsBeforeTheSheetLands(Reference):
    def lands_at(self, way):
        return way.steps[-1][1]


@fails("report-time")
class LandsEverySheetLate(Reference):
    def lands_at(self, way):
        return way.end + 250_000

    at = lands_at


@fails("report-order")
class RepeatsTheNewestFirst(Reference):
    def repeated(self):
        return super().repeated()[::-1]


@fails("report-order")
class RepeatsInTheOrderOfPlans(Reference):
    def repeated(self):
        return [line for _, line in sorted(self.reports.items())]


@fails("report-kept")
class ForgetsAReportOnceSent(Reference):
    def report(self, plan, line):
        super().report(plan, line)
        if self.welcomed:
            del self.reports[plan]


@fails("report-kept")
class RepeatsOnlyOnce(Reference):
    def handshake(self):
        super().handshake()
        self.reports.clear()


@fails("report-kept")
class RepeatsAfterReady(Reference):
    def handshake(self):
        for line in (self.ready(), *self.repeated()):
            self.say(line)


@fails("report-kept")
class TakesAnAckForAllEarlierReports(Reference):
    def acknowledge(self, plan):
        self.reports = {other: line for other, line in self.reports.items() if other > plan}


@fails("report-kept")
class KeepsFourReports(Reference):
    def repeated(self):
        return super().repeated()[-4:]


@fails("report-kept")
class KeepsAReportForTenSeconds(Reference):
    def repeated(self):
        return [line for line in super().repeated() if int(line.split("at=")[1]) > self.clock() - 10 * SECOND]


@fails("report-kept")
class RepeatsWithThePresentTime(Reference):
    def repeated(self):
        return [f"{line.split('at=')[0]}at={self.clock()}" for line in super().repeated()]


@fails("report-dropped")
class IgnoresAcks(Reference):
    def acknowledge(self, plan):
        pass


@fails("outage")
class LosesWhatLandsWithNoLink(Reference):
    def report(self, plan, line):
        if self.welcomed:
            super().report(plan, line)


@fails("seen")
class CountsStepsFromOne(Reference):
    def land(self, plan, way):
        self.say(f"SEEN plan={plan} step=3 at={way.steps[2][1]}")
        super().land(plan, way)


@fails("module-off")
class RunsThroughAModuleThatIsOff(Reference):
    extra_hello = " simulator=yes"

    def hear(self, verb, keys):
        if verb == "INJECT" and keys.get("state") == "off":
            self.off.add(keys["module"])
            self.say(self.state()[0])
        super().hear(verb, keys)


# Reading


@fails("read-crlf")
class KeepsTheCarriageReturn(Fragile):
    def parse(self, line):
        if "\r" in line:
            raise ValueError
        return super().parse(line)

    def lines(self, data):
        *lines, self.unread = (self.unread + data).split(b"\n")
        return [line.decode() for line in lines]


@fails("read-case")
class KnowsOnlyCapitalVerbs(Reference):
    def parse(self, line):
        return line.split(" ")[0], super().parse(line)[1]


@fails("read-order")
class ExpectsTheIdFirst(Fragile):
    def hear(self, verb, keys):
        if verb == "PROPOSE" and next(iter(keys)) != "id":
            raise ValueError
        super().hear(verb, keys)


@fails("read-comments")
class CountsCommentsAsLines(Fragile):
    def skips(self, line):
        return False


@fails("read-unknown")
class HangsUpOnAnUnknownVerb(Fragile):
    def hear(self, verb, keys):
        if verb not in ("WELCOME", "PROPOSE", "PLAN", "ROUTE", "REVOKE", "ACK", "PONG"):
            raise ValueError
        super().hear(verb, keys)


@fails("read-unknown")
class SkipsAnAckWithAnUnknownKey(Reference):
    def hear(self, verb, keys):
        if verb != "ACK" or len(keys) == 1:
            super().hear(verb, keys)


@fails("read-quotes")
class SplitsAtEverySpace(Fragile):
    def parse(self, line):
        verb, *pairs = line.split(" ")
        return verb.upper(), {key.lower(): value for key, value in (pair.split("=") for pair in pairs)}


@fails("read-pieces")
class TakesEachPacketForWholeLines(Fragile):
    def lines(self, data):
        # The halves of proposals that are cut off for good are not the point here.
        first_of_pieces = b"lines=1\n" in data
        return data.decode().splitlines() if first_of_pieces else super().lines(data)


@pytest.mark.parametrize(("kind", "check"), FAULTS)
def test_a_planted_fault_is_found_by_its_check(kind, check):
    findings = Bench(kind(machine("cut-sheet")), machine("cut-sheet")).run(to_first_failure=True)
    assert list(findings.failures)[:1] == [check]
    assert not findings.certified
