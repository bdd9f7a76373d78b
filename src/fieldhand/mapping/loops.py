"""Loop closure: each new submap is looked for among the old ones, and the graph is kept true."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.mapping.place import Place, Sighting
from fieldhand.mapping.pose_graph import Edge, PoseGraph
from fieldhand.mapping.search import Window
from fieldhand.mapping.submap import Submap, drift, lineage, neighbourhood

_RECENT = 6  # submaps, which the tracker has tied together already
_OVERLAP = 5.0  # m between submaps that may see the same walls
_MAX_CANDIDATES = 3
_MAX_SHIFT = 25.0  # m; no window is wider
_SURE = 0.8  # m: a window so narrow that a match in it needs no witness
_WITNESSES = 3  # matches from different submaps that must agree on a larger correction
_LIKELY = 0.7  # the share of its window beyond which a correction needs twice the witnesses
_PATIENCE = 8  # submaps for which a match waits for its witnesses
_CONVINCING = 0.5  # the merit at which a match may do without them, at the end of a log
_NEWS = 2.0  # squared Mahalanobis distance of a loop from the graph that is worth optimising for
_REUSE = 0.1  # of a match's information: the same hits serve in other loops too
_FLOOR = np.diag([0.02, 0.02, 0.003]) ** 2  # no submap is straighter than this, in m and rad


class LoopCloser:
    def __init__(self, submaps: list[Submap] | None = None, graph: PoseGraph | None = None) -> None:
        self.submaps = list(submaps or [])
        self.graph = graph or PoseGraph()
        self._unconfirmed: dict[Edge, float] = {}  # with the merit of its match

    def add(self, submap: Submap) -> None:
        newest = self._append(submap)
        accepted = []
        for old, window in self._candidates(newest):
            is_sure = window.shift < _SURE
            sighting = self._look(newest, old, window, is_sure)
            if sighting and (is_sure or sighting.is_unique):
                covariance = np.linalg.inv(_REUSE * sighting.match.information + np.eye(3))
                edge = Edge(old, newest, sighting.match.pose, covariance + _FLOOR, is_loop=True)
                accepted += [edge] if is_sure else self._confirmed(edge, sighting.merit, window)
        self.graph.edges += accepted
        if any(edge.surprise(self.graph.poses) > _NEWS for edge in accepted):
            self.graph.optimise()

    def finish(self) -> None:
        """Drives often end just as they come home, before a loop's witnesses can appear."""
        last = [edge for edge in self._unconfirmed if edge.second >= len(self.submaps) - 2]
        best = max(last, key=self._unconfirmed.__getitem__, default=None)
        if best and self._unconfirmed[best] > _CONVINCING:
            self.graph.edges += [edge for edge in self._unconfirmed if self._agree(best, edge)]
        self._unconfirmed = {}
        if any(edge.is_loop for edge in self.graph.edges):
            self.graph.optimise()

    def _append(self, submap: Submap) -> int:
        newest, pose = len(self.submaps), submap.pose
        if submap.parent is not None:
            parent = self.submaps[submap.parent]
            between = parent.keyframes[parent.middle + 1 :] + submap.keyframes[: submap.middle + 1]
            step, covariance = parent.pose.to(submap.pose), drift(between) + _FLOOR
            self.graph.edges.append(Edge(submap.parent, newest, step, covariance, is_loop=False))
            pose = self.graph.poses[submap.parent] @ step
        self.submaps.append(submap)
        self.graph.poses.append(pose)
        return newest

    def _candidates(self, newest: int) -> list[tuple[int, Window]]:
        """Old submaps that may overlap the newest, with how far it may be from where it seems."""
        poses = self.graph.poses
        distances = np.hypot(*(np.array(poses)[:, :2] - poses[newest].position).T)
        distances[lineage(self.submaps, newest, _RECENT)] = np.inf
        # The nearest submap of each earlier pass stands for that pass.
        padded = np.pad(distances, 2, constant_values=np.inf)
        nearest = np.lib.stride_tricks.sliding_window_view(padded, 5).min(axis=1)
        olds = np.flatnonzero((distances == nearest) & (distances < _OVERLAP + _MAX_SHIFT)).tolist()

        candidates = []
        for old, covariance in zip(olds, self.graph.covariances(newest, olds)):
            carry = poses[newest].to(poses[old]).adjoint()
            xx, yy, yaw_yaw = np.diag(carry @ covariance @ carry.T)
            shift = min(_MAX_SHIFT, 0.1 + 3 * math.sqrt(xx + yy))
            if distances[old] < _OVERLAP + shift:
                candidates.append((old, Window(shift, 0.01 + 3 * math.sqrt(yaw_yaw))))
        # Near and uncertain first: those have the most to correct.
        candidates.sort(key=lambda each: distances[each[0]] / (each[1].shift + 0.1))
        return candidates[:_MAX_CANDIDATES]

    def _look(self, newest: int, old: int, window: Window, is_sure: bool) -> Sighting | None:
        """The less is known of where the robot is, the more of both drives must fit."""
        here = Place(self.submaps, lineage(self.submaps, newest, 1 if is_sure else 3))
        there = Place(self.submaps, neighbourhood(self.submaps, old, 1 if is_sure else 2))
        return there.find(here, self.graph.poses[old].to(self.graph.poses[newest]), window)

    def _confirmed(self, edge: Edge, merit: float, window: Window) -> list[Edge]:
        """The edge with its witnesses once there are enough of them; until then, nothing."""
        # Drift seldom comes near the edge of its window, but the next aisle of a warehouse may.
        poses = self.graph.poses
        correction = (poses[edge.first] @ edge.first_from_second).distance_to(poses[edge.second])
        is_unlikely = correction > _LIKELY * window.shift
        waiting = {**self._unconfirmed, edge: 0.0 if is_unlikely else merit}
        fresh = [other for other in waiting if edge.second - other.second <= _PATIENCE]
        agreeing = [other for other in fresh if self._agree(edge, other)]
        if len({other.second for other in agreeing}) < _WITNESSES * (2 if is_unlikely else 1):
            agreeing = []
        self._unconfirmed = {other: waiting[other] for other in fresh if other not in agreeing}
        return agreeing

    def _agree(self, edge: Edge, other: Edge) -> bool:
        """Whether both put the newer end of `edge` in the same place."""
        poses = self.graph.poses
        between = poses[other.second].to(poses[edge.second])
        by_other = poses[other.first] @ other.first_from_second @ between
        offset = by_other.to(poses[edge.first] @ edge.first_from_second)
        return offset.length < 0.3 + 0.03 * between.length and abs(offset.yaw) < 0.05
