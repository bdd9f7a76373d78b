"""A node's private parameters, and the ones that all nodes have."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import rospy

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import frame_name
from fieldhand.core.settings import SettingError, parse_settings
from fieldhand.formats.profile import DEFAULT_ROBOT

_Settings = TypeVar("_Settings")


class Frames(NamedTuple):
    map: str
    odom: str
    base: str


@dataclass(frozen=True)
class NodeSettings:
    robot: str = DEFAULT_ROBOT  # a shipped profile's name, or a path
    frame_prefix: str = ""  # put before each frame that is not named below
    map_frame: str = ""
    odom_frame: str = ""
    base_frame: str = ""

    @property
    def frames(self) -> Frames:
        return Frames(
            frame_name(self.map_frame) or frame_name("map", self.frame_prefix),
            frame_name(self.odom_frame) or frame_name("odom", self.frame_prefix),
            frame_name(self.base_frame) or frame_name("base_link", self.frame_prefix),
        )


def read_settings(kind: type[_Settings]) -> _Settings:
    try:
        return parse_settings(kind, rospy.get_param("~", {}))
    except SettingError as error:
        raise BadInput(f"parameters of {rospy.get_name()}", str(error)) from None
