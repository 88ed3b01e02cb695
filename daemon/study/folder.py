"""A whole sweep, from the study file to the files in its output folder."""

from __future__ import annotations

import sys
from pathlib import Path

from daemon.study.checkpoint import open_checkpoint
from daemon.study.pools import cluster_pool, local_pool
from daemon.study.progress import show_progress
from daemon.study.report import write_report
from daemon.study.sweep import Sweep
from daemon.study.table import as_csv, as_json_lines, rows
from daemon.study.variations import load_study
from daemon.text.counts import count_of
from planner.errors import InputError, SheetpathError

__all__ = ["sweep_into"]

_WRITERS = {"csv": as_csv, "jsonl": as_json_lines}


def sweep_into(folder: Path, file: Path, form: str, workers: int, scheduler: str | None) -> list[Path]:
    """Gives the results file and the report."""
    study = load_study(file, workers)
    total = len(study.variations)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with open_checkpoint(folder / "checkpoint.jsonl") as checkpoint:
            sweep = Sweep(study, checkpoint)
            where = f"the workers of {scheduler}" if scheduler else count_of(workers, "core")
            _say(f"{study.name}: {total:,} variations, {sweep.remaining:,} to plan on {where}")
            if sweep.remaining:
                _finish(sweep, total, workers, scheduler)
            results = sweep.results()
            table = rows(study.parameters, results)
            # Results in the other form would be those of an earlier study.
            forms = [name for name in _WRITERS if name == form or (folder / f"results.{name}").exists()]
            contents = {f"results.{name}": _WRITERS[name](table) for name in forms}
            contents["report.html"] = write_report(study, results, table).encode()
            for name, content in contents.items():
                draft = folder / f".{name}.part"
                draft.write_bytes(content)
                draft.replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}; give another --output") from None
    _say(f"{sum(not result.outcome.reason for result in results):,} of {total:,} variations can print their work")
    return [folder / f"results.{form}", folder / "report.html"]


def _finish(sweep: Sweep, total: int, workers: int, scheduler: str | None) -> None:
    try:
        with (
            cluster_pool(scheduler) if scheduler else local_pool(workers) as pool,
            show_progress(total, sweep.remaining) as on_progress,
        ):
            sweep.run(pool, on_progress)
    except KeyboardInterrupt:
        raise SheetpathError(f"stopped with {sweep.remaining:,} to plan; run the same command again to go on") from None


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
