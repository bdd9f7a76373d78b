"""Euclidean clusters among the cells of a range image."""

from __future__ import annotations

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.perception.range_image import RangeImage

_LEAST_GAP = 0.01  # m; things that are closer than this touch
_CELLS_APART = 2.5  # so a surface holds together until it slants by about 65 degrees


def joining_distances(image: RangeImage) -> np.ndarray:
    """(rows, columns): the metres within which a cell's neighbours are on the same surface."""
    per_metre = _CELLS_APART * image.step + 4 * image.noise * image.ranges
    return (_LEAST_GAP + image.ranges * per_metre).astype(np.float32)


def regions_of(
    image: RangeImage, is_member: np.ndarray, window: int = 2
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's region, or -1, and each region's length: that of a rod with the same spread.

    Cells are joined over `window` rows and columns, 1 or 2.
    """
    return _flood(image.points, joining_distances(image), is_member, window)


@kernel("Tuple((i4[:, ::1], f8[::1]))(f4[:, :, ::1], f4[:, ::1], b1[:, ::1], i8)")
def _flood(
    points: np.ndarray, joining: np.ndarray, is_member: np.ndarray, window: int
) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = is_member.shape
    cells, limits, is_waiting = points.reshape(-1, 3), joining.ravel(), is_member.flatten()
    regions, queue = np.full(rows * columns, -1, np.int32), np.empty(rows * columns, np.int32)
    lengths, count = np.empty(rows * columns), 0
    for seed in range(rows * columns):
        if not is_waiting[seed]:
            continue
        queue[0], is_waiting[seed], done, size = seed, False, 0, 1
        sum_x = sum_y = sum_z = squares = 0.0
        while done < size:
            cell = queue[done]
            x, y, z = float(cells[cell, 0]), float(cells[cell, 1]), float(cells[cell, 2])
            regions[cell], done = count, done + 1
            sum_x, sum_y, sum_z = sum_x + x, sum_y + y, sum_z + z
            squares += x * x + y * y + z * z
            for middle in range(cell - window * columns, cell + window * columns + 1, columns):
                for other in range(middle - window, middle + window + 1):
                    if is_waiting[other]:
                        dx, dy, dz = cells[other, 0] - x, cells[other, 1] - y, cells[other, 2] - z
                        if dx * dx + dy * dy + dz * dz < limits[cell] * limits[other]:
                            queue[size], is_waiting[other], size = other, False, size + 1
        variance = squares / size - (sum_x**2 + sum_y**2 + sum_z**2) / size**2
        lengths[count], count = np.sqrt(12 * max(variance, 0.0)), count + 1
    return regions.reshape(rows, columns), lengths[:count]
