"""The system calls that a child process may make, and the seccomp filter that refuses all others."""

from __future__ import annotations

import ctypes
import errno
import fcntl
import os
import struct
import sys
import termios
from typing import NamedTuple


class _Architecture(NamedTuple):
    column: int
    """In the tables of numbers below."""
    audit_code: int
    seccomp: int
    """The number of that call."""


_ARCHITECTURES = {"x86_64": _Architecture(0, 0xC000003E, 317), "aarch64": _Architecture(1, 0xC00000B7, 277)}

ALLOWED = {
    # Descriptors that are open already
    "read": (0, 63),
    "readv": (19, 65),
    "pread64": (17, 67),
    "recvfrom": (45, 207),
    "write": (1, 64),
    "writev": (20, 66),
    "sendto": (44, 206),
    "lseek": (8, 62),
    "getdents64": (217, 61),
    "close": (3, 57),
    # Facts about files
    "stat": (4, None),
    "lstat": (6, None),
    "fstat": (5, 80),
    "newfstatat": (262, 79),
    "statx": (332, 291),
    "access": (21, None),
    "faccessat": (269, 48),
    "readlink": (89, None),
    "readlinkat": (267, 78),
    "getcwd": (79, 17),
    # Memory
    "brk": (12, 214),
    "mmap": (9, 222),
    "mremap": (25, 216),
    "mprotect": (10, 226),
    "madvise": (28, 233),
    "munmap": (11, 215),
    # Time and its own signals
    "clock_gettime": (228, 113),
    "gettimeofday": (96, 169),
    "clock_nanosleep": (230, 115),
    "alarm": (37, None),
    "setitimer": (38, 103),
    "rt_sigaction": (13, 134),
    "rt_sigprocmask": (14, 135),
    "rt_sigreturn": (15, 139),
    "restart_syscall": (219, 128),
    # Itself and its threads
    "getpid": (39, 172),
    "gettid": (186, 178),
    "getuid": (102, 174),
    "geteuid": (107, 175),
    "getgid": (104, 176),
    "getegid": (108, 177),
    "uname": (63, 160),
    "getrandom": (318, 278),
    "sched_getaffinity": (204, 123),
    "sched_yield": (24, 124),
    "futex": (202, 98),
    "set_robust_list": (273, 99),
    "rseq": (334, 293),
    "exit": (60, 93),
    "exit_group": (231, 94),
}
"""Each call's number on x86_64 and on aarch64, which lacks some."""

ALLOWED_IN_PART = {
    "open": (2, None),
    "openat": (257, 56),
    "fcntl": (72, 25),
    "ioctl": (16, 29),
    "clone": (56, 220),
    "tgkill": (234, 131),
}
"""These are allowed only with the arguments that `_conditions` gives."""

# From linux/filter.h, linux/seccomp.h, linux/prctl.h and linux/sched.h.
_LOAD = 0x20
_AND = 0x54
_JUMP_IF_EQUAL = 0x15
_RETURN = 0x06
_ALLOW = 0x7FFF0000
_FAIL_WITH = 0x00050000
_NUMBER_OFFSET = 0
_ARCHITECTURE_OFFSET = 4
_ARGUMENTS_OFFSET = 16
_SET_MODE_FILTER = 1
_SET_NO_NEW_PRIVS = 38
_CLONE_THREAD = 0x10000

_libc = ctypes.CDLL(None, use_errno=True)


class _Condition(NamedTuple):
    """The argument, counted from 0, must have one of the values in the bits of the mask."""

    argument: int
    values: tuple[int, ...]
    mask: int = 0xFFFFFFFF


def _conditions() -> dict[str, _Condition]:
    writing = os.O_ACCMODE | os.O_CREAT | os.O_TRUNC
    return {
        "open": _Condition(1, (os.O_RDONLY,), writing),
        "openat": _Condition(2, (os.O_RDONLY,), writing),
        # Other commands of these two can lock a file, or have a signal sent to another process.
        "fcntl": _Condition(1, (fcntl.F_GETFD, fcntl.F_SETFD, fcntl.F_GETFL, fcntl.F_DUPFD_CLOEXEC)),
        "ioctl": _Condition(1, (termios.FIOCLEX,)),
        "clone": _Condition(0, (_CLONE_THREAD,), _CLONE_THREAD),
        # abort() signals its own process.
        "tgkill": _Condition(0, (os.getpid(),)),
    }


def filter_system_calls() -> None:
    """Raises `OSError` if the kernel or the processor does not allow it."""
    machine = os.uname().machine if sys.maxsize > 1 << 32 else "32 bits"
    if (architecture := _ARCHITECTURES.get(machine)) is None:
        raise OSError(errno.ENOSYS, f"Sheetpath has no filter for {machine}")
    steps = _program(architecture)
    code = ctypes.create_string_buffer(b"".join(steps))
    forgo_privileges()
    system_call(architecture.seccomp, _SET_MODE_FILTER, 0, struct.pack("HP", len(steps), ctypes.addressof(code)))


def _program(architecture: _Architecture) -> list[bytes]:
    """Classic BPF. A call that is not listed seems not to exist, so the C library falls back on an older one."""
    allow = _step(_RETURN, _ALLOW)
    unknown = _step(_RETURN, _FAIL_WITH | errno.ENOSYS)
    # A process can also call the kernel as a 32-bit one, where the numbers mean other calls.
    steps = [_step(_LOAD, _ARCHITECTURE_OFFSET), _step(_JUMP_IF_EQUAL, architecture.audit_code, if_so=1), unknown]
    steps.append(_step(_LOAD, _NUMBER_OFFSET))
    conditions = _conditions()
    for name, numbers in (ALLOWED | ALLOWED_IN_PART).items():
        if (number := numbers[architecture.column]) is None:
            continue
        verdict = [allow]
        if name in ALLOWED_IN_PART:
            argument, values, mask = conditions[name]
            verdict = [_step(_LOAD, _ARGUMENTS_OFFSET + 8 * argument), _step(_AND, mask)]
            for value in values:
                verdict += [_step(_JUMP_IF_EQUAL, value, if_not=1), allow]
            verdict.append(_step(_RETURN, _FAIL_WITH | errno.EACCES))
        steps += [_step(_JUMP_IF_EQUAL, number, if_not=len(verdict)), *verdict]
    return [*steps, unknown]


def _step(operation: int, operand: int, if_so: int = 0, if_not: int = 0) -> bytes:
    """A jump skips so many steps."""
    return struct.pack("HBBI", operation, if_so, if_not, operand)


def forgo_privileges() -> None:
    """The kernel lets a process confine itself only if it can gain no privilege afterwards."""
    _checked(_libc.prctl(*map(ctypes.c_long, (_SET_NO_NEW_PRIVS, 1, 0, 0, 0))))


def system_call(number: int, *arguments: int | bytes) -> int:
    """Bytes are passed by their address."""
    words = (ctypes.c_long(word) if isinstance(word, int) else word for word in (number, *arguments))
    return _checked(_libc.syscall(*words))


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(code := ctypes.get_errno(), os.strerror(code))
    return result
