"""The part of the map round the robot, for tracking where there is nothing left to map."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

import numpy as np

from fieldhand.core.grid import FREE, Grid
from fieldhand.core.pose import Pose
from fieldhand.mapping.occupancy import OccupancyMap
from fieldhand.mapping.patches import moved
from fieldhand.mapping.session import Session
from fieldhand.mapping.surface import Surface
from fieldhand.mapping.verdict import spread

_HOPS = 6  # edges of the graph, over which two submaps are trusted to lie true to each other
_REACH = 10.0  # m from the robot to the middle of a submap that may serve
_MOST_SUBMAPS = 12
_AT_HAND = 2.0  # m within which keyframes are counted
_WELL_MAPPED, _THINLY_MAPPED = 36, 24  # keyframes at hand; one straight pass leaves about 15
_STRIDE = 1.5  # m of driving for which one choice of submaps serves
_SIGHT = 5.0  # m within which a new surface is worth mapping
_GRAIN = 0.1  # m
_NEWS = 6  # grains of new surface that are worth mapping
_VIEWS = 24  # keyframes, at most, from which the open floor is drawn
_CELL = 0.15  # m, for the open floor


class KnownGround:
    """The submaps near a pose that the graph ties closely to the one that it was tracked in.

    Others may lie there too, but with a loop still to close. Mapping must go on until it has.
    All is in the local frame of `anchor`, the submap that passes nearest.
    """

    def __init__(self, session: Session, tracked_in: int, local_from_base: Pose) -> None:
        map_from_local = session.correction(tracked_in)
        here = map_from_local @ local_from_base
        tied = _tied(session, tracked_in, here)

        def distance(index: int) -> float:
            places = tied[index].apply(session.submaps[index].places)
            return float(np.hypot(*(places - here.position).T).min())

        nearest = sorted(tied, key=distance)[:_MOST_SUBMAPS]
        self.anchor = nearest[0]
        anchor_from_map = tied[self.anchor].inverse()
        self.anchor_from_local = anchor_from_map @ map_from_local
        self._centre = anchor_from_map @ here
        self._submaps = [(session.submaps[i], anchor_from_map @ tied[i]) for i in nearest]
        self._keyframes = [
            (keyframe, placing)
            for submap, placing in self._submaps
            for keyframe in submap.keyframes
            if keyframe.is_drawn
        ]
        self._places = np.vstack(
            [
                placing.apply(submap.places[[each.is_drawn for each in submap.keyframes]])
                for submap, placing in self._submaps
            ]
        )

    @cached_property
    def surface(self) -> Surface:
        surface = Surface()
        for submap, placing in self._submaps:
            surface.add(moved(submap.patches, placing))
        return surface

    def invites(self, patches: np.ndarray) -> bool:
        """Whether mapping may stop, given the scan from the pose that it was made for."""
        is_dense = self._keyframes_at(self._centre) >= _WELL_MAPPED
        return is_dense and not self._shows_news(patches, self._centre)

    def covers(self, patches: np.ndarray, pose: Pose) -> bool:
        """Whether a scan from there would still add nothing to the map."""
        return self._keyframes_at(pose) >= _THINLY_MAPPED and not self._shows_news(patches, pose)

    def is_left_behind(self, pose: Pose) -> bool:
        return pose.distance_to(self._centre) > _STRIDE

    def _keyframes_at(self, pose: Pose) -> int:
        return int(np.count_nonzero(np.hypot(*(self._places - pose.position).T) < _AT_HAND))

    def _shows_news(self, patches: np.ndarray, pose: Pose) -> bool:
        """What stands on floor that was seen open is no news: most likely it is passing by."""
        near = patches[np.hypot(patches[:, 0], patches[:, 1]) < _SIGHT]
        near = moved(near[spread(near, _GRAIN, len(near))], pose)
        strange = near[~self.surface.holds(near, 1.5 * _GRAIN), :2]
        if len(strange) < _NEWS:
            return False
        return bool(np.count_nonzero(self._floor.at(strange) != FREE) >= _NEWS)

    @cached_property
    def _floor(self) -> Grid:
        views = self._keyframes[:: 1 + len(self._keyframes) // _VIEWS]
        poses = [placing @ keyframe.pose for keyframe, placing in views]
        return OccupancyMap(_CELL).draw([keyframe.rays for keyframe, _ in views], poses).grid()


def _tied(session: Session, start: int, here: Pose) -> dict[int, Pose]:
    """`map_from_local` of the submaps in reach of `here` that are a few edges from `start`."""
    unsolved = range(len(session.graph_poses), len(session.submaps))
    links = [(edge.first, edge.second) for edge in session.edges]
    links += [(parent, i) for i in unsolved if (parent := session.submaps[i].parent) is not None]
    neighbours = defaultdict(set)
    for first, second in links:
        neighbours[first].add(second)
        neighbours[second].add(first)
    tied = {start: session.correction(start)}
    front, visited = {start}, {start}
    for _ in range(_HOPS):
        front = {other for index in front for other in neighbours[index]} - visited
        visited |= front
        for index in sorted(front):
            correction = session.correction(index)
            if (correction @ session.submaps[index].pose).distance_to(here) < _REACH:
                tied[index] = correction
        front &= tied.keys()
    return tied
