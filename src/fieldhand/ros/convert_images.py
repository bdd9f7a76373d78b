"""Between messages and images, lenses and organised clouds. Pixels cross as buffers."""

from __future__ import annotations

import numpy as np
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField
from std_msgs.msg import Header

from fieldhand.core.camera import Intrinsics, depth_in_metres
from fieldhand.core.cloud import Cloud
from fieldhand.core.errors import BadInput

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
    return np.ascontiguousarray(pixels[..., wanted], kind)  # type: ignore[index]


def depth_from(message: Image, topic: str) -> np.ndarray:
    """Metres, from either of REP 118's forms."""
    image = image_from(message, topic)
    if image.dtype == np.uint8:
        raise BadInput(topic, f"'{message.encoding}' is not depth; expected 32FC1 or 16UC1")
    return depth_in_metres(image)


def info_message(lens: Intrinsics, top: Header) -> CameraInfo:
    info = CameraInfo(top, lens.height, lens.width, "plumb_bob", [0.0] * 5)
    info.K, info.R = lens.matrix.ravel().tolist(), np.eye(3).ravel().tolist()
    info.P = np.pad(lens.matrix, ((0, 0), (0, 1))).ravel().tolist()
    return info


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
