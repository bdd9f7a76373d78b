"""The missions' RobotInterface, served by the other nodes."""

from __future__ import annotations

import math
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Sequence

import numpy as np
import rospy
from sensor_msgs.msg import BatteryState

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.missions.interface import Reading
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.plan import Plan, Target
from fieldhand.ros import convert
from fieldhand.ros.background import call_service, request_trajectory
from fieldhand.ros.drive_client import PATIENCE, DriveClient
from fieldhand.ros.layer_inputs import LayerInputs
from fieldhand.ros.navigation_setup import Setup
from fieldhand.ros.node import Node
from fieldhand.ros.object_inputs import ObjectInputs
from fieldhand.ros.sources import Sources
from fieldhand.ros.transforms import TfReader
from fieldhand.srv import PlanPath

if TYPE_CHECKING:
    from fieldhand.perception.percept import Look
    from fieldhand.perception.world_model import WorldObject

_BATTERY_SILENCE = 15.0  # s


class RosRobot:
    def __init__(self, node: Node, setup: Setup, tf: TfReader, sources: Sources) -> None:
        self.profile = setup.robot
        self.is_mapping = setup.settings.localization == "slam"
        self.executor: Executor = ThreadPoolExecutor(1)
        self.unbroken_since = 0.0  # the stamp up to which SLAM's path does not match the job's
        self._node, self._tf, self._sources = node, tf, sources
        self._drive, self._layers = DriveClient(node), Layers()
        self._inputs = LayerInputs(node, setup, self._on_layers)
        self.world_model = ObjectInputs(node, tf)
        self._request: tuple[Future[Plan | None], float] | None = None
        self._battery = -math.inf, math.nan  # when it last spoke, and its charge
        node.subscribe("battery", BatteryState, self._on_battery)

    def now(self) -> float:
        return rospy.get_time()

    def wait(self) -> None:
        self._node.spin_once()

    def is_ready(self) -> bool:
        return self._drive.is_connected and self.pose() is not None

    def pose(self) -> Pose | None:
        return self._tf.robot_pose(self.now())

    def layers(self) -> Layers:
        """No map while a zone's mask is missing, or work would be planned inside the zone."""
        return Layers() if self._inputs.problem else self._layers

    def request_trajectory(self) -> Future[Trajectory | None]:
        since = self.unbroken_since
        return request_trajectory(self._node.frames.map, lambda whole: _unbroken(whole, since))

    def charge(self) -> float | None:
        heard_at, charge = self._battery
        is_recent = abs(self.now() - heard_at) < _BATTERY_SILENCE
        return charge if is_recent and 0 <= charge <= 1 else None

    def read(self, source: str) -> Reading | None:
        return self._sources.read(source)

    def taught_names(self) -> Sequence[str] | None:
        return self.world_model.taught_names()

    def take_looks(self) -> list[tuple[Look, np.ndarray]]:
        return self.world_model.take_looks()

    def objects(self) -> Sequence[WorldObject]:
        return self.world_model.objects()

    def plan_to(self, target: Target) -> Plan | None:
        """It asks again after a failure: the planner offers its service only once it has a map."""
        answer, since = self._request or (None, self.now())
        plan = answer.result() if answer and answer.done() else None
        if plan or self.now() - since >= PATIENCE:
            self._request = None
            return plan or Plan(Outcome.NO_PLANNER)
        if answer is None or (answer.done() and not answer.result()):
            fix = self._tf.fix(self.now())
            self._request = fix and (self._ask_planner(fix.map_from_base, target), since)
            return None if fix else Plan(Outcome.STALE_POSE)
        return None

    def start_driving(self, goal: Pose) -> None:
        self._drive.go_to(goal)

    def start_following(self, points: np.ndarray, squeeze: bool = False) -> None:
        self._drive.follow(points, squeeze)

    def drive_outcome(self) -> Outcome | None:
        return self._drive.outcome()

    def stop(self) -> None:
        self._drive.stop()
        self._request = None

    def _ask_planner(self, start: Pose, target: Target) -> Future[Plan | None]:
        frame = self._node.frames.map
        ends = (convert.stamped_pose(pose, 0.0, frame) for pose in (start, target.pose))
        return call_service("plan_path", PlanPath, *ends, *target[1:], read=convert.plan_from)

    def _on_layers(self, layers: Layers) -> None:
        self._layers = layers

    def _on_battery(self, message: BatteryState) -> None:
        """Drivers that measure nothing leave the whole message at zero."""
        is_measured = message.present or message.percentage
        self._battery = self.now(), message.percentage if is_measured else math.nan


def _unbroken(whole: Trajectory, since: float) -> Trajectory | None:
    """The part after that stamp, and after the last time that the clock went back."""
    breaks = np.flatnonzero(np.diff(whole.stamps, prepend=math.inf) < 0)
    is_kept = (np.arange(len(whole)) >= breaks[-1]) & (whole.stamps > since)
    return Trajectory(whole.stamps[is_kept], whole.poses[is_kept]) if is_kept.any() else None
