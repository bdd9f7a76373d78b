"""People who walk about the robot. They give it no thought until they are about to meet it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.footprint import Footprint
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.sim.errands import Errands
from fieldhand.sim.geometry import gaps_to_points
from fieldhand.sim.world import AnyWorld

RADIUS = 0.2  # m; a person is a disc, to the lidar and to the touch
HEIGHT = 1.7  # m

_PACE = (0.5, 1.3)  # m/s
_ACCELERATION = 2.0  # m/s^2; they stop at once
_PAUSES, _PAUSE = 0.4, (1.0, 4.0)  # the share of errands that end in one, and its seconds
_PATIENCE = (2.0, 3.0)  # s without progress before they turn away
_BERTH = 0.3  # m that they keep from the robot
_FORESIGHT = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)  # s ahead at which they picture the robot
_GLANCE = 0.1  # s between decisions
_STRIDE = 0.15  # m that must be clear: more than they walk between decisions
_SIDE_STEPS = np.radians([0, -30, 30, -60, 60, -90, 90])  # they would rather keep right
_LOOK_AHEAD = 0.6  # m along their way to the point that they make for
_FIRST_BERTH = 1.5  # m from the robot's body within which nobody begins


@dataclass
class _Walk:
    way: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # what is left of it
    pace: float = 0.0
    starts_at: float = 0.0
    gives_up_at: float = math.inf


class Crowd:
    def __init__(
        self,
        count: int,
        world: AnyWorld,
        errands: Errands,
        body: Footprint,
        rng: np.random.Generator,
    ) -> None:
        self.positions = np.zeros((count, 2))  # replaced at each step, never changed
        self._world, self._errands, self._body, self._rng = world, errands, body, rng
        self._velocities = np.zeros((count, 2))
        self._walks: list[_Walk] = []
        self._now = self._next_glance = 0.0

    def gather(self, robot: Pose) -> None:
        """Puts everyone somewhere near the robot, standing."""
        chosen: list[np.ndarray] = []
        places = self._errands.places_near(robot)
        places = places[self._gaps(places, robot) >= _FIRST_BERTH]
        for _ in self.positions:
            if not len(places):
                cause = f"there is room for only {len(chosen)} round ({robot.x:g}, {robot.y:g})"
                raise BadInput("people", cause)
            chosen.append(self._rng.choice(places))
            places = places[np.hypot(*(places - chosen[-1]).T) > 3 * RADIUS]
        self.positions, self._velocities = np.array(chosen), np.zeros_like(self._velocities)
        self._walks = [_Walk() for _ in chosen]

    def gaps(self, robot: Pose) -> list[float]:
        """Metres from the robot's body, were it there, to each person."""
        return self._gaps(self.positions, robot).tolist()

    def step(self, seconds: float, robot: Pose, velocity: Velocity) -> None:
        if self._now >= self._next_glance - 1e-9:
            self._next_glance += _GLANCE
            foreseen = [robot @ velocity.motion(ahead) for ahead in _FORESIGHT]
            for person in range(len(self._walks)):
                self._keep_busy(person, robot, velocity.linear)
                self._velocities[person] = self._choose_velocity(person, foreseen)
        self._now += seconds
        self.positions = self.positions + self._velocities * seconds

    def _keep_busy(self, person: int, robot: Pose, speed: float) -> None:
        """Ticks off the way behind them, and finds another when it ends or they give up."""
        walk, here, rng = self._walks[person], self.positions[person], self._rng
        passed = 0
        while passed < len(walk.way) and math.dist(walk.way[passed], here) < _LOOK_AHEAD:
            passed += 1
        if passed:
            walk.way = walk.way[passed:]
            walk.gives_up_at = max(self._now, walk.starts_at) + rng.uniform(*_PATIENCE)
        if not len(walk.way):
            way = self._errands.next(here, robot, speed)
            is_pointless = math.dist(way[-1], here) < _LOOK_AHEAD
            pause = rng.uniform(*_PAUSE) if is_pointless or rng.random() < _PAUSES else 0.0
        elif self._now >= walk.gives_up_at:
            berth = self._body.outer_radius + _BERTH + RADIUS
            way, pause = self._errands.away(here, robot, berth), 0.0
        else:
            return
        start = self._now + pause
        self._walks[person] = _Walk(way, rng.uniform(*_PACE), start, start + _PATIENCE[0])

    def _choose_velocity(self, person: int, foreseen: list[Pose]) -> tuple[float, float]:
        """Along their way, or as near to that as is clear, or none."""
        walk, here = self._walks[person], self.positions[person]
        x, y = here.tolist()
        if self._now < walk.starts_at or math.dist(walk.way[0], here) < _LOOK_AHEAD:
            return 0.0, 0.0
        wanted = math.atan2(walk.way[0, 1] - y, walk.way[0, 0] - x)
        for side_step in _SIDE_STEPS.tolist():
            cos, sin = math.cos(wanted + side_step), math.sin(wanted + side_step)
            if self._is_clear(person, (x, y), (x + _STRIDE * cos, y + _STRIDE * sin), foreseen):
                along = max(0.0, float(self._velocities[person] @ (cos, sin)))
                speed = min(walk.pace, along + _ACCELERATION * _GLANCE)
                return speed * cos, speed * sin
        return 0.0, 0.0

    def _is_clear(
        self,
        person: int,
        here: tuple[float, float],
        there: tuple[float, float],
        foreseen: list[Pose],
    ) -> bool:
        """One who is already too near to something may still move away from it."""
        for other, place in enumerate(self.positions.tolist()):
            least = min(2 * RADIUS + _STRIDE, math.dist(here, place))
            if other != person and math.dist(there, place) < least:
                return False
        for robot in foreseen:
            if math.dist(there, robot[:2]) < self._body.outer_radius + _BERTH + RADIUS:
                now, then = self._gaps(np.array([here, there]), robot)
                if then < min(_BERTH, now):
                    return False
        room = self._world.nearest_solid(Pose(*there), 2 * RADIUS)[0]
        return room >= RADIUS or room >= self._world.nearest_solid(Pose(*here), 2 * RADIUS)[0]

    def _gaps(self, places: np.ndarray, robot: Pose) -> np.ndarray:
        return gaps_to_points(places, self._body.corners, *robot) - (RADIUS + self._body.padding)
