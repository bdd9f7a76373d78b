"""A serial port with no wire, for a simulated device."""

from __future__ import annotations

import os
import tty
from contextlib import suppress
from pathlib import Path

from fieldhand.formats.files import reporting


class PseudoTerminal:
    """The device's end of a serial port, which a driver opens at `link`."""

    def __init__(self, link: Path) -> None:
        self._link = link
        self._device, self._host = os.openpty()
        tty.setraw(self._host)
        os.set_blocking(self._device, False)
        with reporting(link, "create"):
            if link.is_symlink() and os.readlink(link).startswith("/dev/pts/"):
                link.unlink()  # left by a simulator that was killed
            link.symlink_to(os.ttyname(self._host))

    def read(self) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._device, 4096)
        return b""

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # nobody is listening
            os.write(self._device, data)

    def close(self) -> None:
        self._link.unlink(missing_ok=True)
        os.close(self._device)
        os.close(self._host)
