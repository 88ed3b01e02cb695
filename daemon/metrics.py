"""Prometheus metrics. Every label's values are fixed here or by the machine, never by a peer."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from daemon.core import Core, Observer
from planner.manager.effects import Done, Effect, Lost, Propose, Purged, Replanned, Searched, Spoiled
from planner.manager.events import Connected, Event, Rejected
from planner.model import Machine
from protocol import Code
from protocol.messages import ListedFeeder

__all__ = ["Metrics"]

_REASONS = ("late", "off", "stale", "busy", "other")
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5)
_NODES = (10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)


class Metrics(Observer):
    """Seconds are real ones, whatever the rate of the controller's clock."""

    def __init__(self, core: Core, machine: Machine | None = None) -> None:
        """`machine` is not needed: the labels follow the one that is in force."""
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._core = core
        core.observers.append(self)
        self.registry = CollectorRegistry()
        self.registry.register(_Gauges(core))
        ProcessCollector(registry=self.registry)
        counter = self._counter
        histogram = self._histogram
        self._sheets = {
            Done: counter("sheets_delivered", "Sheets that reached their place in a job's tray"),
            Purged: counter("sheets_purged", "Sheets that ended in a purge tray"),
            Lost: counter("sheets_lost", "Sheets that jammed or vanished"),
            Spoiled: counter("sheets_spoiled", "Sheets that reached a job's tray out of order"),
        }
        self._doubtful = counter("sheets_doubtful", "Sheets that may have reached a job's tray with no report")
        self._rerouted = counter("sheets_rerouted", "Sheets in flight that kept their tray by a detour")
        self._revoked = counter("sheets_revoked", "Sent sheets that were withdrawn before feeding")
        self._stranded = counter("sheets_stranded", "Sheets in flight for which rerouting found no way")
        self._cut_short = counter("searches_cut_short", "Searches that ran out of nodes or time")
        self._proposals = counter("proposals", "Proposals sent to the controller")
        self._rejected = counter("proposals_rejected", "Proposals rejected, or kept back as late", reason=_REASONS)
        self._refused = counter("requests_refused", "Submitters' lines answered with ERROR", code=get_args(Code))
        self._connections = counter("controller_connections", "Times that a controller was welcomed")
        self.worker_restarts = counter("worker_restarts", "Times that the planner worker was replaced")
        self._plan_seconds = histogram("plan_seconds", "Time to plan one sheet", _SECONDS)
        self._replan_seconds = histogram("replan_seconds", "Time for one round of rerouting", _SECONDS)
        self._nodes = histogram("search_nodes", "Nodes expanded to plan one sheet", _NODES)
        self._slack = histogram("release_slack_seconds", "Time to spare when a proposal was sent", _SECONDS)
        self.commit_seconds = histogram("journal_commit_seconds", "Time to store one commit", _SECONDS)

    def event(self, event: Event, now: int) -> None:
        match event:
            case Rejected(reason=reason):
                self._rejected.labels(reason if reason in _REASONS else "other").inc()
            case Connected():
                self._connections.inc()

    def effect(self, effect: Effect, now: int) -> None:
        match effect:
            case Spoiled(doubtful=True):
                self._doubtful.inc()
            case Done() | Purged() | Lost() | Spoiled():
                self._sheets[type(effect)].inc()
            case Searched():
                self._plan_seconds.observe(self._seconds(effect.micros))
                self._nodes.observe(effect.nodes)
                self._cut_short.inc(not effect.optimal)
            case Replanned():
                self._replan_seconds.observe(self._seconds(effect.micros))
                self._rerouted.inc(effect.rerouted)
                self._revoked.inc(effect.revoked)
                self._stranded.inc(effect.stranded)

    def proposed(self, proposal: Propose, now: int) -> None:
        self._proposals.inc()
        self._slack.observe(self._seconds(proposal.latest - now))

    def refused(self, code: str) -> None:
        self._refused.labels(code).inc()

    def _seconds(self, micros: int) -> float:
        return micros / self._core.clock.rate / 1e6

    def _counter(self, name: str, meaning: str, **label: tuple[str, ...]) -> Counter:
        counter = Counter(f"sheetpath_{name}_total", meaning, list(label), registry=self.registry)
        # A series that began at 1 would hide its first step from increase().
        for values in label.values():
            for value in values:
                counter.labels(value)
        return counter

    def _histogram(self, name: str, meaning: str, buckets: tuple[float, ...]) -> Histogram:
        return Histogram(f"sheetpath_{name}", meaning, buckets=buckets, registry=self.registry)


