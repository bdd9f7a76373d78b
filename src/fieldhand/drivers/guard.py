"""A driver's hold on its guard: the process that stops the wheels if the driver dies or freezes."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import time
from contextlib import suppress

from fieldhand.drivers import guard_process
from fieldhand.drivers.guard_process import LINGER, OFF_DUTY, ON_DUTY, SILENCE

_RESTART_PERIOD = 1.0  # s
# Commands pile up in their sockets while the driver is frozen, and look new when it wakes. Reading
# them takes a far smaller share of the time for which it slept than this, and sockets are finite.
_BACKLOG_SHARE, _LONGEST_BACKLOG = 0.05, 3.0


class Guard:
    """All its times are the wall's, by `time.monotonic`: a simulated clock may stand still."""

    def __init__(self, port: str, baud: int, stop_frame: bytes) -> None:
        self.stalls = 0  # times that the driver was silent for long enough to be overruled
        self.trusts_from = -math.inf  # commands that arrive before then may be from a stall
        self._arguments = [guard_process.__file__, port, str(baud), stop_frame.hex()]
        self._beat_at = math.inf
        self._start()

    @property
    def pid(self) -> int | None:
        """None while it is not running."""
        return self._process.pid if self._process.poll() is None else None

    def beat(self, is_on_duty: bool = True) -> bool:
        """For every turn of the driver's loop. False if the driver has just woken from a stall."""
        now = time.monotonic()
        if self.pid is None and now - self._started_at > _RESTART_PERIOD:
            os.close(self._pipe)
            self._start()
        with suppress(BrokenPipeError, BlockingIOError):
            os.write(self._pipe, ON_DUTY if is_on_duty else OFF_DUTY)
        silence, self._beat_at = now - self._beat_at, now
        if silence >= SILENCE:
            self.stalls += 1
            self.trusts_from = now + SILENCE + min(silence * _BACKLOG_SHARE, _LONGEST_BACKLOG)
        return silence < SILENCE

    def close(self) -> None:
        """Returns when it has sent its last stops and gone."""
        os.close(self._pipe)
        try:
            self._process.wait(2 * LINGER)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _start(self) -> None:
        theirs, self._pipe = os.pipe()
        os.set_blocking(self._pipe, False)
        # In a session of its own, where Ctrl-Z and signals to the driver's group do not reach it.
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", *self._arguments], stdin=theirs, start_new_session=True
        )
        os.close(theirs)
        self._started_at = time.monotonic()
