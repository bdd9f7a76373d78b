"""Colour: one pattern, fixed to every surface and filtered to what a pixel covers of it."""

from __future__ import annotations

import math
from functools import lru_cache

import cv2
import numpy as np

from fieldhand.core.jit import inline, kernel

# The columns of a table of surfaces. A normal of zero stands for one that varies by pixel.
TINT, CONTRAST, NORMAL, ANCHOR, COLUMNS = 0, 3, 4, 7, 10

_SIDE, _LEVELS = 1024, 10  # texels; and how often the pattern is halved
_TEXEL = 0.005  # m
_LEAVES, _LEAF = 30_000, (3.0, 70.0)  # how many patches, and their least and most radius in texels
_TAPS = 3  # the most samples along a pixel's footprint
_LIGHT, _AMBIENT = (0.36, 0.48, 0.8), 0.72


@lru_cache(maxsize=None)
def pattern() -> np.ndarray:
    """Patches that hide each other, with corners at every scale (Matheron's dead leaves).

    It is (n, 2) int8: each level's texels, finest first, beside the next level's at that place.
    """
    rng, image = np.random.default_rng(0), np.full((_SIDE, _SIDE), 128, np.uint8)
    least, most = np.power(_LEAF, -1.6)
    radii = np.sort(rng.uniform(most, least, _LEAVES) ** (-1 / 1.6))[::-1]
    radii = radii[radii * rng.random(_LEAVES) > 0.5 * _LEAF[0]]
    bearings = rng.uniform(0, math.tau, (len(radii), 1)) + np.array([0, 1.2, 3.14, 4.34])
    places = rng.uniform(0, _SIDE, (len(radii), 2)).view(complex)
    patches = (places + radii[:, None] * np.exp(1j * bearings)).view(float).astype(np.int32)
    for patch, grey in zip(patches, rng.integers(0, 256, len(radii)).tolist()):
        cv2.fillConvexPoly(image, patch.reshape(4, 2), [grey], cv2.LINE_AA)
    levels = []
    for _ in range(_LEVELS):
        half = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        levels.append(np.dstack([image, cv2.resize(half, image.shape)]).reshape(-1, 2))
        image = half
    return (np.concatenate(levels) ^ 128).view(np.int8)


@inline
def _sample(texels: np.ndarray, level: int, blend: float, u: float, v: float) -> float:
    """Trilinear, from -128 to 127. `u` and `v` are in that level's texels."""
    side = _SIDE >> level
    first, last = (_SIDE * _SIDE - side * side) // 3 * 4, side - 1
    column, row = math.floor(u), math.floor(v)
    u, v = u - column, v - row
    above, below = first + (row & last) * side, first + ((row + 1) & last) * side
    a, b = np.uint64(above + (column & last)), np.uint64(above + ((column + 1) & last))
    c, d = np.uint64(below + (column & last)), np.uint64(below + ((column + 1) & last))
    wa, wb, wc, wd = (1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v
    fine = wa * texels[a, 0] + wb * texels[b, 0] + wc * texels[c, 0] + wd * texels[d, 0]
    coarse = wa * texels[a, 1] + wb * texels[b, 1] + wc * texels[c, 1] + wd * texels[d, 1]
    return fine + blend * (coarse - fine)


@inline
def _filtered(texels: np.ndarray, u: float, v: float, across: tuple, down: tuple) -> float:
    """The mean over a pixel whose middle is (u, v) and whose sides are given, all in texels."""
    one, other = across[0] ** 2 + across[1] ** 2, down[0] ** 2 + down[1] ** 2
    du, dv = across if one > other else down
    long = math.sqrt(max(one, other))
    short = abs(across[0] * down[1] - across[1] * down[0]) / long
    width = max(1.0, short, long / _TAPS)
    if not width < 1 << (_LEVELS - 1):
        return 0.0
    level = 0
    while width >= 2 << level:
        level += 1
    scale, taps = 1 / (1 << level), 1 + (long > 1.5 * width) + (long > 2.5 * width)
    total, step = 0.0, 1 / taps
    for tap in range(taps):
        along = (tap + 0.5) * step - 0.5
        s, t = (u + along * du) * scale - 0.5, (v + along * dv) * scale - 0.5
        total += _sample(texels, level, width * scale - 1, s, t)
    return total * step


@inline
def _flat(axis: int, x: float, y: float, z: float) -> tuple[float, float]:
    """Without that axis."""
    return y if axis == 0 else x, y if axis == 2 else z


@kernel("u1[:, :, ::1](f4[:, ::1], i4[:, ::1], f4[:, :, ::1], f8[:, ::1], i1[:, ::1], f8[:, ::1])")
def paint(
    nearness: np.ndarray,
    surfaces: np.ndarray,
    normals: np.ndarray,
    table: np.ndarray,
    texels: np.ndarray,
    world_from_pixel: np.ndarray,
) -> np.ndarray:
    """RGB. The pattern is cast on each surface along the world's axis that it most nearly faces."""
    image, view = np.empty((*nearness.shape, 3), np.uint8), world_from_pixel
    for row in range(nearness.shape[0]):
        for column in range(nearness.shape[1]):
            i = np.uint64(surfaces[row, column])
            nx, ny, nz = table[i, NORMAL], table[i, NORMAL + 1], table[i, NORMAL + 2]
            if nx == ny == nz == 0:
                nx, ny = normals[row, column, 0], normals[row, column, 1]
                nz = normals[row, column, 2]
                scale = 1 / math.sqrt(nx * nx + ny * ny + nz * nz)
                nx, ny, nz = nx * scale, ny * scale, nz * scale
            x = view[0, 0] * column + view[0, 1] * row + view[0, 2]
            y = view[1, 0] * column + view[1, 1] * row + view[1, 2]
            z = view[2, 0] * column + view[2, 1] * row + view[2, 2]
            facing = nx * x + ny * y + nz * z
            lit = nx * _LIGHT[0] + ny * _LIGHT[1] + nz * _LIGHT[2]
            brightness = _AMBIENT + (1 - _AMBIENT) * (lit if facing < 0 else -lit)
            if table[i, CONTRAST] and nearness[row, column] > 0:
                axis = 2 if abs(nz) > 0.7 else 0 if abs(nx) > abs(ny) else 1
                depth, (s, t) = 1 / (_TEXEL * nearness[row, column]), _flat(axis, x, y, z)
                ex, ey = view[0, 3] - table[i, ANCHOR], view[1, 3] - table[i, ANCHOR + 1]
                u, v = _flat(axis, ex, ey, view[2, 3] - table[i, ANCHOR + 2])
                # How far the point slides over the surface for a step to the next pixel.
                a, b = _flat(axis, view[0, 0], view[1, 0], view[2, 0])
                slip = (nx * view[0, 0] + ny * view[1, 0] + nz * view[2, 0]) / facing
                across = depth * (a - slip * s), depth * (b - slip * t)
                a, b = _flat(axis, view[0, 1], view[1, 1], view[2, 1])
                slip = (nx * view[0, 1] + ny * view[1, 1] + nz * view[2, 1]) / facing
                down = depth * (a - slip * s), depth * (b - slip * t)
                u, v = u * (1 / _TEXEL) + depth * s, v * (1 / _TEXEL) + depth * t
                grey = _filtered(texels, u, v, across, down)
                brightness *= 1 + table[i, CONTRAST] * grey / 128
            for channel in range(3):
                value = min(255.0, brightness * table[i, TINT + channel])
                image[row, column, channel] = np.int32(value)
    return image
