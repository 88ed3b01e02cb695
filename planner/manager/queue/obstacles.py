"""What keeps a job's next sheet from being made, in words for an operator."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from planner.manager.constraints.routing import Routing
from planner.manager.feeding.window import Window
from planner.manager.tracking.jobs import JobRun, Obstacle
from planner.manager.tracking.tracker import Tracker
from planner.model import Request
from planner.model.stocks import describe_stock
from planner.model.work import describe_request

_MOST_NAMES = 6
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

    def find(self, job: JobRun, trays: Collection[str], off: frozenset[int]) -> Obstacle | None:
        """None if the job's next sheet can reach one of the trays without the actions that are `off`.

        Of several obstacles, the one named is the first that stands once those after it are thought away.
        """
        seq = job.next_seq
        levels = self._levels
        unsent = self._window.routes
        request = job.sheets.request(seq)
        if job.losses.get(seq, 0) >= self._tracker.policy.max_tries:
            return Obstacle(
                "lost", f"sheet {seq} was lost {job.losses[seq]} times; find the cause, then unblock the job"
            )
        if self._possible(job, trays, off | levels.banned(request, unsent)):
            return None
        if not self._possible(job, trays, _NOTHING):
            return Obstacle("route", self._no_route(job, trays))
        if not self._possible(job, trays, off):
            return Obstacle("module", self._modules_off(job, trays, off))
        if not self._possible(job, trays, banned := off | levels.not_cleared()):
            names = _names(sorted(levels.uncleared), " and ")
            return Obstacle(
                "finisher", f"loose sheets may lie in the finisher of {names}; take them all out, then clear {names}"
            )
        if not self._possible(job, trays, banned | levels.without_paper(request, unsent)):
            return Obstacle("paper", self._no_paper(job, trays, banned))
        return self.no_room(trays)

    def no_room(self, trays: Iterable[str]) -> Obstacle:
        return Obstacle("tray_full", f"empty {_names(trays, ' or ')}")

    def _possible(self, job: JobRun, trays: Collection[str], banned: frozenset[int]) -> bool:
        banned = self._window.banned_by_colour(job, trays, banned)
        return self._routing.reaches(job.sheets.request(job.next_seq), banned, trays)

    def _no_route(self, job: JobRun, trays: Collection[str]) -> str:
        seq = job.next_seq
        limit = job.options.max_delta_e
        for kind in job.sheets.kinds_after(job.done) if not trays else [job.sheets.request(seq)]:
            if not self._routing.trays(job.options, [kind]):
                return f"{self._machine.name} {self._lack(job, kind)}; change the machine, or cancel the job"
        if not trays:
            return "its sheets share no tray; cancel it, and submit them as separate jobs"
        if limit is None or not self._routing.reaches(job.sheets.request(seq), _NOTHING, trays):
            return f"sheet {seq} has no route to tray {' or '.join(trays)}; cancel the job, and name another tray"
        return f"no engine is within max_delta_e={limit:g} for the pages that face sheet {seq}"

    def _lack(self, job: JobRun, kind: Request) -> str:
        """A request is checked when it comes, so this is about a machine that has changed since."""
        tray = job.options.tray
        engines = job.options.engines
        if tray is not None and tray not in self._machine.trays:
            return f"has no tray {tray}"
        where = f" for tray {tray}" if tray else ""
        means = f" with engines={','.join(engines)}" if engines else ""
        return f"cannot make {describe_request(kind)}{where}{means}"

    def _modules_off(self, job: JobRun, trays: Collection[str], off: frozenset[int]) -> str:
        modules = self._routing.modules
        enough = [part for part in modules.off if self._possible(job, trays, off.difference(modules.actions(part)))]
        names = (module if part is None else f"{module}.{part}" for module, part in enough or modules.off)
        return f"sheet {job.next_seq} needs what is off: {_names(names, ' or ' if enough else ', ')}"

    def _no_paper(self, job: JobRun, trays: Collection[str], banned: frozenset[int]) -> str:
        feeds = self._levels.feeds
        every_feed = frozenset().union(*feeds.values())
        able = (name for name in feeds if self._possible(job, trays, banned | every_feed.difference(feeds[name])))
        stocks = self._levels.stocks_for(job.sheets.request(job.next_seq))
        paper = describe_stock(self._machine, stocks[0]) if stocks else f"paper for sheet {job.next_seq}"
        return f"load {paper} in {_names(able, ' or ')}"


def _names(names: Iterable[str], separator: str) -> str:
    listed = list(names)
    if (more := len(listed) - _MOST_NAMES) > 0:
        listed[_MOST_NAMES:] = [f"{more} more"]
    return separator.join(filter(None, (", ".join(listed[:-1]), *listed[-1:])))
