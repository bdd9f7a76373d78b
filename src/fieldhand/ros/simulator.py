"""The `simulator` node: `/clock`, `scan`, and a Kobuki on a pseudo-terminal."""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Tuple

import rospy
from rosgraph_msgs.msg import Clock

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import frame_name
from fieldhand.core.settings import require_positive
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import OK, WARN, Health
from fieldhand.ros.lockstep import Lockstep
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.pseudo_terminal import PseudoTerminal
from fieldhand.sim.base import STEP
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import START_TIME, Simulator
from fieldhand.srv import SaveFile

_LEAD = 2 * STEP  # s by which the clock may run ahead of the slowest node
_CATCH_UP = 0.05  # s of wall time that it makes up for after a delay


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
        self._others = Lockstep(settings.wait_for)
        self._acks = None
        self._clock = self.advertise("/clock", Clock, latch=True)
        self._clock.publish(rospy.Time.from_sec(START_TIME))
        self._scans = self.advertise("scan", convert.ScanMessage)
        self.serve("~save_score", SaveFile, self._on_save_score)

    def pause(self) -> None:
        """Takes a step, as soon as the wall clock and the other nodes allow."""
        self._due = max(self._due + STEP / self._settings.speed, time.monotonic() - _CATCH_UP)
        time.sleep(max(0.0, self._due - time.monotonic()))
        if self._others.have_reached(self._simulator.now - _LEAD, timeout=0.1):
            self._step()

    def health(self, now: float) -> Health:
        if unstarted := self._others.unstarted():
            return Health(WARN, f"the clock waits for {', '.join(unstarted)} to start")
        if silent := self._others.silent():
            return Health(WARN, f"no word from {', '.join(silent)}")
        return Health(OK, "running")

    def close(self) -> None:
        self._port.close()

    def _step(self) -> None:
        # A frame takes a step to cross the wire, so the clock is there before it.
        self._port.write(self._unsent)
        self._unsent, scans = self._simulator.step(self._port.read())
        self._clock.publish(rospy.Time.from_sec(self._simulator.now))
        frame = frame_name(self._lidar.frame, self._settings.frame_prefix)
        for scan in scans:
            self._scans.publish(convert.scan_message(scan, frame, 1 / self._lidar.rate))

    def _on_save_score(self, request: Any) -> tuple[bool, str]:
        try:
            self._simulator.scorer.score().save(Path(request.path))
        except BadInput as error:
            return False, str(error)
        return True, request.path
