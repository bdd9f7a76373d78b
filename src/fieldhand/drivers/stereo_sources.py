"""Stereo pairs through OpenCV: UVC cameras, video files and folders of images."""

from __future__ import annotations

import os
import re
import time
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.drivers.camera import CameraError, Ended, Mode, Shot, Throttle, Wants
from fieldhand.drivers.playback import Pace

_IMAGES = {".png", ".jpg", ".jpeg", ".pgm", ".ppm", ".bmp", ".tif", ".tiff"}
_GREY_FORMATS = {b"GREY", b"Y800", b"Y8  ", b"Y10 ", b"Y12 ", b"Y16 "}
_LONGEST_DELAY = 1.0  # s; a frame that seems older was stamped by some other clock
_QUEUE = 4  # frames that OpenCV keeps for each camera


def sources_of(device: str) -> list[Path]:
    """`LEFT,RIGHT`, a folder with left/ and right/, or one source with both images side by side."""
    whole = Path(device).expanduser()
    if device and (whole / "left").is_dir():
        return [whole / "left", whole / "right"]
    names = [name.strip() for name in ([device] if whole.exists() else device.split(","))]
    if len(names) > 2 or not all(names):
        raise BadInput(f"device '{device}'", "expected LEFT,RIGHT, or one with both side by side")
    paths = [Path(f"/dev/video{n}" if n.isdecimal() else n).expanduser() for n in names]
    if len({is_camera(path) for path in paths}) > 1:
        raise BadInput(f"device '{device}'", "one is a camera, and the other is a recording")
    return paths


def is_camera(path: Path) -> bool:
    return path.parts[:2] == ("/", "dev") and not (path.is_file() or path.is_dir())


class UvcPair:
    """`mode` is that of one side. The cameras are closed while nothing is wanted."""

    def __init__(self, paths: list[Path], mode: Mode, pixel_format: str) -> None:
        self._paths, self._pixel_format, self._throttle = paths, pixel_format, Throttle(mode.rate)
        self._mode = mode._replace(width=mode.width * (3 - len(paths)))
        self._cameras: list[Any] = []
        self._require_presence()

    def read(self, wants: Wants) -> list[Shot]:
        if not any(wants):
            self.close()
            self._require_presence()
            return []
        self._cameras = self._cameras or [self._open(path) for path in self._paths]
        stamps = [self._grab(index) for index in range(len(self._cameras))]
        half_period = 0.5 / max(self._cameras[0].get(cv2.CAP_PROP_FPS), 1.0)
        for _ in range(_QUEUE + 1):  # one may have begun sooner, or the other dropped a frame
            if max(stamps) - min(stamps) > 1.1 * half_period:
                older = stamps.index(min(stamps))
                stamps[older] = self._grab(older)
        if not self._throttle.admits(stamps[0]):
            return []
        images = [
            _retrieve(camera, path) if wants[side] or len(self._paths) == 1 else None
            for side, (camera, path) in enumerate(zip(self._cameras, self._paths))
        ]
        return [Shot(stamps[0], _sides(images))]

    def close(self) -> None:
        while self._cameras:
            self._cameras.pop().release()

    def _require_presence(self) -> None:
        for path in self._paths:
            if not path.exists():
                raise CameraError(f"there is no camera at {path}: check its cable")
            if not os.access(path, os.R_OK | os.W_OK):
                raise CameraError(f"you may not use {path}: join the group 'video'")

    def _open(self, path: Path) -> Any:
        camera = cv2.VideoCapture(str(path), cv2.CAP_V4L2)
        if not camera.isOpened():
            raise CameraError(f"{path} cannot be opened: it is in use, or it gives no video")
        if self._pixel_format:
            camera.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter_fourcc(*self._pixel_format.ljust(4)))
        camera.set(cv2.CAP_PROP_FRAME_WIDTH, self._mode.width)
        camera.set(cv2.CAP_PROP_FRAME_HEIGHT, self._mode.height)
        # Free-running cameras are up to half a period apart, so they run fast and are thinned.
        if len(self._paths) == 1 or self._mode.rate > camera.get(cv2.CAP_PROP_FPS):
            camera.set(cv2.CAP_PROP_FPS, self._mode.rate)
        return camera

    def _grab(self, index: int) -> float:
        """When the frame was taken, by the kernel's stamp."""
        if not self._cameras[index].grab():
            hint = "it is unplugged, or USB lacks the bandwidth (try pixel_format MJPG)"
            raise CameraError(f"{self._paths[index]} sends no frames: {hint}")
        now, stamp = time.monotonic(), self._cameras[index].get(cv2.CAP_PROP_POS_MSEC) / 1000
        return stamp if 0 <= now - stamp < _LONGEST_DELAY else now


