"""Hybrid A*, for robots that must mind their heading. After Dolgov et al., 2008.

States are exact poses, one for each box of a lattice. The flood fill's costs guide the search, and
near the goal it tries to finish with a turn, a straight line and a turn, forwards or backwards.
"""

from __future__ import annotations

import heapq
import math

import numpy as np

from fieldhand.core.jit import inline, kernel

LEAST_MOVE = 1e-3  # m or rad; a smaller one is none

_HEADINGS = 48
_GREED = 1.5  # weight of the guide: far fewer states, for paths that are a few percent dearer
_CUSP = 0.8  # m that a change of direction is worth
_STEER = 0.05  # m for each 1/m by which the curvature changes
_PIVOT = 0.5  # m for each radian turned on the spot
_COMFORT = 0.12  # m beside the outline, below which a pose costs more
_AFTERTHOUGHT = 1500  # states that are still tried once there is a path
_PARENT, _DISTANCE = 4, 5  # columns of a state: x, y, yaw, cost, parent, distance, turn


@inline
def _moved(x: float, y: float, yaw: float, distance: float, turn: float) -> tuple[float, ...]:
    chord = distance * math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else distance
    return x + chord * math.cos(yaw + turn / 2), y + chord * math.sin(yaw + turn / 2), yaw + turn


@inline
def _clearance(levels: np.ndarray, x: float, y: float) -> float:
    """In levels, at a place in cells. Outside the grid there is none."""
    x, y = x - 0.5, y - 0.5
    if not (0 <= x < levels.shape[1] - 1 and 0 <= y < levels.shape[0] - 1):
        return 0.0
    column, row = int(x), int(y)
    across, up = x - column, y - row
    below = levels[row, column] * (1 - across) + levels[row, column + 1] * across
    above = levels[row + 1, column] * (1 - across) + levels[row + 1, column + 1] * across
    return below * (1 - up) + above * up


@kernel("f8(u1[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8, f8, f8, f8, f8)")
def _move_cost(
    levels: np.ndarray,
    sizes: np.ndarray,
    discs: np.ndarray,
    ends: np.ndarray,
    x: float,
    y: float,
    yaw: float,
    distance: float,
    turn: float,
) -> float:
    """Metres of open floor that the move is worth; infinite if the robot would touch anything."""
    resolution, unit, outer, margin, reversing = sizes[0], sizes[1], sizes[2], sizes[3], sizes[4]
    count = 1 + int((abs(distance) + outer * abs(turn)) / 0.06)
    length = abs(distance) * (reversing if distance < 0 else 1.0)
    length += abs(turn) * (_PIVOT if distance == 0 else 0.1)
    total = 0.0
    for n in range(1, count + 1):
        px, py, heading = _moved(x, y, yaw, distance * n / count, turn * n / count)
        gap = unit * _clearance(levels, px / resolution, py / resolution) - outer
        if gap < _COMFORT:
            gap, cos, sin = np.inf, math.cos(heading), math.sin(heading)
            for disc in discs:
                dx, dy = cos * disc[0] - sin * disc[1], sin * disc[0] + cos * disc[1]
                level = _clearance(levels, (px + dx) / resolution, (py + dy) / resolution)
                gap = min(gap, unit * level - disc[2])
        least = margin
        for end in ends:  # it may be as close to things as it is there
            if (px - end[0]) ** 2 + (py - end[1]) ** 2 < (3 * outer) ** 2:
                least = min(least, end[3] - 0.01)
        if gap < least:
            return np.inf
        total += 1 + 8 * max(0.0, 1 - max(gap, 0.0) / _COMFORT) ** 2
    return length * total / count


@kernel("f8[:, :, ::1](f8, f8, f8, f8[::1], f8)")
def _finishes(x: float, y: float, yaw: float, goal: np.ndarray, radius: float) -> np.ndarray:
    """Dubins's turn, line and turn: (8, 3, 2) of distance and turn; NaN where there is none."""
    moves = np.full((8, 3, 2), np.nan)
    for n in range(8):
        way, first, last = 1 - 2 * (n & 1), 1 - (n & 2), 1 - (n & 4) // 2
        start, end = (yaw, goal[2]) if way > 0 else (yaw + math.pi, goal[2] + math.pi)
        dx = goal[0] - x - radius * (last * math.sin(end) - first * math.sin(start))
        dy = goal[1] - y + radius * (last * math.cos(end) - first * math.cos(start))
        aside = radius * (first - last)
        if dx * dx + dy * dy >= aside * aside:
            line = math.sqrt(dx * dx + dy * dy - aside * aside)
            heading = math.atan2(dy, dx) + math.atan2(aside, line)
            leaving = (first * (heading - start) + 1e-6) % math.tau
            arriving = (last * (end - heading) + 1e-6) % math.tau
            moves[n, 0] = way * radius * leaving, first * leaving
            moves[n, 1] = way * line, 0.0
            moves[n, 2] = way * radius * arriving, last * arriving
    return moves


