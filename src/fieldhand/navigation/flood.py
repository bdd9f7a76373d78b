"""The flood fill: a wave of travel costs over a grid, and the way down it.

Costs are whole numbers, so the front is kept in a ring of buckets (Dial, 1969) and a cell takes
constant time. Moves are 8-connected and never cut a blocked cell's corner.
"""

from __future__ import annotations

import numpy as np

from fieldhand.core.jit import inline, kernel

BLOCKED = 0  # any other weight, up to 255, is the price of a cell
UNREACHED = 0

STRAIGHT_COST = 29  # of one move, for each unit of weight
_DIAGONAL_COST = 41  # 41 / 29 is the root of two, to 0.03 %
_RING = 1 << 15  # more buckets than any one move can span


def flood(weights: np.ndarray, source: np.ndarray, target: np.ndarray | None = None) -> np.ndarray:
    """The cost from `source` to each cell, plus one; uint32, shaped as `weights`.

    Cells are (column, row), and the rim of `weights` must be blocked. With a target the wave leans
    towards it, as in A*, and stops there; the costs on the way down from it are still exact.
    """
    rim = weights[0], weights[-1], weights[:, 0], weights[:, -1]
    if any(side.any() for side in rim) or weights[source[1], source[0]] == BLOCKED:
        raise ValueError("the rim must be blocked, and the source must not")
    costs = np.zeros(weights.shape, np.uint32)
    width = weights.shape[1]
    stop = -1 if target is None else int(target[1] * width + target[0])
    lean = 0 if target is None else int((weights - np.uint8(1)).min()) + 1  # the lowest price
    _flood(weights.ravel(), costs.ravel(), width, int(source[1] * width + source[0]), stop, lean)
    return costs


def descend(costs: np.ndarray, weights: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Cells (n, 2) from a cell that the wave reached down to its source."""
    width = weights.shape[1]
    cells = _descend(weights.ravel(), costs.ravel(), width, int(start[1] * width + start[0]))
    return np.column_stack([cells % width, cells // width])


@inline
def _octile(dx: int, dy: int) -> int:
    """The cost of that offset over open cells of weight one."""
    near, far = min(abs(dx), abs(dy)), max(abs(dx), abs(dy))
    return STRAIGHT_COST * far + (_DIAGONAL_COST - STRAIGHT_COST) * near


@inline
def _can_move(weights: np.ndarray, cell: int, dx: int, dy: int, width: int) -> bool:
    # Unsigned indices spare numba its check for negative ones.
    across, up = np.uint64(cell + dx), np.uint64(cell + dy * width)
    return weights[np.uint64(cell + dy * width + dx)] and weights[across] and weights[up]


@kernel("void(u1[::1], u4[::1], i8, i8, i8, i8)")
def _flood(
    weights: np.ndarray, costs: np.ndarray, width: int, source: int, target: int, lean: int
) -> None:
    # A bucket is a linked list of entries: cell, column, cost, next. Spent entries are reused.
    entries = np.empty((1024, 4), np.uint32)
    buckets = np.zeros(_RING, np.uint32)
    target_y, target_x = divmod(target, width)
    level = 1 + lean * _octile(source % width - target_x, source // width - target_y)
    entries[1, 0], entries[1, 1], entries[1, 2], entries[1, 3] = source, source % width, 1, 0
    costs[source], buckets[level % _RING] = 1, 1
    used, spare, waiting = 2, np.uint32(0), 1
    while waiting:
        entries = np.concatenate((entries, entries))
        while waiting and used + 8 <= len(entries):
            bucket = np.uint64(level & (_RING - 1))
            entry = buckets[bucket]
            if not entry:
                level += 1
                continue
            cell, x, cost = int(entries[entry, 0]), entries[entry, 1], entries[entry, 2]
            buckets[bucket], entries[entry, 3], spare = entries[entry, 3], spare, entry
            waiting -= 1
            if cost != costs[np.uint64(cell)]:
                continue  # a cheaper way here came later
            if cell == target:
                return
            y, price = int((cell - x) * (1 / width) + 0.5), weights[np.uint64(cell)]
            for dy in range(-1, 2):
                for dx in range(-1, 2):
                    beside = np.uint64(cell + dy * width + dx)
                    new = cost + price * _octile(dx, dy)
                    # UNREACHED wraps round to the largest number, so one comparison serves.
                    if np.uint32(costs[beside] - 1) < new:
                        continue
                    if not _can_move(weights, cell, dx, dy, width):
                        continue
                    costs[beside] = new
                    ahead = lean * _octile(x + dx - target_x, y + dy - target_y)
                    bucket = np.uint64((new + ahead) & (_RING - 1))
                    if spare:
                        entry, spare = spare, entries[spare, 3]
                    else:
                        entry, used = np.uint32(used), used + 1
                    entries[entry, 0], entries[entry, 1], entries[entry, 2] = beside, x + dx, new
                    entries[entry, 3], buckets[bucket] = buckets[bucket], entry
                    waiting += 1


@kernel("i8[::1](u1[::1], u4[::1], i8, i8)")
def _descend(weights: np.ndarray, costs: np.ndarray, width: int, cell: int) -> np.ndarray:
    path = [cell]
    while costs[cell] > 1:
        best, least = cell, np.inf
        for dy in range(-1, 2):
            for dx in range(-1, 2):
                beside = cell + dy * width + dx
                via = costs[beside] + weights[beside] * _octile(dx, dy)
                is_open = _can_move(weights, cell, dx, dy, width)
                if is_open and UNREACHED < costs[beside] < costs[cell] and via < least:
                    best, least = beside, via
        cell = best
        path.append(cell)
    return np.array(path)
