"""A coloured map in space. It is kept as the views that made it, so that they can be moved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fieldhand.core.camera import DEPTH_NOISE, Frame
from fieldhand.core.cloud import Cloud
from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.perception.frame_matching.twists import inverse, twist_of

MOST_POINTS = 1_000_000

_SHIFT, _TURN = 0.3, 0.3  # m and rad between views
_WIDEST = 320  # pixels of a row that are used
_TOLERANCE = 0.02  # m of noise that a point may have, however small the voxels are
_ROOMY = 0.7  # the share of the most points that is left after making room
_COARSER = 1.25
_GREY = 160
_BITS = 21  # of a voxel's index along each axis


class _View(NamedTuple):
    stamp: float
    map_from_base: np.ndarray  # (4, 4)
    points: np.ndarray  # (n, 3) float32, in the base's frame
    colours: np.ndarray  # (n, 3) uint8

    def placed(self) -> np.ndarray:
        transform = self.map_from_base.astype(np.float32)
        return self.points @ transform[:3, :3].T + transform[:3, 3]


class ColourMap:
    def __init__(self, resolution: float, most_points: int = MOST_POINTS) -> None:
        self.resolution = resolution  # m; it grows if the map would not fit otherwise
        self.point_count = 0  # in all views
        self._most_points = most_points
        self._views: list[_View] = []
        self._last_place: np.ndarray | None = None

    def wants(self, map_from_base: np.ndarray) -> bool:
        """Whether a view from there would be a new one."""
        if self._last_place is None:
            return True
        shift, turn = twist_of(inverse(self._last_place) @ map_from_base).reshape(2, 3)
        return bool(np.linalg.norm(shift) > _SHIFT or np.linalg.norm(turn) > _TURN)

    def add(
        self,
        frame: Frame,
        map_from_base: np.ndarray,
        base_from_sensor: np.ndarray,
        noise: float = DEPTH_NOISE,
    ) -> None:
        """`noise` is the depth's at 1 m. What is too far away to be placed well is left out."""
        if frame.depth is None:
            return
        sparse = (slice(None, None, max(1, frame.intrinsics.width // _WIDEST)),) * 2
        depth, reach = frame.depth[sparse], np.sqrt(max(self.resolution / 2, _TOLERANCE) / noise)
        is_near = (depth > 0) & (depth < reach)
        if not is_near.any():
            return
        points = frame.intrinsics.points(frame.depth)[sparse][is_near]
        points = points @ base_from_sensor[:3, :3].T + base_from_sensor[:3, 3]
        colours = np.full(points.shape, _GREY, np.uint8)
        if frame.colour is not None:
            colours[:] = frame.colour[sparse][is_near].reshape(len(points), -1)
        self._views.append(_View(frame.stamp, map_from_base, *self._merged(points, colours)))
        self._last_place = map_from_base
        self.point_count += len(self._views[-1].points)
        if self.point_count > self._most_points:
            self._make_room()

    def follow(self, trajectory: Trajectory) -> None:
        """Moves the views that it spans to where it has the base at their times."""
        poses = trajectory.at([view.stamp for view in self._views]).tolist()
        first, last = trajectory.stamps.min(), trajectory.stamps.max()
        for index, (view, pose) in enumerate(zip(self._views, poses)):
            if first <= view.stamp <= last:
                self._views[index] = view._replace(map_from_base=Pose(*pose).matrix())

    def cloud(self) -> Cloud:
        """The mean point and colour of each voxel."""
        if not self._views:
            return Cloud(np.empty((0, 3), np.float32), np.empty((0, 3), np.uint8))
        points = np.concatenate([view.placed() for view in self._views])
        return Cloud(*self._merged(points, np.concatenate([view.colours for view in self._views])))

    def _make_room(self) -> None:
        """Each voxel is left to the newest view that has it. If that is too little, they grow."""
        while True:
            voxels = np.concatenate([self._voxels(view.placed()) for view in self._views])
            is_kept = np.zeros(len(voxels), bool)
            is_kept[::-1][np.unique(voxels[::-1], return_index=True)[1]] = True
            if is_kept.sum() <= _ROOMY * self._most_points:
                break
            self.resolution *= _COARSER
        ends = np.cumsum([len(view.points) for view in self._views])
        self._views = [
            view._replace(points=view.points[kept], colours=view.colours[kept])
            for view, kept in zip(self._views, np.split(is_kept, ends))
            if kept.any()
        ]
        self.point_count = int(is_kept.sum())

    def _merged(self, points: np.ndarray, colours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, voxel, counts = np.unique(self._voxels(points), return_inverse=True, return_counts=True)
        means = [np.bincount(voxel, column) / counts for column in (*points.T, *colours.T)]
        return np.array(means[:3], np.float32).T, np.rint(means[3:]).astype(np.uint8).T

    def _voxels(self, points: np.ndarray) -> np.ndarray:
        """One integer for each. Voxels are centred on zero, or the floor would fill two layers."""
        x, y, z = np.rint(points / self.resolution).astype(np.int64).T & ((1 << _BITS) - 1)
        return x << 2 * _BITS | y << _BITS | z
