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

    Cells are (column, row), and the rim of `weights` must be blocked. Of several sources (n, 2),
    the nearest counts. With a target the wave leans towards it, as in A*, and stops there; the
    costs on the way down from it are still exact.
    """
    rim = weights[0], weights[-1], weights[:, 0], weights[:, -1]
    columns, rows = np.reshape(source, (-1, 2)).T.astype(np.int64)
    if any(side.any() for side in rim) or (weights[rows, columns] == BLOCKED).any():
        raise ValueError("the rim must be blocked, and the source must not")
    costs = np.zeros(weights.shape, np.uint32)
    width = weights.shape[1]
    stop = -1 if target is None else int(target[1] * width + target[0])
    lean = 0 if target is None else int((weights - np.uint8(1)).min()) + 1  # the lowest price
    _flood(weights.ravel(), costs.ravel(), width, rows * width + columns, stop, lean)
    return costs


def descend(costs: np.ndarray, weights: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Cells (n, 2) from a cell that the wave reached down to its source."""
    width = weights.shape[1]
    cells = _descend(weights.ravel(), costs.ravel(), width, int(start[1] * width + start[0]))
    return np.column_stack([cells % width, cells // width])


def basins(costs: np.ndarray, weights: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """For each cell, which of the different sources (n, 2) its wave came from, or -1; int32."""
    labels = np.full(weights.shape, -1, np.int32)
    labels[sources[:, 1], sources[:, 0]] = np.arange(len(sources))
    _label(weights.ravel(), costs.ravel(), weights.shape[1], labels.ravel())
    return labels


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


@kernel("void(u1[::1], u4[::1], i8, i8[::1], i8, i8)")
def _flood(
    weights: np.ndarray, costs: np.ndarray, width: int, sources: np.ndarray, target: int, lean: int
) -> None:
    # A bucket is a linked list of entries: cell, column, cost, next. Spent entries are reused.
    entries = np.empty((1024 + len(sources), 4), np.uint32)
    buckets = np.zeros(_RING, np.uint32)
    target_y, target_x = divmod(target, width)
    level, used, spare, waiting = 1 << 62, 1, np.uint32(0), len(sources)
    for source in sources:
        first = 1 + lean * _octile(source % width - target_x, source // width - target_y)
        entries[used, 0], entries[used, 1], entries[used, 2] = source, source % width, 1
        entries[used, 3], buckets[first % _RING] = buckets[first % _RING], used
        costs[source], level, used = 1, min(level, first), used + 1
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


@inline
def _below(weights: np.ndarray, costs: np.ndarray, width: int, cell: int) -> int:
    """The cell that the wave came from."""
    best, least = cell, np.inf
    for dy in range(-1, 2):
        for dx in range(-1, 2):
            beside = cell + dy * width + dx
            via = costs[beside] + weights[beside] * _octile(dx, dy)
            is_lower = UNREACHED < costs[beside] < costs[cell] and via < least
            if is_lower and _can_move(weights, cell, dx, dy, width):
                best, least = beside, via
    return best


@kernel("i8[::1](u1[::1], u4[::1], i8, i8)")
def _descend(weights: np.ndarray, costs: np.ndarray, width: int, cell: int) -> np.ndarray:
    path = [cell]
    while costs[path[-1]] > 1:
        path.append(_below(weights, costs, width, path[-1]))
    return np.array(path)


@kernel("void(u1[::1], u4[::1], i8, i4[::1])")
def _label(weights: np.ndarray, costs: np.ndarray, width: int, labels: np.ndarray) -> None:
    way = np.empty(len(costs), np.uint32)
    for first in range(len(costs)):
        cell, length = first, 0
        while costs[cell] > 1 and labels[cell] < 0:
            way[length], length = cell, length + 1
            cell = _below(weights, costs, width, cell)
        for step in range(length):
            labels[way[step]] = labels[cell]
