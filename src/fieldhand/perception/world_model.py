"""The objects on the map: percepts come in, and each thing comes out once, with a belief."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from typing import Iterable

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.perception.association import (
    is_absent,
    is_beside,
    pairs,
    separation,
    were_seen_together,
    without_scraps,
)
from fieldhand.perception.evidence import Evidence, Sighting, weight_of
from fieldhand.perception.objects_file import load_objects, save_objects
from fieldhand.perception.percept import Look, Percept, support_of
from fieldhand.perception.world_object import State, WorldObject

__all__ = ["State", "WorldModel", "WorldObject", "load_objects", "save_objects"]

_POSE_ERROR, _HEADING_ERROR = 0.01, 0.01  # m and rad, sigma, of the robot's own pose
_MISS, _MISS_PERIOD = 0.4, 0.5  # the share of its belief that an absent object loses, in that time
_FORGOTTEN = 0.05  # the belief below which an absent object is dropped
_MOVED = 0.5  # m within which a like thing is taken for the absent one
_STRANGER = 1.2  # the support of a good look that finds no name
_SHARP = 0.05  # of its size: a percept that is placed worse than that was not seen well
_RIVAL = 0.5  # added to the cost of a pair whose names differ, so that like goes to like


@dataclass
class _Track:
    evidence: Evidence
    name: str = ""
    state: State = State.UNKNOWN
    missed_at: float = -math.inf

    @property
    def is_frozen(self) -> bool:
        return self.state < 0


class WorldModel:
    def __init__(self, objects: Iterable[WorldObject] = ()) -> None:
        self._tracks: dict[str, _Track] = {}
        self._counts: Counter[str] = Counter()
        for each in objects:
            self.put(each)

    @property
    def objects(self) -> list[WorldObject]:
        return [self[object_id] for object_id in self._tracks]

    def __getitem__(self, object_id: str) -> WorldObject:
        track = self._track(object_id)
        it, best = track.evidence, track.evidence.weightiest
        what = object_id, it.class_id, track.name, it.position, it.covariance, it.belief
        return WorldObject(*what, track.state, it.size, best.stamp, best.anchor)

    def see(
        self, look: Look, map_from_sensor: np.ndarray, map_from_base: Pose | None = None
    ) -> None:
        """Both poses are at the look's stamp.

        Without `map_from_base`, a loop that closes before the next `correct` is missed.
        """
        percepts = without_scraps(look.percepts)
        seen = [_sighting(each, look, map_from_sensor, map_from_base) for each in percepts]
        owners = pairs(range(len(seen)), list(self._tracks), lambda i, j: self._cost(seen[i], j))
        sensor_from_map = np.linalg.inv(map_from_sensor)
        absent = [
            object_id
            for object_id, track in self._tracks.items()
            if not (track.is_frozen or object_id in owners.values())
            and is_absent(track.evidence, look, sensor_from_map)
        ]
        strays = [index for index in range(len(seen)) if index not in owners]
        moved = pairs(strays, absent, lambda i, j: self._cost_of_move(seen[i], j))
        for index, sighting in enumerate(seen):
            if index in moved:
                self._tracks[moved[index]].evidence = Evidence.of(sighting)
            else:
                owners[index] = self._add(sighting, owners.get(index))
        for object_id in set(absent) - set(moved.values()):
            self._miss(object_id, look.stamp)
        self._merge((one, other) for one in owners.values() for other in list(self._tracks))

    def hear(self, sighting: Sighting, object_id: str = "", name: str = "") -> str | None:
        """A percept of another detector, which counts in full. Gives the id of its object.

        It joins the object with that id, or else the nearest of its class and name. A support
        below zero takes from that object's.
        """
        object_id = object_id or self._owner(sighting, name)
        track = self._tracks.get(object_id)
        if sighting.support <= 0:
            if track and not track.is_frozen:
                left = max(0.0, track.evidence.support + sighting.support)
                track.evidence = track.evidence.faded_to(left)
            return object_id if track and sighting.support else None
        class_id = sighting.class_id or (track.evidence.class_id if track else "")
        object_id = self._add(sighting._replace(class_id=class_id), object_id)
        if name and not self._tracks[object_id].is_frozen:
            self._tracks[object_id].name = name
        return object_id

    def correct(self, trajectory: Trajectory) -> None:
        """Moves each sighting with the pose from which it was made, as SLAM now has that pose."""
        runs = _runs(trajectory)
        for track in self._tracks.values():
            track.evidence = Evidence(_corrected(track.evidence.sightings, runs))
        self._merge(combinations(list(self._tracks), 2))

    def put(self, thing: WorldObject) -> str:
        """Adds it, or replaces the one with its id. Gives the id, which is new if it had none."""
        it = Sighting(
            thing.stamp,
            thing.class_id,
            support_of(thing.belief),
            thing.position,
            thing.covariance,
            thing.size,
            thing.anchor,
        )
        evidence = Evidence.of(it._replace(covariance=weight_of(it) * it.covariance))
        object_id = thing.object_id or self._new_id(thing.class_id)
        self._tracks[object_id] = _Track(evidence, thing.name, thing.state)
        return object_id

    def set_state(self, object_id: str, state: State) -> None:
        self._track(object_id).state = state

    def set_name(self, object_id: str, name: str) -> None:
        self._track(object_id).name = name

    def age(self, support: float, threshold: float) -> None:
        """Takes that support from all that are not frozen, and drops those left with too little."""
        for object_id, track in list(self._tracks.items()):
            if not track.is_frozen:
                track.evidence = track.evidence.faded_to(max(0.0, track.evidence.support - support))
                if track.evidence.support < threshold:
                    del self._tracks[object_id]

    def _track(self, object_id: str) -> _Track:
        if object_id not in self._tracks:
            raise BadInput(repr(object_id), "no object has this id")
        return self._tracks[object_id]

    def _cost(self, sighting: Sighting, object_id: str) -> float:
        thing = self._tracks[object_id].evidence
        if not thing.size and thing.class_id != sighting.class_id:  # another detector's
            return math.inf
        gap = separation(sighting, thing)
        return (gap + _RIVAL * (sighting.class_id != thing.class_id)) / 2 if gap < 1 else math.inf

    def _cost_of_move(self, sighting: Sighting, object_id: str) -> float:
        thing = self._tracks[object_id].evidence
        is_like = sighting.class_id == thing.class_id
        return math.dist(sighting.position, thing.position) / _MOVED if is_like else math.inf

    def _owner(self, sighting: Sighting, name: str) -> str:
        """The id of the nearest that it may be; empty if there is none."""
        gaps = [
            (separation(sighting, track.evidence), object_id)
            for object_id, track in self._tracks.items()
            if track.evidence.class_id == sighting.class_id
            and (not name or track.name in ("", name))
            and not is_beside(sighting, track.evidence)
        ]
        gap, object_id = min(gaps, default=(math.inf, ""))
        return object_id if gap < 1 else ""

    def _add(self, sighting: Sighting, object_id: str | None) -> str:
        object_id = object_id or self._new_id(sighting.class_id)
        if object_id not in self._tracks:
            self._tracks[object_id] = _Track(Evidence.of(sighting))
        elif not (track := self._tracks[object_id]).is_frozen:
            track.evidence = track.evidence.plus(sighting)
        return object_id

    def _new_id(self, class_id: str) -> str:
        while True:
            self._counts[class_id] += 1
            object_id = f"{class_id or 'object'}_{self._counts[class_id]}"
            if object_id not in self._tracks:
                return object_id

    def _miss(self, object_id: str, stamp: float) -> None:
        track = self._tracks[object_id]
        if abs(stamp - track.missed_at) >= _MISS_PERIOD:
            belief, track.missed_at = (1 - _MISS) * track.evidence.belief, stamp
            track.evidence = track.evidence.faded_to(support_of(belief))
            if belief < _FORGOTTEN:
                del self._tracks[object_id]

    def _merge(self, candidates: Iterable[tuple[str, str]]) -> None:
        """Two that have come to lie in one place become one, under the older id."""
        for ids in candidates:
            tracks = [self._tracks[each] for each in set(ids) if each in self._tracks]
            if len(tracks) == 2 and _are_one(*tracks):
                older, newer = sorted(ids, key=list(self._tracks).index)
                kept, gone = self._tracks[older], self._tracks.pop(newer)
                kept.evidence = kept.evidence.plus(*gone.evidence.sightings)
                kept.name, kept.state = kept.name or gone.name, kept.state or gone.state


def _are_one(one: _Track, other: _Track) -> bool:
    this, that = one.evidence, other.evidence
    if one.is_frozen or other.is_frozen or len({one.name, other.name} - {""}) > 1:
        return False
    is_possible = this.class_id == that.class_id or bool(this.size and that.size)
    return is_possible and separation(this, that) < 1 and not were_seen_together(this, that)


def _sighting(
    percept: Percept, look: Look, map_from_sensor: np.ndarray, anchor: Pose | None
) -> Sighting:
    turn, eye = map_from_sensor[:3, :3], map_from_sensor[:3, 3]
    offset = turn @ percept.position
    sideways = _HEADING_ERROR * np.cross([0, 0, 1], offset)
    covariance = turn @ percept.covariance @ turn.T
    covariance += _POSE_ERROR**2 * np.eye(3) + np.outer(sideways, sideways)
    support = support_of(percept.score) if percept.name else _support_of_stranger(percept, look)
    what = percept.name or "", support
    return Sighting(look.stamp, *what, eye + offset, covariance, percept.size, anchor, eye.copy())


def _support_of_stranger(percept: Percept, look: Look) -> float:
    """That it is nothing in the library. A vague or distant look says little of that."""
    variance = max(float(np.linalg.eigvalsh(percept.covariance)[0]), 1e-12)
    sharpness = min(1.0, (_SHARP * percept.size) ** 2 / variance)
    nearness = 1 / (1 + (float(percept.position[2]) / max(look.reach[1], 1e-3)) ** 4)
    return _STRANGER * sharpness * nearness * (1 - percept.score)


def _runs(trajectory: Trajectory) -> list[Trajectory]:
    """A resumed session has one for each time that the clock started again."""
    cuts = np.flatnonzero(np.diff(trajectory.stamps) < 0) + 1
    parts = zip(np.split(trajectory.stamps, cuts), np.split(trajectory.poses, cuts))
    return [Trajectory(stamps, poses) for stamps, poses in parts if len(stamps)]


def _corrected(sightings: list[Sighting], runs: list[Trajectory]) -> list[Sighting]:
    """One without an anchor gets it here, and so moves with later corrections only."""
    stamps = [each.stamp for each in sightings]
    choices: list[list[Pose]] = [[] for _ in sightings]
    for run in runs:
        for poses, stamp, pose in zip(choices, stamps, run.at(stamps).tolist()):
            if run.stamps[0] <= stamp <= run.stamps[-1]:
                poses.append(Pose(*pose))
    return [
        each.moved_with(min(poses, key=(each.anchor or poses[-1]).distance_to)) if poses else each
        for each, poses in zip(sightings, choices)
    ]
