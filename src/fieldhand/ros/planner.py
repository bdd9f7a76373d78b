"""The `planner` node: `goal_pose` in and `goal_path` out, and plans on request."""

from __future__ import annotations

from typing import Any

import rospy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Empty

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.pose import Pose, frame_name
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.plan import Plan
from fieldhand.navigation.planner import Planner
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.transforms import TfReader
from fieldhand.srv import PlanPath

_ARRIVED = 0.1  # m from a standing goal at which it is dropped
_MAX_POSE_AGE = 2.0  # s


class PlannerNode(Node):
    def __init__(self) -> None:
        settings = read_settings(NodeSettings)
        super().__init__(settings)
        self._planner = Planner(load_robot(settings.robot).body.radius)
        self._tf = TfReader(self)
        self._goal: Pose | None = None  # from goal_pose; planned for again with each new map
        self._is_outdated = False
        self._outcome: Outcome | None = None
        self._map_problem = "waiting for a map"
        self._service: rospy.Service | None = None
        self._paths = self.advertise("goal_path", Path, latch=True)
        self.subscribe("map", convert.GridMessage, self._on_map)
        self.subscribe("goal_pose", PoseStamped, self._on_goal)
        self.subscribe("map_reset", Empty, lambda _: self.reset())

    def tick(self, now: float) -> None:
        if self._goal and self._is_outdated and (robot := self._robot_pose(now)):
            self._publish(self._planner.plan(robot, self._goal), self._goal)
            self._is_outdated = False
            if robot.distance_to(self._goal) < _ARRIVED:
                self._goal = None

    def health(self, now: float) -> Health:
        if self._map_problem:
            return Health(ERROR if self._service else WARN, self._map_problem)
        if self._goal and not self._robot_pose(now):
            return Health(WARN, Outcome.STALE_POSE.explained)
        if self._outcome in (None, Outcome.SUCCEEDED):
            return Health(OK, "ready")
        return Health(WARN, self._outcome.explained)

    def reset(self) -> None:
        self._goal = self._outcome = None
        self._paths.publish(Path(convert.header(rospy.get_time(), self.frames.map), []))

    def on_clock_jump(self) -> None:
        self._tf.clear()
        self.reset()

    def _robot_pose(self, now: float) -> Pose | None:
        fix = self._tf.fix(now)
        return fix.map_from_base if fix and abs(now - fix.stamp) <= _MAX_POSE_AGE else None

    def _on_map(self, message: Any) -> None:
        try:
            frame = frame_name(message.header.frame_id) or self.frames.map
            if frame != self.frames.map:
                raise BadInput("map", f"it is in frame '{frame}', and not in '{self.frames.map}'")
            self._planner.set_map(convert.grid_from(message))
        except BadInput as error:
            self._planner.set_map(None)
            self._map_problem = str(error)
            return
        self._map_problem, self._is_outdated = "", True
        self._service = self._service or self.serve("plan_path", PlanPath, self._on_request)

    def _on_goal(self, message: PoseStamped) -> None:
        goal = self._tf.in_map(message)
        if isinstance(goal, Outcome):
            self._goal = None
            self._publish(Plan(goal), Pose())
        else:
            self._goal, self._is_outdated = goal, True

    def _on_request(self, request: Any) -> dict[str, Any]:
        start, goal = self._tf.in_map(request.start), self._tf.in_map(request.goal)
        if not request.start.header.frame_id:
            start = self._robot_pose(rospy.get_time()) or Outcome.STALE_POSE
        if isinstance(goal, Outcome):
            plan, goal = Plan(goal), Pose()
        elif isinstance(start, Outcome):
            plan = Plan(start)
        else:
            plan = self._planner.plan(start, goal, request.tolerance)
        return {"outcome": plan.outcome.value, "path": self._publish(plan, goal)}

    def _publish(self, plan: Plan, goal: Pose) -> Path:
        self._outcome = plan.outcome
        path = convert.plan_message(plan, goal.yaw, rospy.get_time(), self.frames.map)
        self._paths.publish(path)
        return path
