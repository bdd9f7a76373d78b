"""Prints a robot's URDF for `robot_description`: `describe ROBOT [FRAME_PREFIX]`."""

from __future__ import annotations

import math
import sys

import xacro

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import frame_name
from fieldhand.formats.files import shipped
from fieldhand.formats.profile import DEFAULT_ROBOT, load_robot


def robot_description(robot: str = DEFAULT_ROBOT, frame_prefix: str = "") -> str:
    """The sizes come from the checked profile, so the URDF cannot disagree with the nodes."""
    profile = load_robot(robot)
    sizes = {
        "prefix": frame_name("x", frame_prefix)[:-1],
        "radius": profile.body.radius,
        "height": profile.body.height,
        "wheel_radius": profile.drive.wheel_radius,
        "track": profile.drive.track,
        "laser_frame": frame_name(profile.lidar.frame, frame_prefix),
        "laser_xyz": " ".join(map(str, profile.lidar.position)),
        "laser_rpy": f"{math.pi * profile.lidar.upside_down} 0 {profile.lidar.yaw}",
    }
    mappings = {name: str(value) for name, value in sizes.items()}
    return xacro.process_file(str(shipped("urdf/kobuki.urdf.xacro")), mappings=mappings).toxml()


def main() -> int:
    try:
        print(robot_description(*sys.argv[1:3]))
    except BadInput as error:
        print(f"describe: {error}", file=sys.stderr)
        return 2
    return 0
