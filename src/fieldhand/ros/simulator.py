"""The `simulator` node: `/clock`, `scan`, and a Kobuki on a pseudo-terminal."""

from __future__ import annotations

import math
import os
import threading
import time
import tty
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Tuple

import rospy
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import frame_name
from fieldhand.core.settings import require_positive
from fieldhand.formats.files import reporting
from fieldhand.ros import convert
from fieldhand.ros.node import OK, WARN, Health, Node, NodeSettings, read_settings
from fieldhand.sim.base import STEP
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import START_TIME, Simulator
from fieldhand.srv import SaveFile

_LEAD = 2 * STEP  # s by which the clock may run ahead of the slowest node
_GIVE_UP = 20.0  # s of wall time after which a node that has gone silent is no longer waited for


@dataclass(frozen=True)
class Settings(NodeSettings):
    port: str = ""  # where to link the pseudo-terminal
    world: str = ""  # a map's YAML file
    start: Optional[Tuple[float, float, float]] = None
    seed: int = 0
    speed: float = 1.0  # the most by which it runs faster than real time
    wait_for: Tuple[str, ...] = ()  # nodes that the clock does not leave behind

    def __post_init__(self) -> None:
        require_positive(self, "speed")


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


class SimulatorNode(Node):
    def __init__(self) -> None:
        self._settings = settings = read_settings(Settings)
        super().__init__(settings)
        if not (settings.port and self.is_simulated):
            raise BadInput(rospy.get_name(), "it needs ~port, and /use_sim_time set to true")
        world = Path(settings.world) if settings.world else None
        scenario = Scenario.load(world, settings.robot, settings.start, settings.seed)
        self._simulator, self._lidar = Simulator(scenario), scenario.robot.lidar
        self._port = PseudoTerminal(Path(settings.port))
        self._unsent = b""
        self._due = time.monotonic()
        # For each node: the time up to which it has no work, and when it said so.
        self._progress = {rospy.resolve_name(name): (0.0, math.inf) for name in settings.wait_for}
        self._progressed = threading.Condition()
        self._clock = self.advertise("/clock", Clock, latch=True)
        self._scans = self.advertise("scan", convert.ScanMessage)
        self._acks = None
        rospy.Subscriber("clock_ack", Header, self._on_ack, tcp_nodelay=True)
        self.serve("~save_score", SaveFile, self._on_save_score)

    def pause(self) -> None:
        """Takes a step, as soon as the wall clock and the other nodes allow."""
        self._due = max(self._due + STEP / self._settings.speed, time.monotonic() - 0.05)
        time.sleep(max(0.0, self._due - time.monotonic()))
        with self._progressed:
            if not self._progressed.wait_for(lambda: not self._laggards(), timeout=0.1):
                return
        # A frame takes a step to cross the wire, so the clock is there before it.
        self._port.write(self._unsent)
        self._unsent, scans = self._simulator.step(self._port.read())
        self._clock.publish(rospy.Time.from_sec(self._simulator.now))
        frame = frame_name(self._lidar.frame, self._settings.frame_prefix)
        for scan in scans:
            self._scans.publish(convert.scan_message(scan, frame, 1 / self._lidar.rate))

    def health(self, now: float) -> Health:
        silent = [
            name for name, (_, at) in self._progress.items() if time.monotonic() - at > _GIVE_UP
        ]
        return (
            Health(WARN, f"no word from {', '.join(silent)}") if silent else Health(OK, "running")
        )

    def close(self) -> None:
        self._port.close()

    def _laggards(self) -> list[str]:
        behind, alive = self._simulator.now - _LEAD + 1e-6, time.monotonic() - _GIVE_UP
        return [
            name
            for name, (until, said_at) in self._progress.items()
            if said_at == math.inf or (until < behind and said_at > alive)
        ]

    def _on_ack(self, message: Header) -> None:
        if message.frame_id in self._progress:
            with self._progressed:
                until = max(message.stamp.to_sec(), START_TIME)
                self._progress[message.frame_id] = until, time.monotonic()
                self._progressed.notify()

    def _on_save_score(self, request: Any) -> tuple[bool, str]:
        try:
            self._simulator.scorer.score().save(Path(request.path))
        except BadInput as error:
            return False, str(error)
        return True, request.path
