"""The `move_base` node: its actions and services, and the commands that carry a goal out."""

from __future__ import annotations

import math
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import rospy
from geometry_msgs.msg import Quaternion, Twist
from nav_msgs.srv import GetPlan
from std_msgs.msg import Bool, Empty, String
from std_srvs.srv import Empty as EmptyService

from fieldhand.core.errors import Outcome
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.msg import Hazards
from fieldhand.navigation.fix import Fix
from fieldhand.navigation.move_base import MoveBase
from fieldhand.navigation.plan import Plan, Target
from fieldhand.navigation.safety import SafetyState
from fieldhand.navigation.settings import CONTROL_PERIOD
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.layer_inputs import LayerInputs
from fieldhand.ros.move_base_displays import Displays
from fieldhand.ros.move_base_goals import Goals
from fieldhand.ros.navigation_setup import read_setup
from fieldhand.ros.node import Node
from fieldhand.ros.sensors import Sensors
from fieldhand.ros.transforms import TfReader

_SAFETY_SILENCE = 1.0  # s


class MoveBaseNode(Node):
    period = CONTROL_PERIOD

    def __init__(self) -> None:
        setup = read_setup()
        super().__init__(setup.node)
        if setup.ignored:
            rospy.logwarn("move_base: ignored parameters: %s", ", ".join(setup.ignored))
        self._move_base = MoveBase(setup.robot, setup.settings, ThreadPoolExecutor(1))
        self._tf = TfReader(self)
        self._sensors = Sensors(self, self._tf, setup.settings.sources)
        self._layers = LayerInputs(self, setup, self._move_base.set_layers)
        self._displays = Displays(self, setup, self._move_base)
        self._goals: Goals | None = None
        self._is_bumped = self._is_lost = False
        self._safety = -math.inf, SafetyState.IDLE  # when it last spoke, and what it said
        self._commands = self.advertise("cmd_vel/autonomy", Twist, depth=1)
        self.subscribe("safety/state", String, self._on_safety)
        self.subscribe("hazards", Hazards, self._on_hazards)
        if setup.settings.localization != "none":
            self.subscribe("lost", Bool, self._on_lost)
            self.subscribe("map_reset", Empty, lambda _: self._start_afresh(Outcome.MAP_RESET))

    def tick(self, now: float) -> None:
        move_base, fix = self._move_base, self._tf.fix(now)
        is_placed = fix and not self._is_lost
        for source, view in self._sensors.views(now, move_base.senses.local):
            move_base.senses.see(source, view, fix.map_from_odom if fix and is_placed else None)
        if self._goals is None:
            if self._trouble(now, fix) not in (None, Outcome.E_STOP, Outcome.OVERRIDDEN):
                return
            self._goals = self._advertise()
        if drive := move_base.drive:
            command = move_base.step(now, fix, self._hold(now), self._is_bumped)
            if drive.outcome:
                self._goals.end(drive.outcome)
            else:
                self._send(command)
        self._goals.tick(now, fix.map_from_base if fix else None)
        if fix and not self._layers.problem:
            self._displays.tick(now, fix)

    def health(self, now: float) -> Health:
        if trouble := self._trouble(now, self._tf.fix(now)):
            text = trouble.explained
            if trouble is Outcome.NO_MAP:
                text = f"{trouble}: {self._layers.problem}"
            elif trouble is Outcome.STALE_SCAN and self._sensors.problems:
                text = f"{trouble}: {', '.join(self._sensors.problems.values())}"
            if self._goals is None:
                return Health(WARN, f"waiting: {text}")
            return Health(WARN if trouble is Outcome.OVERRIDDEN else ERROR, text)
        return Health(OK, "driving" if self._move_base.drive else "ready")

    def reset(self) -> None:
        self._start_afresh(Outcome.CANCELLED)

    def on_clock_jump(self) -> None:
        self._start_afresh(Outcome.CLOCK_JUMPED)
        self._tf.clear()
        if self._goals:
            self._goals.rewind()

    def close(self) -> None:
        if self._goals:
            self._goals.end(Outcome.NO_NAVIGATION)

    def _hold(self, now: float) -> Outcome | None:
        """What keeps the robot still, apart from its own sensors."""
        heard_at, state = self._safety
        if self._is_lost:
            return Outcome.LOST
        if self._layers.problem:
            return Outcome.NO_MAP
        if abs(now - heard_at) > _SAFETY_SILENCE or not self._commands.get_num_connections():
            return Outcome.NO_SAFETY
        return state.hold

    def _trouble(self, now: float, fix: Fix | None) -> Outcome | None:
        stale = self._move_base.senses.staleness(now, fix)
        return Outcome.LOST if self._is_lost else stale or self._hold(now)

    def _advertise(self) -> Goals:
        self.serve("~clear_costmaps", EmptyService, self._on_clear)
        rospy.Service("~make_plan", GetPlan, self._on_make_plan)
        return Goals(self, self._tf, self._move_base, lambda: self._send(STOP))

    def _send(self, command: Velocity) -> None:
        self._commands.publish(convert.twist_message(command))

    def _start_afresh(self, outcome: Outcome) -> None:
        if self._goals:
            self._goals.end(outcome)
        self._move_base.start_afresh()

    def _on_safety(self, message: String) -> None:
        states = {state.value: state for state in SafetyState}
        if message.data in states:
            self._safety = rospy.get_time(), states[message.data]

    def _on_hazards(self, message: Hazards) -> None:
        switches = (name for name in Hazards.__slots__ if name != "header")
        self._is_bumped = any(getattr(message, name) for name in switches)

    def _on_lost(self, message: Bool) -> None:
        self._is_lost = message.data

    def _on_clear(self, _: Any) -> dict[str, Any]:
        self._move_base.clear_costmaps()
        self._displays.show_obstacles(rospy.get_time())
        return {}

    def _on_make_plan(self, request: Any) -> dict[str, Any]:
        """In the service's own thread, so that the loop drives on while the planner thinks."""
        any_heading = request.goal.pose.orientation == Quaternion()
        for pose in (request.start.pose, request.goal.pose):  # many clients give only positions
            if pose.orientation == Quaternion():
                pose.orientation.w = 1.0

        def ask() -> Future[Plan]:
            ends = self._tf.ends_in_map(request.start, request.goal, rospy.get_time())
            if isinstance(ends, Outcome):
                raise rospy.ServiceException(ends.explained)
            target = Target(ends[1], request.tolerance, any_heading)
            return self._move_base.request_plan(ends[0], target)

        plan = self.in_loop(ask).result()
        plan = plan if plan.is_found else Plan(plan.outcome)
        return {"plan": convert.plan_message(plan.poses, rospy.get_time(), self.frames.map)}