class _Gauges(Collector):
    """What is read from the core at each scrape."""

    def __init__(self, core: Core) -> None:
        self._core = core

    def collect(self) -> Iterator[Metric]:
        core = self._core
        queues = GaugeMetricFamily("sheetpath_queue_sheets", "Sheets in each queue", labels=["queue"])
        for queue in ("unplanned", "planned", "sent"):
            queues.add_metric([queue], getattr(core.queues, queue))
        jobs = GaugeMetricFamily("sheetpath_jobs", "Open jobs in each state", labels=["state"])
        for state, count in core.job_counts.items():
            jobs.add_metric([state], count)
        prints = CounterMetricFamily("sheetpath_engine_prints", "Faces printed, across restarts", labels=["engine"])
        for engine in core.machine.engines:
            prints.add_metric([engine], core.ledger.prints.get(engine, 0))
        yield from (queues, jobs, prints, *self._levels(), *self._forecast(), *self._timing())
        for name, meaning, value in (
            ("controller_up", "1 while a controller is connected and ready", core.controller_up),
            ("paused", "1 while feeding is paused", core.paused),
            ("standstill_seconds", "How long the machine has stood with work waiting", core.standstill / 1e6),
            ("journal_writable", "0 while the journal refuses writes", core.journal_up),
            ("submitter_connections", "Open connections to the submitter port", core.submitters),
        ):
            yield GaugeMetricFamily(f"sheetpath_{name}", meaning, value)

    def _forecast(self) -> Iterator[Metric]:
        core = self._core
        a_second = 1e6 * self._core.clock.rate
        soonest: dict[tuple[str, str], float] = {
            (chore.do, chore.name): chore.due_in for chore in reversed(core.forecasts.chores())
        }
        due = GaugeMetricFamily(
            "sheetpath_chore_due_seconds", "Until a feeder must be loaded or a tray unloaded", labels=["do", "place"]
        )
        for level in core.levels:
            do, name = ("load", level.feeder) if isinstance(level, ListedFeeder) else ("unload", level.tray)
            due.add_metric([do, name], soonest.get((do, name), math.inf) / a_second)
        yield due
        ends_in = core.forecasts.state.ends_in or 0
        yield GaugeMetricFamily("sheetpath_forecast_end_seconds", "Until the last job ends", ends_in / a_second)

    def _timing(self) -> Iterator[Metric]:
        """In machine time, as the model's durations are. A module that no sensors measure has no lag or spread."""
        timekeeper = self._core.timekeeper
        lags = GaugeMetricFamily(
            "sheetpath_module_lag_seconds", "Mean time that recent sheets lost in each module", labels=["module"]
        )
        spreads = GaugeMetricFamily(
            "sheetpath_module_spread_seconds", "Standard deviation of the time lost there", labels=["module"]
        )
        for module, lag in timekeeper.lags.items():
            lags.add_metric([module], lag.mean / 1e6)
            spreads.add_metric([module], lag.spread / 1e6)
        warned = GaugeMetricFamily(
            "sheetpath_timing_warning", "1 while sheets use most of the tolerance, by their cause", labels=["module"]
        )
        warning = timekeeper.warning
        warned.add_metric([""], bool(warning and (warning.among or not warning.modules)))
        for module in warning.modules if warning else ():
            warned.add_metric([module], 1)
        yield from (lags, spreads, warned)

    def _levels(self) -> Iterator[Metric]:
        """What is not known or has no limit has no series, since any number would be a false one."""
        feeders = GaugeMetricFamily("sheetpath_feeder_sheets", "Sheets in each feeder", labels=["feeder", "stock"])
        trays = GaugeMetricFamily("sheetpath_tray_sheets", "Sheets on each tray", labels=["tray"])
        room = GaugeMetricFamily("sheetpath_tray_capacity_sheets", "Sheets that each tray holds", labels=["tray"])
        uncleared = GaugeMetricFamily(
            "sheetpath_finisher_uncleared", "1 while the tray's finisher must be cleared", labels=["tray"]
        )
        for level in self._core.levels:
            if isinstance(level, ListedFeeder):
                if level.sheets is not None:
                    feeders.add_metric([level.feeder, level.stock or ""], level.sheets)
            else:
                trays.add_metric([level.tray], level.sheets)
                uncleared.add_metric([level.tray], level.uncleared)
                if level.capacity is not None:
                    room.add_metric([level.tray], level.capacity)
        yield from (feeders, trays, room, uncleared)


@dataclass(frozen=True)
class ServiceFigures:
    """What the core cannot know, since it has no input or output."""

    wal_bytes: int
    reload_failed: bool
    log_lines_unwritten: int
    log_lines_repeated: int
    recording_entries_dropped: int
    notifications_dropped: int


class ServiceGauges(Collector):
    def __init__(self, read: Callable[[], ServiceFigures]) -> None:
        self._read = read

    def collect(self) -> Iterator[Metric]:
        now = self._read()
        lines = CounterMetricFamily("sheetpath_log_lines_dropped", "Lines that the log lacks", labels=["reason"])
        lines.add_metric(["unwritten"], now.log_lines_unwritten)
        lines.add_metric(["repeated"], now.log_lines_repeated)
        yield lines
        for name, meaning, value in (
            ("recording_entries_dropped", "Entries that the recording lacks", now.recording_entries_dropped),
            ("notifications_dropped", "Messages that systemd did not take", now.notifications_dropped),
        ):
            yield CounterMetricFamily(f"sheetpath_{name}", meaning, value)
        yield GaugeMetricFamily("sheetpath_journal_wal_bytes", "Size of the journal's write-ahead log", now.wal_bytes)
        yield GaugeMetricFamily("sheetpath_reload_failed", "1 if the last reload was refused", now.reload_failed)
