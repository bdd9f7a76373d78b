"""Prints a robot's URDF for `robot_description`: `describe ROBOT [FRAME_PREFIX]`."""

from __future__ import annotations

import math
import sys

import numpy as np
import xacro

from fieldhand.core.errors import BadInput
from fieldhand.core.footprint import Footprint
from fieldhand.core.pose import frame_name
from fieldhand.core.robot import Camera, Lidar
from fieldhand.formats.files import shipped
from fieldhand.formats.profile import DEFAULT_ROBOT, load_robot, profile_path

_WALL = 0.01  # m


def robot_description(robot: str = DEFAULT_ROBOT, frame_prefix: str = "") -> str:
    """The sizes come from the checked profile, so the URDF cannot disagree with the nodes."""
    profile = load_robot(robot)
    shape, drive = profile.body.shape, profile.drive
    wheelbase = drive.wheelbase or 0.0
    rear_axle = 0.0 if drive.type == "ackermann" else -wheelbase / 2
    sizes = {
        "name": profile_path(robot).stem,
        "prefix": frame_name("x", frame_prefix)[:-1],
        "radius": shape.padding if shape.is_round else 0.0,
        "boxes": " ".join(f"{value:.9g}" for box in _boxes(shape) for value in box),
        "height": profile.body.height,
        "wheel_radius": drive.wheel_radius,
        "track": drive.track,
        "rear_axle": rear_axle,
        "front_axle": rear_axle + wheelbase,
        "has_front_axle": wheelbase > 0,
        # A joint that turns has no transform until someone publishes its angle.
        "wheel_joint": "fixed" if profile.base.protocol == "ros" else "continuous",
        "has_laser": bool(profile.lidar),
        "has_camera": bool(profile.camera),
    }
    if lidar := profile.lidar:
        angles = math.pi * lidar.upside_down, 0.0, lidar.yaw
        sizes.update(_sensor("laser", frame_name(lidar.frame, frame_prefix), lidar, angles))
    if camera := profile.camera:
        angles = -math.pi / 2 - camera.pitch, 0.0, camera.yaw - math.pi / 2  # an optical frame
        sizes.update(_sensor("camera", frame_name(camera.frame, frame_prefix), camera, angles))
    mappings = {name: str(value) for name, value in sizes.items()}
    return xacro.process_file(str(shipped("urdf/robot.urdf.xacro")), mappings=mappings).toxml()


def _sensor(
    name: str, frame: str, sensor: Lidar | Camera, angles: tuple[float, float, float]
) -> dict[str, object]:
    place = {f"{name}_{axis}": value for axis, value in zip("xyz", sensor.position)}
    return {f"{name}_frame": frame, f"{name}_rpy": " ".join(map(str, angles)), **place}


def _boxes(shape: Footprint) -> list[tuple[float, ...]]:
    """x, y, yaw, length and width of each. URDF has no prism: most polygons get a wall a side."""
    if shape.is_round:
        return []
    corners, spare = shape.corners, 2 * shape.padding
    edges = np.roll(corners, -1, axis=0) - corners
    if len(corners) == 4 and (edges == 0).any(axis=1).all():
        return [(*corners.mean(axis=0), 0.0, *(np.ptp(corners, axis=0) + spare))]
    return [
        (*middle, math.atan2(dy, dx), math.hypot(dx, dy) + spare, max(spare, _WALL))
        for middle, (dx, dy) in zip(corners + edges / 2, edges)
    ]


def main() -> int:
    try:
        print(robot_description(*sys.argv[1:3]))
    except BadInput as error:
        print(f"describe: {error}", file=sys.stderr)
        return 2
    return 0
