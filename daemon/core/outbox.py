"""The manager's records on their way to disk, and the effects that wait for them."""

from __future__ import annotations

from msgspec import Struct

from daemon.worker.messages import Batch
from planner.manager.effects import Ack, Cleared, Effect, Lost, Measurement, Propose, Spoiled
from planner.manager.records import Flight, Forget, JobProgress, Ledger, Record
from planner.model import Machine
from protocol.messages import HistoryEntry


class Outbox(Struct):
    """It stays small however long the disk refuses it.

    Only the last record of each key is kept. The events for submitters are about jobs and sheets that were stored
    before, since nothing new is taken or fed meanwhile. Only the answers to a controller that keeps reporting or
    reconnecting could pile up, and `drop_answers` is for those.
    """

    records: dict[object, Record | Spoiled | Cleared] = {}
    applied: list[int] = []
    """The numbers of the instructions whose outcome is among the records."""
    effects: list[tuple[int, Effect]] = []
    """Each with the `heard` of its batch."""
    machine: Machine | None = None
    """A new one, to which the records and effects belong."""
    history: list[tuple[str, HistoryEntry]] = []
    """Each with its job. The records that are stored with them bring about the commit."""

    @property
    def needs_commit(self) -> bool:
        return bool(self.records or self.applied or self.machine)

    def add(self, batch: Batch) -> list[Effect]:
        """Returns the measurements, which need not wait."""
        measurements: list[Effect] = []
        for effect in batch.effects:
            match effect:
                case _ if isinstance(effect, Measurement):
                    measurements.append(effect)
                case JobProgress(job):
                    self.records[job] = effect
                case Flight(plan) | Forget(plan):
                    self.records[plan] = effect
                case Ledger():
                    self.records[Ledger] = effect
                case Spoiled(plan=plan) | Cleared(plan=plan):
                    self.records[type(effect), plan] = effect
                    self.effects.append((batch.heard, effect))
                case _:
                    self.effects.append((batch.heard, effect))
            if isinstance(effect, Lost | Spoiled) and effect.reason != "unfed":
                self.history.append((effect.job, _mishap(effect)))
        return measurements

    def drop_answers(self, most: int) -> bool:
        """Drop all that is for the controller, if there is more than `most`. Its link must then end.

        Nothing is lost by that: on a new link it repeats its reports, and its READY settles the open proposal.
        """
        kept = [entry for entry in self.effects if not isinstance(entry[1], Ack | Propose)]
        if too_many := len(self.effects) - len(kept) > most:
            self.effects = kept
        return too_many

    def change_machine(self, machine: Machine, carried: list[Effect]) -> None:
        self.machine = machine
        self.add(Batch(0, carried))

    def followed_by(self, later: Outbox) -> Outbox:
        records = self.records | later.records
        effects = self.effects + later.effects
        history = self.history + later.history
        return Outbox(records, self.applied + later.applied, effects, later.machine or self.machine, history)


def _mishap(effect: Lost | Spoiled) -> HistoryEntry:
    what = "spoiled" if isinstance(effect, Spoiled) else "jammed" if effect.reason == "jam" else "lost"
    return HistoryEntry(what, seq=effect.seq, sheets=1, reason=None if what == "jammed" else effect.reason)
