"""Camera calibrations: ROS's YAML file for each lens, and Kalibr's camchain for a whole rig."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple, Optional, Tuple

import numpy as np
import yaml

from fieldhand.core.camera import Intrinsics
from fieldhand.core.errors import BadInput
from fieldhand.core.lens import Lens, rectified_pair
from fieldhand.core.settings import KeyPath, SettingError, parse_settings, require_choice
from fieldhand.formats.files import write_atomically
from fieldhand.formats.yaml_file import Document, read_text

SIDES = "left", "right"

_KALIBR_MODELS = {"radtan": "plumb_bob", "equidistant": "equidistant", "none": "plumb_bob"}
_Row = Tuple[float, float, float, float]


class RigPair(NamedTuple):
    """Two cameras of a camchain, rectified."""

    lenses: tuple[Lens, Lens]  # left and right
    topics: tuple[str, str]  # of their raw images, or empty
    first_from_this: np.ndarray  # (4, 4), between the rectified left frames of pair 0 and this one


@dataclass(frozen=True)
class _Matrix:
    data: Tuple[float, ...]
    rows: int = 0
    cols: int = 0
    dt: str = ""


@dataclass(frozen=True)
class _RosLens:
    image_width: int
    image_height: int
    camera_matrix: _Matrix
    distortion_coefficients: _Matrix
    rectification_matrix: _Matrix
    projection_matrix: _Matrix
    distortion_model: str = "plumb_bob"

    def __post_init__(self) -> None:
        for name, count in (("camera", 9), ("rectification", 9), ("projection", 12)):
            found = len(getattr(self, f"{name}_matrix").data)
            if found != count:
                raise SettingError((f"{name}_matrix", "data"), f"has {found} values, not {count}")


@dataclass(frozen=True)
class _KalibrCamera:
    camera_model: str
    distortion_model: str
    intrinsics: Tuple[float, ...]
    resolution: Tuple[int, int]
    distortion_coeffs: Tuple[float, ...]
    T_cn_cnm1: Optional[Tuple[_Row, _Row, _Row, _Row]] = None  # this_from_previous
    rostopic: str = ""

    def __post_init__(self) -> None:
        require_choice(self, "camera_model", ["pinhole"])
        require_choice(self, "distortion_model", list(_KALIBR_MODELS))
        if len(self.intrinsics) != 4:
            raise SettingError(("intrinsics",), "expected fx, fy, cx and cy")
        if self.T_cn_cnm1:
            turn = np.array(self.T_cn_cnm1)[:3, :3]
            is_rotation = np.allclose(turn @ turn.T, np.eye(3), atol=1e-3)
            if not (is_rotation and np.linalg.det(turn) > 0 and self.T_cn_cnm1[3] == (0, 0, 0, 1)):
                raise SettingError(("T_cn_cnm1",), "is not a rigid transform")

    def lens(self, source: object) -> Lens:
        matrix = Intrinsics(*self.resolution, *self.intrinsics).matrix
        model, unset = _KALIBR_MODELS[self.distortion_model], (np.zeros(9), np.zeros(12))
        return Lens.checked(source, self.resolution, model, self.distortion_coeffs, matrix, *unset)


def load_lens(path: Path) -> Lens:
    """A file of camera_calibration or camera_info_manager."""
    document = _read(path)
    found = _parse(document, _RosLens, document.values, ())
    return Lens.checked(
        path,
        (found.image_width, found.image_height),
        found.distortion_model,
        found.distortion_coefficients.data,
        found.camera_matrix.data,
        found.rectification_matrix.data,
        found.projection_matrix.data,
    )


def save_lens(lens: Lens, path: Path) -> None:
    def matrix(values: Any, rows: int) -> dict[str, Any]:
        data = np.ravel(values).tolist()
        return {"rows": rows, "cols": len(data) // rows, "data": data}

    values = {
        "image_width": lens.raw.width,
        "image_height": lens.raw.height,
        "camera_name": path.stem,
        "camera_matrix": matrix(lens.raw.matrix, 3),
        "distortion_model": lens.model,
        "distortion_coefficients": matrix(lens.distortion, 1),
        "rectification_matrix": matrix(lens.rotation, 3),
        "projection_matrix": matrix(lens.projection, 3),
    }
    write_atomically(path, yaml.safe_dump(values, sort_keys=False, default_flow_style=None))


def side_files(path: Path) -> tuple[Path, Path] | None:
    """ROS's two files, from their folder or from the left one. None if the path is a camchain."""
    if path.is_dir() or not (path.exists() or path.suffix.lower() in (".yaml", ".yml")):
        return path / "left.yaml", path / "right.yaml"
    values = _read(path).values
    if isinstance(values, dict) and "cam0" in values:
        return None
    start, left, end = path.name.rpartition("left")
    if not left:
        raise BadInput(
            path, "expected a camchain with 'cam0', or a ROS file with 'left' in its name"
        )
    return path, path.with_name(f"{start}right{end}")


