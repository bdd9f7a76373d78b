"""Rays against walls and solids.

A picture's `nearness` is 1 / depth, which is linear in the pixel across a plane, and 0 where a ray
meets nothing. The ray of a pixel is `rays @ (column, row, 1)`; it goes 1 m along the optical axis.
"""

from __future__ import annotations

import math

import numpy as np

from fieldhand.core.jit import inline, kernel

BOX, BALL, FRUSTUM, CUP = range(4)
FLOOR, CEILING, FIRST_WALL = range(3)  # the numbers of surfaces; solids follow the walls

_NEAREST = 0.02  # m of depth, within which nothing is drawn
_SOLIDS = "i8[::1], f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1]"
_Vector = tuple  # of x, y and z


@inline
def _turn(x: float, y: float) -> float:
    """Grows with the bearing of (x, y), from -2 to 2, and is far cheaper."""
    side = y / (abs(x) + abs(y) + 1e-12)
    return side if x >= 0 else math.copysign(2.0, y) - side


@inline
def _times(matrix: np.ndarray, x: float, y: float, z: float) -> _Vector:
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z,
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z,
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z,
    )


@inline
def _moved(transform: np.ndarray, x: float, y: float, z: float) -> _Vector:
    x, y, z = _times(transform, x, y, z)
    return x + transform[0, 3], y + transform[1, 3], z + transform[2, 3]


@inline
def _hit(kind: int, bottom: float, top: float, start: _Vector, ray: _Vector) -> tuple:
    """How many lengths of the ray lead to the unit solid (or inf), and the normal there."""
    (x, y, z), (dx, dy, dz) = start, ray
    best, nx, ny, nz = np.inf, 0.0, 0.0, 0.0
    if kind == BOX:
        px, py, pz = 1 / dx, 1 / dy, 1 / dz
        tx, ty, tz = -x * px - abs(px), -y * py - abs(py), -z * pz - abs(pz)
        enters = max(tx, ty, tz)
        if 0 < enters <= min(tx + 2 * abs(px), ty + 2 * abs(py), tz + 2 * abs(pz)):
            best = enters
            nx, ny, nz = 1.0 * (enters == tx), 1.0 * (enters == ty), 1.0 * (enters == tz)
        return best, nx, ny, nz
    slope = (top - bottom) / 2
    radius, growth = (top + bottom) / 2 + slope * z, slope * dz
    a, b, c = dx * dx + dy * dy, x * dx + y * dy, x * x + y * y
    if kind == BALL:
        a, b, c = a + dz * dz, b + z * dz, c + z * z - 1
    else:
        a, b, c = a - growth * growth, b - radius * growth, c - radius * radius
    if b * b >= a * c:
        root, scale = math.sqrt(b * b - a * c), 1 / a
        for t in ((-b - root) * scale, (root - b) * scale):
            if 0 < t < best and abs(z + t * dz) <= 1:
                best, nx, ny = t, x + t * dx, y + t * dy
                nz = z + t * dz if kind == BALL else -slope * (radius + t * growth)
    if kind != BALL:
        for end, wide in ((-1.0, bottom), (1.0, top if kind == FRUSTUM else 0.0)):
            t = (end - z) / dz
            if 0 < t < best and (x + t * dx) ** 2 + (y + t * dy) ** 2 < wide * wide:
                best, nx, ny, nz = t, 0.0, 0.0, 1.0
    return best, nx, ny, nz


@inline
def _nearest_walls(walls: np.ndarray, eye: _Vector, span: float, bins: int) -> tuple:
    """For each bin of `_turn` from -span to span: the nearest wall, and its nearness's gradient."""
    owners, gradients = np.zeros(bins, np.int32), np.zeros((bins, 2))
    nearness, per_turn = np.zeros(bins), bins / (2 * span)
    turns = (np.arange(bins) + 0.5) / per_turn - span
    xs, ys = 1 - np.abs(turns), np.sign(turns) * (1 - np.abs(1 - np.abs(turns)))
    cos, sin = math.cos(eye[2]), math.sin(eye[2])
    for wall in range(len(walls)):
        x0, y0 = walls[wall, 0] - eye[0], walls[wall, 1] - eye[1]
        x1, y1 = walls[wall, 2] - eye[0], walls[wall, 3] - eye[1]
        area = x0 * y1 - y0 * x1
        if area <= 0:  # seen from behind
            continue
        x0, y0 = cos * x0 + sin * y0, cos * y0 - sin * x0
        x1, y1 = cos * x1 + sin * y1, cos * y1 - sin * x1
        a, b, right, left = (y1 - y0) / area, (x0 - x1) / area, _turn(x0, y0), _turn(x1, y1)
        is_across_the_back = right > left + 1
        for low, high in ((right, 2.0 if is_across_the_back else left), (-2.0, left)):
            first, end = (low + span) * per_turn - 0.5, (high + span) * per_turn - 0.5
            for i in range(max(0, math.ceil(first)), min(bins, math.ceil(end))):
                if a * xs[i] + b * ys[i] > nearness[i]:
                    nearness[i], owners[i] = a * xs[i] + b * ys[i], FIRST_WALL + wall
                    gradients[i, 0], gradients[i, 1] = a, b
            if not is_across_the_back:
                break
    return owners, gradients


