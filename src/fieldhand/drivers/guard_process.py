"""The guard itself: it stops the wheels when their driver cannot.

`python -I -S guard_process.py PORT BAUD STOP_FRAME_IN_HEX`, with heartbeats on standard input. It
imports next to nothing, so that it starts at once and shares none of the driver's ways to fail.
"""

from __future__ import annotations

import os
import select
import sys
import termios
import time

SILENCE = 0.25  # s without a heartbeat, after which the driver counts as frozen
LINGER = 2.0  # s for which it looks for a missing port once the driver has gone
ON_DUTY, OFF_DUTY = b"1", b"0"  # heartbeats; the second while another program has the port

_REPEAT = 0.05  # s between stops
_LAST_STOPS = 3  # a dying driver may have left half a frame on the wire


class _Port:
    """Open only while in use: a handle on an unplugged device would hold on to its name."""

    def __init__(self, path: str, baud: int) -> None:
        self._path, self._speed = path, getattr(termios, f"B{baud}")
        self._handle: int | None = None

    def write(self, frame: bytes) -> bool:
        try:
            if self._handle is None:
                self._handle = os.open(self._path, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK)
                self._make_raw(self._handle)
            return os.write(self._handle, frame) == len(frame)
        except (OSError, termios.error):
            self.close()
            return False

    def close(self) -> None:
        if self._handle is not None:
            os.close(self._handle)
            self._handle = None

    def _make_raw(self, handle: int) -> None:
        """As the driver has it, for after a replug nobody else will have done so."""
        control = termios.CS8 | termios.CREAD | termios.CLOCAL
        characters = termios.tcgetattr(handle)[6]
        settings = [0, 0, control, 0, self._speed, self._speed, characters]
        termios.tcsetattr(handle, termios.TCSANOW, settings)


def watch(heartbeats: int, port: _Port, stop: bytes) -> None:
    """Sends stops whenever the heartbeats cease, and a few more when their pipe closes."""
    is_on_duty, patience = False, SILENCE
    while True:
        if not select.select([heartbeats], [], [], patience if is_on_duty else None)[0]:
            port.write(stop)
            patience = _REPEAT
        elif beats := os.read(heartbeats, 1 << 16):
            is_on_duty, patience = beats.endswith(ON_DUTY), SILENCE
            port.close()
        else:
            break
    sent, deadline = 0, time.monotonic() + LINGER
    while is_on_duty and sent < _LAST_STOPS and time.monotonic() < deadline:
        sent += port.write(stop)
        time.sleep(_REPEAT)


if __name__ == "__main__":
    watch(sys.stdin.fileno(), _Port(sys.argv[1], int(sys.argv[2])), bytes.fromhex(sys.argv[3]))
