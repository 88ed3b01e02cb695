"""Why the printer turns a request down, with the status that IPP has for it (RFC 8011, appendix B)."""

from __future__ import annotations

from enum import IntEnum

from planner.errors import SheetpathError
from protocol.ipp import Attributes


class IppStatus(IntEnum):
    OK = 0x0000
    OK_BUT_IGNORED = 0x0001
    BAD_REQUEST = 0x0400
    NOT_AUTHORIZED = 0x0403
    NOT_POSSIBLE = 0x0404
    TIMEOUT = 0x0405
    NOT_FOUND = 0x0406
    TOO_LARGE = 0x0408
    FORMAT_NOT_SUPPORTED = 0x040A
    VALUES_NOT_SUPPORTED = 0x040B
    CHARSET_NOT_SUPPORTED = 0x040D
    CONFLICTING = 0x040E
    COMPRESSION_NOT_SUPPORTED = 0x040F
    COMPRESSION_ERROR = 0x0410
    FORMAT_ERROR = 0x0411
    PASSWORD_ERROR = 0x0418
    UNPRINTABLE = 0x041B
    INTERNAL_ERROR = 0x0500
    OPERATION_NOT_SUPPORTED = 0x0501
    VERSION_NOT_SUPPORTED = 0x0503
    TEMPORARY_ERROR = 0x0505
    NOT_ACCEPTING_JOBS = 0x0506
    BUSY = 0x0507
    JOB_CANCELED = 0x0508


class PrintError(SheetpathError):
    """Its text is for whoever prints. `unsupported` has the attributes at fault."""

    def __init__(self, status: IppStatus, message: str, unsupported: Attributes | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.unsupported = unsupported or {}

    @property
    def temporary(self) -> bool:
        """Whether the same request may succeed later."""
        return self.status in (IppStatus.BUSY, IppStatus.TEMPORARY_ERROR)


class UnconfirmedError(PrintError):
    """The request has taken effect, but the disk may not have it. Its status must not ask the client to try again."""

    def __init__(self, job_id: int) -> None:
        super().__init__(
            IppStatus.INTERNAL_ERROR,
            f"the printer's disk failed, so it is unknown whether job {job_id} is stored; it may still print, so look "
            "at the list of jobs before you send it again",
        )
