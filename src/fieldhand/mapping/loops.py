"""Loop closure: each new submap is looked for among the old ones, and the graph is kept true."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.mapping.place import Place
from fieldhand.mapping.pose_graph import Edge, PoseGraph
from fieldhand.mapping.search import Window
from fieldhand.mapping.submap import Submap, drift, lineage, neighbourhood

_RECENT = 4  # submaps, which the tracker has tied together already
_OVERLAP = 5.0  # m between submaps that may see the same walls
_MAX_CANDIDATES = 3
_MAX_SHIFT = 25.0  # m; no window is wider
_SURE = 0.8  # m: a window so narrow that a match in it needs no witness
_WITNESSES = 3  # matches from different submaps that must agree on a larger correction
_PATIENCE = 8  # submaps for which a match waits for its witnesses
_LOOP_FLOOR = np.diag([0.02, 0.02, 0.003]) ** 2  # no two submaps agree better, in m and rad
_DRIFT_FLOOR = np.diag([0.02, 0.02, 0.003]) ** 2


class _Candidate(NamedTuple):
    submap: int
    window: Window


class LoopCloser:
    def __init__(self, submaps: list[Submap] | None = None, graph: PoseGraph | None = None) -> None:
        self.submaps = list(submaps or [])
        self.graph = graph or PoseGraph()
        self._unconfirmed: list[Edge] = []

    def add(self, submap: Submap) -> None:
        newest = self._append(submap)
        places: dict[int, Place] = {}
        accepted = []
        for index, window in self._candidates(newest):
            is_sure = window.shift < _SURE
            # The less is known of where it is, the more of the recent drive must fit.
            span = 1 if is_sure else 3
            if span not in places:
                places[span] = Place(self.submaps, lineage(self.submaps, newest, span))
            old = Place(self.submaps, neighbourhood(self.submaps, index, 1 if is_sure else 2))
            guess = self.graph.poses[index].to(self.graph.poses[newest])
            sighting = old.find(places[span], guess, window)
            if sighting is None or not (is_sure or sighting.is_unique):
                continue
            covariance = np.linalg.inv(sighting.match.information * 0.1 + np.eye(3)) + _LOOP_FLOOR
            edge = Edge(index, newest, sighting.match.pose, covariance, is_loop=True)
            accepted += [edge] if is_sure else self._confirmed(edge)
        self.graph.edges += accepted
        if any(edge.surprise(self.graph.poses) > 2.0 for edge in accepted):
            self.graph.optimise()

    def finish(self) -> None:
        if any(edge.is_loop for edge in self.graph.edges):
            self.graph.optimise()

    def _append(self, submap: Submap) -> int:
        newest, pose = len(self.submaps), submap.pose
        if submap.parent is not None:
            parent = self.submaps[submap.parent]
            between = parent.keyframes[parent.middle + 1 :] + submap.keyframes[: submap.middle + 1]
            step, covariance = parent.pose.to(submap.pose), 1.0 * drift(between) + _DRIFT_FLOOR
            self.graph.edges.append(Edge(submap.parent, newest, step, covariance, is_loop=False))
            pose = self.graph.poses[submap.parent] @ step
        self.submaps.append(submap)
        self.graph.poses.append(pose)
        return newest

    def _candidates(self, newest: int) -> list[_Candidate]:
        """Old submaps that may overlap the newest, one for each earlier visit."""
        poses = np.array(self.graph.poses)
        distances = np.hypot(*(poses[:, :2] - poses[newest, :2]).T)
        distances[lineage(self.submaps, newest, _RECENT + 1)] = np.inf
        # The nearest of each stretch of the drive stands for that stretch.
        padded = np.pad(distances, 2, constant_values=np.inf)
        nearest = np.lib.stride_tricks.sliding_window_view(padded, 5).min(axis=1)
        old = np.flatnonzero((distances == nearest) & (distances < _OVERLAP + _MAX_SHIFT)).tolist()
        if not old:
            return []
        candidates = []
        for index, covariance in zip(old, self.graph.covariances(newest, old)):
            carry = self.graph.poses[newest].to(self.graph.poses[index]).adjoint()
            spread = carry @ covariance @ carry.T  # as the newest submap's own uncertainty
            shift = min(_MAX_SHIFT, 0.1 + 3 * math.sqrt(spread[0, 0] + spread[1, 1]))
            if distances[index] < _OVERLAP + shift:
                candidates.append(
                    _Candidate(index, Window(shift, 0.01 + 3 * math.sqrt(spread[2, 2])))
                )
        candidates.sort(key=lambda each: distances[each.submap] / (each.window.shift + 0.1))
        return candidates[:_MAX_CANDIDATES]

    def _confirmed(self, edge: Edge) -> list[Edge]:
        """The edge with its witnesses once there are enough of them; until then, nothing."""
        waiting = [e for e in self._unconfirmed if edge.second - e.second <= _PATIENCE] + [edge]
        agreeing = [other for other in waiting if self._agree(edge, other)]
        if len({other.second for other in agreeing}) < _WITNESSES:
            agreeing = []
        self._unconfirmed = [other for other in waiting if other not in agreeing]
        return agreeing

    def _agree(self, edge: Edge, other: Edge) -> bool:
        """Whether both put the newer one's submap in the same place."""
        poses = self.graph.poses
        between = poses[other.second].to(poses[edge.second])
        by_other = poses[other.first] @ other.first_from_second @ between
        offset = by_other.to(poses[edge.first] @ edge.first_from_second)
        return offset.length < 0.3 + 0.03 * between.length and abs(offset.yaw) < 0.05
