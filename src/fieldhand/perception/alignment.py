"""Lays one view of an object over another by ICP, and measures how badly they disagree."""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import inline, kernel
from fieldhand.perception.shape import Shape

_TOLERANCE = 0.04  # of a shape's radius, by which two good views of it differ
_SENSOR_ERROR = 0.0035  # m by which a real camera bends a surface, however smooth it looks
_UNSEEN = 0.25  # what a point costs that the other view could not have seen; a wrong one costs 1
_GRAZING = 0.25  # the cosine of the slant beyond which a camera loses a surface
_INDEX_BITS = 10  # enough for surface.MOST_POINTS
_MAP_SIDE = 48  # cells of a depth map
_DAMPING = 0.02


def mismatch(seen: Shape, taught: Shape) -> float:
    """From 0 to 1: the share of the two surfaces that the other view does not bear out.

    If both know which way is up, the object is taken to stand as it did when it was taught.
    """
    if seen.up is None or taught.up is None:
        starts, axis = _ROLLS, np.zeros(3)
    else:
        starts = _level(taught.up).T @ _TURNS @ _level(seen.up)
        axis = taught.up
    radius = (seen.radius + taught.radius) / 2
    rotation, shift = _align(seen.surface, taught.surface, starts, axis, radius)
    tolerance = math.hypot(_TOLERANCE * radius, _SENSOR_ERROR, max(seen.blur, taught.blur) / 2)
    back = np.ascontiguousarray(rotation.T), -shift @ rotation
    costs = (
        _cost(seen.surface, taught.surface, rotation, shift, *_optics(taught), tolerance),
        _cost(taught.surface, seen.surface, *back, *_optics(seen), tolerance),
    )
    return sum(costs) / 2


def _optics(shape: Shape) -> tuple[float, float]:
    return max(shape.distance, 2 * shape.size), shape.spacing


def _rotations(angles: np.ndarray, first: int, second: int) -> np.ndarray:
    """(n, 3, 3), each of which turns the first axis towards the second."""
    rotations = np.tile(np.eye(3), (len(angles), 1, 1))
    rotations[:, first, first] = rotations[:, second, second] = np.cos(angles)
    rotations[:, second, first], rotations[:, first, second] = np.sin(angles), -np.sin(angles)
    return rotations


_ROLLS = _rotations(np.radians(np.arange(0, 360, 30)), 0, 1)
_TURNS = _rotations(np.radians([0, -25, 25]), 2, 0)


def _level(up: np.ndarray) -> np.ndarray:
    """`level_from_shape`: the pitch after which y points straight down. A shape has no roll."""
    return np.array([[1.0, 0.0, 0.0], [0.0, -up[1], -up[2]], [0.0, up[2], -up[1]]])


@inline
def _turned(rotation: np.ndarray, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        rotation[0, 0] * x + rotation[0, 1] * y + rotation[0, 2] * z,
        rotation[1, 0] * x + rotation[1, 1] * y + rotation[1, 2] * z,
        rotation[2, 0] * x + rotation[2, 1] * y + rotation[2, 2] * z,
    )


@kernel("i8(f4[:, ::1], f4, f4, f4, f4)")
def _nearest(surface: np.ndarray, x: float, y: float, z: float, unit: float) -> int:
    """Distance and index share an integer, whose least the processor finds many at a time.

    For some hundreds of points that beats any tree. Distances count up to 100 `unit`.
    """
    xs, ys, zs = surface[0], surface[1], surface[2]
    scale, best = np.float32(100) / (unit * unit), np.int32(2**31 - 1)
    for j in range(len(xs)):
        square = ((xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2) * scale
        capped = square if square < np.float32(1e6) else np.float32(1e6)
        best = min(best, np.int32(np.int32(capped) << _INDEX_BITS | j))
    return int(best) & (1 << _INDEX_BITS) - 1


@kernel("void(f8[:, ::1], f8[:, ::1], f8[::1], f8)")
def _move(system: np.ndarray, rotation: np.ndarray, shift: np.ndarray, radius: float) -> None:
    """By the solution of the normal equations (6, 7), whose turn is in metres at `radius`."""
    for pivot in range(6):
        for row in range(6):
            if row != pivot:
                factor = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot, 7):
                    system[row, column] -= factor * system[pivot, column]
    a, b = system[0, 6] / system[0, 0] / (2 * radius), system[1, 6] / system[1, 1] / (2 * radius)
    c = system[2, 6] / system[2, 2] / (2 * radius)
    scale = 2 / (1 + a * a + b * b + c * c)  # Cayley's formula keeps it a rotation
    for k in range(4):
        vector = shift if k == 3 else rotation[:, k]
        x, y, z = vector[0], vector[1], vector[2]
        u, v, w = b * z - c * y, c * x - a * z, a * y - b * x
        vector[0] += scale * (u + b * w - c * v)
        vector[1] += scale * (v + c * u - a * w)
        vector[2] += scale * (w + a * v - b * u)
    for k in range(3):
        shift[k] += system[3 + k, 6] / system[3 + k, 3 + k]


