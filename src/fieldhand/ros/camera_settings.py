"""The parameters that both camera drivers have, and how they fall back on the profile."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import rospy

from fieldhand.core.pose import frame_name
from fieldhand.core.robot import Camera
from fieldhand.core.settings import SettingError
from fieldhand.drivers.camera import Mode
from fieldhand.formats.profile import load_robot, profile_path
from fieldhand.ros.parameters import NodeSettings, read_settings


@dataclass(frozen=True)
class CameraSettings(NodeSettings):
    """Empty text and zeros stand for the profile's values."""

    driver: str = ""
    device: str = ""
    calibration: str = ""
    camera_frame: str = ""
    width: int = 0
    height: int = 0
    rate: float = 0.0  # Hz at most; without it, recordings and topics keep their own
    loop: bool = False  # a recording starts again at its end
    colour_points: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, (int, float)) and value < 0:
                raise SettingError((name,), f"must not be below zero, not {value:g}")
        if bool(self.width) != bool(self.height):
            raise SettingError((), "give both 'width' and 'height', or neither")

    def mode(self, camera: Camera) -> Mode:
        size = self.width or camera.width, self.height or camera.height
        return Mode(*size, self.rate or camera.rate)


_Settings = TypeVar("_Settings", bound=CameraSettings)


def read_camera_settings(kind: type[_Settings], drivers: list[str]) -> tuple[_Settings, Camera]:
    """With the profile's camera, or a nominal one. The first of `drivers` is the default."""
    device = rospy.get_param("~device", "")
    if type(device) is int:  # a serial number, or the 0 of /dev/video0
        rospy.set_param("~device", str(device))
    given = read_settings(kind)
    camera = load_robot(given.robot).camera or Camera((0.0, 0.0, 0.0), driver=drivers[0])
    driver = given.driver or (camera.driver if camera.driver in drivers else drivers[0])
    device, calibration = given.device, _path(given.calibration, Path())
    # The profile's device and calibration are those of its own camera, and not of a stand-in.
    if driver == camera.driver:
        device = device or camera.device
        if driver != "ros" or device == camera.device:
            calibration = calibration or _path(camera.calibration, profile_path(given.robot).parent)
    return replace(given, driver=driver, device=device, calibration=calibration), camera


def frame_of(settings: CameraSettings, camera: Camera) -> str:
    return frame_name(settings.camera_frame) or frame_name(camera.frame, settings.frame_prefix)


def _path(name: str, folder: Path) -> str:
    """It may be a file:// URL, as other drivers' `camera_info_url` is."""
    name = name[len("file://") :] if name.startswith("file://") else name
    return name and str(folder / Path(name).expanduser())
