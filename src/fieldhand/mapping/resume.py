"""Finds the robot in a SLAM session, so that mapping can go on from there."""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.rays import cast_rays
from fieldhand.core.scan import Observation
from fieldhand.mapping.localizer import Localizer
from fieldhand.mapping.painter import Painter
from fieldhand.mapping.patches import patches_of
from fieldhand.mapping.session import Session
from fieldhand.mapping.submap import merged, neighbourhood
from fieldhand.mapping.surface import NO_PRIOR, Surface

_RESOLUTION = 0.05  # m, whatever the published map's is
_NEAREST = 5  # submaps among which the one that saw most of the place is chosen


class Resumption:
    def __init__(self, session: Session, guess: Pose | None, executor: Executor) -> None:
        self._session = session
        self._localizer = Localizer(Painter(_RESOLUTION).paint(session), guess, executor)

    def process(self, observation: Observation) -> tuple[int, Pose, Surface] | None:
        """Once it is found: a submap, and the base and its surroundings in that one's frame."""
        estimate = self._localizer.process(observation)
        if estimate is None:
            return None
        patches = patches_of(cast_rays(observation.scan, observation.base_from_sensor))
        places = [
            (index, pose, merged(self._session.submaps, self._around(index), Pose()))
            for index, pose in self._in_nearest_submaps(estimate.map_from_base).items()
        ]
        return max(places, key=lambda each: each[2].align(patches, each[1], each[1], NO_PRIOR).fit)

    def _around(self, index: int) -> list[int]:
        return neighbourhood(self._session.submaps, index, 2)

    def _in_nearest_submaps(self, map_from_base: Pose) -> dict[int, Pose]:
        """The pose in each one's local frame, by way of its nearest keyframe."""
        session, poses = self._session, self._session.keyframe_poses
        owners = [index for index, submap in enumerate(session.submaps) for _ in submap.keyframes]
        nearest: dict[int, Pose] = {}
        for k in np.argsort([pose.distance_to(map_from_base) for pose in poses]).tolist():
            nearest.setdefault(owners[k], session.keyframes[k].pose @ poses[k].to(map_from_base))
            if len(nearest) == _NEAREST:
                break
        return nearest