@kernel("f8(f4[:, ::1], f4[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8, i8, f8)")
def _step(
    moving: np.ndarray,
    fixed: np.ndarray,
    rotation: np.ndarray,
    shift: np.ndarray,
    axis: np.ndarray,
    radius: float,
    samples: int,
    reach: float,
) -> float:
    """One round of ICP, in place, turning only about `axis` unless that is zero. Gives the fit.

    Both surfaces seek partners in the other, so that outlines come to lie on each other too.
    """
    system, slope, fit = np.zeros((6, 7)), np.empty(7), 0.0
    for k in range(2 * min(samples, moving.shape[1], fixed.shape[1])):
        i = j = k // 2
        if k % 2:
            x, y, z = fixed[0, j] - shift[0], fixed[1, j] - shift[1], fixed[2, j] - shift[2]
            x, y, z = _turned(rotation.T, x, y, z)
            i = _nearest(moving, x, y, z, radius / 30)
        x, y, z = _turned(rotation, moving[0, i], moving[1, i], moving[2, i])
        x, y, z = x + shift[0], y + shift[1], z + shift[2]
        if not k % 2:
            j = _nearest(fixed, x, y, z, radius / 30)
        dx, dy, dz = fixed[0, j] - x, fixed[1, j] - y, fixed[2, j] - z
        mx, my, mz = _turned(rotation, moving[3, i], moving[4, i], moving[5, i])
        nx, ny, nz = fixed[3, j], fixed[4, j], fixed[5, j]
        apart = math.sqrt(dx * dx + dy * dy + dz * dz)
        weight = max(mx * nx + my * ny + mz * nz, 0.0) ** 2 / (1 + (apart / reach) ** 2) ** 2
        fit += weight
        for is_sideways in (False, True):
            error = dx * nx + dy * ny + dz * nz
            if is_sideways:  # beyond the other's outline, where its plane says nothing
                dx, dy, dz = dx - error * nx, dy - error * ny, dz - error * nz
                aside = math.sqrt(dx * dx + dy * dy + dz * dz)
                if aside < radius / 8:
                    break
                nx, ny, nz, error = dx / aside, dy / aside, dz / aside, aside - radius / 8
            slope[0], slope[1] = (y * nz - z * ny) / radius, (z * nx - x * nz) / radius
            slope[2] = (x * ny - y * nx) / radius
            slope[3], slope[4], slope[5], slope[6] = nx, ny, nz, error
            for row in range(6):
                for column in range(7):
                    system[row, column] += weight * slope[row] * slope[column]
    stiffness = 1e3 * fit * (axis[0] ** 2 + axis[1] ** 2 + axis[2] ** 2)
    for row in range(6):
        system[row, row] += _DAMPING * fit + 1e-9
    for row in range(3):
        for column in range(3):
            system[row, column] += stiffness * ((row == column) - axis[row] * axis[column])
    _move(system, rotation, shift, radius)
    return fit


@kernel("Tuple((f8[:, ::1], f8[::1]))(f4[:, ::1], f4[:, ::1], f8[:, :, ::1], f8[::1], f8)")
def _align(
    moving: np.ndarray, fixed: np.ndarray, starts: np.ndarray, axis: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """`fixed_from_moving`, as a rotation and a shift. Starts that fit badly drop out early."""
    rotations, shifts = starts.copy(), np.zeros((len(starts), 3))
    fits, alive = np.zeros(len(starts)), np.arange(len(starts))
    for rounds, samples, reach, survivors in ((2, 16, 0.6, 3), (3, 32, 0.4, 1), (4, 80, 0.25, 1)):
        for k in alive:
            for _ in range(rounds):
                fits[k] = _step(
                    moving, fixed, rotations[k], shifts[k], axis, radius, samples, reach * radius
                )
        alive = alive[np.argsort(-fits[alive])[:survivors]]
    return rotations[alive[0]], shifts[alive[0]]


@inline
def _map_cell(x: float, y: float, z: float, distance: float, side: float) -> tuple[int, int]:
    scale = distance / max(distance + z, 1e-6) / side
    row, column = int(y * scale + _MAP_SIDE / 2), int(x * scale + _MAP_SIDE / 2)
    return min(max(row, 0), _MAP_SIDE - 1), min(max(column, 0), _MAP_SIDE - 1)


@kernel("f8(f4[:, ::1], f4[:, ::1], f8[:, ::1], f8[::1], f8, f8, f8)")
def _cost(
    moving: np.ndarray,
    fixed: np.ndarray,
    rotation: np.ndarray,
    shift: np.ndarray,
    distance: float,
    spacing: float,
    tolerance: float,
) -> float:
    """The mean over the moving points. One that is off the fixed surface is wrong only if the
    fixed view's sensor would have seen it: it is not hidden, and does not slant away."""
    depths = np.full((_MAP_SIDE, _MAP_SIDE), np.inf)
    for j in range(fixed.shape[1]):
        cell = _map_cell(fixed[0, j], fixed[1, j], fixed[2, j], distance, 1.2 * spacing)
        depths[cell] = min(depths[cell], fixed[2, j])
    total = weights = 0.0
    for i in range(moving.shape[1]):
        x, y, z = _turned(rotation, moving[0, i], moving[1, i], moving[2, i])
        x, y, z = x + shift[0], y + shift[1], z + shift[2]
        j = _nearest(fixed, x, y, z, spacing / 5)
        dx, dy, dz = x - fixed[0, j], y - fixed[1, j], z - fixed[2, j]
        off = dx * fixed[3, j] + dy * fixed[4, j] + dz * fixed[5, j]
        aside = math.sqrt(max(dx * dx + dy * dy + dz * dz - off * off, 0.0))
        square = (off**2 + max(aside - 0.7 * spacing, 0.0) ** 2) / tolerance**2
        cost = 1 - math.exp(-square / 2)
        nx, ny, nz = _turned(rotation, moving[3, i], moving[4, i], moving[5, i])
        facing = -(nx * x + ny * y + nz * (z + distance)) / distance
        is_hidden = z > depths[_map_cell(x, y, z, distance, 1.2 * spacing)] + 2 * spacing
        weight = max(-moving[5, i], 0.05)  # as many pixels as it had
        total += weight * (cost * _UNSEEN if is_hidden or facing < _GRAZING else cost)
        weights += weight
    return total / weights
