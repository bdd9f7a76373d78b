"""Seeded places for things, on any world's floor."""

from __future__ import annotations

import math
from typing import Sequence

import cv2
import numpy as np

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import FREE, Grid
from fieldhand.core.pose import Pose
from fieldhand.sim.floor_plan import FloorPlan
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.things import Thing

_BERTH = 0.5  # m from the robot's body at the start
_SPARE = 0.15  # m on each side of the robot, in a passage that is comfortable
_TRIES = 400  # places for each thing


def scatter(
    scenario: Scenario,
    shapes: Sequence[str],
    reach: float = 10.0,
    apart: float = 0.4,
    from_walls: float = 0.25,
) -> tuple[Thing, ...]:
    """A thing of each shape, by the scenario's seed, within `reach` metres of travel of its start.

    Each keeps `apart` metres from the other things, the scenario's own too, and `from_walls` from
    walls and furniture. None shuts or tightens a way that the scenario's robot could take.
    """
    rng, body = np.random.default_rng([scenario.seed, 6]), scenario.robot.body.shape
    grid = scenario.furnished(math.inf).grid
    ways = FloorPlan(grid).ways(scenario.start.position, body.inner_radius, reach)
    is_free = np.pad(grid.cells == FREE, 1).view(np.uint8)
    cells = cv2.distanceTransform(is_free, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)[1:-1, 1:-1]
    room = (cells - 0.5) * grid.resolution
    passages = np.linspace(body.inner_radius, body.outer_radius + _SPARE, 5)
    taken = [(each.pose.position, each.radius + apart) for each in scenario.things]
    taken.append((scenario.start.position, body.outer_radius + _BERTH))
    things: list[Thing] = []
    for shape in shapes:
        radius = Thing(shape, Pose()).radius
        places = ways.places[ways.room >= radius + from_walls + grid.resolution / 2]
        for centre, berth in taken:
            places = places[np.hypot(*(places - centre).T) >= radius + berth]
        tried = rng.permutation(places)[:_TRIES]
        place = next((each for each in tried if _take(room, grid, each, radius, passages)), None)
        if place is None:
            cause = f"there is room for only {len(things)} of {len(shapes)} within {reach:g} m"
            raise BadInput("things", cause)
        things.append(
            Thing(shape, Pose(float(place[0]), float(place[1]), rng.uniform(-math.pi, math.pi)))
        )
        taken.append((place, radius + apart))
    return tuple(things)


def _take(
    room: np.ndarray, grid: Grid, place: np.ndarray, radius: float, passages: np.ndarray
) -> bool:
    """Takes a disc out of `room`, if bodies of the radii `passages` still get round it near by."""
    half = math.ceil((radius + 2 * passages.max()) / grid.resolution) + 1
    x, y = grid.to_cells(place) - 0.5
    top, left = max(0, round(y) - half), max(0, round(x) - half)
    before = room[top : round(y) + half + 1, left : round(x) + half + 1]
    rows, columns = np.indices(before.shape)
    after = np.minimum(
        before, np.hypot(rows + top - y, columns + left - x) * grid.resolution - radius
    )
    for passage in passages:
        old, new = (
            cv2.connectedComponents(np.uint8(each >= passage))[1] for each in (before, after)
        )
        if new.max() > len(np.unique(old[new > 0])):  # some part has fallen in two
            return False
    before[:] = after
    return True
