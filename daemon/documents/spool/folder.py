"""The folder that keeps each job's record and documents. All calls wait for the disk.

7.json     the record of job 7, which outlasts its documents
7-1.pdf    its first document
*.part     an upload or a record that is not yet whole
"""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Literal

import msgspec

from daemon.documents.layout.ticket import Ticket
from daemon.host.disk import sync_to_disk
from planner.errors import SheetpathError

FOLDER_NAME = "spool"
PRINTER_NAME = "sheetpath"
INCOMING_SECONDS = 300
"""How long a job waits for its next document, and an upload for its next byte."""

Stage = Literal["incoming", "accepted", "submitted", "completed", "canceled", "aborted"]
"""A job is `submitted` after the journal has its JOB line and before it has any sheet. So a submitted job that the
journal does not know has been printed and forgotten, and must not be submitted again."""
FINAL_STAGES = ("completed", "canceled", "aborted")


class Handling(msgspec.Struct, frozen=True, omit_defaults=True):
    """What is asked of a job beside its ticket."""

    account: str | None = None
    hold_until: int | None = None
    proof: bool = False
    keep: int | None = None
    """Seconds for which its documents outlast it, if that is less than the setting."""
    message: str = ""
    """From the operator."""


class SpooledJob(msgspec.Struct, kw_only=True):
    format: Literal[1, 2] = 2
    id: int
    digest: str
    """Random. It tells this job from any other that a submitter gave the same name."""
    title: str
    user: str
    ticket: Ticket
    handling: Handling = Handling()
    options: bytes = b""
    """The attributes of which the ticket was made, as an IPP message. Older records have none."""
    edition: int = 0
    """How often its sheets were changed after the queue had got any."""
    revised: SpooledJob | None = None
    """What it becomes if the queue has this one's digest. So the spool and the journal change as one."""
    run: int = 1
    """One more with each restart."""
    reprints: str | None = None
    """The name of the job that it prints again."""
    from_queue: bool = False
    """A CUPS queue sent it."""
    ignored: str = ""
    """Only in format 1, which has no notes."""
    notes: list[str] = []
    option_notes: list[str] = []
    """Those of its notes that still hold if it is examined again."""
    examined: bool = False
    """Its notes are complete. It enters the daemon's queue only after that."""
    review: str | None = None
    """Why it enters the queue held, whatever its ticket says."""
    stage: Stage = "incoming"
    failure: str | None = None
    page_counts: list[int] = []
    size: int = 0
    """Bytes of its documents."""
    sheets: int = 0
    done: int = 0
    """Of all copies. `done` is noted when the job is over."""
    created: int
    started: int | None = None
    finished: int | None = None
    """In seconds since 1970."""

    @property
    def name(self) -> str:
        """In the daemon's queue. `lp` and `lpstat` call it the same, but know nothing of runs."""
        return self.names[-1]

    @property
    def names(self) -> list[str]:
        """Of all its runs. Each is a job of its own in the queue, with its own account."""
        first = f"{PRINTER_NAME}-{self.id}"
        return [first, *(f"{first}-run{run}" for run in range(2, self.run + 1))]

    @property
    def over(self) -> bool:
        return self.stage in FINAL_STAGES


def job_id_of(name: str) -> int | None:
    """For the name of any run of a job that came through IPP."""
    return int(found[1]) if (found := re.fullmatch(rf"{PRINTER_NAME}-([1-9][0-9]{{0,8}})(-run[0-9]+)?", name)) else None


