"""Simulated drives on which a camera's odometry is scored against the truth."""

from __future__ import annotations

import dataclasses
from typing import Callable, Iterable, Iterator, NamedTuple, Sequence

import numpy as np

from fieldhand.core.camera import Frame
from fieldhand.core.grid import FREE, OCCUPIED, Grid
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Camera, Limits
from fieldhand.perception.camera_odometry import CameraFix, CameraOdometry
from fieldhand.perception.stereo_frames import StereoFrames
from fieldhand.sim.render import render
from fieldhand.sim.stage import Stage
from fieldhand.sim.things import Furniture
from fieldhand.sim.world import World

CAMERA = Camera(position=(0.1, 0.0, 0.3), pitch=0.1)
STEREO = dataclasses.replace(CAMERA, driver="stereo")
LAP_START = Pose(-1.5, -1.0)
LAP = [(Velocity(0.4, 0.0), 7.5), (Velocity(0.0, 1.0), 1.7), (Velocity(0.4, 0.0), 2.5)]
LAP = [*LAP, (Velocity(0.3, 0.6), 2.8)] * 2

_LIMITS = Limits(speed=2.0, turn_rate=3.0, acceleration=1.0, turn_acceleration=3.0)
_STEPS = 5  # of the base for each frame


class Moment(NamedTuple):
    stamp: float
    command: Velocity
    world_from_base: Pose
    turn_rate: float


class Score(NamedTuple):
    fixes: list[CameraFix]
    errors: np.ndarray  # (n, 3): x, y and yaw less the truth's, from the same start

    @property
    def worst_error(self) -> float:
        return float(np.hypot(*self.errors.T[:2]).max())


def hall(walls: str = "textured", is_furnished: bool = True) -> Stage:
    """8 by 6 m round the origin. `LAP` fits in it."""
    cells = np.full((124, 164), OCCUPIED, np.int8)
    cells[2:-2, 2:-2] = FREE
    pieces = [
        Furniture("table", Pose(3.2, 1.5, 1.5)),
        Furniture("cabinet", Pose(-3.6, 0.5), (0.6, 1.2, 1.0)),
        Furniture("cabinet", Pose(1.0, -2.7), (1.0, 0.5, 0.8)),
    ]
    world = World(Grid(cells, 0.05, Pose(-4.1, -3.1)))
    return Stage(world, furniture=pieces if is_furnished else (), walls=walls)


def drive(
    start: Pose, legs: Sequence[tuple[Velocity, float]], grip: tuple[float, float] = (0.95, 0.9)
) -> list[Moment]:
    """Commands with their seconds, to a base that lags and gives that share of speed and turn."""
    moments, pose, wheels = [Moment(1.0, STOP, start, 0.0)], start, STOP
    period = 1 / CAMERA.rate
    for command, seconds in legs:
        for _ in range(round(seconds / period)):
            for _ in range(_STEPS):
                wheels = _LIMITS.ramped(wheels, command, period / _STEPS)
                true = Velocity(wheels.linear * grip[0], wheels.angular * grip[1])
                pose @= true.motion(period / _STEPS)
            moments.append(Moment(1 + len(moments) * period, command, pose, true.angular))
    return moments


def film(
    stage: Stage,
    moments: Sequence[Moment],
    camera: Camera = CAMERA,
    people: Callable[[float], np.ndarray | None] = lambda stamp: None,
) -> Iterator[Frame]:
    """With noise and blur. The depth of a `stereo` camera is matched from its two pictures."""
    rng, stereo = np.random.default_rng(0), _stereo(camera)
    for stamp, _, pose, turn_rate in moments:
        scene = {"colour": True, "stamp": stamp, "turn_rate": turn_rate, "people": people(stamp)}
        frame = render(stage, camera, pose, rng, depth=not stereo, **scene)  # type: ignore
        if stereo:
            right = render(stage, camera, pose, rng, depth=False, right=True, **scene)  # type: ignore
            frame = stereo.frame(stamp, frame.colour, right.colour)  # type: ignore[arg-type]
        yield frame


def follow(frames: Iterable[Frame], moments: Sequence[Moment], camera: Camera = CAMERA) -> Score:
    stereo = _stereo(camera)
    odometry = CameraOdometry(camera.base_from_sensor, stereo.noise if stereo else camera.noise)
    fixes, errors = [], []
    for frame, moment in zip(frames, moments):
        fixes.append(odometry.track(frame, moment.command))
        pose = fixes[-1].odom_from_base
        truth = moments[0].world_from_base.to(moment.world_from_base)
        errors.append((pose.x - truth.x, pose.y - truth.y, truth.to(pose).yaw))
    return Score(fixes, np.array(errors))


def _stereo(camera: Camera) -> StereoFrames | None:
    if camera.driver != "stereo":
        return None
    return StereoFrames(camera.intrinsics, camera.baseline, camera.range_min)
