"""The `planner` node: `goal_pose` in and `goal_path` out, and plans on request."""

from __future__ import annotations

from typing import Any

import numpy as np
import rospy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Empty

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.pose import Pose, frame_name
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.plan import Plan, Target
from fieldhand.navigation.planner import Planner
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.layer_inputs import LayerInputs
from fieldhand.ros.navigation_setup import read_setup
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.transforms import TfReader
from fieldhand.srv import PlanPath

_ARRIVED = 0.1  # m from a standing goal at which it is dropped


class PlannerNode(Node):
    period = 0.1

    def __init__(self) -> None:
        setup = read_setup(read_settings(NodeSettings))
        super().__init__(setup.node)
        self._planner, self._tf = Planner(setup.robot, setup.settings), TfReader(self)
        self._obstacles = np.empty((0, 2))
        self._goal: Pose | None = None  # from goal_pose; planned for again as the world changes
        self._is_outdated = False
        self._outcome: Outcome | None = None
        self._service: rospy.Service | None = None
        self._paths = self.advertise("goal_path", Path, latch=True)
        self._layers = LayerInputs(self, setup, self._on_layers)
        self.subscribe("move_base/obstacles", PointCloud2, self._on_obstacles)
        self.subscribe("goal_pose", PoseStamped, self._on_goal)
        self.subscribe("map_reset", Empty, lambda _: self.reset())

    def poll(self, now: float) -> None:
        if not (self._service or self._layers.problem):
            self._service = self.serve("plan_path", PlanPath, self._on_request)

    def tick(self, now: float) -> None:
        if self._goal and self._is_outdated and (robot := self._tf.robot_pose(now)):
            plan = self._plan(robot, Target(self._goal))
            self._publish(plan if plan.is_found else Plan(plan.outcome))
            self._is_outdated = False
            if robot.distance_to(self._goal) < _ARRIVED:
                self._goal = None

    def health(self, now: float) -> Health:
        if self._layers.problem:
            return Health(ERROR if self._service else WARN, self._layers.problem)
        if self._goal and not self._tf.robot_pose(now):
            return Health(WARN, Outcome.STALE_POSE.explained)
        if self._outcome in (None, Outcome.SUCCEEDED):
            return Health(OK, "ready")
        return Health(WARN, self._outcome.explained)

    def reset(self) -> None:
        self._goal = self._outcome = None
        self._obstacles = np.empty((0, 2))
        self._paths.publish(Path(convert.header(rospy.get_time(), self.frames.map), []))

    def on_clock_jump(self) -> None:
        self._tf.clear()
        self.reset()

    def _plan(self, start: Pose, target: Target) -> Plan:
        if self._layers.problem:
            return Plan(Outcome.NO_MAP)
        return self._planner.plan(start, target, self._obstacles)

    def _on_layers(self, layers: Layers) -> None:
        self._planner.layers, self._is_outdated = layers, True

    def _on_obstacles(self, message: PointCloud2) -> None:
        try:
            points = convert.points_from(message, "move_base/obstacles")[:, :2]
        except BadInput as error:
            rospy.logwarn_once("%s", error)
            return
        if frame_name(message.header.frame_id) == self.frames.map:
            self._obstacles = points[np.isfinite(points).all(axis=1)].astype(float)
            self._is_outdated = True

    def _on_goal(self, message: PoseStamped) -> None:
        goal = self._tf.in_map(message)
        if isinstance(goal, Outcome):
            self._goal = None
            self._publish(Plan(goal))
        else:
            self._goal, self._is_outdated = goal, True

    def _on_request(self, request: Any) -> dict[str, Any]:
        ends = self._tf.ends_in_map(request.start, request.goal, rospy.get_time())
        if isinstance(ends, Outcome):
            plan = Plan(ends)
        else:
            plan = self._plan(ends[0], Target(ends[1], request.tolerance, request.any_heading))
        path = self._publish(plan)
        return {"outcome": plan.outcome.value, "path": path, "is_partial": plan.is_partial}

    def _publish(self, plan: Plan) -> Path:
        self._outcome = plan.outcome
        path = convert.plan_message(plan.poses, rospy.get_time(), self.frames.map)
        self._paths.publish(path)
        return path
