"""The next few metres of a plan, bent round what the sensors see and given a speed at each point.

The plan was made on cells, from a pose in the map that is centimetres off. Here it is centred in
the door as the laser measures it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.core.robot import Robot
from fieldhand.navigation.clearance import gaps
from fieldhand.navigation.settings import MARGIN

X, Y, YAW, CURVATURE, SPEED, GAP = range(6)  # a band's columns

_SIDEWAYS = np.linspace(-1, 1, 17)
_GRIP = 0.5  # the share of the acceleration that is planned with
_CREEP = 0.1  # m/s
_STAND_OFF = 0.25  # m short of something that blocks the band


class Freedom(NamedTuple):
    shift: float  # m that the band may leave the plan by
    comfort: float  # m of room that it looks for
    stiffness: float  # the price of changing the shift by one step
    creep: float = _CREEP  # m/s through the tightest gap


FREE = Freedom(0.24, 0.3, 0.012)
STEERABLE = Freedom(0.16, 0.2, 0.05)  # for a car
FAITHFUL = Freedom(0.16, 0.08, 0.05)


def bend(
    robot: Robot, nodes: np.ndarray, obstacles: np.ndarray, freedom: Freedom, is_end: bool
) -> np.ndarray:
    """A band (n, 6) without speeds, from evenly spaced poses (n, 3). All is in the base frame."""
    shape, shifts = robot.body.shape, freedom.shift * _SIDEWAYS
    sideways = np.column_stack([-np.sin(nodes[:, YAW]), np.cos(nodes[:, YAW]), 0 * nodes[:, YAW]])
    options = nodes[:, None] + shifts[:, None] * sideways[:, None]
    room = gaps(shape, options, obstacles, freedom.comfort)
    costs = (1 - room / freedom.comfort) ** 2 + 20 * (room < MARGIN) + 0.08 * _SIDEWAYS**2
    costs[0] += 0.5 * ((shifts + nodes[0] @ sideways[0]) / freedom.shift) ** 2  # near the robot
    if is_end:
        costs[-1, _SIDEWAYS != 0] = np.inf
    chosen = shifts[_cheapest_line(costs, freedom.stiffness)]
    for _ in range(2):
        chosen[1:-1] = (chosen[:-2] + 2 * chosen[1:-1] + chosen[2:]) / 4

    band = np.zeros((len(nodes), 6))
    band[:, :3] = nodes + chosen[:, None] * sideways
    spacing = max(math.dist(nodes[0, :2], nodes[1, :2]), 1e-6)
    band[:, CURVATURE] = _slopes(nodes[:, YAW]) / spacing
    band[:, GAP] = gaps(shape, band, obstacles, 0.5)
    return band


def set_speeds(
    robot: Robot, band: np.ndarray, caps: np.ndarray, creep: float, is_end: bool
) -> None:
    """Slower in tight places and bends, under `caps` (n,), and able to stop where it must."""
    limits, bends = robot.limits, np.maximum(np.abs(band[:, CURVATURE]), 1e-6)
    by_room = creep + 3 * math.sqrt(limits.acceleration) * np.maximum(band[:, GAP] - MARGIN, 0)
    by_bend = np.minimum(0.7 * limits.turn_rate / bends, np.sqrt(0.7 * limits.acceleration / bends))
    speeds = np.minimum(np.minimum(by_room, np.maximum(by_bend, _CREEP)), caps)
    spacing = math.dist(band[0, :2], band[1, :2])
    blocked = np.flatnonzero(band[2:, GAP] < 0)
    if len(blocked):
        speeds[max(0, blocked[0] + 2 - round(_STAND_OFF / max(spacing, 0.05))) :] = 0
    if is_end:
        speeds[-1] = 0
    # v^2 + 2 a s never falls on the way back from a slow place.
    gained = 2 * _GRIP * limits.acceleration * spacing * np.arange(len(band))
    squares = np.minimum.accumulate((speeds**2 + gained)[::-1])[::-1] - gained
    band[:, SPEED] = np.sqrt(np.maximum(squares, 0))


def _slopes(values: np.ndarray) -> np.ndarray:
    steps = np.diff(values)
    return (np.append(steps, steps[-1]) + np.append(steps[0], steps)) / 2


@kernel("i8[::1](f8[:, ::1], f8)")
def _cheapest_line(costs: np.ndarray, stiffness: float) -> np.ndarray:
    """One column for each row, by dynamic programming, so it never settles on the wrong side."""
    count, width = costs.shape
    totals, came_from = costs.copy(), np.zeros((count, width), np.int64)
    for row in range(1, count):
        for column in range(width):
            least = np.inf
            for before in range(max(0, column - 2), min(width, column + 3)):
                total = totals[row - 1, before] + stiffness * (column - before) ** 2
                if total < least:
                    least, came_from[row, column] = total, before
            totals[row, column] += least
    line = np.full(count, totals[-1].argmin())
    for row in range(count - 1, 0, -1):
        line[row - 1] = came_from[row, line[row]]
    return line
