"""What a simulation begins with: a world, a robot, where it stands, and somewhere to go."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Sequence

import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import FREE, Grid
from fieldhand.core.pose import Pose
from fieldhand.core.robot import Robot
from fieldhand.formats.files import shipped
from fieldhand.formats.map_file import load_map
from fieldhand.formats.profile import DEFAULT_ROBOT, load_robot
from fieldhand.missions.steps import Goal
from fieldhand.sim.barn import load_barn
from fieldhand.sim.floor_plan import FloorPlan
from fieldhand.sim.furnished import FurnishedWorld
from fieldhand.sim.scene_file import load_scene, scene_beside
from fieldhand.sim.things import Furniture, Thing
from fieldhand.sim.world import AnyWorld, World

BATTERY = 420.0  # minutes, as a Kobuki's large pack

_TOUR_GOALS = 5
_TOUR_REACH = 18.0  # m of driving from the start, within which goals are chosen
_PASSAGE = 0.12  # m to spare on each side, on the way to a goal
_BEND = 0.08  # m to spare beyond its corners, for a body that must turn in a passage
_STANDING_ROOM = 0.25  # m more at the goal itself


@dataclass(frozen=True, eq=False)
class Scenario:
    world: AnyWorld  # the walls alone
    robot: Robot
    start: Pose  # in the world file's frame
    seed: int = 0
    people: int = 0
    battery: float = BATTERY  # minutes for which a full one lasts
    things: Sequence[Thing] = ()
    furniture: Sequence[Furniture] = ()
    walls: str = "textured"  # or bare

    def __post_init__(self) -> None:
        for name in ("seed", "people"):
            if getattr(self, name) < 0:
                raise BadInput(name, "must not be below zero")
        if not self.battery > 0:
            raise BadInput("battery", "must be above zero")

    @staticmethod
    def load(
        world_path: Path | None = None,
        robot_name: str = DEFAULT_ROBOT,
        start: Sequence[float] | None = None,
        seed: int = 0,
        people: int = 0,
        course: int = 0,
        battery: float = BATTERY,
        scene_path: Path | None = None,
    ) -> Scenario:
        """The world is a map, or an .npz of BARN courses of which `course` is an index.

        Without a start: the course's, or the map's origin if there is room, or its most open place.
        Without a scene file: the one beside the world, if there is one.
        """
        world_path, robot = world_path or shipped("maps/office.yaml"), load_robot(robot_name)
        world, pose = _load_world(world_path, course)
        scene = load_scene(scene_path) if scene_path else scene_beside(world_path)
        scenario = Scenario(world, robot, Pose(), seed, people, battery, **vars(scene))
        obstacles = scenario.obstacles
        pose = Pose(*start) if start is not None else pose or _choose_start(obstacles, robot)
        require_room(obstacles, robot, pose, world_path, "start")
        return replace(scenario, start=pose)

    def furnished(self, height: float, ray_height: float = 0.0) -> AnyWorld:
        """The world with all that stands in it, as a body of that height meets it."""
        pieces: list[Thing | Furniture] = [*self.things, *self.furniture]
        solids = [solid for piece in pieces for solid in piece.solids]
        return FurnishedWorld(self.world, solids, height, ray_height) if solids else self.world

    @cached_property
    def obstacles(self) -> AnyWorld:
        """What the robot's body can touch, and its lidar can see."""
        lidar = self.robot.lidar
        return self.furnished(self.robot.body.height, lidar.position[2] if lidar else 0.0)

    @cached_property
    def floor_plan(self) -> FloorPlan:
        return FloorPlan(self.obstacles.grid)

    def tour(self) -> list[Goal]:
        """Goals that a person with the floor plan might give: spread out, and ending at home.

        They are in the robot's map frame, which begins where it stands.
        """
        places, apart = self._goal_places(self.start.position, _TOUR_REACH, "tour")

        # Each goal is about as far as can be from the start and from the goals before it.
        rng, chosen = np.random.default_rng(self.seed), []
        for _ in range(_TOUR_GOALS):
            chosen.append(rng.choice(places[apart >= 0.8 * apart.max()]))
            apart = np.minimum(apart, np.hypot(*(places - chosen[-1]).T))
        places = self.start.inverse().apply(np.array(chosen))
        centre = places.sum(axis=0) / (len(places) + 1)
        home = math.atan2(-centre[1], -centre[0])
        turns = (np.arctan2(*(places - centre).T[::-1]) - home) % math.tau
        return [
            *(Goal(x, y) for x, y in places[np.argsort(turns)].round(2).tolist()),
            Goal(0.0, 0.0, 0.0),
        ]

    def random_goals(self, count: int, reach: float) -> list[Pose]:
        """A chain in the world's frame, each within `reach` metres of travel from the last."""
        rng, goals = np.random.default_rng([self.seed, 3]), [self.start]
        for _ in range(count):
            places, travel = self._goal_places(goals[-1].position, reach, "goals")
            x, y = rng.choice(places[travel >= travel.max() / 4]).tolist()
            goals.append(Pose(x, y, rng.uniform(-math.pi, math.pi)))
        return goals[1:]

    def _goal_places(
        self, source: np.ndarray, reach: float, purpose: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Those (n, 2) that this robot can get to and stand in, and the metres of travel (n,)."""
        shape = self.robot.body.shape
        length, width = np.ptp(shape.corners, axis=0) / 2
        passage = shape.padding + max(width + _PASSAGE, math.hypot(length, width) + _BEND)
        ways = self.floor_plan.ways(source, passage, reach)
        is_fit = ways.room > _turning_room(self.robot, _PASSAGE + _STANDING_ROOM)
        if not is_fit.any():
            raise BadInput(purpose, "the world has no place with room for a goal near the start")
        return ways.places[is_fit], ways.travel[is_fit]


def require_room(
    world: AnyWorld, robot: Robot, pose: Pose, source: object, place: str = ""
) -> None:
    if not all(map(math.isfinite, pose)) or not world.nearest_solid(pose, 1, robot.body.shape)[0]:
        cause = f"the robot does not fit at ({pose.x:g}, {pose.y:g}): it is not free floor"
        raise BadInput(source, cause, place)


def load_floor(path: Path) -> Grid:
    """A map that a robot could stand on."""
    grid = load_map(path)
    if not (grid.cells == FREE).any():
        raise BadInput(path, "it has no free cell")
    return grid


def _load_world(path: Path, course: int) -> tuple[AnyWorld, Pose | None]:
    """With its own start, if it has one."""
    if path.suffix.lower() != ".npz":
        if course:
            raise BadInput(path, "only an .npz file of BARN worlds has courses", "course")
        return World(load_floor(path)), None
    courses = load_barn(path)
    if not 0 <= course < len(courses):
        raise BadInput(path, f"must be from 0 to {len(courses) - 1}, not {course}", "course")
    return courses[course].world, courses[course].start


def _choose_start(world: AnyWorld, robot: Robot) -> Pose:
    room = _turning_room(robot, _STANDING_ROOM)
    if world.nearest_solid(Pose(), 2 * room)[0] > room:
        return Pose()
    return Pose(*FloorPlan(world.grid).most_open_place().tolist())


def _turning_room(robot: Robot, spare: float) -> float:
    """Metres round its frame in which it can take any heading. A car must shunt to do so."""
    return robot.body.shape.outer_radius + max(spare, robot.drive.turning_radius)
