"""The floor that a camera has had in view, in metres, so that it outlives any one grid."""

from __future__ import annotations

import math
from typing import NamedTuple, Tuple

import numpy as np

from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.perception.percept import Look, seen_past

SECTOR = math.radians(4)
NEAREST = 0.7  # m, within which a thing on the floor does not fit into the picture

_BEARINGS = np.arange(-11, 12) * SECTOR
_STEP = 0.05  # m
_HEIGHT = 0.1  # m above the floor: what has been seen at this height hides nothing worth finding
_SLACK = 0.05  # m of depth
_MOVED, _TURNED = 0.2, 0.1  # m and rad, below which a glance shows nothing new


class Glance(NamedTuple):
    """A fan of floor, from `NEAREST` outwards."""

    stamp: float
    camera: Pose  # in the map frame, facing along the fan's middle
    ranges: Tuple[float, ...]  # m for each sector, from right to left

    @staticmethod
    def of(look: Look, map_from_sensor: np.ndarray, farthest: float) -> Glance:
        """Each sector ends where something first hides the floor, or the picture ends."""
        (x, y, _), (ahead_x, ahead_y, _) = map_from_sensor[:3, 3], map_from_sensor[:3, 2]
        camera = Pose(round(x, 3), round(y, 3), round(math.atan2(ahead_y, ahead_x), 3))
        steps = np.arange(NEAREST, min(farthest, look.reach[1]) + _STEP / 2, _STEP)
        places = camera.apply(_towards(_BEARINGS)[:, None] * steps[:, None]).reshape(-1, 2)
        points = np.column_stack([places, np.full(len(places), _HEIGHT)])
        in_sensor = (points - map_from_sensor[:3, 3]) @ map_from_sensor[:3, :3]
        past = seen_past(look.sight, in_sensor).reshape(len(_BEARINGS), -1)
        is_measured = np.isfinite(past)
        is_clear = np.logical_and.accumulate(~(past < -_SLACK), axis=1) & is_measured
        ranges = (is_clear * steps).max(axis=1, initial=0.0)
        # A thing at the side of the picture is cut off, so the outermost sectors do not count.
        half = int(np.abs(_BEARINGS[is_measured.any(axis=1)] / SECTOR).max(initial=1).round()) - 1
        middle = len(_BEARINGS) // 2
        kept = ranges[middle - half : middle + half + 1]
        return Glance(look.stamp, camera, tuple(kept.round(2).tolist()))

    def adds_to(self, last: Glance) -> bool:
        has_turned = abs(wrap_angle(self.camera.yaw - last.camera.yaw)) > _TURNED
        has_cleared = sum(self.ranges) > sum(last.ranges) + 1.0  # someone has stepped aside
        return has_turned or has_cleared or self.camera.distance_to(last.camera) > _MOVED

    @property
    def outline(self) -> np.ndarray:
        """(n, 2) in the map frame."""
        count = len(self.ranges)
        edges = _towards((np.arange(count + 1) - count / 2) * SECTOR)
        far = edges.repeat(2, axis=0)[1:-1] * np.maximum(self.ranges, NEAREST).repeat(2)[:, None]
        return self.camera.apply(np.vstack([far, edges[::-1] * NEAREST]))


def _towards(bearings: np.ndarray) -> np.ndarray:
    return np.column_stack([np.cos(bearings), np.sin(bearings)])