@kernel(
    "void(f8[:, ::1], UniTuple(f8, 3), UniTuple(f8, 2), f8[:, ::1], f8, i8, f4[:, ::1], i4[:, ::1])"
)
def draw_room(
    walls: np.ndarray,
    eye: _Vector,
    headroom: tuple[float, float],
    rays: np.ndarray,
    span: float,
    bins: int,
    nearness: np.ndarray,
    surfaces: np.ndarray,
) -> None:
    """Fills both pictures with floor, ceiling and walls (n, 4), whose free side is on their left.

    `eye` is a pose in the plane, `rays` are in its frame, and `headroom` is the metres down to the
    floor and up to the ceiling. No ray's `_turn` is beyond `span`.
    """
    owners, gradients = _nearest_walls(walls, eye, span, bins)
    per_turn, down, up = bins / (2 * span), -1 / headroom[0], 1 / headroom[1]
    dx, dy, dz = rays[0, 0], rays[1, 0], rays[2, 0]
    places = np.empty(nearness.shape[1], np.uint32)
    for row in range(len(nearness)):
        x, y, z = _times(rays, 0.0, row, 1.0)
        for column in range(len(places)):
            place = (_turn(x + column * dx, y + column * dy) + span) * per_turn
            places[column] = np.int32(min(max(place, 0.0), bins - 1.0))
        for column in range(len(places)):
            i, rise = places[column], z + column * dz
            wall = gradients[i, 0] * (x + column * dx) + gradients[i, 1] * (y + column * dy)
            level = max(rise * down, rise * up)
            nearness[row, column] = max(wall, level)
            surfaces[row, column] = owners[i] if wall > level else CEILING if rise > 0 else FLOOR


@inline
def _extent(corners: np.ndarray, pixel_from_world: np.ndarray) -> tuple:
    """The least and most column and row of a box (8, 3), and its least depth."""
    left = top = nearest = np.inf
    right = bottom = -np.inf
    for i in range(8):
        u, v, depth = _moved(pixel_from_world, corners[i, 0], corners[i, 1], corners[i, 2])
        if depth < _NEAREST:
            continue
        for j in (i, i ^ 1, i ^ 2, i ^ 4):  # itself, and where its edges leave the view
            s, t, other = _moved(pixel_from_world, corners[j, 0], corners[j, 1], corners[j, 2])
            share = (depth - _NEAREST) / (depth - other) if other < _NEAREST else 0.0
            z = depth + share * (other - depth)
            column, row = (u + share * (s - u)) / z, (v + share * (t - v)) / z
            left, right, nearest = min(left, column), max(right, column), min(nearest, z)
            top, bottom = min(top, row), max(bottom, row)
    return left, right, top, bottom, nearest


@kernel(f"void({_SOLIDS}, i8, f8[:, ::1], f8[:, ::1], f4[:, ::1], i4[:, ::1], f4[:, :, ::1])")
def draw_solids(
    kinds: np.ndarray,
    radii: np.ndarray,
    unit_from_world: np.ndarray,
    corners: np.ndarray,
    first_surface: int,
    world_from_pixel: np.ndarray,
    pixel_from_world: np.ndarray,
    nearness: np.ndarray,
    surfaces: np.ndarray,
    normals: np.ndarray,
) -> None:
    """Where they are nearer than what is there. Normals are of any length, and either sign."""
    (height, width), view = nearness.shape, world_from_pixel
    for i in range(len(kinds)):
        left, right, top, bottom, nearest = _extent(corners[i], pixel_from_world)
        if right < 0 or bottom < 0 or left >= width or top >= height:
            continue
        unit, unit_normals, most = unit_from_world[i], unit_from_world[i].T, 1 / nearest
        start = _moved(unit, view[0, 3], view[1, 3], view[2, 3])
        dx, dy, dz = _times(unit, view[0, 0], view[1, 0], view[2, 0])
        for row in range(int(max(0.0, top)), int(min(height, bottom + 1))):
            x, y, z = _times(view, 0.0, row, 1.0)
            x, y, z = _times(unit, x, y, z)
            for column in range(int(max(0.0, left)), int(min(width, right + 1))):
                pixel = np.uint64(row), np.uint64(column)
                if nearness[pixel] > most:
                    continue
                ray = x + column * dx + 1e-12, y + column * dy + 1e-12, z + column * dz + 1e-12
                depth, nx, ny, nz = _hit(kinds[i], radii[i, 0], radii[i, 1], start, ray)
                if depth * nearness[pixel] < 1:
                    nearness[pixel], surfaces[pixel] = 1 / depth, first_surface + i
                    nx, ny, nz = _times(unit_normals, nx, ny, nz)
                    normals[row, column, 0], normals[row, column, 1] = nx, ny
                    normals[row, column, 2] = nz


@kernel(f"f8[::1]({_SOLIDS}, f8[:, :], f8, f8[:])")
def cast_at_solids(
    kinds: np.ndarray,
    radii: np.ndarray,
    unit_from_world: np.ndarray,
    corners: np.ndarray,
    origins: np.ndarray,
    height: float,
    bearings: np.ndarray,
) -> np.ndarray:
    """The range of each level ray from `origins` (n, 2) at that height; inf if it meets none."""
    ranges, cos, sin = np.full(len(bearings), np.inf), np.cos(bearings), np.sin(bearings)
    for i in range(len(kinds)):
        if corners[i, :, 2].min() <= height <= corners[i, :, 2].max():
            unit = unit_from_world[i]
            for beam in range(len(bearings)):
                start = _moved(unit, origins[beam, 0], origins[beam, 1], height)
                ray = _times(unit, cos[beam] + 1e-12, sin[beam] + 1e-12, 1e-9)
                far = _hit(kinds[i], radii[i, 0], radii[i, 1], start, ray)[0]
                ranges[beam] = min(ranges[beam], far)
    return ranges
