"""The `rgbd_driver` node: a depth camera or a recording of one, on openni2_camera's topics."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import rospy
from std_msgs.msg import Header

from fieldhand.core.errors import BadInput
from fieldhand.core.lens import Lens, require_size
from fieldhand.core.settings import require_choice
from fieldhand.drivers.camera import Mode, Shot, Wants
from fieldhand.drivers.capture import Capture
from fieldhand.drivers.openni_camera import OpenNiCamera
from fieldhand.drivers.playback import RgbdPlayback
from fieldhand.drivers.realsense_camera import RealSenseCamera
from fieldhand.formats.calibration import load_lens
from fieldhand.formats.tum_folder import TumFolder
from fieldhand.ros.camera_driver import DEPTHS, CameraDriver
from fieldhand.ros.camera_settings import CameraSettings, frame_of, read_camera_settings
from fieldhand.ros.camera_topics import CameraTopics
from fieldhand.ros.convert_images import image_from, image_message, info_message, raw_depth_from

_DRIVERS = ["openni2", "realsense", "tum", "ros"]
_INFOS = "depth/camera_info", "rgb/camera_info"


@dataclass(frozen=True)
class Settings(CameraSettings):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.driver:
            require_choice(self, "driver", _DRIVERS)


class RgbdDriverNode(CameraDriver):
    streams = "depth", "colour"

    def __init__(self) -> None:
        settings, camera = read_camera_settings(Settings, _DRIVERS)
        super().__init__(settings, frame_of(settings, camera), ["rgb/image_raw", "rgb/camera_info"])
        self._calibration = settings.calibration
        self._lens = load_lens(Path(settings.calibration)) if settings.calibration else None
        mode = settings.mode(camera)
        if self._lens and not settings.width:
            mode = Mode(*self._lens.size, mode.rate)
        self.source = self._open(settings, mode)

    def wants(self) -> Wants:
        paints = self.colours_points and self.is_wanted("depth/points")
        colour = paints or self.is_wanted("rgb/image_raw")
        return Wants(self.is_wanted(*DEPTHS), colour, self.is_wanted(*_INFOS))

    def publish(self, shot: Shot, top: Header) -> None:
        depth, colour = shot.images[0], None
        lens = self._lens or shot.lenses[0]
        origin = self._calibration or "the camera's own calibration"
        if depth is not None and isinstance(self.source, CameraTopics):
            depth = raw_depth_from(depth, self.source.images[0])
        if lens and depth is not None:
            require_size(depth, lens.size, "depth", origin)
            depth = lens.rectify(depth, is_depth=True)
        if shot.images[1] is not None:
            with self.tolerating():  # the robot drives by depth, which must go on without colour
                colour = self._colour(shot.images[1], lens, origin)
        if lens:
            for topic in _INFOS:
                self.offer(topic, info_message, lens.rectified, top)
        if depth is not None:
            self.offer_depth(depth, lens.rectified if lens else None, colour, top)
        if colour is not None:
            self.offer("rgb/image_raw", image_message, colour, top)
        if not (lens or isinstance(self.source, CameraTopics)):
            raise BadInput("the camera", "it does not know its own lens; give 'calibration'")

    def _colour(self, image: Any, lens: Lens | None, origin: str) -> np.ndarray:
        """At the size of depth: many cameras give the same view in more pixels."""
        if isinstance(self.source, CameraTopics):
            image = image_from(image, self.source.images[1])
            if image.dtype != np.uint8:
                raise BadInput(self.source.images[1], "expected 8 bits a channel")
        if not lens:
            return image
        height, width = image.shape[:2]
        if (width, height) != lens.size and width * lens.size[1] == height * lens.size[0]:
            image = cv2.resize(image, lens.size, interpolation=cv2.INTER_AREA)
        require_size(image, lens.size, "colour", origin)
        return lens.rectify(image)

    def _open(self, settings: Settings, mode: Mode) -> Capture | CameraTopics:
        device = settings.device
        if settings.driver in ("ros", "tum") and not device:
            cause = f"the driver '{settings.driver}' needs a 'device' to take its frames from"
            raise BadInput(f"parameters of {rospy.get_name()}", cause)
        if settings.driver == "ros":
            images = [f"{device}/depth/image_raw", f"{device}/rgb/image_raw"]
            infos = [] if self._lens else [f"{device}/depth/camera_info"]
            return self.follow_topics(images, infos, settings.rate)
        if settings.driver == "tum":
            folder = TumFolder(device)
            depth = folder.frame(0).depth  # so that a recording that is of no use ends the node
            if self._lens and depth is not None:
                require_size(depth, self._lens.size, device, settings.calibration)
            player = partial(RgbdPlayback, folder, settings.rate, settings.loop)
            return Capture(player, self.deliver)
        if settings.driver == "openni2":
            return Capture(partial(OpenNiCamera, device, mode), self.deliver)
        device = str(Path(device).expanduser()) if device.startswith("~") else device
        rate = settings.rate if device and Path(device).is_file() else mode.rate
        return Capture(partial(RealSenseCamera, device, mode, rate, settings.loop), self.deliver)
