"""The whole stack in one process: the nodes' own classes, wired as the launch files wire them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Callable, Protocol

import numpy as np

from fieldhand.core.camera import Frame
from fieldhand.core.errors import Outcome
from fieldhand.core.grid import Grid
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.core.scan import Observation, Scan
from fieldhand.core.trajectory import PoseHistory
from fieldhand.drivers.base import BaseDriver
from fieldhand.mapping.localizer import Localizer
from fieldhand.mapping.painter import MAP_PERIOD, Painter
from fieldhand.mapping.slam import Slam
from fieldhand.navigation.fix import Fix
from fieldhand.navigation.layers import Layers
from fieldhand.navigation.move_base import MoveBase
from fieldhand.navigation.plan import Plan, Target
from fieldhand.navigation.safety import Safety
from fieldhand.navigation.settings import CONTROL_PERIOD, NavigationSettings, Source
from fieldhand.navigation.view import view_of_scan
from fieldhand.perception.slices import Slicer
from fieldhand.sim.simulator import Readings

if TYPE_CHECKING:
    from fieldhand.perception.camera_odometry import CameraOdometry


class Hardware(Protocol):
    """All that the stack has of the simulator: the clock, the base, scans and frames."""

    @property
    def now(self) -> float: ...

    def command(self, velocity: Velocity) -> None: ...

    def step(self, commands: bytes = b"") -> Readings: ...

    def watch(self, depth: bool, colour: bool, stereo: bool) -> None: ...


class InProcessRobot:
    """It takes goals as `move_base` does. MissionRobot adds what else a mission needs."""

    def __init__(
        self,
        robot: Robot,
        hardware: Hardware,
        settings: NavigationSettings | None = None,
        layers: Layers | None = None,
        initial_pose: Pose | None = None,
        use_camera: bool = False,
    ) -> None:
        """With `localization` set to `map`, the layers hold the map.

        A robot that has no lidar, or no other odometry, uses its camera in any case.
        """
        settings, has_wheels = settings or NavigationSettings(), robot.base.odometry == "wheels"
        use_camera = use_camera or settings.camera or robot.needs_camera
        self.settings = settings = replace(settings, camera=use_camera).with_camera_of(robot)
        self.move_base, self.safety = MoveBase(robot, settings), Safety(robot, settings)
        self.move_base.set_layers(layers := layers or Layers())
        self.slam = Slam() if settings.localization == "slam" else None
        self.localizer = Localizer(layers.map, initial_pose) if layers.map else None
        self.on_pose: Callable[[float, Pose], None] = lambda stamp, map_from_base: None
        self.on_cloud: Callable[[float, np.ndarray, Pose], None] = lambda *_: None
        self.fix: Fix | None = None
        self.profile, self._hardware = robot, hardware
        self.driver = BaseDriver(robot) if robot.base.protocol != "ros" else None
        self._painter = Painter(self.slam.settings.resolution) if self.slam else None
        self._odometry, self._command = PoseHistory(), STOP
        self._mounting = robot.lidar.base_from_sensor if robot.lidar else np.eye(4)
        self._slicer = Slicer(robot) if use_camera else None
        self.camera_odometry = None if has_wheels else _camera_odometry(robot)
        if use_camera:
            hardware.watch(depth=True, colour=not has_wheels, stereo=False)
        self._latest: Fix | None = None
        self._placed: tuple[Pose, float | None] | None = None  # map_from_odom, and when it came
        if settings.localization == "none":
            self._placed = Pose(), None
        self._next_map = self._next_control = hardware.now

    def now(self) -> float:
        return self._hardware.now

    def wait(self) -> None:
        readings = self._hardware.step(self.driver.output(self.now()) if self.driver else b"")
        now = self.now()
        odometry = self._read_odometry(readings, now)
        for scan in readings.scans:
            self._see(scan, self._mounting, self.settings.sources[0])
        for frame in readings.frames if self._slicer else ():
            self._look(frame)
        self.fix = Fix(*odometry[:2], *self._placed) if odometry and self._placed else None
        if self.slam and self._placed and now >= self._next_map:
            layers = self.move_base.senses.layers
            self.move_base.set_layers(Layers(self.map(), layers.keep_out, layers.speed))
            self._next_map = now + MAP_PERIOD
        if now >= self._next_control:
            self._next_control += CONTROL_PERIOD
            if self.move_base.drive and not self.move_base.drive.outcome:
                self.safety.autonomy(self._navigate(now), now)
            self._send(self.safety.step(now, odometry), now)

    def map(self) -> Grid | None:
        if self.slam and self._painter:
            return self._painter.paint(self.slam.session(), self.slam.live)
        return self.move_base.senses.layers.map

    def is_ready(self) -> bool:
        return not self.move_base.senses.staleness(self.now(), self.fix)

    def plan_to(self, target: Target) -> Plan | None:
        if self.fix is None:
            return Plan(Outcome.LOST)
        return self.move_base.request_plan(self.fix.map_from_base, target).result()

    def start_driving(self, goal: Pose) -> None:
        self.move_base.go_to(Target(goal, self.settings.default_tolerance), self.now())

    def drive_outcome(self) -> Outcome | None:
        return self.move_base.drive.outcome if self.move_base.drive else None

    def stop(self) -> None:
        self.move_base.stop()
        self.safety.autonomy(STOP, self.now())

    def _navigate(self, now: float) -> Velocity:
        state = self.driver.state if self.driver else None
        switches = state and (
            state.feedback.bumper,
            state.feedback.cliff,
            state.feedback.wheel_drop,
        )
        is_lost = self.localizer and self.localizer.is_lost
        hold = Outcome.LOST if is_lost else self.safety.state.hold
        return self.move_base.step(now, self.fix, hold, any(switches or ()))

    def _send(self, command: Velocity, now: float) -> None:
        self._command = command
        if self.driver:
            self.driver.command(command, now)
        else:
            self._hardware.command(command)

    def _read_odometry(self, readings: Readings, now: float) -> Fix | None:
        """The latest."""
        fixes = [Fix(now, readings.odom_from_base)] if readings.odom_from_base else []
        if self.driver:
            states = self.driver.receive(readings.feedback, now)
            fixes = [Fix(state.stamp, state.odom_from_base) for state in states]
        if camera := self.camera_odometry:
            tracked = [camera.track(frame, self._command) for frame in readings.frames]
            fixes = [Fix(each.stamp, each.odom_from_base) for each in tracked if not each.is_lost]
        for fix in fixes:
            self._odometry.add(fix.stamp, fix.odom_from_base)
            self._latest = fix
        return self._latest

    def _look(self, frame: Frame) -> None:
        """`on_cloud` gets the stamp, the organised points and `odom_from_base`."""
        assert self._slicer and frame.depth is not None
        if self._latest:
            points, level = frame.intrinsics.points(frame.depth), self._slicer.base_from_scan
            self._see(
                self._slicer.scan(frame.stamp, points), level.matrix(), self.settings.sources[-1]
            )
            self.on_cloud(frame.stamp, points, self._odometry.at(frame.stamp))

    def _see(self, scan: Scan, mounting: np.ndarray, source: Source) -> None:
        """The first source is the one on `scan`, which is also mapped with."""
        if not self._latest:
            return
        first, last = self._odometry.at(scan.stamp), self._odometry.at(scan.stamp + scan.duration)
        tracker = self.slam or self.localizer
        if tracker and source is self.settings.sources[0]:
            estimate = tracker.process(Observation(scan, mounting, first, first.to(last)))
            self._placed = estimate and (estimate.map_from_base @ first.inverse(), self.now())
            if estimate:
                self.on_pose(scan.stamp, estimate.map_from_base)
        if view := view_of_scan(scan, mounting, first, last, source, self.profile.body.shape):
            self.move_base.senses.see(source, view, self._placed and self._placed[0])
            self.safety.surroundings.see(source, view)


def _camera_odometry(robot: Robot) -> CameraOdometry:
    from fieldhand.perception.camera_odometry import CameraOdometry  # few robots need its kernels

    assert robot.camera
    return CameraOdometry(robot.camera.base_from_sensor, robot.camera.noise)
