"""SLAM, as the node, the `map` command and the simulation all run it."""

from __future__ import annotations

from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fieldhand.core.executor import InlineExecutor
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Observation, Rays
from fieldhand.core.settings import SettingError, require_positive
from fieldhand.mapping.estimate import JUST_FOUND, Estimate
from fieldhand.mapping.front_end import FrontEnd, Sweep
from fieldhand.mapping.known_ground import KnownGround
from fieldhand.mapping.loops import LoopCloser
from fieldhand.mapping.pose_graph import PoseGraph
from fieldhand.mapping.session import GrowingTrack, Session, correction
from fieldhand.mapping.submap import Keyframe, Submap, lineage, merged
from fieldhand.mapping.tracker import MIN_PATCHES

if TYPE_CHECKING:
    from fieldhand.mapping.resume import Resumption

_KEYFRAME_SHIFT = 0.25  # m
_KEYFRAME_TURN = 0.25  # rad
_KEYFRAME_FIT = 0.6  # a scan that fits less shows enough that is new
_SUBMAP_LENGTH = 3.0  # m
_SUBMAP_KEYFRAMES = 20
_TRACKED_SUBMAPS = 5  # besides the open one


@dataclass(frozen=True)
class SlamSettings:
    resolution: float = 0.05  # m a cell of the map; matching does not depend on it
    clear_range: float = 5.0  # m of free space that a beam with no return shows

    def __post_init__(self) -> None:
        require_positive(self, "resolution")
        if self.clear_range < 0:
            raise SettingError(("clear_range",), "must not be below zero")


