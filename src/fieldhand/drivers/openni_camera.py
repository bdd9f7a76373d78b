"""Cameras of OpenNI2 (Xtion, Carmine, Kinect, Astra)."""

from __future__ import annotations

import ctypes.util
import math
import os
import time
from contextlib import contextmanager, suppress
from typing import Any, Iterator

import numpy as np

from fieldhand.core.camera import Intrinsics, depth_in_metres
from fieldhand.core.errors import BadInput
from fieldhand.core.lens import Lens
from fieldhand.drivers.camera import (
    SILENCE,
    CameraError,
    Mode,
    Pairing,
    Shot,
    Wants,
    missing_package,
    nearest_mode,
)

_MILLIMETRES, _TENTHS_OF_MILLIMETRES, _RGB = 100, 101, 200  # OpenNI's pixel formats
_NO_CAMERA = (
    "check its cable and that you may use it (udev rules); "
    "a Kinect needs libfreenect's OpenNI2 driver, and an Astra needs Orbbec's in OPENNI2_REDIST"
)


class OpenNiCamera:
    """`device` is a URI, or empty for the first camera."""

    def __init__(self, device: str, mode: Mode) -> None:
        self._api = _load_library()
        self._running: set[int] = set()
        self._pairing, self._heard_at = Pairing(mode.rate), 0.0
        try:
            with self._reporting():
                self._device = self._open(device)
                self._streams = self._create_streams(mode)
            self._view = 0.0
            with suppress(self._api.OpenNIError):  # then it needs a calibration file
                # Registered depth is seen through the colour lens.
                self._view = self._streams[-1].get_horizontal_fov()
        except (CameraError, BadInput):
            self.close()  # so that the next try searches the bus again
            raise

    def read(self, wants: Wants) -> list[Shot]:
        with self._reporting():
            self._run_only({side for side in range(len(self._streams)) if wants[side]})
            if not self._running:
                return self._idle(wants)
            streams = [self._streams[side] for side in sorted(self._running)]
            stream = self._api.wait_for_any_stream(streams, SILENCE)
            now = time.monotonic()
            if stream is streams[0]:
                self._heard_at = now
            if stream is None or now - self._heard_at > SILENCE:
                raise CameraError(f"the OpenNI2 camera sent nothing for {SILENCE:.0f} s")
            stamp, image = _take(stream)
        shots = self._pairing.add(self._streams.index(stream), stamp, image, len(streams) > 1)
        return [self._finish(shot, now - min(abs(stamp - shot.stamp), 1.0)) for shot in shots]

    def close(self) -> None:
        self._api.unload()

    def _open(self, name: str) -> Any:
        try:
            return self._api.Device(os.fsencode(name) or None)
        except self._api.OpenNIError:
            found = ", ".join(uri.decode() for uri in self._api.Device.enumerate_uris())
            which = f" '{name}'" if name else ""
            hint = f"it lists {found}, which another program may be using" if found else _NO_CAMERA
            raise CameraError(f"no OpenNI2 camera{which} can be opened: {hint}") from None

    def _create_streams(self, wanted: Mode) -> list[Any]:
        """Depth; and colour, unless there is none that depth can be registered to."""
        device, registration = self._device, self._api.IMAGE_REGISTRATION_DEPTH_TO_COLOR
        streams = [device.create_depth_stream(), device.create_color_stream()]
        if streams[0] is None:
            raise BadInput(device.uri.decode(), "it has no depth stream")
        if not (streams[1] and device.is_image_registration_mode_supported(registration)):
            streams.pop()
        for stream, pixels in zip(streams, (_MILLIMETRES, _RGB)):
            if offers := _modes(stream.get_sensor_info().videoModes, pixels):
                wanted = nearest_mode(offers, wanted)
                if wanted not in _modes([stream.get_video_mode()], pixels):
                    stream.configure_mode(*wanted, pixels)
            with suppress(self._api.OpenNIError):  # a driver that cannot mirror does not
                stream.set_mirroring_enabled(False)
        if len(streams) > 1:
            device.set_image_registration_mode(registration)
            with suppress(self._api.OpenNIError):  # a Kinect cannot
                device.set_depth_color_sync_enabled(True)
        return streams

    def _run_only(self, sides: set[int]) -> None:
        for side in sorted(sides ^ self._running):
            (self._streams[side].start if side in sides else self._streams[side].stop)()
            self._heard_at = time.monotonic()
        self._running = sides

    def _idle(self, wants: Wants) -> list[Shot]:
        if wants.second:
            time.sleep(0.5)
            raise BadInput("the OpenNI2 camera", "it has no colour that depth is registered to")
        if self._device.uri not in self._api.Device.enumerate_uris():
            raise CameraError("the OpenNI2 camera was unplugged")
        return []

    def _finish(self, shot: Shot, stamp: float) -> Shot:
        height, width = next(image for image in shot.images if image is not None).shape[:2]
        is_known = 0 < self._view < math.pi
        lens = Lens.ideal(Intrinsics.from_view(width, height, self._view)) if is_known else None
        return Shot(stamp, shot.images, (lens, None))

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except self._api.OpenNIError as error:
            raise CameraError(f"OpenNI2 failed: {' '.join(str(error).split())}") from None


def _modes(offers: list[Any], pixels: int) -> list[Mode]:
    return [Mode(m.resolutionX, m.resolutionY, m.fps) for m in offers if m.pixelFormat == pixels]


def _take(stream: Any) -> tuple[float, np.ndarray]:
    """Seconds by the camera's clock, and a copy of the pixels."""
    frame = stream.read_frame()
    try:
        pixels = frame.videoMode.pixelFormat
        if pixels not in (_MILLIMETRES, _TENTHS_OF_MILLIMETRES, _RGB):
            raise BadInput("the OpenNI2 camera", f"pixel format {int(pixels)} is not supported")
        kind, channels = (np.uint8, 3) if pixels == _RGB else (np.uint16, 1)
        rows = np.frombuffer(frame.get_buffer_as_uint8(), kind).reshape(frame.height, -1)
        image = rows[:, : frame.width * channels].reshape(frame.height, frame.width, channels)
        image = image.copy() if pixels == _RGB else image[..., 0].copy()
        if pixels == _TENTHS_OF_MILLIMETRES:
            image = depth_in_metres(image, 1e-4)
        return frame.timestamp * 1e-6, image
    finally:
        frame.close()


def _load_library() -> Any:
    try:
        from openni import openni2
    except ImportError as error:
        raise missing_package("openni", error) from None
    own = os.environ.get("OPENNI2_REDIST")
    try:
        if not openni2.loaded_dll_directory:
            # The package looks for libOpenNI2.so in a few folders, and Debian's is in none of them.
            name = f"{own}/libOpenNI2.so" if own else ctypes.util.find_library("OpenNI2")
            openni2.c_api.load_dll(name or "libOpenNI2.so")
            openni2.loaded_dll_directory = own or "the system's"
        openni2.initialize()
    except (OSError, openni2.OpenNIError) as error:
        remedy = "apt install libopenni2-0, or set OPENNI2_REDIST to its folder"
        raise CameraError(f"libOpenNI2 cannot be loaded ({error}): {remedy}") from None
    return openni2
