"""Robot profiles: a shipped one by name, or a user's own by path."""

from __future__ import annotations

from pathlib import Path

from fieldhand.core.errors import BadInput
from fieldhand.core.robot import Robot
from fieldhand.core.settings import suggestion
from fieldhand.formats.files import shipped
from fieldhand.formats.yaml_file import Document

DEFAULT_ROBOT = "kobuki"
VERSION = 1


def profile_path(robot: str) -> Path:
    if "/" in robot or robot.lower().endswith((".yaml", ".yml")):
        return Path(robot)
    profiles = {path.stem: path for path in shipped("config/robots").glob("*.yaml")}
    if robot not in profiles:
        raise BadInput(robot, f"no such robot, nor a profile's path; {suggestion(robot, profiles)}")
    return profiles[robot]


def load_robot(robot: str = DEFAULT_ROBOT) -> Robot:
    return Document.read(profile_path(robot)).parse_versioned(Robot, VERSION)
