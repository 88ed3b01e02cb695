"""What keeps a job's next sheet from being made."""

from __future__ import annotations

from collections.abc import Collection
from itertools import islice

from msgspec.structs import replace

from planner.manager.constraints.modules import Part
from planner.manager.constraints.routing import Routing
from planner.manager.feeding.window import Window
from planner.manager.records import Wait
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.tracker import Tracker
from planner.model.stocks import describe_stock
from planner.model.work import describe_request
from planner.search import NEVER

_MOST_REASONS = 3
_NOTHING: frozenset[int] = frozenset()


class Obstacles:
    def __init__(self, tracker: Tracker, routing: Routing, window: Window) -> None:
        self._tracker = tracker
        self._routing = routing
        self._window = window
        self._levels = tracker.levels
        self._machine = tracker.plant.machine

    def suspected(self, job: JobRun) -> bool:
        """False if there is no need to look."""
        levels = self._levels
        misplaced = job.tray is not None and job.tray not in self._machine.trays
        return bool(self._routing.modules.off or job.losses or levels.feeders or levels.uncleared or misplaced)

    def find(self, job: JobRun, trays: Collection[str], off: frozenset[int]) -> Wait | None:
        """None if the job's next sheet can reach one of the trays without the actions that are `off`.

        Of several obstacles, the one named is the first that stands once those after it are thought away.
        """
        seq = job.next_seq
        levels = self._levels
        unsent = self._window.routes
        request = job.sheets.request(seq)
        if job.losses.get(seq, 0) >= self._tracker.policy.max_tries:
            return Wait("lost", "bad" if job.flaw else "", seq, figure=job.losses[seq], quote=job.flaw or "")
        if self._possible(job, trays, off | levels.banned(request, unsent)):
            return None
        if not self._possible(job, trays, _NOTHING):
            return self._no_route(job, trays)
        lasting = self._routing.modules.off_at(NEVER - 1, off)
        if lasting != off and (upkeep := self._upkeep(job, trays, off)):
            return upkeep
        off = lasting
        if not self._possible(job, trays, off):
            return self._modules_off(job, trays, off)
        if not self._possible(job, trays, banned := off | levels.not_cleared()):
            return Wait("finisher", trays=tuple(sorted(levels.uncleared)))
        if not self._possible(job, trays, banned | levels.without_paper(request, unsent)):
            return self._no_paper(job, trays, banned)
        return no_room(trays)

    def _possible(self, job: JobRun, trays: Collection[str], banned: frozenset[int]) -> bool:
        banned = self._window.banned_by_colour(job, trays, banned)
        return self._routing.reaches(job.sheets.request(job.next_seq), banned, trays)

    def _no_route(self, job: JobRun, trays: Collection[str]) -> Wait:
        seq = job.next_seq
        options = job.options
        # A request is checked when it comes, so these two are about a machine that has changed since.
        if options.tray is not None and options.tray not in self._machine.trays:
            return Wait("route", "no_tray", trays=(options.tray,))
        for kind in job.sheets.kinds_after(job.done) if not trays else [job.sheets.request(seq)]:
            if not self._routing.trays(options, [kind]):
                where = f" for tray {options.tray}" if options.tray else ""
                means = f" with engines={','.join(options.engines)}" if options.engines else ""
                return Wait("route", "no_sheet", quote=f"{describe_request(kind)}{where}{means}")
        if not trays:
            return Wait("route", "no_common_tray")
        if options.max_delta_e is None or not self._routing.reaches(job.sheets.request(seq), _NOTHING, trays):
            return Wait("route", seq=seq, trays=tuple(trays))
        return Wait("route", "colour", seq, figure=options.max_delta_e)

    def _modules_off(self, job: JobRun, trays: Collection[str], off: frozenset[int]) -> Wait:
        modules = self._routing.modules
        lasting = [part for part, (_, until) in modules.off.items() if until == NEVER]
        enough = [part for part in lasting if self._possible(job, trays, off.difference(modules.actions(part)))]
        return self._about(Wait("module", "" if enough else "several", job.next_seq), enough or lasting)

    def _upkeep(self, job: JobRun, trays: Collection[str], off: frozenset[int]) -> Wait | None:
        """The wait for modules whose return is announced, if nothing else is in the way."""
        modules = self._routing.modules
        by_levels = self._levels.banned(job.sheets.request(job.next_seq), self._window.routes)
        for until in sorted({until for _, until in modules.off.values()} - {NEVER}):
            if self._possible(job, trays, modules.off_at(until, off) | by_levels):
                return self._about(Wait("upkeep", until=until), [p for p in modules.off if modules.off[p][1] == until])
        return None

    def _about(self, wait: Wait, parts: list[Part]) -> Wait:
        names = tuple(module if capability is None else f"{module}.{capability}" for module, capability in parts)
        reasons = dict.fromkeys(filter(None, map(self._routing.modules.reasons.get, parts)))
        return replace(wait, modules=names, quote=", ".join(islice(reasons, _MOST_REASONS)))

    def _no_paper(self, job: JobRun, trays: Collection[str], banned: frozenset[int]) -> Wait:
        feeds = self._levels.feeds
        every_feed = frozenset().union(*feeds.values())
        able = tuple(name for name in feeds if self._possible(job, trays, banned | every_feed.difference(feeds[name])))
        for stock in self._levels.stocks_for(job.sheets.request(job.next_seq)):
            return Wait("paper", stock=stock, feeders=able, quote=describe_stock(self._machine, stock))
        return Wait("paper", "unnamed", job.next_seq, feeders=able)


def no_room(trays: Collection[str]) -> Wait:
    return Wait("tray_full", trays=tuple(trays))
