"""The missions' RobotInterface, served by the stack in one process."""

from __future__ import annotations

import math
from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING, Sequence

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

if TYPE_CHECKING:
    from fieldhand.perception.library import Library
    from fieldhand.perception.percept import Look
    from fieldhand.perception.world_model import WorldObject
    from fieldhand.sim.spotter import Spotter


class MissionRobot(InProcessRobot):
    """Its one sensor for a survey is the radio; any topic is silent.

    With a library it uses its camera, and looks out for those objects all the time.
    """

    def __init__(
        self,
        scenario: Scenario,
        simulator: Simulator,
        saved_map: Grid | None = None,
        initial_pose: Pose | None = None,
        library: Library | None = None,
    ) -> None:
        settings = NavigationSettings(localization="map" if saved_map else "slam")
        layers, has_library = Layers(saved_map), library is not None
        super().__init__(scenario.robot, simulator, settings, layers, initial_pose, has_library)
        self._spotter = None if library is None else _spotter(self, library)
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

    def taught_names(self) -> Sequence[str] | None:
        return self._spotter.names if self._spotter else None

    def take_looks(self) -> list[tuple[Look, np.ndarray]]:
        return self._spotter.take_looks() if self._spotter else []

    def objects(self) -> Sequence[WorldObject]:
        return self._spotter.objects() if self._spotter else []

    def start_following(self, points: np.ndarray, squeeze: bool = False) -> None:
        poses, start = np.pad(points, ((0, 0), (0, 1))), self.pose() or Pose(*points[0])
        self.move_base.follow(start, poses, False, self.now(), math.inf, True, squeeze)


def _spotter(robot: InProcessRobot, library: Library) -> Spotter:
    from fieldhand.sim.spotter import Spotter  # only a search needs its kernels

    return Spotter(robot, library)
