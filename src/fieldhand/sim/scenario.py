"""What a simulation begins with: a world, a robot, where it stands, and somewhere to go."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import OCCUPIED, Grid
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.formats.files import shipped
from fieldhand.formats.map_file import load_map
from fieldhand.formats.profile import DEFAULT_ROBOT, load_robot
from fieldhand.missions.mission_file import Goal
from fieldhand.navigation.costmap import Costmap
from fieldhand.navigation.flood import BLOCKED, STRAIGHT_COST, UNREACHED, flood
from fieldhand.sim.world import World

_TOUR_GOALS = 5
_TOUR_REACH = 18.0  # m of driving from the start, within which goals are chosen
_PASSAGE = 0.12  # m to spare on each side, on the way to a goal
_STANDING_ROOM = 0.25  # m more at the goal itself


@dataclass(frozen=True, eq=False)
class Scenario:
    world: World
    robot: Robot
    start: Pose  # in the world file's frame
    seed: int = 0

    @staticmethod
    def load(
        world_path: Path | None = None,
        robot_name: str = DEFAULT_ROBOT,
        start: Sequence[float] | None = None,
        seed: int = 0,
    ) -> Scenario:
        """Without a start: the world's origin if there is room, or else its most open place."""
        world_path = world_path or shipped("maps/office.yaml")
        world, robot = World(load_map(world_path)), load_robot(robot_name)
        radius = robot.body.radius
        if start is not None:
            pose = Pose(*start)
        elif world.nearest_solid(Pose(), 1 + radius)[0] > radius + _STANDING_ROOM:
            pose = Pose()
        else:
            distances = _inflated(world, radius).distances
            row, column = np.unravel_index(np.argmax(distances), distances.shape)
            pose = Pose(*world.grid.to_metres(np.array([column, row]) + 0.5).tolist())
        if world.nearest_solid(pose, 1 + radius)[0] <= radius:
            cause = f"the robot does not fit at ({pose.x:g}, {pose.y:g}): it is not free floor"
            raise BadInput(world_path, cause, "start")
        return Scenario(world, robot, pose, seed)

    def tour(self) -> list[Goal]:
        """Goals that a person with the floor plan might give: spread out, and ending at home.

        They are in the robot's map frame, which begins where it stands.
        """
        costmap = _inflated(self.world, self.robot.body.radius + _PASSAGE)
        grid, here = costmap.grid, costmap.grid.index_of(self.start.position)
        passable = (costmap.weights_from(here) != BLOCKED).astype(np.uint8)
        from_start = flood(passable, here)
        rows, columns = np.nonzero(from_start != UNREACHED)
        is_near = from_start[rows, columns] * grid.resolution < _TOUR_REACH * STRAIGHT_COST
        is_fit = is_near & (costmap.room(columns, rows) > _STANDING_ROOM)
        rows, columns = rows[is_fit], columns[is_fit]

        if not len(rows):
            raise BadInput("tour", "the world has no place with room for a goal near the start")

        # Each goal is about as far as can be from the start and from the goals before it.
        rng, cells = np.random.default_rng(self.seed), []
        apart = from_start[rows, columns]
        for _ in range(_TOUR_GOALS):
            chosen = rng.choice(np.flatnonzero(apart >= 0.8 * apart.max()))
            cells.append(np.array([columns[chosen], rows[chosen]]))
            apart = np.minimum(apart, flood(passable, cells[-1])[rows, columns])
        places = self.start.inverse().apply(grid.to_metres(np.reshape(cells, (-1, 2)) + 0.5))
        centre = places.sum(axis=0) / (len(places) + 1)
        home = math.atan2(-centre[1], -centre[0])
        turns = (np.arctan2(*(places - centre).T[::-1]) - home) % math.tau
        return [
            *(Goal(x, y) for x, y in places[np.argsort(turns)].round(2).tolist()),
            Goal(0.0, 0.0, 0.0),
        ]


def _inflated(world: World, radius: float) -> Costmap:
    cells = world.is_solid.astype(np.int8) * np.int8(OCCUPIED)
    return Costmap.inflate(Grid(cells, world.grid.resolution, world.grid.origin), radius)
