"""NAME.objects.yaml: the objects on the map, or in the session, NAME."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Optional, Tuple

import numpy as np
import yaml

from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError, require_choice
from fieldhand.formats.files import write_atomically
from fieldhand.formats.yaml_file import Document
from fieldhand.perception.world_object import State, WorldObject

VERSION = 1

_Row = Tuple[float, float, float]


@dataclass(frozen=True)
class _Entry:
    object_id: str
    class_id: str
    position: _Row
    name: str = ""
    belief: float = 1.0
    state: str = "unknown"
    size: float = 0.0
    covariance: Tuple[_Row, _Row, _Row] = ((0.01, 0, 0), (0, 0.01, 0), (0, 0, 0.01))
    stamp: float = 0.0
    anchor: Optional[Pose] = None

    def __post_init__(self) -> None:
        require_choice(self, "state", [each.name.lower() for each in State])
        if not 0 <= self.belief <= 1:
            raise SettingError(("belief",), f"must be from 0 to 1, not {self.belief:g}")
        if self.size < 0:
            raise SettingError(("size",), "must not be below zero")
        matrix = np.array(self.covariance)
        if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0:
            raise SettingError(("covariance",), "must be symmetric and positive definite")


@dataclass(frozen=True)
class _File:
    objects: Tuple[_Entry, ...]

    def __post_init__(self) -> None:
        taken = {""}
        for index, each in enumerate(self.objects):
            if each.object_id in taken:
                raise SettingError(("objects", index, "object_id"), "is empty, or given twice")
            taken.add(each.object_id)


def objects_path(map_or_session: Path) -> Path:
    has_suffix = map_or_session.suffix.lower() in (".yaml", ".yml", ".pgm", ".png", ".npz")
    name = map_or_session.stem if has_suffix else map_or_session.name
    return map_or_session.with_name(f"{name}.objects.yaml")


def save_objects(path: Path, objects: Iterable[WorldObject]) -> None:
    entries = [
        {
            "object_id": each.object_id,
            "class_id": each.class_id,
            "name": each.name,
            "position": each.position.round(4).tolist(),
            "belief": round(float(each.belief), 6),
            "state": each.state.name.lower(),
            "size": round(float(each.size), 3),
            "covariance": ((each.covariance + each.covariance.T) / 2).tolist(),
            "stamp": float(each.stamp),
            "anchor": each.anchor and [*map(float, each.anchor)],
        }
        for each in objects
    ]
    document = {"version": VERSION, "objects": entries}
    write_atomically(path, yaml.safe_dump(document, default_flow_style=None, sort_keys=False))


def load_objects(path: Path) -> list[WorldObject]:
    return [
        WorldObject(
            each.object_id,
            each.class_id,
            each.name,
            np.array(each.position),
            np.array(each.covariance, float),
            each.belief,
            State[each.state.upper()],
            each.size,
            each.stamp,
            each.anchor,
        )
        for each in Document.read(path).parse_versioned(_File, VERSION).objects
    ]