def load_rig_pair(path: Path, pair: int = 0) -> RigPair:
    """Pair n is cam(2n) and cam(2n + 1). The geometry says which of them is the left."""
    document = _read(path)
    cameras, poses = [], [np.eye(4)]  # cam0_from_camera
    for name in (f"cam{index}" for index in range(2 * pair + 2)):
        if not (isinstance(document.values, dict) and name in document.values):
            raise BadInput(path, f"it has no '{name}', which pair {pair} needs")
        cameras.append(_parse(document, _KalibrCamera, document.values[name], (name,)))
        if name != "cam0":
            if cameras[-1].T_cn_cnm1 is None:
                raise BadInput(path, f"{name}: 'T_cn_cnm1' is missing", document.place_of((name,)))
            poses.append(poses[-1] @ np.linalg.inv(cameras[-1].T_cn_cnm1))
    first, this = (_rectify(path, cameras, poses, index) for index in (0, 2 * pair))
    return RigPair(*this[:2], np.linalg.inv(first[2]) @ this[2])


def _rectify(
    path: Path, cameras: list[_KalibrCamera], poses: list[np.ndarray], index: int
) -> tuple[tuple[Lens, Lens], tuple[str, str], np.ndarray]:
    """The lenses and topics of that camera and the next, and cam0_from_rectified_left."""
    second_from_first = np.linalg.inv(poses[index + 1]) @ poses[index]
    shift, names = second_from_first[:3, 3], f"cam{index} and cam{index + 1}"
    if abs(shift[0]) <= np.hypot(*shift[1:]) or second_from_first[:3, :3].diagonal().min() < 0.7:
        raise BadInput(path, f"{names} do not stand side by side and look the same way")
    sizes = ["{} x {}".format(*each.resolution) for each in cameras[index : index + 2]]
    if sizes[0] != sizes[1]:
        raise BadInput(path, f"{names} differ in resolution: {sizes[0]} and {sizes[1]}")
    left, right = (index, index + 1) if shift[0] < 0 else (index + 1, index)
    raw = [cameras[each].lens(f"{path}: cam{each}") for each in (left, right)]
    lenses = rectified_pair(raw[0], raw[1], np.linalg.inv(poses[right]) @ poses[left])
    left_from_rectified = np.eye(4)
    left_from_rectified[:3, :3] = np.reshape(lenses[0].rotation, (3, 3)).T
    topics = cameras[left].rostopic, cameras[right].rostopic
    return lenses, topics, poses[left] @ left_from_rectified


def _read(path: Path) -> Document:
    """OpenCV writes a first line and tags that are not YAML."""
    return Document(re.sub(r"\A%YAML:.*|!!opencv-matrix", "", read_text(path)), path)


def _parse(document: Document, kind: Any, values: Any, keys: KeyPath) -> Any:
    """Other tools add keys of their own to these formats, so unknown ones are passed over."""
    if isinstance(values, dict):
        values = {each.name: values[each.name] for each in fields(kind) if each.name in values}
    try:
        return parse_settings(kind, values, keys)
    except SettingError as error:
        raise BadInput(document.source, str(error), document.place_of(error.keys)) from None
