"""What a robot profile holds. Lengths are in metres, angles in radians, times in seconds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Optional, Tuple

import numpy as np

from fieldhand.core.camera import DEPTH_NOISE, Intrinsics
from fieldhand.core.footprint import Footprint
from fieldhand.core.kinematics import Velocity, clamp
from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError, require_choice, require_positive


@dataclass(frozen=True)
class Body:
    """What holds the whole robot: a cylinder round the base frame's z axis, or a prism."""

    height: float
    radius: Optional[float] = None
    footprint: Optional[Tuple[Tuple[float, float], ...]] = None  # corners, in order
    padding: float = 0.0  # added all round

    def __post_init__(self) -> None:
        require_positive(self, "height", *(["radius"] if self.radius is not None else []))
        if self.padding < 0:
            raise SettingError(("padding",), "must not be below zero")
        if (self.radius is None) == (self.footprint is None):
            raise SettingError((), "give either 'radius' or 'footprint'")
        try:
            _ = self.shape
        except ValueError as error:
            raise SettingError(("footprint",), str(error)) from None

    @cached_property
    def shape(self) -> Footprint:
        if self.radius is not None:
            return Footprint.round(self.radius + self.padding)
        return Footprint.polygon(self.footprint or (), self.padding)


@dataclass(frozen=True)
class Drive:
    """A car-like base's frame is in the middle of its rear axle."""

    type: str
    wheel_radius: float
    track: float  # between the wheels' contact points
    wheelbase: Optional[float] = None  # between the axles
    max_steer: Optional[float] = None  # of a front wheel on the centre line

    def __post_init__(self) -> None:
        require_choice(self, "type", ["differential", "skid_steer", "ackermann"])
        require_positive(self)
        if self.type == "ackermann" and not (self.wheelbase and self.max_steer):
            raise SettingError((), "an ackermann drive needs 'wheelbase' and 'max_steer'")
        if self.max_steer and self.type != "ackermann":
            raise SettingError(("max_steer",), "is for an ackermann drive only")
        if self.max_steer and self.max_steer >= math.pi / 2:
            raise SettingError(("max_steer",), "is a right angle or more; give it in radians")

    @cached_property
    def turning_radius(self) -> float:
        """The least that the base frame can drive; zero if it turns on the spot."""
        return self.wheelbase / math.tan(self.max_steer) if self.wheelbase and self.max_steer else 0

    def steerable(self, velocity: Velocity) -> Velocity:
        """With no tighter a turn than the steering gives."""
        if not self.turning_radius:
            return velocity
        most = abs(velocity.linear) / self.turning_radius
        return Velocity(velocity.linear, clamp(velocity.angular, most))


@dataclass(frozen=True)
class Limits:
    speed: float
    turn_rate: float
    acceleration: float
    turn_acceleration: float

    def __post_init__(self) -> None:
        require_positive(self)

    def capped(self, velocity: Velocity) -> Velocity:
        """Slowed until it is within both limits, on the same arc."""
        excess = max(1.0, abs(velocity.linear) / self.speed, abs(velocity.angular) / self.turn_rate)
        if excess == 1:
            return velocity
        return Velocity(velocity.linear / excess, velocity.angular / excess)

    def ramped(self, present: Velocity, wanted: Velocity, seconds: float) -> Velocity:
        """As near to `wanted` as the accelerations allow in that time."""
        linear = clamp(wanted.linear - present.linear, self.acceleration * seconds)
        angular = clamp(wanted.angular - present.angular, self.turn_acceleration * seconds)
        return Velocity(present.linear + linear, present.angular + angular)


@dataclass(frozen=True)
class Base:
    """The link to the wheels. With `ros`, the base's own driver takes cmd_vel and gives odom."""

    protocol: str
    port: str = ""
    ticks_per_turn: float = 0.0
    odometry: str = "wheels"  # with `camera`, the base gives none

    def __post_init__(self) -> None:
        require_choice(self, "protocol", ["kobuki", "ros"])
        require_choice(self, "odometry", ["wheels", "camera"])
        if self.protocol == "kobuki":
            require_positive(self, "ticks_per_turn")
            if self.odometry != "wheels":
                raise SettingError(("odometry",), "must be 'wheels' on a base that counts them")
            if not self.port:
                raise SettingError((), "'port' is missing")


