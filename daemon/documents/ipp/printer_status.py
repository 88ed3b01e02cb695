"""The printer's attributes that change as it runs, in IPP's words for the daemon's states and causes."""

from __future__ import annotations

import time

from daemon.core import Core, Observer
from daemon.documents.layout import media
from daemon.documents.layout.capabilities import Capabilities
from daemon.documents.layout.ticket import Paper
from daemon.documents.layout.words import keywords, tagged, text
from planner.manager import events
from planner.manager.effects import Effect
from planner.manager.records import JobProgress
from protocol import messages as m
from protocol.ipp import Attributes, Tag

_IDLE = 3
_PROCESSING = 4
_STOPPED = 5
_REASONS = {
    "paper": "media-empty",
    "tray_full": "output-area-full",
    "lost": "media-jam",
    "paused": "paused",
    "controller": "connecting-to-device",
    "overdue": "timed-out",
    "journal": "spool-area-full",
    "stopping": "shutdown",
}
"""For the causes of a standstill. Any further one is `other`."""


class PrinterStatus(Observer):
    def __init__(self, core: Core, able: Capabilities) -> None:
        self._core = core
        self._able = able
        self._jammed: set[str] = set()
        """Modules that a jam switched off. The ledger knows only that they are off."""
        self._printing: set[str] = set()
        self._changed = int(time.time())
        """When printing last began or ceased, or feeding was paused or resumed. In seconds since 1970."""
        core.observers.append(self)

    def effect(self, effect: Effect, now: int) -> None:
        if isinstance(effect, JobProgress):
            was_printing = bool(self._printing)
            (self._printing.add if effect.state == "printing" else self._printing.discard)(effect.job)
            if bool(self._printing) != was_printing:
                self._changed = int(time.time())

    def event(self, event: events.Event, now: int) -> None:
        if isinstance(event, events.Broken):
            self._jammed.update(event.modules)
        elif isinstance(event, events.ModuleChanged) and event.on:
            self._jammed.discard(event.name)
        elif isinstance(event, events.Connected):
            self._jammed.clear()
        elif isinstance(event, events.Pause):
            self._changed = int(time.time())

    def attributes(self) -> Attributes:
        queue = self._core.queue_state
        levels = self._core.levels
        stopped = queue.paused or queue.cause not in (None, "turn", "upkeep")
        busy = queue.sent or queue.planned or queue.cause or self._core.job_counts["printing"]
        attributes = {
            "printer-state": tagged(Tag.ENUM, _STOPPED if stopped else _PROCESSING if busy else _IDLE),
            "printer-state-change-time": tagged(Tag.INTEGER, self._changed),
            "printer-state-reasons": keywords(*self._reasons(queue, levels) or ["none"]),
            "printer-state-message": text(queue.reason or ""),
            "queued-job-count": tagged(Tag.INTEGER, sum(self._core.job_counts.values())),
        }
        if ready := self._loaded([level for level in levels if isinstance(level, m.ListedFeeder)]):
            attributes["media-ready"] = keywords(*dict.fromkeys(paper.size for paper in ready))
            attributes["media-col-ready"] = tagged(Tag.COLLECTION, *map(media.media_col, ready))
        return attributes

    def _reasons(self, queue: m.QueueState, levels: list[m.ListedFeeder | m.ListedTray]) -> list[str]:
        """What stops the machine stands as it is, which makes it an error. What does not yet is a warning."""
        errors = ["paused"] if queue.paused else []
        if queue.cause not in (None, "turn", "upkeep"):
            jam = queue.cause == "module" and self._jammed
            errors.append("media-jam" if jam else _REASONS.get(queue.cause or "", "other"))
        trays = [level for level in levels if isinstance(level, m.ListedTray)]
        warnings = {
            "media-empty": any(isinstance(level, m.ListedFeeder) and level.sheets == 0 for level in levels),
            "output-area-full": any(tray.capacity is not None and tray.sheets >= tray.capacity for tray in trays),
            "media-jam": bool(self._jammed),
            "connecting-to-device": queue.controller == "down",
        }
        return [
            *dict.fromkeys(errors),
            *(f"{word}-warning" for word, on in warnings.items() if on and word not in errors),
        ]

    def _loaded(self, feeders: list[m.ListedFeeder]) -> list[Paper]:
        return [paper for paper in self._able.papers if any(self._feeds(feeder, paper) for feeder in feeders)]

    def _feeds(self, feeder: m.ListedFeeder, paper: Paper) -> bool:
        if feeder.sheets == 0 or feeder.stock is not None:
            return feeder.sheets != 0 and feeder.stock == paper.stock
        machine = self._able.machine
        feeds = (machine.actions[index] for index in machine.feeds.get(feeder.feeder, ()))
        return any(all(value in feed.when.get(name, (value,)) for name, value in paper.sheet.items()) for feed in feeds)
