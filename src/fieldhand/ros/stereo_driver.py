"""The `stereo_driver` node: a pair of cameras to raw and rectified images, depth and points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import rospy
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from sensor_msgs.srv import SetCameraInfo
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from fieldhand.core.errors import BadInput
from fieldhand.core.lens import Lens, require_pair, require_size
from fieldhand.core.pose import quaternion_from_matrix
from fieldhand.core.settings import SettingError, require_choice, require_positive
from fieldhand.drivers.camera import Mode, Shot, Wants
from fieldhand.drivers.capture import Capture
from fieldhand.drivers.stereo_sources import (
    RecordedPair,
    UvcPair,
    first_pair,
    is_camera,
    sources_of,
)
from fieldhand.formats.calibration import SIDES
from fieldhand.perception.stereo_camera import StereoCamera
from fieldhand.ros import convert
from fieldhand.ros.camera_driver import DEPTHS, CameraDriver
from fieldhand.ros.camera_settings import CameraSettings, frame_of, read_camera_settings
from fieldhand.ros.camera_topics import CameraTopics
from fieldhand.ros.convert_images import (
    blank_info_message,
    image_from,
    image_message,
    info_message,
    lens_message,
)
from fieldhand.ros.diagnostics import ERROR, OK, Health
from fieldhand.ros.stereo_calibration import StereoCalibration

_DRIVERS = ["stereo", "ros"]
_IMAGES = [(f"{side}/image_raw", f"{side}/image_rect") for side in SIDES]
_INFOS = [f"{side}/camera_info" for side in SIDES]
_MOST_UNPAIRED = 20  # frames in a row


@dataclass(frozen=True)
class Settings(CameraSettings):
    pair: int = 0  # of a camchain: cam(2 pair) and the next
    decimation: int = 1  # depth has one pixel for this many, each way
    range_min: float = 0.0  # m; the nearer, the more work
    pixel_format: str = ""  # what UVC cameras send, such as MJPG or YUYV

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "decimation")
        if self.driver:
            require_choice(self, "driver", _DRIVERS)
        if len(self.pixel_format) > 4:
            raise SettingError(("pixel_format",), "expected four letters, such as MJPG or YUYV")


class StereoDriverNode(CameraDriver):
    streams = SIDES

    def __init__(self) -> None:
        settings, camera = read_camera_settings(Settings, _DRIVERS)
        rig_frame = frame_of(settings, camera)
        frame = f"{rig_frame}_{settings.pair}" if settings.pair else rig_frame
        super().__init__(settings, frame, [*_IMAGES[0], *_IMAGES[1], *_INFOS])
        self._calibration = StereoCalibration(
            settings.calibration, settings.pair, may_recall=settings.driver != "ros"
        )
        self._nearest = settings.range_min or camera.range_min
        self._decimation = settings.decimation
        self._stereo: StereoCamera | None = None
        self._unpaired = 0
        if self._calibration.rig and settings.pair:
            self._tf = self.advertise("/tf_static", TFMessage, latch=True)
            self._tf.publish(_mounting(self._calibration.rig.first_from_this, rig_frame, frame))
        for index, side in enumerate(SIDES):
            keep = partial(self._calibration.replace, index)
            self.serve(f"{self.namespace}/{side}/set_camera_info", SetCameraInfo, keep)
        self.source = self._open(settings, settings.mode(camera))

    def wants(self) -> Wants:
        depth, lens = self.is_wanted(*DEPTHS), self.is_wanted(*_INFOS, "depth/camera_info")
        return Wants(
            depth or self.is_wanted(*_IMAGES[0]), depth or self.is_wanted(*_IMAGES[1]), lens
        )

    def publish(self, shot: Shot, top: Header) -> None:
        images = [self._pixels(side, image) for side, image in enumerate(shot.images)]
        lenses = [own or told for own, told in zip(self._calibration.lenses, shot.lenses)]
        left, right = (self._publish_side(side, images[side], lenses[side], top) for side in (0, 1))
        if left and right:
            self._publish_depth(left, right, images, top)
        elif not (all(lenses) or isinstance(self.source, CameraTopics)):
            cause = "the pair is not calibrated: run camera_calibration, or give 'calibration'"
            raise BadInput(self._calibration.path, cause)

    def health(self, now: float) -> Health:
        health = super().health(now)
        if health.level == OK and self._unpaired > _MOST_UNPAIRED:
            return Health(ERROR, "no depth: the left and right images' stamps do not match")
        return health

    def _publish_depth(self, left: Lens, right: Lens, images: list[Any], top: Header) -> None:
        if not (self._stereo and self._stereo.lenses == (left, right)):
            require_pair(left, right, self._origin)
            self._stereo = StereoCamera(left, right, self._nearest, self._decimation)
        self.offer("depth/camera_info", info_message, self._stereo.intrinsics, top)
        is_wanted, is_pair = self.is_wanted(*DEPTHS), all(each is not None for each in images)
        self._unpaired = self._unpaired + 1 if is_wanted and not is_pair else 0
        if is_wanted and is_pair:
            depth, colour = self._stereo.see(images[0], images[1])
            self.offer_depth(depth, self._stereo.intrinsics, colour, top)

    @property
    def _origin(self) -> str:
        return str(self._calibration.path) if any(self._calibration.lenses) else "its camera_info"

    def _publish_side(
        self, side: int, image: np.ndarray | None, lens: Lens | None, top: Header
    ) -> Lens | None:
        """Returns the lens if it fits. Raw images go out regardless, for the calibrator."""
        (raw, rectified), fitting = _IMAGES[side], None
        with self.tolerating():
            if lens and image is not None:
                require_size(image, lens.size, f"the {SIDES[side]} camera", self._origin)
            fitting = lens
        if fitting:
            self.offer(_INFOS[side], lens_message, fitting, top)
        elif image is not None:
            self.offer(_INFOS[side], blank_info_message, image, top)
        if image is not None:
            self.offer(raw, image_message, image, top)
            if fitting and self.is_wanted(rectified):
                self.offer(rectified, image_message, fitting.rectify(image), top)
        return fitting

    def _pixels(self, side: int, image: Any) -> np.ndarray | None:
        if image is None or not isinstance(self.source, CameraTopics):
            return image
        pixels = image_from(image, self.source.images[side])
        if pixels.dtype == np.float32:
            raise BadInput(self.source.images[side], "it holds depth, not brightness")
        return (pixels >> 8).astype(np.uint8) if pixels.dtype == np.uint16 else pixels

    def _open(self, settings: Settings, mode: Mode) -> Capture | CameraTopics:
        device, rig, lens = settings.device, self._calibration.rig, self._calibration.lenses[0]
        if settings.driver == "ros" and device:
            images = [f"{device}/{side}/image_raw" for side in SIDES]
            infos = [] if all(self._calibration.lenses) else [f"{device}/{each}" for each in _INFOS]
            return self.follow_topics(images, infos, settings.rate)
        if settings.driver == "ros" and rig and all(rig.topics):
            return self.follow_topics(list(rig.topics), [], settings.rate)
        if not device:
            cause = "give the cameras as 'device': LEFT,RIGHT, or for the driver 'ros' a namespace"
            raise BadInput(f"parameters of {rospy.get_name()}", cause)
        paths = sources_of(device)
        if not is_camera(paths[0]):
            for image, own in zip(first_pair(paths), self._calibration.lenses):
                if own and settings.calibration:
                    require_size(image, own.size, device, settings.calibration)
            player = partial(RecordedPair, paths, settings.rate, mode.rate, settings.loop)
            return Capture(player, self.deliver)
        mode = Mode(*lens.size, mode.rate) if lens and not settings.width else mode
        return Capture(partial(UvcPair, paths, mode, settings.pixel_format), self.deliver)


def _mounting(parent_from_child: np.ndarray, parent: str, child: str) -> TFMessage:
    turn = Quaternion(*quaternion_from_matrix(parent_from_child))
    transform = Transform(Vector3(*parent_from_child[:3, 3]), turn)
    return TFMessage([TransformStamped(convert.header(0.0, parent), child, transform)])
