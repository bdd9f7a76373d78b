"""RealSense cameras and their recordings, through pyrealsense2."""

from __future__ import annotations

import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Iterator

import numpy as np

from fieldhand.core.camera import Intrinsics, depth_in_metres
from fieldhand.core.errors import BadInput
from fieldhand.core.lens import Lens
from fieldhand.drivers.camera import (
    SILENCE,
    CameraError,
    Ended,
    Mode,
    Shot,
    Throttle,
    Wants,
    missing_package,
    nearest_mode,
)

_LONGEST_DELAY = 0.5  # s; a frame that seems older was stamped by some other clock


class RealSenseCamera:
    """`device` is a serial number, a .bag or .db3 recording, or empty for the first camera.

    The library registers depth only while colour streams too, so the two sensors run together.
    """

    def __init__(self, device: str, mode: Mode, rate: float, loop: bool) -> None:
        try:
            import pyrealsense2
        except ImportError as error:
            raise missing_package("pyrealsense2", error) from None
        self._rs, self._throttle, self._is_running = pyrealsense2, Throttle(rate), False
        self._is_file = device.lower().endswith((".bag", ".db3"))
        with _reporting():
            self._context, self._config = self._rs.context(), self._rs.config()
            self._pipeline = self._rs.pipeline(self._context)
            self._aligner = self._rs.align(self._rs.stream.color)
            if self._is_file:
                self._choose_file(device, loop)
            else:
                self._choose_camera(device, mode)

    def read(self, wants: Wants) -> list[Shot]:
        with _reporting():
            if not any(wants):
                self.close()
                if not (self._is_file or self._serial in self._cameras()):
                    raise CameraError(f"the RealSense {self._serial} was unplugged")
                return []
            if not self._is_running:
                self._pipeline.start(self._config)
                self._is_running = True
            has_come, frames = self._pipeline.try_wait_for_frames(round(1000 * SILENCE))
            if not has_come and self._is_file:
                raise Ended("the recording has ended")
            if not has_come:
                raise CameraError(f"the RealSense sent nothing for {SILENCE:.0f} s")
            delay = time.time() - frames.get_timestamp() / 1000
            stamp = time.monotonic() - (delay if 0 < delay < _LONGEST_DELAY else 0.0)
            return [self._shot(stamp, frames, wants)] if self._throttle.admits(stamp) else []

    def close(self) -> None:
        if self._is_running:
            self._is_running = False
            with suppress(RuntimeError):  # it has been unplugged
                self._pipeline.stop()

    def _cameras(self) -> dict[str, Any]:
        serial = self._rs.camera_info.serial_number
        found = self._context.query_devices()
        return {each.get_info(serial): each for each in found if each.supports(serial)}

    def _choose_file(self, name: str, loop: bool) -> None:
        if not Path(name).is_file():
            raise BadInput(name, "no such file")
        try:
            self._config.enable_device_from_file(name, loop)
            self._config.enable_stream(self._rs.stream.depth)
            streams = self._rs.context().load_device(name).query_sensors()
            if any(
                each.stream_type() == self._rs.stream.color for s in streams for each in s.profiles
            ):
                self._config.enable_stream(self._rs.stream.color)
            self._config.resolve(self._pipeline)
        except RuntimeError as error:
            raise BadInput(name, f"pyrealsense2 cannot play it: {error}") from None

    def _choose_camera(self, serial: str, wanted: Mode) -> None:
        rs, cameras = self._rs, self._cameras()
        # A parameter that was read as a number has lost its leading zeros.
        matches = [each for each in cameras if not serial or each.lstrip("0") == serial.lstrip("0")]
        if not matches:
            hint = f"there is {', '.join(cameras)}" if cameras else "check its cable and udev rules"
            raise CameraError(f"no RealSense{f' {serial}' if serial else ''} is connected: {hint}")
        self._serial = matches[0]
        self._config.enable_device(self._serial)
        offers = [each for sensor in cameras[self._serial].sensors for each in sensor.profiles]
        depths = _modes(offers, rs.stream.depth, rs.format.z16)
        if not depths:
            raise CameraError(f"the RealSense {self._serial} has no depth stream")
        rates = {mode.rate for mode in depths}
        colours = [m for m in _modes(offers, rs.stream.color, rs.format.rgb8) if m.rate in rates]
        if colours:
            wanted = nearest_mode(colours, wanted)
            self._config.enable_stream(rs.stream.color, *wanted[:2], rs.format.rgb8, wanted.rate)
            depths = [mode for mode in depths if mode.rate == wanted.rate]
        mode = nearest_mode(depths, wanted)
        self._config.enable_stream(rs.stream.depth, *mode[:2], rs.format.z16, mode.rate)

    def _shot(self, stamp: float, frames: Any, wants: Wants) -> Shot:
        depth, colour = frames.get_depth_frame(), frames.get_color_frame()
        metres = pixels = None
        if wants.first:
            registered = self._aligner.process(frames).get_depth_frame() if colour else depth
            metres = depth_in_metres(np.asarray(registered.get_data()), depth.get_units())
        if wants.second and colour:
            formats, pixels = self._rs.format, np.array(colour.get_data())
            if colour.profile.format() not in (formats.rgb8, formats.bgr8):
                raise BadInput("the RealSense", f"colour in {colour.profile.format()} is not read")
            pixels = pixels[..., ::-1] if colour.profile.format() == formats.bgr8 else pixels
        return Shot(stamp, (metres, pixels), (_lens_of((colour or depth).profile), None))


def _modes(profiles: list[Any], stream: Any, pixels: Any) -> list[Mode]:
    fitting = (
        each for each in profiles if each.stream_type() == stream and each.format() == pixels
    )
    videos = (each.as_video_stream_profile() for each in fitting)
    return [Mode(video.width(), video.height(), video.fps()) for video in videos]


def _lens_of(profile: Any) -> Lens:
    found = profile.as_video_stream_profile().get_intrinsics()
    view = Intrinsics(found.width, found.height, found.fx, found.fy, found.ppx, found.ppy)
    unset = np.zeros(9), np.zeros(12)
    return Lens.checked("the RealSense", view[:2], "plumb_bob", found.coeffs, view.matrix, *unset)


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise CameraError(f"pyrealsense2 failed: {' '.join(str(error).split())}") from None