class Spool:
    def __init__(self, state: Path) -> None:
        self.folder = state / FOLDER_NAME

    def load(self) -> list[SpooledJob]:
        """The jobs, oldest first. What a crash left half made is removed."""
        if not self.folder.exists():
            self.folder.mkdir(mode=0o700)
            sync_to_disk(self.folder.parent)
        jobs = sorted(map(_read_record, self.folder.glob("*.json")), key=lambda job: job.id)
        wanted = {path for job in jobs for path in self.documents(job)}
        for path in {*self.folder.glob("*.part"), *self.folder.glob("*.pdf")} - wanted:
            path.unlink()
        return jobs

    def documents(self, job: SpooledJob) -> list[Path]:
        return [self._document(job.id, index + 1) for index in range(len(job.page_counts))]

    def new_file(self) -> IO[bytes]:
        return tempfile.NamedTemporaryFile(dir=self.folder, suffix=".part", delete=False)

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.folder).free

    def save(self, job: SpooledJob) -> None:
        """After an `OSError` the record may be the old one or the new one, so the change must bear repeating."""
        self._put_record(job)
        sync_to_disk(self.folder)

    def save_or_undo(self, job: SpooledJob, before: SpooledJob | None, upload: Path | None) -> bool:
        """For a new job or document, which would print twice if it were kept and also sent again.

        `upload` becomes the job's newest document. After an `OSError`, all is as it was `before`. False means that the
        disk would neither confirm the change nor undo it: it stands, but may not outlast a crash.
        """
        try:
            if upload:
                sync_to_disk(upload)
                upload.replace(self.documents(job)[-1])
                sync_to_disk(self.folder)
            self._put_record(job)
            try:
                sync_to_disk(self.folder)
            except OSError:
                if not self._put_back(job, before):
                    return False
                raise
        except OSError:
            if upload:
                remove_leftover(self.documents(job)[-1])
            raise
        return True

    def share_documents(self, job: SpooledJob, other: SpooledJob) -> None:
        """Give the other job the same files. Save its record next."""
        for source, target in zip(self.documents(job), self.documents(other), strict=True):
            target.unlink(missing_ok=True)
            try:
                os.link(source, target)
            except PermissionError:  # The file system has no hard links.
                shutil.copy(source, target)
                sync_to_disk(target)
        sync_to_disk(self.folder)

    def delete_documents(self, job: SpooledJob) -> None:
        for path in self.documents(job):
            path.unlink(missing_ok=True)

    def delete_record(self, job: SpooledJob) -> None:
        (self.folder / f"{job.id}.json").unlink(missing_ok=True)

    def copy_to(self, other: Spool) -> None:
        """Safe beside a running daemon. A second call adds what has come since, and keeps what has ended since.

        Each record keeps its format, so that the version that wrote it can read the copy.
        """
        for path in self.folder.glob("*.json"):
            other.folder.mkdir(mode=0o700, exist_ok=True)
            if (stored := _read_if_there(path)) is None:
                continue
            job = _decode_record(path, stored)
            if job.over and (other.folder / path.name).exists():
                continue
            try:
                for source, target in zip(self.documents(job), other.documents(job), strict=True):
                    if not job.over and not target.exists():
                        shutil.copy(source, target)
            except FileNotFoundError:
                if (stored := _read_if_there(path)) is None:
                    continue
                if not (job := _decode_record(path, stored)).over:
                    raise
            # The copy of the journal may be from just before the job was submitted, and JOB can be repeated.
            if job.stage == "submitted":
                stored = msgspec.json.encode(msgspec.json.decode(stored) | {"stage": "accepted"})
            other._write_record(job.id, stored)
            sync_to_disk(other.folder)

    def _put_record(self, job: SpooledJob) -> None:
        self._write_record(job.id, msgspec.json.encode(job))

    def _write_record(self, job_id: int, stored: bytes) -> None:
        file = self.new_file()
        try:
            with file:
                file.write(stored)
            sync_to_disk(Path(file.name))
            Path(file.name).replace(self.folder / f"{job_id}.json")
        except OSError:
            remove_leftover(Path(file.name))
            raise

    def _put_back(self, job: SpooledJob, before: SpooledJob | None) -> bool:
        """The folder's next sync makes this last. If the client sends its request again, that has one."""
        try:
            if before:
                self._put_record(before)
            else:
                self.delete_record(job)
        except OSError:
            return False
        return True

    def _document(self, job_id: int, number: int) -> Path:
        return self.folder / f"{job_id}-{number}.pdf"


def remove_leftover(path: Path) -> None:
    """A file that no record names never prints, and `Spool.load` removes it. So a failure here harms no request."""
    with suppress(OSError):
        path.unlink()


def _read_if_there(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None


def _read_record(path: Path) -> SpooledJob:
    return _decode_record(path, path.read_bytes())


def _decode_record(path: Path, stored: bytes) -> SpooledJob:
    try:
        job = msgspec.json.decode(stored, type=SpooledJob)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise SheetpathError(
            f"{path}: is damaged, or from a newer version: {error}; restore a backup, or remove it and cancel its job"
        ) from None
    if job.format == 1:
        notes = [f"ignored: {job.ignored}"] if job.ignored else []
        return msgspec.structs.replace(job, format=2, ignored="", notes=notes)
    return job