class Slam:
    """Tracks each scan at once, and closes loops on `executor`, which must keep jobs in order."""

    def __init__(
        self,
        settings: SlamSettings | None = None,
        session: Session | None = None,
        executor: Executor | None = None,
        keeps_mapping: bool = False,
    ) -> None:
        """With a session, nothing is mapped until the robot has been found in it.

        With `keeps_mapping` it takes keyframes on well-mapped ground too, and grows without bound.
        """
        session = session or Session()
        self.settings = settings or SlamSettings()
        self.is_paused = False  # the pose is still tracked, but the map is left as it is
        self.is_located = not session.submaps
        self.live: tuple[Rays, Pose] | None = None  # the latest scan and its pose in the map
        self._keeps_mapping = keeps_mapping
        self._front = FrontEnd(self.settings.clear_range)
        self._executor = executor or InlineExecutor()
        self._jobs: list[Future[None]] = []
        self._submaps = list(session.submaps)
        self._open: list[Keyframe] = []
        self._parent: int | None = None  # of the open submap; its local frame is the tracker's
        self._keyframe_count = len(session.keyframes)
        self._track = GrowingTrack(session.track)
        self._reference = 0, Pose()  # the keyframe that scans are recorded from, and its pose
        self._looked_from: Pose | None = None  # where a keyframe was last due
        self._ground: KnownGround | None = None  # while there is nothing to map
        self._guess: Pose | None = None
        self._resumption: Resumption | None = None
        self._covariances = np.zeros((2, 3, 3))  # of the pose, and of the motion since a keyframe

        solved = len(session.graph_poses)
        graph = PoseGraph(list(session.graph_poses), list(session.edges))
        self._closer = LoopCloser(self._submaps[:solved], graph)
        self._solution = session.graph_poses, session.edges
        for submap in self._submaps[solved:]:
            self._jobs.append(self._executor.submit(self._close_loops, submap))

    def process(self, observation: Observation) -> Estimate | None:
        """The pose at this scan; None while the robot has not been found in a resumed session."""
        self._jobs = [job for job in self._jobs if not job.done() or job.result()]  # re-raises
        if not (self.is_located or self._locate(observation)):
            return None
        sweep = self._front.process(observation)
        for covariance in self._covariances:
            covariance[:] = sweep.tracked.updated(covariance, sweep.step)
        if self._is_keyframe_due(sweep):
            if self._is_on_known_ground(sweep):
                self._front.tracker.remember(sweep.patches, self._front.pose)
            else:
                self._add_keyframe(sweep)
            self._looked_from = self._front.pose

        local_from_base = self._front.pose @ sweep.middle_from_start
        keyframe, local_from_keyframe = self._reference
        self._track.add(observation.scan.stamp, keyframe, local_from_keyframe.to(local_from_base))
        map_from_local = correction(self._submaps, self._solution[0], self._parent)
        self.live = None if self.is_paused else (sweep.rays, map_from_local @ self._front.pose)
        map_from_base = map_from_local @ local_from_base
        return Estimate.of(map_from_base, self._covariances[0], sweep.tracked.fit)

    def relocate(self, map_from_base: Pose | None) -> None:
        """Looks near that pose, then over the whole map, and maps on from where the robot is."""
        self._close_submap()
        self._guess, self.is_located, self.live = map_from_base, False, None
        self._resumption = self._looked_from = self._ground = None

    def session(self) -> Session:
        still_open = [Submap(tuple(self._open), self._parent)] if self._open else []
        return Session((*self._submaps, *still_open), *self._solution, self._track.rows)

    def finish(self) -> Session:
        """The best that can be made of all the scans. For the end of a log."""
        self._close_submap()
        self._looked_from = None
        self._executor.submit(self._closer.finish).result()
        self._hand_over()
        return self.session().polished()

    @property
    def scan_count(self) -> int:
        return len(self._track.rows)

    @property
    def last_stamp(self) -> float:
        return float(self._track.rows[-1, 0])

    def _is_keyframe_due(self, sweep: Sweep) -> bool:
        if self._looked_from is None:
            return True
        offset = self._looked_from.to(sweep.tracked.pose)
        is_novel = sweep.tracked.fit < _KEYFRAME_FIT and len(sweep.patches) >= MIN_PATCHES
        return is_novel or offset.length > _KEYFRAME_SHIFT or abs(offset.yaw) > _KEYFRAME_TURN

    def _is_on_known_ground(self, sweep: Sweep) -> bool:
        """Mapping may stop where a submap is full, and begins again as soon as there is need."""
        is_fitting = sweep.tracked.fit >= _KEYFRAME_FIT
        if self._ground:
            if is_fitting and self._ground.is_left_behind(self._front.pose):
                self._settle_on(self._ground_here())
            if not (is_fitting and self._ground.covers(sweep.patches, self._front.pose)):
                self._ground = None
        elif self._is_submap_full():
            self._close_submap()
            may_stop = is_fitting and not self._keeps_mapping
            if may_stop and (ground := self._ground_here()).invites(sweep.patches):
                self._settle_on(ground)
            else:
                recent = lineage(self._submaps, self._parent, _TRACKED_SUBMAPS)
                self._front.tracker.replace_surface(merged(self._submaps, recent, Pose()))
        return self._ground is not None

    def _is_submap_full(self) -> bool:
        is_far = self._open and self._open[0].pose.distance_to(self._front.pose) > _SUBMAP_LENGTH
        return is_far or len(self._open) >= _SUBMAP_KEYFRAMES

    def _ground_here(self) -> KnownGround:
        assert self._parent is not None
        return KnownGround(self.session(), self._parent, self._front.pose)

    def _settle_on(self, ground: KnownGround) -> None:
        self._ground, self._parent, anchor = ground, ground.anchor, self._submaps[ground.anchor]
        self._front.move_to(ground.surface, ground.anchor_from_local)
        earlier = sum(len(submap.keyframes) for submap in self._submaps[: ground.anchor])
        self._reference = earlier + anchor.middle, anchor.pose

    def _add_keyframe(self, sweep: Sweep) -> None:
        pose = self._front.pose
        drift, weight = self._covariances[1].copy(), self._front.noise.weight
        self._open.append(Keyframe(pose, sweep.rays, drift, not self.is_paused, weight))
        self._reference = self._keyframe_count, pose
        self._keyframe_count += 1
        self._covariances[1] = 0
        self._front.tracker.add(sweep.patches, pose)

    def _close_submap(self) -> None:
        if self._open:
            self._submaps.append(Submap(tuple(self._open), self._parent))
            self._open, self._parent = [], len(self._submaps) - 1
            self._jobs.append(self._executor.submit(self._close_loops, self._submaps[-1]))

    def _close_loops(self, submap: Submap) -> None:
        """Runs on the executor."""
        self._closer.add(submap)
        self._hand_over()

    def _hand_over(self) -> None:
        """In one assignment, so that the tracking thread never sees half a solution."""
        self._solution = tuple(self._closer.graph.poses), tuple(self._closer.graph.edges)

    def _locate(self, observation: Observation) -> bool:
        local_from_base = self._guess or Pose()  # an empty map begins wherever the user says
        if self._submaps:
            if self._resumption is None:
                from fieldhand.mapping.resume import Resumption  # 23 MB that few runs need

                self._resumption = Resumption(self.session(), self._guess, self._executor)
            found = self._resumption.process(observation)
            if found is None:
                return False
            self._parent, local_from_base, surroundings = found
            self._front.tracker.replace_surface(surroundings)
        self._front.restart_at(local_from_base)
        self._covariances[:] = JUST_FOUND
        self.is_located, self._resumption = True, None
        return True
