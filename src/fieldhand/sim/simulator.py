"""The simulator: a robot in a world, seen only through its base, its lidar and its camera."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple, Sequence

import numpy as np

from fieldhand.core.camera import Frame
from fieldhand.core.errors import BadInput
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Lidar
from fieldhand.core.scan import Scan
from fieldhand.core.trajectory import Trajectory
from fieldhand.sim import people
from fieldhand.sim.base import SimulatedBase
from fieldhand.sim.camera import SimulatedCamera, Watched
from fieldhand.sim.chassis import STEP, Chassis
from fieldhand.sim.errands import Errands
from fieldhand.sim.floor_plan import FloorPlan
from fieldhand.sim.lidar import sweep_time, take_scan
from fieldhand.sim.scenario import Scenario, require_room
from fieldhand.sim.scorer import Scorer
from fieldhand.sim.stage import Stage
from fieldhand.sim.twist_base import TwistBase

START_TIME = 1.0  # s; ROS takes a time of zero to mean that there is no clock

_SCAN_DELAY = 0.02  # s from a scan's last beam to its arrival
_SHIN = 0.1  # m above the floor, at which people look for what is in their way


class Readings(NamedTuple):
    feedback: bytes  # from the serial port, if the base has one
    scans: list[Scan]
    odom_from_base: Pose | None = None  # at `Simulator.now`, if a base without a port has any
    frames: Sequence[Frame] = ()  # of what is watched
    right_frames: Sequence[Frame] = ()  # for stereo, one for each of `frames`


class Simulator:
    def __init__(self, scenario: Scenario) -> None:
        robot, world, start = scenario.robot, scenario.obstacles, scenario.start
        self.scorer = Scorer(start)
        self._scenario = scenario
        base_rng, self._lidar_rng, crowd_rng = (
            np.random.default_rng([scenario.seed, n]) for n in range(3)
        )
        self._crowd = None
        if scenario.people:
            theirs = scenario.furnished(people.HEIGHT, _SHIN)
            errands = Errands(theirs, FloorPlan(theirs.grid), crowd_rng)
            self._crowd = people.Crowd(
                scenario.people, theirs, errands, robot.body.shape, crowd_rng
            )
            self._crowd.gather(start)
        self._chassis = Chassis(robot.body.shape, world, start, self._crowd)
        self._base: TwistBase | SimulatedBase = (
            TwistBase(robot, self._chassis, base_rng)
            if robot.base.protocol == "ros"
            else SimulatedBase(robot, self._chassis, base_rng, scenario.battery)
        )

        self._sweep = sweep_time(robot.lidar) if robot.lidar else 0.0
        remembered = math.ceil((self._sweep + _SCAN_DELAY) / STEP) + 2
        self._poses: deque[tuple[float, ...]] = deque(maxlen=remembered)  # stamp, x, y, yaw
        self._places: deque[np.ndarray] = deque(maxlen=remembered)  # of the people, at each stamp
        self._steps = self._scans = 0
        self._watched = Watched()
        self._camera: SimulatedCamera | None = None

    @property
    def now(self) -> float:
        return START_TIME + self._steps * STEP

    def command(self, velocity: Velocity) -> None:
        """For a base whose protocol is `ros`."""
        if not isinstance(self._base, TwistBase):
            raise TypeError("this base takes its commands as bytes, through step()")
        self._base.command(velocity)

    def watch(self, depth: bool = False, colour: bool = False, stereo: bool = False) -> None:
        """What the camera renders from now on. With `stereo` it is colour, through both lenses."""
        scenario, watched = self._scenario, Watched(depth, colour, stereo)
        if any(watched) and not self._camera:
            if not scenario.robot.camera:
                raise BadInput("robot", "its profile has no camera")
            stage = Stage(scenario.world, scenario.things, scenario.furniture, scenario.walls)
            rng = np.random.default_rng([scenario.seed, 5])
            self._camera = SimulatedCamera(scenario.robot.camera, stage, rng)
        if self._camera and not any(watched):
            self._camera.forget()
        self._watched = watched

    def step(self, commands: bytes = b"") -> Readings:
        """Takes what the driver has written to the port, if any, and moves on by STEP seconds."""
        chassis, feedback, odom_from_base = self._chassis, b"", None
        if self._crowd:
            self._crowd.step(STEP, chassis.pose, chassis.velocity)
            self._places.append(self._crowd.positions)
        if isinstance(self._base, TwistBase):
            self._base.step()
            if self._scenario.robot.base.odometry == "wheels":
                odom_from_base = self._base.odom_from_base
        else:
            self._base.receive(commands)
            feedback = self._base.step()
        self._steps += 1
        now = self.now
        self._poses.append((now, *chassis.pose))
        self.scorer.record(now, chassis.pose, chassis.clearance, chassis.person_gaps)

        scans, lidar = [], self._scenario.robot.lidar
        while lidar and self._next_stamp(lidar) + self._sweep + _SCAN_DELAY <= now:
            scans.append(self._scan(lidar, self._next_stamp(lidar)))
            self._scans += 1
        if not (self._camera and any(self._watched)):
            return Readings(feedback, scans, odom_from_base)
        places = self._crowd.positions if self._crowd else None
        pictures = self._camera.step(now, chassis.pose, places, self._watched)
        return Readings(feedback, scans, odom_from_base, *pictures)

    def carry(self, pose: Pose) -> None:
        """Puts the robot down elsewhere, among other people. Its odometry does not notice."""
        require_room(self._scenario.obstacles, self._scenario.robot, pose, "carry")
        if self._crowd:
            self._crowd.gather(pose)
        self._chassis.put(pose)
        self.scorer.pose = pose
        self._poses.clear()  # or a sweep would be taken from all along the way
        self._places.clear()
        if self._camera:
            self._camera.forget()

    def _next_stamp(self, lidar: Lidar) -> float:
        return START_TIME + STEP + self._scans / lidar.rate

    def _scan(self, lidar: Lidar, stamp: float) -> Scan:
        rows, walkers = np.array(self._poses), None
        if self._places:
            ends = (round((each - rows[0, 0]) / STEP) for each in (stamp, stamp + self._sweep))
            first, last = (self._places[max(0, index)] for index in ends)
            walkers = first, last
        motion = Trajectory(rows[:, 0], rows[:, 1:])
        return take_scan(lidar, self._scenario.obstacles, motion, stamp, self._lidar_rng, walkers)
