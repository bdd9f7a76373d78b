"""Everything that SLAM knows at one moment. It never changes, so any thread may work on it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Sequence

import numpy as np

from fieldhand.core.pose import Pose, compose_rows
from fieldhand.core.trajectory import Trajectory
from fieldhand.mapping.patches import moved
from fieldhand.mapping.pose_graph import Edge
from fieldhand.mapping.submap import Keyframe, Submap
from fieldhand.mapping.surface import Surface

_STAY_NEAR = np.full(3, 1000.0)  # information that holds a keyframe while it is polished


@dataclass(frozen=True, eq=False)
class Session:
    """`graph_poses` may be shorter than `submaps`: the newest wait for the loop closer.

    `track` is (n, 5), a row for each scan: stamp, index of a keyframe, and the pose seen from it.
    """

    submaps: tuple[Submap, ...] = ()
    graph_poses: tuple[Pose, ...] = ()
    edges: tuple[Edge, ...] = ()
    track: np.ndarray = field(default_factory=lambda: np.empty((0, 5)))
    polished_poses: tuple[Pose, ...] | None = None

    @cached_property
    def keyframes(self) -> list[Keyframe]:
        return [keyframe for submap in self.submaps for keyframe in submap.keyframes]

    @property
    def loop_count(self) -> int:
        return sum(edge.is_loop for edge in self.edges)

    def correction(self, index: int) -> Pose:
        """`map_from_local` for that submap."""
        return correction(self.submaps, self.graph_poses, index)

    def submap_poses(self) -> list[Pose]:
        """In the map frame."""
        return [self.correction(index) @ submap.pose for index, submap in enumerate(self.submaps)]

    @cached_property
    def keyframe_poses(self) -> tuple[Pose, ...]:
        """In the map frame."""
        if self.polished_poses is not None:
            return self.polished_poses
        return tuple(pose for index in range(len(self.submaps)) for pose in self.poses_in(index))

    def poses_in(self, index: int) -> Sequence[Pose]:
        """Of one submap's keyframes. Corrections blend into the next submap's, leaving no seams."""
        submap, own = self.submaps[index], self.correction(index)
        if self.polished_poses is not None:
            first = sum(len(each.keyframes) for each in self.submaps[:index])
            return self.polished_poses[first : first + len(submap.keyframes)]
        poses = [own @ keyframe.pose for keyframe in submap.keyframes]
        halves = range(submap.middle), range(submap.middle, len(poses))
        for other, numbers in zip((submap.parent, self._child(index)), halves):
            if other is not None:
                theirs = self.correction(other)
                span = (len(poses) + len(self.submaps[other].keyframes)) / 2
                for number in numbers:
                    offset = poses[number].to(theirs @ submap.keyframes[number].pose)
                    poses[number] @= offset.scaled(abs(number - submap.middle) / span)
        return poses

    def trajectory(self) -> Trajectory:
        """The base's pose in the map frame at every scan, with all corrections to date."""
        anchors = np.array(self.keyframe_poses).reshape(-1, 3)[self.track[:, 1].astype(int)]
        return Trajectory(self.track[:, 0], compose_rows(anchors, self.track[:, 2:]))

    def polished(self) -> Session:
        """With each keyframe matched against all the others, which takes out the submaps' bends."""
        scans = [keyframe.patches for keyframe in self.keyframes]
        whole = Surface(side=1024)
        for patches, pose in zip(scans, self.keyframe_poses):
            whole.add(moved(patches, pose))
        pairs = zip(scans, self.keyframe_poses)
        poses = tuple(whole.align(patches, pose, pose, _STAY_NEAR).pose for patches, pose in pairs)
        return replace(self, polished_poses=poses)

    def _child(self, index: int) -> int | None:
        follows = index + 1 < len(self.submaps) and self.submaps[index + 1].parent == index
        return index + 1 if follows else None


class GrowingTrack:
    """A session's `track` as it is made. Rows never change, so a snapshot needs no copy."""

    def __init__(self, rows: np.ndarray) -> None:
        self._rows, self._count = rows, len(rows)

    @property
    def rows(self) -> np.ndarray:
        return self._rows[: self._count]

    def add(self, stamp: float, keyframe: int, keyframe_from_base: Pose) -> None:
        if self._count == len(self._rows):
            self._rows = np.vstack([self._rows, np.empty((self._count // 2 + 1024, 5))])
        self._rows[self._count] = stamp, keyframe, *keyframe_from_base
        self._count += 1


def correction(submaps: Sequence[Submap], graph_poses: Sequence[Pose], index: int | None) -> Pose:
    """`map_from_local` for that submap; if the graph lacks it yet, for its nearest ancestor."""
    while index is not None and index >= len(graph_poses):
        index = submaps[index].parent
    return Pose() if index is None else graph_poses[index] @ submaps[index].pose.inverse()
