"""`sheetpath serve`, for as long as the demo holds the other end of its standard input.

The first argument is the state folder. A demo that was killed cannot remove it, so this process does.
"""

from __future__ import annotations

import os
import shutil
import signal
import sys
import threading

from daemon.cli.main import main


def _stop_with_demo() -> None:
    os.read(sys.stdin.fileno(), 1)
    # Nobody reads the log any more, and a write that fails must not cut the stop short.
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(nowhere, stream.fileno())
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    state = sys.argv[1]
    sys.argv[1:2] = ["serve", f"--state={state}"]
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        threading.Thread(target=_stop_with_demo, daemon=True).start()
        main()
    finally:
        shutil.rmtree(state, ignore_errors=True)
