"""The last word on the wheels: ranks who may drive, and brakes whatever they asked for."""

from __future__ import annotations

import math
from enum import Enum

from fieldhand.core.errors import Outcome
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.robot import Robot
from fieldhand.navigation.braking import Braking
from fieldhand.navigation.fix import Fix
from fieldhand.navigation.motion import Motion
from fieldhand.navigation.settings import CONTROL_PERIOD, LAST_MARGIN, NavigationSettings
from fieldhand.navigation.surroundings import Scene, Surroundings

COMMAND_LIFETIME = 0.25  # s
_TELEOP_HOLD = 1.0  # s after its last command for which teleoperation keeps the wheels
_SHARES = (1.0, 0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.05)  # of a command, tried in turn


class SafetyState(str, Enum):
    """Why the wheels do what they do. Clients may rely on the values."""

    E_STOP = "e_stop"
    STALE_SCAN = "stale_scan"
    STALE_POSE = "stale_pose"
    TELEOP = "teleop"
    AUTONOMY = "autonomy"
    IDLE = "idle"

    @property
    def hold(self) -> Outcome | None:
        """Why autonomy does not have the wheels, if it would not."""
        if self is SafetyState.TELEOP:
            return Outcome.OVERRIDDEN
        return None if self in (SafetyState.AUTONOMY, SafetyState.IDLE) else Outcome(self.value)


class Safety:
    """Feed `surroundings`, pass on commands as they come, and send what `step` returns."""

    def __init__(self, robot: Robot, settings: NavigationSettings) -> None:
        self.surroundings = Surroundings(robot, settings)
        self.is_e_stopped = False
        self.state = SafetyState.STALE_SCAN
        self.share = 1.0  # of the speed that was asked for, that was let through
        self.rejected_commands = 0
        self._robot, self._settings = robot, settings
        self._motion = Motion(robot.limits, settings.latency)
        # Less cautious than the controller in every way, so that the two never fight.
        self._braking = Braking(robot, LAST_MARGIN, 1.5 * CONTROL_PERIOD, 0.8)
        self._teleop = self._autonomy = (-math.inf, STOP)

    def teleop(self, velocity: Velocity, now: float) -> None:
        self._teleop = now, self._checked(velocity)

    def autonomy(self, velocity: Velocity, now: float) -> None:
        self._autonomy = now, self._checked(velocity)

    def step(self, now: float, fix: Fix | None) -> Velocity:
        self.state, wanted = self._rank(now, fix)
        self.share = 1.0
        if fix:
            pose, present = self._motion.predict(now, fix)
            if wanted != STOP:
                scene = self.surroundings.scene(now, pose, fix.odom_from_base)
                self.share = self._safe_share(wanted, present, scene)
        command = wanted.scaled(self.share) if self.share else STOP
        self._motion.command(command)
        return command

    def _safe_share(self, wanted: Velocity, present: Velocity, scene: Scene) -> float:
        top = self._braking.speed_within(scene.sight(wanted.linear))
        for share in _SHARES:
            share *= min(1.0, top / max(abs(wanted.linear), 1e-9))
            command = wanted.scaled(share)
            # A leap must be safe on a base that is livelier than its profile, too.
            reached = self._robot.limits.ramped(present, command, 2 * CONTROL_PERIOD)
            starts = (present, command) if math.dist(reached, command) > 1e-6 else (present,)
            if all(self._braking.allows(command, start, scene) for start in starts):
                return share
        return 0.0

    def _rank(self, now: float, fix: Fix | None) -> tuple[SafetyState, Velocity]:
        if self.is_e_stopped:
            return SafetyState.E_STOP, STOP
        if self.surroundings.silent(now):
            return SafetyState.STALE_SCAN, STOP
        if fix is None or abs(now - fix.stamp) > self._settings.max_sensor_age:
            return SafetyState.STALE_POSE, STOP
        if 0 <= (age := now - self._teleop[0]) <= _TELEOP_HOLD:
            return SafetyState.TELEOP, self._teleop[1] if age <= COMMAND_LIFETIME else STOP
        if 0 <= now - self._autonomy[0] <= COMMAND_LIFETIME:
            return SafetyState.AUTONOMY, self._autonomy[1]
        return SafetyState.IDLE, STOP

    def _checked(self, velocity: Velocity) -> Velocity:
        """What the base would make of it."""
        if not all(map(math.isfinite, velocity)):
            self.rejected_commands += 1
            return STOP
        return self._robot.drive.steerable(self._robot.limits.capped(velocity))
