"""What `move_base`, `planner` and `safety` must agree on, besides the robot's profile."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Tuple

from fieldhand.core.robot import Robot
from fieldhand.core.settings import SettingError, require_choice, require_positive

CONTROL_PERIOD = 0.05  # s
MARGIN = 0.02  # m that the controller keeps between the robot and anything else, at the least
LAST_MARGIN = 0.015  # m that safety keeps

_LONGEST_SILENCE = 1.0  # s, whatever a file says: many give a rate where a period is meant


@dataclass(frozen=True)
class Source:
    """A sensor's topic. The names are those of costmap_2d's observation sources."""

    topic: str = "scan"
    data_type: str = "LaserScan"
    marking: bool = True
    clearing: bool = True
    obstacle_range: float = 8.0  # m
    raytrace_range: float = 8.0  # m
    min_obstacle_height: float = 0.0  # m above the base frame; a level scan is not filtered
    max_obstacle_height: float = 2.0
    expected_update_rate: float = 0.0  # s between messages, despite its name
    sensor_frame: str = ""  # where a cloud was seen from, if it comes in another frame

    def __post_init__(self) -> None:
        require_choice(self, "data_type", ["LaserScan", "PointCloud2", "PointCloud"])
        require_positive(self, "obstacle_range", "raytrace_range")
        if self.min_obstacle_height >= self.max_obstacle_height:
            raise SettingError(("min_obstacle_height",), "must be below max_obstacle_height")

    def longest_silence(self, max_sensor_age: float) -> float:
        """Seconds. A cloud that only marks, such as a bumper's, may speak only when it has news."""
        if self.data_type == "LaserScan" or self.clearing:
            return max(max_sensor_age, min(self.expected_update_rate, _LONGEST_SILENCE))
        if self.expected_update_rate > 0:
            return max(max_sensor_age, self.expected_update_rate)
        return float("inf")


@dataclass(frozen=True)
class CameraSource(Source):
    """The scans of `cloud_to_scan`: narrow, and of all the robot's height."""

    clears_from: float = 0.0  # m; what is nearer may be below or above the picture


@dataclass(frozen=True)
class NavigationSettings:
    localization: str = "slam"  # whether the map grows, is a saved one, or there is none
    xy_goal_tolerance: float = 0.1  # m
    yaw_goal_tolerance: float = 0.05  # rad
    default_tolerance: float = 0.0  # m by which a goal that cannot be reached may be moved
    allow_unknown: bool = True
    recovery_behavior_enabled: bool = True
    max_sensor_age: float = 0.4  # s; on an older scan or pose the robot stands still
    patience: float = 10.0  # s for which it waits for sensors, a pose or the wheels
    latency: float = 0.1  # s from a command to the wheels' answer
    camera: bool = False  # whether a robot with a lidar heeds its camera too
    sources: Tuple[Source, ...] = (Source(),)

    def __post_init__(self) -> None:
        require_choice(self, "localization", ["slam", "map", "none"])
        require_positive(
            self, "xy_goal_tolerance", "yaw_goal_tolerance", "max_sensor_age", "patience"
        )
        if self.default_tolerance < 0:
            raise SettingError(("default_tolerance",), "must not be below zero")
        if not 0 <= self.latency <= 1:
            raise SettingError(("latency",), "must be from 0 to 1 s")
        if not any(source.marking for source in self.sources):
            raise SettingError(("sources",), "none marks obstacles, so the robot would be blind")

    def with_camera_of(self, robot: Robot) -> NavigationSettings:
        """With the camera among the sources, if it is on or the robot needs it."""
        if not (self.camera or robot.needs_camera):
            return self
        if not robot.camera:
            raise SettingError(("camera",), "is on, and the robot's profile has no 'camera'")
        source = CameraSource(
            robot.camera_scan_topic,
            expected_update_rate=3 / robot.camera.rate,
            clears_from=robot.camera.sees_all_from(robot.body.height),
        )
        others = [each for each in self.sources if each.topic.strip("/") != source.topic]
        return replace(self, sources=(*others, source))
