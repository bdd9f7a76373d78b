"""Semi-global matching (Hirschmueller 2008) of census signatures (Zabih and Woodfill 1994).

Five paths reach each pixel, from both sides and from above, so one sweep down the image does it
all and only a few rows of costs exist at a time. Those stay in the processor's cache.
"""

from __future__ import annotations

import numpy as np
from numpy import int16, int32, uint8, uint64

from fieldhand.core.jit import inline, kernel

_SMALL_STEP = 24  # the penalty for a change of one pixel in disparity
_LARGE_STEP = 160  # for any greater change, where the image is even
_EDGE = 12  # the difference in brightness that halves it
_UNSEEN = 13  # the cost of a match beyond the right image's edge; a chance match costs 15
_WALL = 8000  # stands on each side of a pixel's costs, so that the loops have no ends to mind
_INDEX_BITS = 10

MOST_DISPARITIES = 1 << _INDEX_BITS


@inline
def _bits(byte: uint8) -> uint8:
    byte = uint8(byte - ((byte >> 1) & 0x55))
    byte = uint8((byte & 0x33) + ((byte >> 2) & 0x33))
    return uint8(uint8(byte + (byte >> 4)) & 0x0F)


@inline
def _compare(left: np.ndarray, mirrored: np.ndarray, y: int, costs: np.ndarray) -> None:
    """One row's costs (width + 2, disparities). In the mirrored right image, disparity runs up."""
    width, count = left.shape[2], costs.shape[1]
    for x in range(width):
        a, b, c, slope = left[0, y, x], left[1, y, x], left[2, y, x], left[3, y, x]
        # With these as slices the loop is vectorised; with an offset in each index it is not.
        at, own = width - 1 - x, costs[x + 1]
        first, second, third = mirrored[0, y, at:], mirrored[1, y, at:], mirrored[2, y, at:]
        slopes = mirrored[3, y, at:]
        for d in range(count):
            unlike = _bits(uint8(a ^ first[d])) + _bits(uint8(b ^ second[d]))
            unlike += _bits(uint8(c ^ third[d]))
            own[d] = unlike + min(uint8(max(slope, slopes[d]) - min(slope, slopes[d])), uint8(8))
        for d in range(x + 1, count):
            costs[x + 1, d] = _UNSEEN
    for d in range(count):
        costs[0, d], costs[width + 1, d] = costs[1, d], costs[width, d]


@inline
def _pool(rows: np.ndarray, costs: np.ndarray) -> None:
    """Sums over 3 x 3 pixels, scaled to about twice one pixel's cost."""
    width, count = costs.shape
    flat, pooled, size = rows.reshape(3, -1), costs.reshape(-1), uint64(count)
    for i in range(uint64(width * count)):
        total = int16(0)
        for row in range(3):
            total += int16(flat[row, i] + flat[row, i + size] + flat[row, i + size + size])
        pooled[i] = int16(total) >> 2


@inline
def _step(
    paths: np.ndarray, least: np.ndarray, old: int, new: int, costs: np.ndarray, x: int, edge: int
) -> None:
    """Extends the path in row `old` of `paths` by pixel x, into row `new`."""
    floor, lowest = least[old], int16(_WALL)
    jump = int16(floor + max(_SMALL_STEP, _LARGE_STEP * _EDGE // (_EDGE + abs(edge))))
    one, two = uint64(1), uint64(2)
    for d in range(uint64(costs.shape[1])):
        beside = int16(min(paths[old, d], paths[old, d + two]) + _SMALL_STEP)
        cost = int16(costs[x, d] + min(min(paths[old, d + one], beside), jump) - floor)
        paths[new, d + one] = cost
        lowest = min(lowest, cost)
    least[new] = lowest


@inline
def _choose(totals: np.ndarray, from_right: np.ndarray, start: int) -> tuple[float, float]:
    """A pixel's disparity and its lead over the next best; it also bids for the right pixels."""
    count, best = len(totals), int32(1 << 30)
    for d in range(uint64(count)):
        bid = int32(int32(totals[d] << _INDEX_BITS) | int32(d))
        best = min(best, bid)
        from_right[uint64(start) + d] = min(from_right[uint64(start) + d], bid)
    at, cost = int(best & (MOST_DISPARITIES - 1)), best >> _INDEX_BITS
    if at == count - 1:  # the true one may well lie beyond
        return at, 0.0
    before, after = totals[abs(at - 1)] - cost, totals[at + 1] - cost
    totals[max(at - 1, 0)] = totals[at] = totals[at + 1] = _WALL
    rival = int16(_WALL)
    for d in range(uint64(count)):
        rival = min(rival, totals[d])
    return at + (before - after) / (2 * max(before, after, 1)), 1 - (cost + 1) / (rival + 1)


@kernel("UniTuple(f4[:, ::1], 2)(u1[:, ::1], u1[:, :, ::1], u1[:, :, ::1], i8)")
def match_rows(
    grey: np.ndarray, left: np.ndarray, mirrored: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Disparities below `count`, and how far each leads its best rival, from 0 to 1.

    The signatures are (4, height, width): three bytes of census and one of slope. The right one is
    mirrored and then padded by `count`. The lead is 0 where the right image chooses another match.
    """
    height, width = grey.shape
    disparity, lead = np.empty(grey.shape, np.float32), np.empty(grey.shape, np.float32)
    rows, costs = np.empty((3, width + 2, count), uint8), np.empty((width, count), int16)
    totals, from_right = np.empty(count, int16), np.empty(width + count, int32)
    # Blocks of paths' ends: three from above for even rows, three for odd, then the two sides.
    block = width + 2
    paths, least = np.zeros((8 * block, count + 2), int16), np.zeros(8 * block, int16)
    paths[:, 0] = paths[:, -1] = _WALL
    _compare(left, mirrored, 0, rows[0])
    rows[2] = rows[0]
    for y in range(height):
        _compare(left, mirrored, min(y + 1, height - 1), rows[(y + 1) % 3])
        _pool(rows, costs)
        for x in range(width - 1, -1, -1):
            edge = int32(grey[y, x]) - grey[y, min(x + 1, width - 1)]
            _step(paths, least, 7 * block + x + 2, 7 * block + x + 1, costs, x, edge)
        from_right[:] = 1 << 30
        now, before = y % 2 * 3 * block, (y + 1) % 2 * 3 * block
        for x in range(width):
            edge = int32(grey[y, x]) - grey[y, max(x - 1, 0)]
            _step(paths, least, 6 * block + x, 6 * block + x + 1, costs, x, edge)
            for way in range(3):
                edge = int32(grey[y, x]) - grey[max(y - 1, 0), min(max(x + way - 1, 0), width - 1)]
                start = way * block + x
                _step(paths, least, before + start + way, now + start + 1, costs, x, edge)
            above, sides = now + x + 1, 6 * block + x + 1
            for d in range(uint64(count)):
                at = d + uint64(1)
                total = paths[above, at] + paths[above + block, at] + paths[above + 2 * block, at]
                totals[d] = total + paths[sides, at] + paths[sides + block, at]
            disparity[y, x], lead[y, x] = _choose(totals, from_right, width - 1 - x)
        for x in range(width):
            whole = int(disparity[y, x] + 0.5)
            answer = from_right[width - 1 - x + whole] & (MOST_DISPARITIES - 1)
            if whole > x or abs(answer - whole) > 1:
                lead[y, x] = 0
    return disparity, lead
