"""Between messages and images, lenses and organised clouds. Pixels cross as buffers."""

from __future__ import annotations

import cv2
import numpy as np
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField
from std_msgs.msg import Header

from fieldhand.core.camera import Intrinsics, depth_in_metres
from fieldhand.core.cloud import Cloud
from fieldhand.core.errors import BadInput
from fieldhand.core.lens import Lens

_ENCODINGS = {  # the type of a value, how many a pixel has, and which of them give RGB or grey
    "mono8": ("u1", 1, 0),
    "rgb8": ("u1", 3, slice(3)),
    "16UC1": ("u2", 1, 0),
    "32FC1": ("f4", 1, 0),
    "8UC1": ("u1", 1, 0),
    "mono16": ("u2", 1, 0),
    "bgr8": ("u1", 3, slice(2, None, -1)),
    "rgba8": ("u1", 4, slice(3)),
    "bgra8": ("u1", 4, slice(2, None, -1)),
    "yuv422": ("u1", 2, slice(2)),
    "yuv422_yuy2": ("u1", 2, slice(2)),
    **{f"bayer_{pattern}8": ("u1", 1, 0) for pattern in ("rggb", "bggr", "gbrg", "grbg")},
}
_TO_RGB = {  # OpenCV names a Bayer pattern by its second row, and ROS by its first
    "yuv422": cv2.COLOR_YUV2RGB_UYVY,
    "yuv422_yuy2": cv2.COLOR_YUV2RGB_YUY2,
    "bayer_rggb8": cv2.COLOR_BayerBG2RGB,
    "bayer_bggr8": cv2.COLOR_BayerRG2RGB,
    "bayer_gbrg8": cv2.COLOR_BayerGR2RGB,
    "bayer_grbg8": cv2.COLOR_BayerGB2RGB,
}


def image_message(image: np.ndarray, top: Header) -> Image:
    """From RGB or grey bytes, uint16 millimetres or float32 metres."""
    layout = image.dtype.str[1:], image.shape[2] if image.ndim == 3 else 1
    encoding = next(name for name, each in _ENCODINGS.items() if each[:2] == layout)
    height, width = image.shape[:2]
    return Image(top, height, width, encoding, False, image[0].nbytes, image.tobytes())


def image_from(message: Image, topic: str) -> np.ndarray:
    """Colour comes as RGB. The array may be the message's own bytes, so do not write to it."""
    if message.encoding not in _ENCODINGS:
        raise BadInput(topic, f"its encoding is '{message.encoding}', not {', '.join(_ENCODINGS)}")
    kind, channels, wanted = _ENCODINGS[message.encoding]
    value = np.dtype("<>"[bool(message.is_bigendian)] + kind)
    shape = message.height, message.width, channels
    strides = message.step, channels * value.itemsize, value.itemsize
    if not 0 < message.width * strides[1] <= message.step <= len(message.data) / max(1, shape[0]):
        raise BadInput(topic, f"its data is too short for {message.width} x {message.height}")
    pixels = np.ndarray(shape, value, message.data, 0, strides)
    image = np.ascontiguousarray(pixels[..., wanted], kind)  # type: ignore[index]
    try:
        return (
            cv2.cvtColor(image, _TO_RGB[message.encoding]) if message.encoding in _TO_RGB else image
        )
    except cv2.error:
        raise BadInput(topic, f"'{message.encoding}' cannot be {message.width} wide") from None


def depth_from(message: Image, topic: str) -> np.ndarray:
    """Metres, from either of REP 118's forms."""
    return depth_in_metres(raw_depth_from(message, topic))


def raw_depth_from(message: Image, topic: str) -> np.ndarray:
    """As it came: uint16 millimetres or float32 metres."""
    image = image_from(message, topic)
    if image.dtype == np.uint8:
        raise BadInput(topic, f"'{message.encoding}' is not depth; expected 32FC1 or 16UC1")
    return image


def info_message(lens: Intrinsics, top: Header) -> CameraInfo:
    return lens_message(Lens.ideal(lens), top)


def lens_message(lens: Lens, top: Header) -> CameraInfo:
    info = CameraInfo(header=top, height=lens.raw.height, width=lens.raw.width)
    info.distortion_model, info.D, info.R = lens.model, list(lens.distortion), list(lens.rotation)
    info.K, info.P = lens.raw.matrix.ravel().tolist(), lens.projection.ravel().tolist()
    return info


def blank_info_message(image: np.ndarray, top: Header) -> CameraInfo:
    """Of a camera that is not calibrated."""
    return CameraInfo(header=top, height=image.shape[0], width=image.shape[1])


def lens_from(info: CameraInfo, topic: str) -> Lens:
    if not info.K[0]:
        raise BadInput(topic, "the camera is not calibrated")
    size = info.width, info.height
    return Lens.checked(topic, size, info.distortion_model, info.D, info.K, info.R, info.P)


def intrinsics_from(info: CameraInfo, topic: str) -> Intrinsics:
    """Of the rectified image."""
    matrix = np.reshape(info.P, (3, 4)) if info.P[0] else np.reshape(info.K, (3, 3))
    (fx, _, cx), (_, fy, cy) = matrix[:2, :3].tolist()
    if not (np.isfinite(matrix).all() and min(fx, fy, info.width, info.height) > 0):
        raise BadInput(topic, "the camera is not calibrated")
    return Intrinsics(info.width, info.height, fx, fy, cx, cy)


def points_message(cloud: Cloud, top: Header) -> PointCloud2:
    """With x, y, z and, if it has colours, PCL's packed rgb. An organised cloud stays so."""
    points = cloud.points if cloud.points.ndim == 3 else cloud.points[None]
    height, width = points.shape[:2]
    names = ["x", "y", "z"]
    if cloud.colours is not None:
        packed = np.zeros((height, width, 4), np.uint8)
        packed[..., :3] = cloud.colours.reshape(height, width, 3)[..., ::-1]
        points = np.concatenate([points.astype("<f4", copy=False), packed.view("<f4")], axis=2)
        names.append("rgb")
    fields = [PointField(name, 4 * i, PointField.FLOAT32, 1) for i, name in enumerate(names)]
    step, data = 4 * len(names), points.astype("<f4", copy=False).tobytes()
    return PointCloud2(top, height, width, fields, False, step, step * width, data, False)
