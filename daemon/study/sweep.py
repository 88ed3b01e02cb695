"""Run what a study still lacks."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import islice
from typing import NamedTuple

import msgspec

from daemon.study.checkpoint import Checkpoint
from daemon.study.measure import Batch, Outcome, code_digest, measure_batch
from daemon.study.variations import Study, Variation

__all__ = ["Result", "Sweep"]

_BATCH_SHEETS = 400
"""Enough to outweigh the sending of a batch, and little to lose or to wait for at an interruption."""
_OPEN_BATCHES = 512


class Result(NamedTuple):
    variation: Variation
    outcome: Outcome
    loss: float | None
    """The share of throughput that the broken modules cost. None if there are none, or the intact machine fails too."""


class Sweep:
    def __init__(self, study: Study, checkpoint: Checkpoint) -> None:
        self._study = study
        self._checkpoint = checkpoint
        common = code_digest() + msgspec.msgpack.encode(study.policy)
        self._keys = [_key(common, variation) for variation in study.variations]
        self._missing = {
            key: variation
            for key, variation in zip(self._keys, study.variations, strict=True)
            if key not in checkpoint.outcomes and not variation.work.refusal
        }

    @property
    def remaining(self) -> int:
        """Variations to plan. Those that are alike in all but name count once."""
        return len(self._missing)

    def run(self, pool: Executor, on_progress: Callable[[int], None]) -> None:
        """`on_progress` is told how many remain, each time that some are on disk."""
        batches = self._batches(dict(self._missing))
        running: set[Future[dict[str, Outcome]]] = set()
        while self._missing:
            running |= {pool.submit(measure_batch, batch) for batch in islice(batches, _OPEN_BATCHES - len(running))}
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            for future in finished:
                outcomes = future.result()
                self._checkpoint.add(outcomes)
                for key in outcomes:
                    del self._missing[key]
                on_progress(self.remaining)

    def results(self) -> list[Result]:
        """In the study's order, wherever and whenever they were planned."""
        results = []
        intact = Outcome()
        for key, variation in zip(self._keys, self._study.variations, strict=True):
            refusal = variation.work.refusal
            outcome = Outcome(reason=refusal) if refusal else self._checkpoint.outcomes[key]
            if not variation.broken:
                intact = outcome
            comparable = variation.broken and not intact.reason
            results.append(
                Result(variation, outcome, 1 - outcome.per_minute / intact.per_minute if comparable else None)
            )
        return results

    def _batches(self, wanted: Mapping[str, Variation]) -> Iterator[Batch]:
        batch = None
        sheets = 0
        for key, (design, work, broken) in wanted.items():
            if batch is None or batch.machine != design.packed or sheets >= _BATCH_SHEETS:
                if batch is not None:
                    yield batch
                batch = Batch(code_digest(), design.packed, self._study.policy, {})
                sheets = 0
            batch.runs[key] = work.jobs, broken
            sheets += sum(len(job.sheets) for job in work.jobs)
        if batch is not None:
            yield batch


def _key(common: bytes, variation: Variation) -> str:
    parts = common, variation.design.packed, variation.work.digest, variation.broken
    return hashlib.sha256(msgspec.msgpack.encode(parts)).hexdigest()[:32]