@dataclass(frozen=True)
class Lidar:
    position: Tuple[float, float, float]  # in the base frame
    beams: int
    field_of_view: float
    rate: float  # Hz
    range_min: float
    range_max: float
    yaw: float = 0.0
    upside_down: bool = False
    frame: str = "laser"

    def __post_init__(self) -> None:
        require_positive(self, "beams", "field_of_view", "rate", "range_max")
        if not 0 <= self.range_min < self.range_max:
            raise SettingError(("range_min",), "must be from zero to below range_max")
        if self.field_of_view > 6.3:  # a full turn, however it was rounded
            raise SettingError(("field_of_view",), "is more than a full turn; give it in radians")
        if not 2 <= self.beams <= 100_000:
            raise SettingError(("beams",), "must be from 2 to 100000")

    @property
    def base_from_sensor(self) -> np.ndarray:
        """(4, 4)."""
        x, y, z = self.position
        transform = Pose(x, y, self.yaw).matrix()
        transform[2, 3] = z
        return transform @ np.diag([1.0, -1.0, -1.0, 1.0]) if self.upside_down else transform


@dataclass(frozen=True)
class Camera:
    """A depth camera, or a stereo pair. Its place is that of the colour or the left lens."""

    position: Tuple[float, float, float]  # in the base frame
    pitch: float = 0.0  # above zero it looks down
    yaw: float = 0.0
    driver: str = "openni2"
    device: str = ""  # which one, if there are several
    calibration: str = ""  # a stereo pair's file
    baseline: float = 0.075  # to the right lens, or to the projector
    width: int = 320
    height: int = 240
    field_of_view: float = 0.995  # from side to side
    rate: float = 10.0  # Hz
    range_min: float = 0.45
    range_max: float = 5.0
    noise: float = DEPTH_NOISE
    frame: str = "camera_optical"

    def __post_init__(self) -> None:
        require_choice(self, "driver", ["openni2", "realsense", "stereo", "ros"])
        require_positive(self, "baseline", "field_of_view", "rate", "range_max", "noise")
        if not 0 <= self.range_min < self.range_max:
            raise SettingError(("range_min",), "must be from zero to below range_max")
        for name, most in (("field_of_view", 3.0), ("pitch", math.pi / 2)):
            if abs(getattr(self, name)) > most:
                raise SettingError((name,), f"is more than {most:.2f}; give it in radians")
        for name in ("width", "height"):
            if not 16 <= getattr(self, name) <= 8192:
                raise SettingError((name,), "must be from 16 to 8192 pixels")

    @property
    def intrinsics(self) -> Intrinsics:
        """The nominal ones. A real camera's driver has its own."""
        return Intrinsics.from_view(self.width, self.height, self.field_of_view)

    @property
    def half_height(self) -> float:
        """The angle from the optical axis to the top of the picture."""
        return math.atan(math.tan(self.field_of_view / 2) * self.height / self.width)

    def sees_all_from(self, height: float) -> float:
        """The range from which on it shows everything between the floor and that height."""
        own, half = self.position[2], self.half_height
        reaches = [
            rise / math.tan(min(angle, 1.5)) if angle > 0 else math.inf
            for rise, angle in ((own, half + self.pitch), (height - own, half - self.pitch))
            if rise > 0
        ]
        return max([self.range_min, *reaches]) / math.cos(min(self.field_of_view / 2, 0.6))

    @property
    def base_from_sensor(self) -> np.ndarray:
        """(4, 4), from the optical frame."""
        cos, sin = math.cos(self.pitch), math.sin(self.pitch)
        transform = Pose(yaw=self.yaw).matrix()
        transform[:3, :3] = transform[:3, :3] @ [[0, -sin, cos], [-1, 0, 0], [0, -cos, -sin]]
        transform[:3, 3] = self.position
        return transform


@dataclass(frozen=True)
class Robot:
    body: Body
    drive: Drive
    limits: Limits
    base: Base
    lidar: Optional[Lidar] = None
    camera: Optional[Camera] = None

    def __post_init__(self) -> None:
        if not (self.lidar or self.camera):
            raise SettingError((), "give 'lidar' or 'camera', or the robot would be blind")
        if self.base.odometry == "camera" and not self.camera:
            raise SettingError(("base", "odometry"), "is 'camera', and there is no 'camera'")
        if self.base.protocol == "kobuki" and self.drive.type == "ackermann":
            raise SettingError(("base", "protocol"), "'kobuki' cannot steer an ackermann drive")

    @property
    def needs_camera(self) -> bool:
        """Whether it cannot drive without."""
        return not self.lidar or self.base.odometry == "camera"

    @property
    def camera_scan_topic(self) -> str:
        """Where the scans that are made of the camera's clouds go."""
        return "camera/scan" if self.lidar else "scan"
