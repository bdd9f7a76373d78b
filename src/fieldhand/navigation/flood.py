"""The flood fill: a wave of travel costs over a grid, and the way down it.

Costs are whole numbers, so the front is kept in a ring of buckets (Dial, 1969) and a cell takes
constant time. Moves are 8-connected and never cut a blocked cell's corner.
"""

from __future__ import annotations

import numpy as np

from fieldhand.core.jit import kernel

BLOCKED = 0  # any other weight, up to 255, is the price of a cell
UNREACHED = 0

STRAIGHT_COST = _STRAIGHT = 29  # of one move, for each unit of weight
_DIAGONAL = 41  # 41 / 29 is the root of two, to 0.03 %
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


@kernel("void(u1[::1], u4[::1], i8, i8, i8, i8)")
def _flood(
    weights: np.ndarray, costs: np.ndarray, width: int, source: int, target: int, lean: int
) -> None:
    # Each entry of the front is x, y, cost and the next entry in its bucket. Spent ones are reused.
    entries = np.empty((4096, 4), np.int32)
    buckets = np.full(_RING, -1, np.int32)
    target_y, target_x = divmod(target, width)
    entries[0, 0], entries[0, 1], entries[0, 2], entries[0, 3] = (
        source % width,
        source // width,
        1,
        -1,
    )
    far_x, far_y = abs(source % width - target_x), abs(source // width - target_y)
    level = 1 + lean * (_STRAIGHT * max(far_x, far_y) + (_DIAGONAL - _STRAIGHT) * min(far_x, far_y))
    costs[source], buckets[level % _RING] = 1, 0
    used, spare, waiting = 1, -1, 1
    while True:
        while waiting and used + 8 <= len(entries):
            entry = buckets[level & (_RING - 1)]
            if entry < 0:
                level += 1
                continue
            x, y, cost = entries[entry, 0], entries[entry, 1], entries[entry, 2]
            buckets[level & (_RING - 1)], entries[entry, 3], spare = entries[entry, 3], spare, entry
            waiting -= 1
            cell = y * width + x
            if cost != costs[np.uint64(cell)]:
                continue  # a cheaper way here came later
            if cell == target:
                return
            for dy in range(-1, 2):
                for dx in range(-1, 2):
                    beside = np.uint64(cell + dy * width + dx)
                    new = cost + weights[beside] * (_DIAGONAL if dx and dy else _STRAIGHT)
                    if weights[beside] == BLOCKED or UNREACHED < costs[beside] <= new:
                        continue
                    if not (
                        weights[np.uint64(cell + dx)] and weights[np.uint64(cell + dy * width)]
                    ):
                        continue
                    costs[beside] = new
                    far_x, far_y = abs(x + dx - target_x), abs(y + dy - target_y)
                    ahead = _STRAIGHT * max(far_x, far_y) + (_DIAGONAL - _STRAIGHT) * min(
                        far_x, far_y
                    )
                    bucket = (new + lean * ahead) & (_RING - 1)
                    if spare >= 0:
                        entry, spare = spare, entries[spare, 3]
                    else:
                        entry, used = used, used + 1
                    entries[entry, 0], entries[entry, 1], entries[entry, 2] = x + dx, y + dy, new
                    entries[entry, 3], buckets[bucket] = buckets[bucket], entry
                    waiting += 1
        if not waiting:
            return
        entries = np.concatenate((entries, entries))


@kernel("i8[::1](u1[::1], u4[::1], i8, i8)")
def _descend(weights: np.ndarray, costs: np.ndarray, width: int, cell: int) -> np.ndarray:
    path = [cell]
    while costs[cell] > 1:
        best, least = cell, np.inf
        for dy in range(-1, 2):
            for dx in range(-1, 2):
                beside = cell + dy * width + dx
                via = costs[beside] + weights[cell] * (_DIAGONAL if dx and dy else _STRAIGHT)
                is_open = weights[cell + dx] and weights[cell + dy * width]
                if is_open and UNREACHED < costs[beside] < costs[cell] and via < least:
                    best, least = beside, via
        cell = best
        path.append(cell)
    return np.array(path)
