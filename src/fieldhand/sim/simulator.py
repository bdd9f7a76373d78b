"""The simulator: a robot in a world, seen only through its serial port and its lidar."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fieldhand.core.scan import Scan
from fieldhand.core.trajectory import PoseHistory
from fieldhand.sim.base import STEP, SimulatedBase
from fieldhand.sim.lidar import sweep_time, take_scan
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.scorer import Scorer

START_TIME = 1.0  # s; ROS takes a time of zero to mean that there is no clock

_SCAN_DELAY = 0.02  # s from a scan's last beam to its arrival


class Readings(NamedTuple):
    feedback: bytes
    scans: list[Scan]


class Simulator:
    def __init__(self, scenario: Scenario) -> None:
        self.scorer = Scorer()
        self._lidar, self._world = scenario.robot.lidar, scenario.world
        base_rng, self._lidar_rng = (np.random.default_rng([scenario.seed, n]) for n in range(2))
        self._base = SimulatedBase(scenario.robot, scenario.world, scenario.start, base_rng)
        self._history = PoseHistory()
        self._steps = self._scans = 0

    @property
    def now(self) -> float:
        return START_TIME + self._steps * STEP

    def step(self, commands: bytes) -> Readings:
        """Takes what the driver has written to the port, and moves on by STEP seconds."""
        self._base.receive(commands)
        feedback = self._base.step()
        self._steps += 1
        self._history.add(self.now, self._base.true_pose)
        self.scorer.record(self.now, self._base.true_pose, self._base.clearance)

        scans = []
        while self._next_stamp() + sweep_time(self._lidar) + _SCAN_DELAY <= self.now:
            motion, stamp = self._history.trajectory(), self._next_stamp()
            scans.append(take_scan(self._lidar, self._world, motion, stamp, self._lidar_rng))
            self._scans += 1
        return Readings(feedback, scans)

    def _next_stamp(self) -> float:
        return START_TIME + STEP + self._scans / self._lidar.rate