@inline
def _change_cost(distance: float, turn: float, next_distance: float, next_turn: float) -> float:
    if np.sign(distance) != np.sign(next_distance):
        return _CUSP
    return _STEER * abs(turn / distance - next_turn / next_distance) if distance else 0.0


@kernel("f8(u1[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[:, :], f8)")
def _cost_with(
    levels: np.ndarray,
    sizes: np.ndarray,
    discs: np.ndarray,
    ends: np.ndarray,
    state: np.ndarray,
    moves: np.ndarray,
    to_beat: float,
) -> float:
    """Of a state and those moves after it; infinite as soon as it is clear that it loses."""
    x, y, yaw, cost, _, came, turned = state
    if not cost + abs(moves[0, 0]) + abs(moves[1, 0]) + abs(moves[2, 0]) < to_beat:
        return np.inf
    for n in range(len(moves)):
        distance, turn = moves[n, 0], moves[n, 1]
        if cost < to_beat and abs(distance) + abs(turn) > LEAST_MOVE:
            cost += _change_cost(came, turned, distance, turn)
            cost += _move_cost(levels, sizes, discs, ends, x, y, yaw, distance, turn)
            x, y, yaw = _moved(x, y, yaw, distance, turn)
            came, turned = distance, turn
    return cost


@kernel(
    "f8[:, ::1](u1[:, ::1], f4[:, ::1], f4[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1],"
    " f8[::1], i8)"
)
def search(
    levels: np.ndarray,
    guide: np.ndarray,
    prices: np.ndarray,
    sizes: np.ndarray,
    discs: np.ndarray,
    ends: np.ndarray,
    moves: np.ndarray,
    radii: np.ndarray,
    budget: int,
) -> np.ndarray:
    """The moves (n, 2) from the start to the goal, as distance and turn; none if it finds no way.

    Places are metres in the grid's own frame. `guide` is each cell's cost to the goal and `prices`
    what a metre there costs, both for the first disc's centre. `sizes` is the resolution, the unit
    of `levels`, the outer radius, the margin and the price of reversing. `ends` (2, 4) is the start
    and the goal, each with its gap. `radii` are those of the turns that it may finish with.
    """
    box, goal = abs(moves[0, 0]) / 1.5, ends[1]
    states, count = np.empty((budget * 4, 7)), 1
    states[0] = ends[0, 0], ends[0, 1], ends[0, 2], 0.0, -1.0, moves[0, 0], 0.0
    front, cheapest = [(0.0, 0)], {-1: 0.0}
    best, best_cost, finish = -1, np.inf, np.zeros((3, 2))
    while front and budget > 0 and front[0][0] < best_cost and count + len(moves) < len(states):
        index = heapq.heappop(front)[1]
        x, y, yaw, cost, _, came, turned = states[index]
        budget -= 1
        if math.hypot(goal[0] - x, goal[1] - y) < 1.0 + 5 * radii[0]:
            for radius in radii:
                for option in _finishes(x, y, yaw, goal, radius):
                    total = _cost_with(levels, sizes, discs, ends, states[index], option, best_cost)
                    if total < best_cost:
                        best, best_cost, finish = index, total, option.copy()
                        budget = min(budget, _AFTERTHOUGHT)

        for n in range(len(moves)):
            distance, turn = moves[n, 0], moves[n, 1]
            px, py, heading = _moved(x, y, yaw, distance, turn)
            cos, sin = math.cos(heading), math.sin(heading)
            column = int((px + cos * discs[0, 0] - sin * discs[0, 1]) / sizes[0])
            row = int((py + sin * discs[0, 0] + cos * discs[0, 1]) / sizes[0])
            if not (0 <= row < len(guide) and 0 <= column < guide.shape[1]):
                continue
            total = cost + _change_cost(came, turned, distance, turn)
            total += abs(distance) * (prices[row, column] - 1)
            sector = int(heading % math.tau / math.tau * _HEADINGS + 0.5) % _HEADINGS
            key = ((int(px / box) << 24 | int(py / box)) * _HEADINGS + sector) * 2 + (distance < 0)
            known = cheapest[key] if key in cheapest else np.inf  # noqa: SIM401
            if guide[row, column] == np.inf or total + abs(distance) >= known:
                continue
            total += _move_cost(levels, sizes, discs, ends, x, y, yaw, distance, turn)
            if total < known:
                cheapest[key] = total - box  # a box is opened again only for a real saving
                states[count] = px, py, heading, total, float(index), distance, turn
                heapq.heappush(front, (total + _GREED * guide[row, column], count))
                count += 1

    if best < 0:
        return np.empty((0, 2))
    trail = [best]
    while states[trail[-1], _PARENT] >= 0:
        trail.append(int(states[trail[-1], _PARENT]))
    return np.vstack((states[np.array(trail[::-1])[1:], _DISTANCE:], finish))
