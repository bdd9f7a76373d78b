"""Runs a camera in a process of its own, and starts it afresh whenever it fails.

Camera libraries block for ever or crash when a cable is pulled, and some never notice it being put
back. A process can be ended, and a new one finds the USB bus as it now is.
"""

from __future__ import annotations

import math
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, Callable

from fieldhand.core.errors import BadInput
from fieldhand.drivers.camera import SILENCE, CameraError, Device, Ended, Shot, Wants

_RETRY = 1.0  # s between looks at a camera that is missing or idle
_MEMORY = 2.0  # s for which a skipped frame is reported
_PATIENCE = SILENCE + 2.0  # s for an answer; a library that can time out gets to say why first
_START_PATIENCE = 30.0  # s for the process to load its libraries and open the camera


class Capture:
    """`open_device` is sent to the other process, so it must be a class or a partial of one."""

    def __init__(self, open_device: Callable[[], Device], deliver: Callable[[Shot], None]) -> None:
        self.problem = ""
        self.refusal = ""  # why the settings can never work; it has then given up
        self.is_open = self.has_ended = False
        self.pid: int | None = None
        self._open_device, self._deliver = open_device, deliver
        self._wants, self._is_closed = Wants(), False
        self._news = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def want(self, wants: Wants) -> None:
        wants = wants.with_a_stream()
        if wants != self._wants:
            self._wants = wants
            self._news.set()

    def close(self) -> None:
        self._is_closed = True
        self._news.set()
        self._thread.join()

    def _run(self) -> None:
        while not (self._is_closed or self.has_ended or self.refusal):
            link, far_end = Pipe()
            with far_end:
                process = subprocess.Popen(
                    [sys.executable, "-c", f"from {__name__} import serve; serve()"],
                    stdin=far_end.fileno(),
                    start_new_session=True,  # Ctrl-C is for the node, which then closes it in order
                )
            self.pid = process.pid
            try:
                with link:
                    self._converse(link)
            except CameraError as error:
                self.problem = str(error)
            except (EOFError, OSError):
                self.problem = "the camera's library crashed"
            self.is_open = False
            _end(process)
            self._rest()

    def _converse(self, link: Connection) -> None:
        link.send(self._open_device)
        skipped_at = -math.inf
        while not (self._is_closed or self.has_ended or self.refusal):
            wants = self._wants
            link.send(wants)
            kind, value = self._answer(link, _PATIENCE if self.is_open else _START_PATIENCE)
            if kind == "lost":
                raise CameraError(value)
            self.is_open, self.has_ended = kind in ("shots", "skipped"), kind == "ended"
            self.refusal = value if kind == "refused" else ""
            if kind != "shots":
                self.problem, skipped_at = value, time.monotonic() if self.is_open else -math.inf
            elif value or not any(wants):
                self.problem = self.problem if time.monotonic() - skipped_at < _MEMORY else ""
                for shot in value:
                    self._deliver(shot)
            if kind == "absent" or not any(wants):
                self._rest()

    def _answer(self, link: Connection, patience: float) -> tuple[str, Any]:
        # Counted in polls and not by a clock, so that a computer that slept is not a dead camera.
        for _ in range(round(patience / 0.1)):
            if link.poll(0.1):
                return link.recv()
            if self._is_closed:
                break
        raise CameraError(f"the camera's library has not answered for {patience:.0f} s")

    def _rest(self) -> None:
        if not self._is_closed:
            self._news.wait(_RETRY)
            self._news.clear()


def _end(process: subprocess.Popen[bytes]) -> None:
    """One that is stuck in the kernel outlasts even SIGKILL, and is left behind."""
    for _ in range(2):
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.7)
        process.kill()


def serve() -> None:
    """The other process: it answers each `Wants` on its standard input, which is a socket."""
    link, device = Connection(sys.stdin.fileno()), None
    with suppress(EOFError, ConnectionError):
        open_device = link.recv()
        while True:
            wants = link.recv()
            signal.alarm(2 * round(_START_PATIENCE))  # ends it if it hangs and the node has died
            answer: tuple[str, Any]
            try:
                device = device or open_device()
                answer = "shots", device.read(wants)
            except Ended as error:
                answer = "ended", str(error)
            except CameraError as error:
                answer = "lost" if device else "absent", str(error)
            except BadInput as error:
                answer = "skipped" if device else "refused", str(error)
            signal.alarm(0)
            link.send(answer)
    if device:
        signal.alarm(round(_PATIENCE))
        device.close()
