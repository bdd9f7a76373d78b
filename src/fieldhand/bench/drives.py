"""Simulated drives through a map, as a lidar and worn wheels would log them."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import cv2
import numpy as np

from fieldhand.core.grid import FREE, Grid
from fieldhand.core.pose import Pose, path_length, wrap_angle
from fieldhand.core.rays import cast_rays
from fieldhand.core.robot import Robot
from fieldhand.core.scan import Observation, Scan
from fieldhand.core.trajectory import Trajectory
from fieldhand.navigation.flood import UNREACHED, descend, flood
from fieldhand.navigation.plan import distances_along
from fieldhand.sim.lidar import sweep_time, take_scan
from fieldhand.sim.world import World

_ROOM = 0.3  # m that a route keeps from walls
_LOOK_AHEAD = 0.5  # m
_PERSON = 0.2  # m, a radius
_WALK = 1.0  # m/s


class Drive(NamedTuple):
    observations: list[Observation]
    truth: np.ndarray  # (n, 3) at the scans' stamps


class Course:
    """Random routes over the largest connected floor of a map."""

    def __init__(self, grid: Grid, robot: Robot) -> None:
        self._world, self._robot = World(grid), robot
        self._grid = grid = self._world.grid
        is_free = (grid.cells == FREE).view(np.uint8)
        room = cv2.distanceTransform(is_free, cv2.DIST_L2, 5) * grid.resolution
        _, labels = cv2.connectedComponents((room > _ROOM).view(np.uint8), connectivity=4)
        is_floor = labels == 1 + np.bincount(labels.ravel())[1:].argmax()
        self._weights = (is_floor * np.where(room < 2 * _ROOM, 4, 1)).astype(np.uint8)
        self._floor = np.argwhere(is_floor)[:, ::-1]
        assert robot.lidar is not None
        self._lidar = robot.lidar

    def drive(self, metres: float, rng: np.random.Generator, people: int, wait: float = 0) -> Drive:
        """It stands for `wait` seconds, then drives at full speed. The people stay within 4 m."""
        lidar = self._lidar
        motion = self._follow(self._route(metres, rng), wait, rng.uniform(-math.pi, math.pi))
        stamps = motion.stamps[:-1]
        truth, ends = motion.poses[:-1], motion.at(stamps + sweep_time(lidar))
        scales = rng.normal(1, 0.02, 2)
        crowd = _Crowd(people, truth[0, :2], rng)
        observations, odometry, last = [], Pose(), Pose(*truth[0])
        for stamp, row, end in zip(stamps.tolist(), truth.tolist(), ends.tolist()):
            pose = Pose(*row)
            odometry, last = odometry @ _by_wheels(last.to(pose), scales, rng), pose
            scan = take_scan(lidar, self._world, motion, stamp, rng)
            centres = pose.inverse().apply(crowd.walk(pose.position, 1 / lidar.rate))
            scan = hidden_by(scan, lidar.base_from_sensor, centres)
            sweep = _by_wheels(pose.to(Pose(*end)), scales, rng)
            observations.append(Observation(scan, lidar.base_from_sensor, odometry, sweep))
        return Drive(observations, truth)

    def _route(self, metres: float, rng: np.random.Generator) -> np.ndarray:
        cells = self._floor[rng.integers(len(self._floor), size=1)]
        while path_length(cells) * self._grid.resolution < metres:
            goal = self._floor[rng.integers(len(self._floor))]
            costs = flood(self._weights, goal, cells[-1])
            assert costs[cells[-1, 1], cells[-1, 0]] != UNREACHED
            cells = np.vstack([cells, descend(costs, self._weights, cells[-1])[1:]])
        points = self._grid.to_metres(cells + 0.5)
        return points[: 2 + np.searchsorted(distances_along(points)[1:], metres)]

    def _follow(self, route: np.ndarray, wait: float, yaw: float) -> Trajectory:
        """A pose for each scan. The base slides along the route, turning to face along it."""
        limits, period = self._robot.limits, 1 / self._lidar.rate
        along = distances_along(route)

        def place(metres: float) -> np.ndarray:
            near = metres + np.linspace(-0.15, 0.15, 7)  # averaged, to round the cells' corners
            return np.array([np.interp(near, along, axis).mean() for axis in route.T])

        done = speed = 0.0
        poses = [(*place(0), yaw)] * (2 + round(wait / period))
        while done < along[-1] - 0.2:
            dx, dy = place(done + _LOOK_AHEAD) - place(done)
            error = wrap_angle(math.atan2(dy, dx) - yaw)
            yaw += period * float(np.clip(5 * error, -limits.turn_rate, limits.turn_rate))
            wanted, change = limits.speed * max(0, 1 - abs(error)), limits.acceleration * period
            speed = max(speed - 3 * change, min(speed + change, wanted))
            done += speed * period
            poses.append((*place(done), wrap_angle(yaw)))
        return Trajectory(1 + period * np.arange(len(poses)), np.array(poses))


def hidden_by(scan: Scan, base_from_sensor: np.ndarray, centres: np.ndarray) -> Scan:
    """The scan with people standing at `centres` (n, 2) in the base frame."""
    unit = dataclasses.replace(scan, ranges=np.ones_like(scan.ranges), range_min=0, range_max=2)
    rays = cast_rays(unit, base_from_sensor)
    offsets = centres - rays.origin
    ahead = (rays.ends - rays.origin) @ offsets.T  # (beams, people)
    inside = _PERSON**2 - (offsets**2).sum(axis=1) + ahead**2
    met = np.where((inside > 0) & (ahead > 0), ahead - np.sqrt(np.abs(inside)), np.inf)
    ranges = np.minimum(scan.ranges, met.min(axis=1, initial=np.inf))
    return dataclasses.replace(scan, ranges=ranges.astype(np.float32))


class _Crowd:
    """People who walk straight past the robot. One who has left is replaced by another."""

    def __init__(self, count: int, robot: np.ndarray, rng: np.random.Generator) -> None:
        self._rng = rng
        self._places = robot + rng.uniform(-3, 3, (count, 2))
        self._ways = np.array([self._direction() for _ in range(count)]).reshape(-1, 2)

    def walk(self, robot: np.ndarray, seconds: float) -> np.ndarray:
        self._places += _WALK * seconds * self._ways
        for index in np.flatnonzero(np.hypot(*(self._places - robot).T) > 4):
            self._ways[index] = self._direction()
            self._places[index] = robot - 3 * self._ways[index] + self._direction()
        offsets = self._places - robot
        return robot + offsets * np.maximum(1, 0.55 / np.hypot(*offsets.T))[:, None]

    def _direction(self) -> np.ndarray:
        angle = self._rng.uniform(0, math.tau)
        return np.array([math.cos(angle), math.sin(angle)])


def _by_wheels(step: Pose, scales: np.ndarray, rng: np.random.Generator) -> Pose:
    shift, turn = (scales * rng.normal(1, 0.03, 2)).tolist()
    return Pose(step.x * shift, step.y * shift, step.yaw * turn + 0.01 * step.length)
