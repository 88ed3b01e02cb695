"""Put a process that may wait behind the daemon and the planner, which may not."""

from __future__ import annotations

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

_NICE_STEP = 10
"""The planner then gets nine tenths of a core that the two must share. A tenth keeps a forecast fresh."""
_OOM_STEP = 500
"""Out of memory, the kernel then counts the process as larger by half of the host's memory."""
_MOST_OOM = 1000

# From linux/ioprio.h. In the idle class, a busy disk could keep a face from the controller for good.
_IOPRIO_SET = {"x86_64": 251, "aarch64": 30}
_ONE_PROCESS = 1
_LAST_OF_BEST_EFFORT = 2 << 13 | 7


def lower_priority(pid: int) -> None:
    """For CPU, disk and memory. Call it as soon as the child is started, since only its later threads inherit this.

    However the daemon is favoured, the child ends up no better than an ordinary process. None of this needs a
    privilege. What a host refuses all the same is left out, since printing matters more.
    """
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, max(os.getpriority(os.PRIO_PROCESS, pid) + _NICE_STEP, 0))
    with suppress(OSError):
        score = Path(f"/proc/{pid}/oom_score_adj")
        score.write_text(str(min(max(int(score.read_text()) + _OOM_STEP, 0), _MOST_OOM)))
    # Python has no call for the disk. Where the number is unknown, the disk's priority follows the nice value, unless
    # the daemon was given one.
    if sys.platform == "linux" and sys.maxsize > 1 << 32 and (number := _IOPRIO_SET.get(os.uname().machine)):
        ctypes.CDLL(None).syscall(*map(ctypes.c_long, (number, _ONE_PROCESS, pid, _LAST_OF_BEST_EFFORT)))
