"""Odometry in the plane for a robot that has a camera, and nothing on its wheels."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.camera import DEPTH_NOISE, Frame
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.perception.frame_matching.twists import adjoint, carried, inverse
from fieldhand.perception.visual_odometry import CameraPose, Guess, VisualOdometry

BLIND_TIME = 3.0  # s of moving without a measurement, after which it is lost
FRAME_TIMEOUT = 0.5  # s for which a fix is carried forward

_WIDEST = 160  # pixels
_PLANAR = [0, 1, 5]  # x, y and yaw in a twist
_SLIP = 0.2  # the share of a commanded motion by which the true one differs
_SKID = 0.05  # m sideways for a radian, and radians for a metre
_ROCKING = 0.05, 0.3  # m/s up and down, and rad/s of roll and pitch
_UNKNOWN = Velocity(0.3, 1.0)  # by which the velocity may change when no command is known
_CREEP = 0.005  # m/s and rad/s of doubt that remain when it is told to stand
_STILL = 0.005  # m and rad within which a standing robot has not moved
_LEAP = Velocity(1.0, 2.5)  # beyond the guess, a step is a correction and no motion


class CameraFix(NamedTuple):
    stamp: float
    odom_from_base: Pose
    velocity: Velocity
    covariance: np.ndarray  # (3, 3) of x, y and yaw, along the odom frame's axes
    is_lost: bool
    measured: int = 0  # how many of the plane's three directions this frame decided


class CameraOdometry:
    """The camera is followed in space, so a base that rocks or a mounting that is a little off
    does no harm. Each step is then laid flat."""

    def __init__(self, base_from_sensor: np.ndarray, noise: float = DEPTH_NOISE) -> None:
        """`base_from_sensor` (4, 4) is from the optical frame; `noise` is the depth's at 1 m."""
        self.base_from_sensor, self._sensor_from_base = base_from_sensor, inverse(base_from_sensor)
        self._noise = noise
        self.fix = CameraFix(-math.inf, Pose(), STOP, np.zeros((3, 3)), False)
        self.restart()

    def restart(self) -> None:
        """Forgets the images and their time, and keeps the pose."""
        self._camera = VisualOdometry(self._noise, _WIDEST)
        self._anchor: CameraPose | None = None  # the camera's pose that `fix` stands for
        self._command: Velocity | None = None
        self._blind_for = 0.0
        self.fix = self.fix._replace(stamp=-math.inf, velocity=STOP, is_lost=False)

    def track(self, frame: Frame, command: Velocity | None) -> CameraFix:
        """`command` is what the base was told at the frame's time; None if that is not known."""
        if frame.stamp <= self.fix.stamp:
            return self.fix
        command = command if command and all(map(math.isfinite, command)) else None
        if self._anchor is None:
            self._anchor, self._command = self._camera.track(frame), command
            self.fix = self.fix._replace(stamp=frame.stamp)
            return self.fix

        seconds = frame.stamp - self.fix.stamp
        expected, doubt = self._expectation(command)
        guessed = expected.motion(min(seconds, BLIND_TIME))
        is_resting = expected == self.fix.velocity == STOP and not self._blind_for
        camera = self._camera.track(frame, self._guess(guessed, doubt, seconds), is_resting)
        step = self._flat(inverse(self._anchor.world_from_camera) @ camera.world_from_camera)
        surprise = guessed.to(step)
        if surprise.length > _LEAP.linear * seconds or abs(surprise.yaw) > _LEAP.angular * seconds:
            step = guessed

        measured = self._count_measured(camera)
        is_standing = expected == STOP and max(step.length, abs(step.yaw)) < _STILL
        if measured:
            self._blind_for = 0.0
        elif command is None or not is_standing:
            self._blind_for += seconds
        fix = self.fix._replace(
            stamp=frame.stamp, is_lost=self._blind_for > BLIND_TIME, measured=measured
        )
        if is_standing:
            self.fix = fix._replace(velocity=STOP)
        else:
            pose = fix.odom_from_base @ step
            velocity = Velocity(math.copysign(step.length, step.x) / seconds, step.yaw / seconds)
            covariance = self._planar_covariance(camera, pose)
            self.fix = fix._replace(odom_from_base=pose, velocity=velocity, covariance=covariance)
            self._anchor = camera
        self._command = command
        return self.fix

    def at(self, now: float, command: Velocity | None = None) -> CameraFix | None:
        """The last fix, carried forward. None if it is lost, or if frames have ceased."""
        fix, seconds = self.fix, now - self.fix.stamp
        if fix.is_lost or not abs(seconds) <= FRAME_TIMEOUT:
            return None
        velocity = fix.velocity
        if command and self._command and all(map(math.isfinite, command)):
            # Only the change of command counts, so that a stalled robot is not carried forward.
            change = np.subtract(command, self._command) / 2
            velocity = Velocity(*(change + velocity).tolist())
        pose = fix.odom_from_base @ velocity.motion(seconds)
        return fix._replace(stamp=now, odom_from_base=pose, velocity=velocity)

    def _expectation(self, command: Velocity | None) -> tuple[Velocity, Velocity]:
        """The mean velocity since the last frame, and its standard deviation."""
        if command is None:
            is_still = self._blind_for > 0 or max(map(abs, self.fix.velocity)) < 10 * _STILL
            return STOP if is_still else self.fix.velocity, _UNKNOWN
        before, now = np.array(self._command or command), np.array(command)
        mean = (before + now) / 2
        doubt = _SLIP * abs(mean) + abs(now - before) + _CREEP
        return Velocity(*mean.tolist()), Velocity(*doubt.tolist())

    def _guess(self, motion: Pose, doubt: Velocity, seconds: float) -> Guess:
        along, about = doubt
        sideways, about = _SKID * about / _SLIP, about + _SKID * along / _SLIP
        heave, tilt = _ROCKING
        in_base = np.diag(np.square([along, sideways, heave, tilt, tilt, about])) * seconds**2
        return Guess(
            self._sensor_from_base @ motion.matrix() @ self.base_from_sensor,
            carried(in_base, self._sensor_from_base),
        )

    def _flat(self, camera_step: np.ndarray) -> Pose:
        return Pose.from_matrix(self.base_from_sensor @ camera_step @ self._sensor_from_base)

    def _count_measured(self, camera: CameraPose) -> int:
        """Bare floor, say, decides height, roll and pitch, which are of no use here."""
        planar = np.linalg.qr(adjoint(self._sensor_from_base)[:, _PLANAR])[0]
        shares = camera.measured @ planar
        return int((np.linalg.eigvalsh(shares.T @ shares) > 0.25).sum())

    def _planar_covariance(self, camera: CameraPose, pose: Pose) -> np.ndarray:
        turn = Pose(yaw=pose.yaw).matrix() @ self.base_from_sensor
        return carried(camera.covariance, turn)[np.ix_(_PLANAR, _PLANAR)]
