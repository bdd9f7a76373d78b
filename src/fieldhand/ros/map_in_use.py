"""Which map the robot is on, and how to get an earlier one back."""

from __future__ import annotations

import hashlib
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import rospy
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseWithCovariance, PoseWithCovarianceStamped
from std_msgs.msg import String

from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose
from fieldhand.ros import convert
from fieldhand.ros.background import call_service
from fieldhand.ros.node import Node
from fieldhand.ros.robot_client import RosRobot
from fieldhand.srv import ResumeSession, SaveFile


class MapInUse:
    def __init__(self, node: Node, robot: RosRobot) -> None:
        self._robot, self._frame = robot, node.frames.map
        self._has_map = node.frames.map != node.frames.odom
        self._id: str | None = None if self._has_map else ""
        self._hashed: Grid | None = None
        if robot.is_mapping:
            node.subscribe("map_id", String, self._on_id)
        elif self._has_map:
            self._hints = node.advertise("initialpose", PoseWithCovarianceStamped)

    @property
    def id(self) -> str | None:
        """None until it is known. Empty without a map, and while SLAM has not found the robot."""
        grid = None if self._robot.is_mapping else self._robot.layers().map
        if grid and grid is not self._hashed:
            layout = repr((grid.cells.shape, grid.resolution, tuple(grid.origin))).encode()
            self._hashed, self._id = grid, hashlib.sha256(layout + grid.cells.tobytes()).hexdigest()
        return self._id

    def save_session(self, path: Path) -> Future[Any]:
        return call_service("save_session", SaveFile, str(path))

    def resume_session(self, path: Path, guess: Pose | None) -> Future[Any]:
        pose = convert.pose_message(guess) if guess else PoseMessage()
        return call_service("resume_session", ResumeSession, str(path), pose)

    def suggest_pose(self, guess: Pose) -> None:
        """To the localizer of a saved map."""
        pose = PoseWithCovariance(pose=convert.pose_message(guess))
        self._hints.publish(convert.header(rospy.get_time(), self._frame), pose)

    def _on_id(self, message: String) -> None:
        self._id = message.data
