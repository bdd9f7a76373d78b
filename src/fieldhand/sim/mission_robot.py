"""The missions' RobotInterface, served by the stack in one process."""

from __future__ import annotations

import math
from concurrent.futures import Executor, Future

import numpy as np

from fieldhand.core.executor import InlineExecutor
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.missions.interface import WIFI, Reading
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.sim.radio import NETWORK, RadioField
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.stack import InProcessRobot


class MissionRobot(InProcessRobot):
    """Its one sensor for a survey is the radio; any topic is silent."""

    def __init__(
        self,
        scenario: Scenario,
        simulator: Simulator,
        saved_map: Grid | None = None,
        initial_pose: Pose | None = None,
    ) -> None:
        settings = NavigationSettings(localization="map" if saved_map else "slam")
        super().__init__(scenario.robot, simulator, settings, Layers(saved_map), initial_pose)
        self.is_mapping = saved_map is None
        self.executor: Executor = InlineExecutor()
        radio = RadioField(scenario.world.grid, scenario.seed)
        self._signal = lambda: radio.sample(*simulator.scorer.pose[:2])

    def pose(self) -> Pose | None:
        return self.fix.map_from_base if self.fix else None

    def layers(self) -> Layers:
        return self.move_base.senses.layers

    def request_trajectory(self) -> Future[Trajectory | None]:
        return self.executor.submit(lambda: self.slam.session().trajectory() if self.slam else None)

    def charge(self) -> float | None:
        return self.driver.state.charge if self.driver and self.driver.state else None

    def read(self, source: str) -> Reading | None:
        return Reading(self.now(), self._signal(), NETWORK) if source == WIFI else None

    def start_following(self, points: np.ndarray, squeeze: bool = False) -> None:
        poses, start = np.pad(points, ((0, 0), (0, 1))), self.pose() or Pose(*points[0])
        self.move_base.follow(start, poses, False, self.now(), math.inf, True, squeeze)