class RecordedPair:
    """Videos keep their own pace, thinned to `rate` unless that is 0. Images go at `image_rate`."""

    def __init__(self, paths: list[Path], rate: float, image_rate: float, loop: bool) -> None:
        self._readers = [_Images(p, image_rate) if _holds_images(p) else _Video(p) for p in paths]
        counts = [len(reader.files) for reader in self._readers if isinstance(reader, _Images)]
        if len(set(counts)) > 1:
            raise BadInput(paths[0], f"it has {counts[0]} images, but {paths[1]} has {counts[1]}")
        self._loop, self._throttle, self._pace, self._count = loop, Throttle(rate), Pace(), 0

    def read(self, wants: Wants) -> list[Shot]:
        if not any(wants):
            return []
        if not all(reader.advance() for reader in self._readers):
            if not (self._loop and self._count):
                raise Ended("the recording has ended")
            self._count = 0
            for reader in self._readers:
                reader.rewind()
            return []
        self._count += 1
        stamp = self._pace.wait_for(self._count / self._readers[0].rate)
        if not self._throttle.admits(stamp):
            return []
        return [Shot(stamp, _sides([reader.image() for reader in self._readers]))]

    def close(self) -> None:
        """Its files close with it."""


def first_pair(paths: list[Path]) -> tuple[np.ndarray, np.ndarray]:
    """Of a recording."""
    try:
        return RecordedPair(paths, 0.0, 1.0, loop=False).read(Wants(True, True))[0].images
    except Ended:
        raise BadInput(paths[0], "it holds no frames") from None


class _Video:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.rewind()
        if not self._video.isOpened():
            raise BadInput(path, "OpenCV cannot play it" if path.exists() else "no such file")
        self.rate = self._video.get(cv2.CAP_PROP_FPS) or 30.0

    def rewind(self) -> None:
        self._video = cv2.VideoCapture(str(self._path))

    def advance(self) -> bool:
        return bool(self._video.grab())

    def image(self) -> np.ndarray:
        return _retrieve(self._video, self._path)


class _Images:
    def __init__(self, path: Path, rate: float) -> None:
        found = path.iterdir() if path.is_dir() else [path]
        self.files = sorted((f for f in found if _is_image(f) and f.is_file()), key=_by_number)
        if not self.files:
            raise BadInput(path, "it holds no images" if path.is_dir() else "no such file")
        self.rate, self._index = rate, -1

    def rewind(self) -> None:
        self._index = -1

    def advance(self) -> bool:
        self._index += 1
        return self._index < len(self.files)

    def image(self) -> np.ndarray:
        image = cv2.imread(str(self.files[self._index]), cv2.IMREAD_ANYCOLOR)
        if image is None:
            raise BadInput(self.files[self._index], "not an image, or one that is cut short")
        return cv2.cvtColor(image, cv2.COLOR_BGR2RGB) if image.ndim == 3 else image


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in _IMAGES and not path.name.startswith(".")


def _holds_images(path: Path) -> bool:
    return path.is_dir() or _is_image(path)


def _by_number(path: Path) -> list[Any]:
    """So that 9.png comes before 10.png, and 1.25.png before 1.5.png."""
    parts = re.split(r"(\d+\.\d+|\d+)", path.stem)
    values = [float(part) if index % 2 else part for index, part in enumerate(parts)]
    return [*values, 0.0, path.name]  # stamps in nanoseconds may be equal as floats


def _retrieve(capture: Any, source: Path) -> np.ndarray:
    """OpenCV gives three channels even for a grey camera."""
    is_read, image = capture.retrieve()
    if not is_read:
        raise BadInput(source, "a frame cannot be decoded")
    code = (int(capture.get(cv2.CAP_PROP_FOURCC)) & 0xFFFFFFFF).to_bytes(4, "little")
    if image.ndim == 2:
        return image
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY if code in _GREY_FORMATS else cv2.COLOR_BGR2RGB)


def _sides(images: list[Any]) -> tuple[Any, Any]:
    if len(images) == 2:
        return images[0], images[1]
    half = images[0].shape[1] // 2
    return images[0][:, :half].copy(), images[0][:, half : 2 * half].copy()
