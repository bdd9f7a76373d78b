"""The next few metres of a plan, bent round what the sensors see and given a speed at each point.

The plan was made on cells, from a pose in the map that is centimetres off. Here it is centred in
the door as the laser measures it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.core.robot import Robot
from fieldhand.navigation.clearance import gaps
from fieldhand.navigation.settings import MARGIN

X, Y, YAW, CURVATURE, SPEED, GAP = range(6)  # a band's columns

_SIDEWAYS = np.linspace(-1, 1, 17)
_GRIP = 0.5  # the share of the acceleration that is planned with
_CREEP = 0.1  # m/s through the tightest gap
_STAND_OFF = 0.25  # m short of something that blocks the band


class Freedom(NamedTuple):
    shift: float  # m that the band may leave the plan by
    comfort: float  # m of room that it looks for
    stiffness: float  # the price of changing the shift by one step


FREE = Freedom(0.24, 0.3, 0.012)
STEERABLE = Freedom(0.16, 0.2, 0.05)  # for a car
FAITHFUL = Freedom(0.16, 0.08, 0.05)


def bend(
    robot: Robot, nodes: np.ndarray, obstacles: np.ndarray, freedom: Freedom, is_end: bool
) -> np.ndarray:
    """A band (n, 6) without speeds, from evenly spaced poses (n, 3). All is in the base frame."""
    shape = robot.body.shape
    room = gaps(shape, _options(nodes, freedom.shift), obstacles, freedom.comfort)
    costs = _costs(nodes, room, freedom.shift, freedom.comfort, MARGIN, is_end)
    band = _shifted(nodes, _cheapest_line(costs, freedom.stiffness), freedom.shift)
    band[:, GAP] = gaps(shape, band, obstacles, 0.5)
    return band


def set_speeds(robot: Robot, band: np.ndarray, caps: np.ndarray, is_end: bool) -> None:
    """Slower in tight places and bends, under `caps` (n,), and able to stop where it must."""
    limits = robot.limits
    _set_speeds(band, caps, limits.acceleration, limits.turn_rate, MARGIN, _CREEP, is_end)


@inline
def _spacing(nodes: np.ndarray) -> float:
    return math.hypot(nodes[1, X] - nodes[0, X], nodes[1, Y] - nodes[0, Y])


@kernel("f8[:, :, ::1](f8[:, ::1], f8)")
def _options(nodes: np.ndarray, shift: float) -> np.ndarray:
    """Poses (n, m, 3) beside each node."""
    options = np.empty((len(nodes), len(_SIDEWAYS), 3))
    for i in range(len(nodes)):
        x, y, yaw = nodes[i, X], nodes[i, Y], nodes[i, YAW]
        left_x, left_y = -shift * math.sin(yaw), shift * math.cos(yaw)
        for k, side in enumerate(_SIDEWAYS):
            options[i, k] = x + side * left_x, y + side * left_y, yaw
    return options


@kernel("f8[:, ::1](f8[:, ::1], f8[:, ::1], f8, f8, f8, b1)")
def _costs(
    nodes: np.ndarray, room: np.ndarray, shift: float, comfort: float, margin: float, is_end: bool
) -> np.ndarray:
    """Of each option. The first is to be near the robot, and the end stays where it is."""
    aside = nodes[0, Y] * math.cos(nodes[0, YAW]) - nodes[0, X] * math.sin(nodes[0, YAW])
    costs = np.empty_like(room)
    for k, side in enumerate(_SIDEWAYS):
        for i in range(len(nodes)):
            tightness = (1 - room[i, k] / comfort) ** 2 + 20 * (room[i, k] < margin)
            costs[i, k] = tightness + 0.08 * side**2
        costs[0, k] += 0.5 * (side + aside / shift) ** 2
        if is_end and side != 0:
            costs[-1, k] = np.inf
    return costs


@kernel("f8[:, ::1](f8[:, ::1], i8[::1], f8)")
def _shifted(nodes: np.ndarray, line: np.ndarray, shift: float) -> np.ndarray:
    """The band through those options, smoothed."""
    last, chosen = len(nodes) - 1, shift * _SIDEWAYS[line]
    for _ in range(2):
        rough = chosen.copy()
        for i in range(1, last):
            chosen[i] = (rough[i - 1] + 2 * rough[i] + rough[i + 1]) / 4
    band, spacing = np.zeros((len(nodes), 6)), max(_spacing(nodes), 1e-6)
    for i in range(len(nodes)):
        before, after, yaw = max(0, i - 1), min(last, i + 1), nodes[i, YAW]
        band[i, X] = nodes[i, X] - chosen[i] * math.sin(yaw)
        band[i, Y] = nodes[i, Y] + chosen[i] * math.cos(yaw)
        band[i, YAW] = yaw
        band[i, CURVATURE] = (nodes[after, YAW] - nodes[before, YAW]) / (after - before) / spacing
    return band


@kernel("void(f8[:, ::1], f8[::1], f8, f8, f8, f8, b1)")
def _set_speeds(
    band: np.ndarray,
    caps: np.ndarray,
    acceleration: float,
    turn_rate: float,
    margin: float,
    creep: float,
    is_end: bool,
) -> None:
    spacing, stop = _spacing(band), len(band) - is_end
    for i in range(2, len(band)):
        if band[i, GAP] < 0:
            stop = min(stop, i - round(_STAND_OFF / max(spacing, 0.05)))
    square = np.inf  # of the speed at the node after
    for i in range(len(band) - 1, -1, -1):
        bend = max(abs(band[i, CURVATURE]), 1e-6)
        by_room = creep + 3 * math.sqrt(acceleration) * max(band[i, GAP] - margin, 0.0)
        by_bend = min(0.7 * turn_rate / bend, math.sqrt(0.7 * acceleration / bend))
        speed = min(by_room, max(by_bend, _CREEP), caps[i]) if i < stop else 0.0
        square = min(speed**2, square + 2 * _GRIP * acceleration * spacing)
        band[i, SPEED] = math.sqrt(square)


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
