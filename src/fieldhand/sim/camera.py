"""The simulated robot's camera: frames at its rate, from where it was, a little late."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from fieldhand.core.camera import Frame
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Camera
from fieldhand.core.trajectory import PoseHistory
from fieldhand.sim.chassis import STEP
from fieldhand.sim.render import render
from fieldhand.sim.stage import Stage

LATENCY = 0.04  # s from an exposure to its frame's arrival


class Watched(NamedTuple):
    depth: bool = False
    colour: bool = False
    stereo: bool = False  # colour through both lenses


class SimulatedCamera:
    def __init__(self, camera: Camera, stage: Stage, rng: np.random.Generator) -> None:
        self._camera, self._stage, self._rng = camera, stage, rng
        self.forget()

    def forget(self) -> None:
        """Drops what is on its way, and all that it knows of the robot's motion."""
        self._poses = PoseHistory()
        self._exposures: deque[tuple[float, np.ndarray | None]] = deque()
        self._count: int | None = None

    def step(
        self, now: float, pose: Pose, people: np.ndarray | None, watched: Watched
    ) -> tuple[list[Frame], list[Frame]]:
        """The frames that arrive now; and, for stereo, the right lens's frame for each."""
        self._poses.add(now, pose)
        rate = self._camera.rate
        self._count = self._count or math.ceil(now * rate)
        while self._count / rate <= now + 1e-9:
            self._exposures.append((self._count / rate, people))
            self._count += 1
        frames, right_frames = [], []
        while self._exposures and self._exposures[0][0] + LATENCY <= now + 1e-9:
            exposure = self._exposures.popleft()
            frames.append(self._take(*exposure, watched.depth, watched.colour or watched.stereo))
            if watched.stereo:
                right_frames.append(self._take(*exposure, depth=False, colour=True, right=True))
        return frames, right_frames

    def _take(
        self,
        stamp: float,
        people: np.ndarray | None,
        depth: bool,
        colour: bool,
        right: bool = False,
    ) -> Frame:
        pose = self._poses.at(stamp)
        return render(
            self._stage,
            self._camera,
            pose,
            self._rng,
            depth=depth,
            colour=colour,
            right=right,
            stamp=stamp,
            turn_rate=pose.to(self._poses.at(stamp + STEP)).yaw / STEP,
            people=people,
        )
