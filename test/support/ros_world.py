"""A small room for the rostests. Robots start at its origin, so it is also their map frame."""

import math

import numpy as np

from fieldhand.core.grid import FREE, OCCUPIED, Grid
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Scan
from fieldhand.sim.world import World

PILLAR = (1.5, 1.2)  # the middle of a solid 0.6 m square
EAST_WALL = 3.5

_FURNITURE = (1.2, 0.9, 1.8, 1.5), (-2, -2, -1, -1.2), (2.6, -2, 3.5, -1.5)


def floor(low=(-2.0, -2.0), high=(EAST_WALL, 2.5), solids=()):
    """A grid of 5 cm cells that is free but for `solids`, each (x0, y0, x1, y1) in metres."""
    columns, rows = np.round((np.array(high) - low) / 0.05).astype(int)
    grid = Grid(np.full((rows, columns), FREE, np.int8), 0.05, Pose(*low))
    for solid in solids:
        (x0, y0), (x1, y1) = np.round(grid.to_cells(np.reshape(solid, (2, 2)))).astype(int)
        grid.cells[y0:y1, x0:x1] = OCCUPIED
    return grid


def room():
    """No mirror image or turn of it looks the same."""
    return World(floor(solids=_FURNITURE))


def room_map():
    """As a robot would have mapped it, with walls all round."""
    walls = floor((-2.1, -2.1), (EAST_WALL + 0.1, 2.6))
    walls.cells[:] = OCCUPIED
    walls.cells[2:-2, 2:-2] = floor(solids=_FURNITURE).cells
    return walls


def scan_of(world, world_from_sensor, stamp, is_clockwise=False):
    """A perfect, instant scan from a sensor with that (4, 4) pose, level or upside down."""
    increment = math.tau / 360 * (-1 if is_clockwise else 1)
    angles = 0.3 + increment * np.arange(360)
    x, y = world_from_sensor[:2, :2] @ np.array([np.cos(angles), np.sin(angles)])
    ranges = world.cast(np.tile(world_from_sensor[:2, 3], (360, 1)), np.arctan2(y, x), 12.0)
    return Scan(stamp, ranges, 0.3, increment, 0.1, 12.0)
