"""Runs a command, and ends whatever that leaves behind: `python keeper.py COMMAND...`.

roslaunch puts each node in a session of its own, and abandons them all if Ctrl-C comes while it
holds the lock on its list of processes. Here such orphans are adopted, and then ended.
"""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_GRACE = 5.0  # s between asking an orphan to end and killing it


def keep(command: list[str]) -> int:
    """The command's exit status. It gets Ctrl-C if we do, or if our parent dies."""
    requests: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda each, _: requests.append(each))
    prctl = ctypes.CDLL(None).prctl
    prctl(_PR_SET_PDEATHSIG, signal.SIGINT, 0, 0, 0)
    prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    process = subprocess.Popen(command)
    while process.poll() is None and not requests:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    status = process.wait()
    _end_orphans()
    return status


def _end_orphans() -> None:
    """Their own children come to us in turn, so it goes on until there are none."""
    deadline, asked = time.monotonic() + _GRACE, set()
    while orphans := _children():
        is_late = time.monotonic() > deadline
        for pid in orphans:
            if is_late or pid not in asked:
                os.kill(pid, signal.SIGKILL if is_late else signal.SIGINT)
            asked.add(pid)
            os.waitpid(pid, os.WNOHANG)
        time.sleep(0.05)


def _children() -> list[int]:
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            parent = (folder / "stat").read_bytes().rpartition(b")")[2].split()[1]
            found += [int(folder.name)] if int(parent) == os.getpid() else []
    return found


if __name__ == "__main__":
    sys.exit(keep(sys.argv[1:]))
