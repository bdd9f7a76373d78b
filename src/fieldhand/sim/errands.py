"""Where the simulated people go: about the robot's part of the building, and often past it."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.sim.floor_plan import FloorPlan, Ways
from fieldhand.sim.world import AnyWorld

_PASSAGE = 0.25  # m from a person's middle to the sides of the narrowest way that they take
_NEIGHBOURHOOD = 10.0  # m of travel
_MEETINGS = 0.6  # the share of errands that lead past the robot
_LEAD = (0.5, 4.0)  # m ahead of the robot at which those cross its way
_ON_THE_WAY = 0.3  # m within which a person can step on to a way


class Errands:
    """Each errand is a way (n, 2) in the world's frame, from where the person stands."""

    def __init__(self, world: AnyWorld, plan: FloorPlan, rng: np.random.Generator) -> None:
        self._world, self._plan, self._rng = world, plan, rng

    def places_near(self, robot: Pose) -> np.ndarray:
        """(n, 2) where a person might stand."""
        ways = self._plan.ways(robot.position, _PASSAGE, _NEIGHBOURHOOD)
        return ways.places[ways.room >= _PASSAGE]

    def next(self, person: np.ndarray, robot: Pose, speed: float) -> np.ndarray:
        """Chosen as if the robot, which drives at that speed, took up no room."""
        is_meeting = self._rng.random() < _MEETINGS
        if is_meeting:
            target = self._ahead_of(robot, speed * math.dist(person, robot.position) / 2)
        else:
            places = self.places_near(robot)
            target = self._rng.choice(places) if len(places) else person
        if not (found := self._way(person, target)):
            return self.away(person, robot, 0.0)
        there, ways = found
        if not is_meeting:
            return there
        is_near = ways.travel <= _NEIGHBOURHOOD - math.dist(target, robot.position)
        beyond = self._far_from(person, ways.places[is_near])
        return np.concatenate([there, ways.back_from(beyond)[::-1]])

    def away(self, person: np.ndarray, robot: Pose, berth: float) -> np.ndarray:
        """For one who has given up: it keeps `berth` metres from the robot, or what it has now."""
        berth = max(0.0, min(berth, math.dist(person, robot.position) - 0.15))
        ways = self._plan.ways(person, _PASSAGE, _NEIGHBOURHOOD / 2, (robot.position, berth))
        return ways.back_from(self._far_from(robot.position, ways.places))[::-1]

    def _ahead_of(self, robot: Pose, lead: float) -> np.ndarray:
        bearing = robot.yaw + math.pi * (lead < 0) + self._rng.normal(0, 0.3)
        lead = min(_LEAD[1], abs(lead) + self._rng.uniform(_LEAD[0], 3 * _LEAD[0]))
        free = self._world.cast(robot.position[None], np.array([bearing]), 2 * _LEAD[1])[0]
        lead = max(0.0, min(lead, free - 2 * _PASSAGE))
        return robot.position + lead * np.array([math.cos(bearing), math.sin(bearing)])

    def _way(self, person: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, Ways] | None:
        """And all the ways from the target. It looks ever further, until the floor runs out."""
        reach = max(_NEIGHBOURHOOD, 1.5 * math.dist(person, target))
        while True:
            ways = self._plan.ways(target, _PASSAGE, reach)
            apart = np.hypot(*(ways.places - person).T)
            if apart.min() <= _ON_THE_WAY:
                return ways.back_from(ways.places[apart.argmin()]), ways
            if ways.travel.max() < reach - 1:
                return None
            reach *= 2

    def _far_from(self, point: np.ndarray, places: np.ndarray) -> np.ndarray:
        some = self._rng.choice(places, 4)
        return some[np.hypot(*(some - point).T).argmax()]
