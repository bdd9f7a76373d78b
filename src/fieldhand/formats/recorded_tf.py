"""A tf tree rebuilt from a recording, which can be asked about any time without ROS."""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from typing import Sequence

import numpy as np

from fieldhand.core.pose import frame_name, rigid_transform

_SLACK = 0.5  # seconds by which a question may lie outside a moving transform's record


def is_transform(values: Sequence[float]) -> bool:
    """Whether x, y, z and a quaternion are finite, and the quaternion was filled in."""
    return math.isfinite(sum(values)) and 1e-6 < math.hypot(*values[3:]) < 1e6


class RecordedTf:
    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._stamps: dict[str, list[float]] = defaultdict(list)
        self._values: dict[str, list[tuple[float, ...]]] = defaultdict(list)
        self._moving: set[str] = set()

    def add(self, parent: str, child: str, stamp: float, values: Sequence[float]) -> None:
        """`values` is x, y, z and a quaternion x, y, z, w. Invalid transforms are dropped."""
        parent, child, values = frame_name(parent), frame_name(child), tuple(values)
        if not (is_transform(values) and parent and child):
            return
        if child not in self._parents and child not in self.ancestry(parent):
            self._parents[child] = parent
        if self._parents.get(child) != parent:
            return
        index = bisect.bisect(self._stamps[child], stamp)
        self._stamps[child].insert(index, stamp)
        self._values[child].insert(index, values)
        if not values == self._values[child][0] == self._values[child][-1]:
            self._moving.add(child)

    def forget(self, child: str) -> None:
        """Drops what is known of a frame's pose, as a static transform does that is sent again."""
        for record in (self._parents, self._stamps, self._values):
            record.pop(frame_name(child), None)
        self._moving.discard(frame_name(child))

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        chain = [frame]
        while chain[-1] in self._parents:
            chain.append(self._parents[chain[-1]])
        return chain

    def moves(self, frame: str) -> bool:
        """Whether the frame ever moves against its parent."""
        return frame in self._moving

    @property
    def frames(self) -> set[str]:
        return {*self._parents, *self._parents.values()}

    def lookup(self, target: str, source: str, stamp: float) -> np.ndarray | None:
        """`target_from_source` (4, 4); None if they are not connected at that time."""
        above_target = self.ancestry(target)
        common = next((frame for frame in self.ancestry(source) if frame in above_target), None)
        if common is None:
            return None
        up, down = self._climb(source, common, stamp), self._climb(target, common, stamp)
        return None if up is None or down is None else np.linalg.solve(down, up)

    def _climb(self, frame: str, ancestor: str, stamp: float) -> np.ndarray | None:
        transform = np.eye(4)
        while frame != ancestor:
            values = self._interpolate(frame, stamp)
            if values is None:
                return None
            transform = rigid_transform(values[:3], values[3:]) @ transform
            frame = self._parents[frame]
        return transform

    def _interpolate(self, frame: str, stamp: float) -> Sequence[float] | None:
        stamps, values = self._stamps[frame], self._values[frame]
        if not self.moves(frame):
            return values[0]
        if not stamps[0] - _SLACK <= stamp <= stamps[-1] + _SLACK:
            return None
        after = bisect.bisect(stamps, stamp)
        if after in (0, len(stamps)):
            return values[-1 if after else 0]
        share = (stamp - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
        first, second = np.array(values[after - 1 : after + 1])
        if first[3:] @ second[3:] < 0:  # the same rotation, on the other side of the sphere
            second[3:] *= -1
        return (first + share * (second - first)).tolist()
