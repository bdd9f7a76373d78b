"""A serial port that comes back by itself after a replug, and says what is wrong meanwhile."""

from __future__ import annotations

import errno
import termios
import time

import serial

_RETRY_PERIOD = 0.5  # s of wall time
_REMEDIES = {
    errno.ENOENT: "there is no such port; is it plugged in?",
    errno.EACCES: "permission denied; add your user to the group dialout and log in again",
    errno.EAGAIN: "another program is using it",
}


class SerialLink:
    def __init__(self, port: str, baud: int, timeout: float) -> None:
        """`timeout` is the longest that a read or a write may take, in seconds."""
        self.problem = f"{port}: not opened yet"  # empty while all is well
        self.is_taken = False  # by another program
        self._port = serial.Serial(
            None, baud, timeout=timeout, write_timeout=timeout, exclusive=True
        )
        self._port.port = port
        self._retry_at = 0.0

    def read(self) -> bytes:
        """Whatever has arrived, after waiting up to the timeout for something to."""
        try:
            if self._ensure_open():
                first = self._port.read(1)
                return first + self._port.read(self._port.in_waiting)
        except (OSError, termios.error) as error:
            self._fail(error)
        time.sleep(self._port.timeout)
        return b""

    def write(self, data: bytes) -> None:
        """Drops the data if the port is closed: a command must never arrive late."""
        try:
            if self._port.is_open:
                self._write(data)
        except (OSError, termios.error) as error:
            self._fail(error)

    def close(self) -> None:
        self._port.close()

    def _write(self, data: bytes) -> None:
        if self.problem:  # the last write timed out, and what is left of it is old by now
            self._port.reset_output_buffer()
            self.problem = ""
        try:
            self._port.write(data)
        except serial.SerialTimeoutException:
            # A busy computer causes this too. The port stays open, as a stop may be next.
            self.problem = f"{self._port.port}: write timeout"

    def _ensure_open(self) -> bool:
        if not self._port.is_open and time.monotonic() >= self._retry_at:
            self._port.open()
            self.problem, self.is_taken = "", False
        return self._port.is_open

    def _fail(self, error: Exception) -> None:
        self._port.close()
        self._retry_at = time.monotonic() + _RETRY_PERIOD
        number = getattr(error, "errno", 0)
        self.problem = f"{self._port.port}: {_REMEDIES.get(number, error)}"
        self.is_taken = number == errno.EAGAIN
