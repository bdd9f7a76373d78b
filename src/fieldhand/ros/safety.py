"""The `safety` node: the only publisher of `cmd_vel`."""

from __future__ import annotations

import rospy
from geometry_msgs.msg import Twist
from std_msgs.msg import Bool, String
from std_srvs.srv import Empty

from fieldhand.core.kinematics import STOP
from fieldhand.core.timing import Every
from fieldhand.navigation.safety import Safety, SafetyState
from fieldhand.navigation.settings import CONTROL_PERIOD
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.navigation_setup import read_setup
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.sensors import Sensors
from fieldhand.ros.transforms import TfReader


class SafetyNode(Node):
    """It passes a command on as soon as it comes, and otherwise speaks once a period."""

    period = CONTROL_PERIOD

    def __init__(self) -> None:
        self._setup = setup = read_setup(read_settings(NodeSettings))
        super().__init__(setup.node)
        self._safety, self._tf = Safety(setup.robot, setup.settings), TfReader(self)
        self._sensors = Sensors(self, self._tf, setup.settings.sources)
        self._has_news, self._sent_at = False, 0.0
        self._heartbeat, self._told = Every(0.25), self._safety.state
        self._commands = self.advertise("cmd_vel", Twist, depth=1)
        self._states = self.advertise("safety/state", String, latch=True)
        self.subscribe("cmd_vel/teleop", Twist, self._on_teleop)
        self.subscribe("cmd_vel/autonomy", Twist, self._on_autonomy)
        self.subscribe("e_stop", Bool, self._on_e_stop)
        self.serve("safety/clear_obstacles", Empty, self._on_clear)

    def poll(self, now: float) -> None:
        if self._has_news:
            self._send(now)

    def tick(self, now: float) -> None:
        is_driven = self._safety.state in (SafetyState.AUTONOMY, SafetyState.TELEOP)
        if not (is_driven and 0 <= now - self._sent_at < 0.9 * self.period):
            self._send(now)

    def health(self, now: float) -> Health:
        safety = self._safety
        values = {"share let through": safety.share, "rejected": safety.rejected_commands}
        hold = safety.state.hold
        if safety.state is SafetyState.STALE_SCAN:
            silent = f"nothing usable on {', '.join(safety.surroundings.silent(now))}"
            cause = "; ".join([silent, *self._sensors.problems.values()])
            return Health(WARN, f"{safety.state.value}: {cause}", values)
        if hold and safety.state is not SafetyState.TELEOP:
            return Health(ERROR, hold.explained, values)
        if safety.share < 1:
            return Health(WARN, f"{safety.state.value}: braking for an obstacle", values)
        return Health(OK, safety.state.value, values)

    def reset(self) -> None:
        """The emergency stop stays as it is."""
        is_e_stopped = self._safety.is_e_stopped
        self._safety = Safety(self._setup.robot, self._setup.settings)
        self._safety.is_e_stopped, self._has_news = is_e_stopped, True

    def on_clock_jump(self) -> None:
        self._tf.clear()
        self.reset()

    def close(self) -> None:
        self._commands.publish(convert.twist_message(STOP))

    def _send(self, now: float) -> None:
        for source, view in self._sensors.views(now, self._safety.surroundings):
            self._safety.surroundings.see(source, view)
        self._commands.publish(
            convert.twist_message(self._safety.step(now, self._tf.odometry(now)))
        )
        self._has_news, self._sent_at = False, now
        if self._heartbeat.is_due(now) or self._safety.state is not self._told:
            self._told = self._safety.state
            self._states.publish(self._told.value)

    def _on_teleop(self, message: Twist) -> None:
        self._safety.teleop(convert.velocity_from(message), rospy.get_time())
        self._has_news = True

    def _on_autonomy(self, message: Twist) -> None:
        self._safety.autonomy(convert.velocity_from(message), rospy.get_time())
        self._has_news = True

    def _on_clear(self, _: object) -> dict[str, object]:
        self._safety.surroundings.marks.forget()
        return {}

    def _on_e_stop(self, message: Bool) -> None:
        self._safety.is_e_stopped, self._has_news = message.data, True
