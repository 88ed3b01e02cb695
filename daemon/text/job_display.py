"""Show jobs as they print: a bar for each on a terminal, and a line for all that needs attention."""

from __future__ import annotations

import asyncio
import errno
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from daemon.text.job_wording import describe, escape_controls, sheet_numbers, state_word, why_machine_stands
from protocol import messages as m
from protocol.client import Client

_POLL_SECONDS = 0.25
_BARS = 12
_PLAIN_EVERY_SECONDS = 5
_SETTLE_SECONDS = 1.0
"""A job that prints well also waits for moments, such as for its first plan. Shorter waits are not told."""


class _Output(Console):
    def on_broken_pipe(self) -> None:
        """Rich would end the process on the spot, with no time to withdraw a job or to stop a child."""
        raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE))


@dataclass
class _Wait:
    kind: object
    since: float
    told: bool = False


class JobDisplay:
    def __init__(self) -> None:
        self._console = _Output(highlight=False, soft_wrap=True)
        self._spoiled: dict[int, m.Spoiled] = {}
        """The sheets to take out, by plan."""
        self._waits: dict[str | None, _Wait] = {}
        """By job, and under None the machine's own."""

    def note(self, text: str, style: str = "") -> None:
        self._console.print(Text(escape_controls(text), style))

    def event(self, event: m.Event) -> None:
        match event:
            case m.Lost(job, seq, _, reason, module):
                self.note(f"{job}: sheet {seq} is lost ({reason}){f' in {module}' if module else ''}", "yellow")
            case m.Spoiled(job, seq, _, tray, reason=reason, made_again=False):
                mend = "its set was finished, so have that made again with `sheetpath remake`"
                self.note(f"BAD: sheet {seq} of {job} on {tray} ({reason}); {mend}", "bold red")
            case m.Purged(job, seq):
                self.note(f"{job}: sheet {seq} went to a purge tray", "yellow")
            case m.Spoiled(job, seq, _, tray, doubtful=True):
                self._spoiled[event.plan] = event
                self.note(f"DOUBTFUL: sheet {seq} of {job} may lie twice on {tray}; if so, take one out", "bold red")
            case m.Spoiled(job, seq, _, tray):
                self._spoiled[event.plan] = event
                why = event.reason or "it is out of order, or its set is not whole"
                self.note(f"SPOILED: take sheet {seq} of {job} out of {tray}; {why}", "bold red")
            case m.Cleared(job, seq, plan, tray, doubtful) if self._spoiled.pop(plan, None):
                if doubtful:
                    self.event(m.Spoiled(job, seq, plan, tray, doubtful=True))
                else:
                    self.note(f"{job}: spoiled sheet {seq} is out of the finisher of {tray}")

    async def follow(self, client: Client, sizes: Mapping[str, int]) -> list[m.JobState]:
        """The last state of each job, once all are completed or canceled. `sizes` counts all their copies' sheets."""
        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
        states: dict[str, m.JobState] = {}
        running = list(sizes)
        loop = asyncio.get_running_loop()
        shown = 0
        shown_at = loop.time()
        with Progress(
            *columns,
            TextColumn("{task.fields[state]}"),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
        ) as bars:
            tasks = {job: bars.add_task(job, total=size, visible=False, state="") for job, size in sizes.items()}
            while True:
                polled = await asyncio.gather(*map(client.status, running))
                queues = await client.queues()
                for state in polled:
                    self._tell_of_job(state, queues, loop.time())
                    states[state.job] = state
                    words = f"{_sets([state])}{state_word(state)}"
                    bars.update(tasks[state.job], completed=state.done, state=words, visible=False)
                running = [job for job in running if states[job].state not in ("completed", "canceled")]
                if not running:
                    break
                for job in running[:_BARS]:
                    bars.update(tasks[job], visible=True)
                # What stops the machine needs no line of its own if it is the reason of a blocked job here.
                blocked = any(state.state == "blocked" and state.cause == queues.cause for state in polled)
                if self._is_news(None, None if blocked else queues.cause, loop.time()):
                    self.note(why_machine_stands(queues), "yellow")
                done = sum(state.done for state in states.values())
                if bars.disable and done != shown and loop.time() - shown_at > _PLAIN_EVERY_SECONDS:
                    shown = done
                    shown_at = loop.time()
                    self.note(f"{_sets(states.values())}{done} of {sum(sizes.values())} sheets done")
                await asyncio.sleep(_POLL_SECONDS)
        piles: dict[tuple[str, str, bool], list[int]] = {}
        for sheet in self._spoiled.values():
            piles.setdefault((sheet.job, sheet.tray, sheet.doubtful), []).append(sheet.seq)
        for (job, tray, doubtful), seqs in piles.items():
            what = "DOUBTFUL, to take out where there twice" if doubtful else "SPOILED, to take out"
            self.note(f"{what}: {sheet_numbers(seqs)} of {job} from {tray}", "bold red")
            if job in states and states[job].state == "canceled":
                self.note("more may still be in the machine; `sheetpath status JOB` names all once they have landed")
        return list(states.values())

    def _tell_of_job(self, state: m.JobState, queues: m.QueueState, now: float) -> None:
        """Tell of a job's end, of each new wait, and of its going on after a wait that was told."""
        if state.state in ("completed", "canceled"):
            self.note(describe(state), "green" if state.state == "completed" else "")
            return
        # A reason may change with every job that overtakes, so for a job that only waits, the cause counts.
        kind = state.reason if state.state == "blocked" else None if state.cause == queues.cause else state.cause
        goes_on = state.reason is None and (wait := self._waits.get(state.job)) is not None and wait.told
        if self._is_news(state.job, kind, now) or goes_on:
            self.note(describe(state), "bold red" if state.state == "blocked" else "")

    def _is_news(self, job: str | None, kind: object, now: float) -> bool:
        """True once for each wait that lasts. A `kind` of None says that there is no wait."""
        if kind is None:
            self._waits.pop(job, None)
            return False
        if (wait := self._waits.get(job)) is None or wait.kind != kind:
            wait = self._waits[job] = _Wait(kind, now)
        if wait.told or now - wait.since < _SETTLE_SECONDS:
            return False
        wait.told = True
        return True


def _sets(states: Collection[m.JobState]) -> str:
    """The start of a line of progress. It is empty if each job is only one set."""
    if all(state.sets <= 1 for state in states):
        return ""
    return f"{sum(state.sets_done for state in states)} of {sum(state.sets for state in states)} sets, "
