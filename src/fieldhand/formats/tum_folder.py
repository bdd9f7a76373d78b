"""RGB-D recordings laid out as the TUM benchmark's: images, and text files that list them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, NamedTuple

import cv2
import numpy as np

from fieldhand.core.camera import Frame, Intrinsics, depth_in_metres
from fieldhand.core.errors import BadInput
from fieldhand.core.lens import require_size
from fieldhand.core.settings import require_positive
from fieldhand.formats.files import read_head, reporting, text_encoding
from fieldhand.formats.yaml_file import Document

_MOST_APART = 0.02  # s between a colour image and its depth, as in the benchmark's own tools


@dataclass(frozen=True)
class _Sensor:
    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    depth_scale: float = 5000.0  # counts to a metre

    def __post_init__(self) -> None:
        require_positive(self, "width", "height", "fx", "fy", "depth_scale")


_TUM_SENSOR = _Sensor(640, 480, 525.0, 525.0, 319.5, 239.5)


class _Entry(NamedTuple):
    stamp: float
    name: str


class TumFolder:
    """Frames in order of time, each with the stamp of its colour image. Images load when asked."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path).expanduser()
        own = self.path / "intrinsics.yaml"
        self._pairs = sorted(_pairs_in(self.path))
        sensor = Document.read(own).parse(_Sensor) if own.exists() else _TUM_SENSOR
        self._origin = own.name if own.exists() else f"without {own.name}, the calibration"
        self._unit = 1 / sensor.depth_scale
        self.intrinsics = Intrinsics(*(getattr(sensor, name) for name in Intrinsics._fields))
        self.stamps = np.array([colour.stamp for colour, _ in self._pairs])

    def __len__(self) -> int:
        return len(self._pairs)

    def __iter__(self) -> Iterator[Frame]:
        return map(self.frame, range(len(self)))

    def frame(self, index: int, with_depth: bool = True, with_colour: bool = True) -> Frame:
        colour, depth = self._pairs[index]
        return Frame(
            colour.stamp,
            self.intrinsics,
            self._depth(self.path / depth.name) if with_depth else None,
            self._colour(self.path / colour.name) if with_colour else None,
        )

    def _depth(self, path: Path) -> np.ndarray:
        image = self._image(path, cv2.IMREAD_UNCHANGED)
        if image.ndim != 2 or image.dtype == np.uint8:
            raise BadInput(path, "not a depth image: expected one channel of 16 bits or of floats")
        return depth_in_metres(image, self._unit)

    def _colour(self, path: Path) -> np.ndarray:
        return cv2.cvtColor(self._image(path, cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB)

    def _image(self, path: Path, flags: int) -> np.ndarray:
        image = cv2.imdecode(np.frombuffer(_read(path), np.uint8), flags)
        if image is None:
            raise BadInput(path, "not an image, or one that is cut short")
        require_size(image, self.intrinsics[:2], path, self._origin)
        return image


def _pairs_in(folder: Path) -> list[tuple[_Entry, _Entry]]:
    """Colour, then depth."""
    associations = folder / "associations.txt"
    if associations.exists():
        # The benchmark's associate.py writes them in the order of its arguments, so both occur.
        return [
            (second, first) if "depth" in first.name.lower() else (first, second)
            for first, second in _rows(associations, 2)
        ]
    if not (folder / "depth.txt").exists():
        cause = "it has no associations.txt or depth.txt" if folder.is_dir() else "no such folder"
        raise BadInput(folder, f"not a TUM recording: {cause}")
    colours, depths = ([row[0] for row in _rows(folder / f"{n}.txt", 1)] for n in ("rgb", "depth"))
    pairs = _nearest_pairs(colours, sorted(depths))
    if not pairs:
        raise BadInput(folder, f"no colour image has a depth image within {_MOST_APART} s")
    return pairs


def _nearest_pairs(colours: list[_Entry], depths: list[_Entry]) -> list[tuple[_Entry, _Entry]]:
    """A depth image goes to one colour image at most: the nearest of those that want it."""
    stamps, wanted = (np.array([each.stamp for each in rows]) for rows in (depths, colours))
    nearest = np.searchsorted((stamps[1:] + stamps[:-1]) / 2, wanted)
    gaps = np.abs(stamps[nearest] - wanted)
    owners = {nearest[i]: i for i in np.argsort(-gaps) if gaps[i] <= _MOST_APART}
    return [(colours[colour], depths[depth]) for depth, colour in owners.items()]


def _rows(path: Path, entries: int) -> list[list[_Entry]]:
    data, rows = _read(path), []
    text = data.decode(text_encoding(data), errors="replace").rstrip("\x1a")
    for number, line in enumerate(text.splitlines(), 1):
        words = line.partition("#")[0].replace(",", " ").replace("\\", "/").split()
        try:
            row = [_Entry(float(stamp), name) for stamp, name in zip(words[::2], words[1::2])]
        except ValueError:
            row = []
        if len(words) == 2 * entries and row and all(math.isfinite(each.stamp) for each in row):
            rows.append(row)
        elif words:
            expected = " ".join(["STAMP FILE"] * entries)
            raise BadInput(path, f"expected '{expected}'", f"line {number}")
    if not rows:
        raise BadInput(path, "it lists no images")
    return rows


def _read(path: Path) -> bytes:
    with reporting(path):
        return read_head(path, path.stat().st_size)
