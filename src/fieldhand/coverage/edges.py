"""The edge pass: along every wall and round every obstacle, as near as the robot may come."""

from __future__ import annotations

import math

import cv2
import numpy as np

from fieldhand.coverage.lawn import Lawn
from fieldhand.navigation.plan import distances_along
from fieldhand.navigation.tracer import GAP

AIMED_GAP = GAP  # m between the body and a wall

_PIECE = 3.0  # m; a tour takes the edges piece by piece, between the lanes that are near
_SMOOTHING = 0.06  # m along the edge
_BRIDGE = 1.0  # m of edge that is done, and is driven all the same to join two that are not


def edge_pieces(lawn: Lawn, is_to_do: np.ndarray) -> list[np.ndarray]:
    """Lines (n, 2) along those edges where the tool would pass over floor that is still to do."""
    size = lawn.grid.resolution
    is_open = (lawn.spare >= AIMED_GAP - size / 2).view(np.uint8)
    rims = cv2.findContours(is_open, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
    width = max(1, round(lawn.tool_width / size))
    wanted = cv2.blur(is_to_do.view(np.uint8) * np.uint8(255), (width, width))
    pieces = []
    for rim in (each[:, 0] for each in rims):
        line = lawn.grid.to_metres(_on_the_level(lawn, _smoothed(rim, _SMOOTHING / size)) + 0.5)
        for run in _runs(wanted[rim[:, 1], rim[:, 0]] > 255 * 0.15, round(_BRIDGE / size)):
            along = distances_along(line[run])
            cuts = np.searchsorted(along, np.linspace(0, along[-1], 2 + int(along[-1] / _PIECE)))
            pieces += [line[run[a : b + 1]] for a, b in zip(cuts, cuts[1:]) if b > a]
    return pieces


def _smoothed(ring: np.ndarray, sigma: float) -> np.ndarray:
    half = math.ceil(2 * sigma)
    bell = np.exp(-0.5 * (np.arange(-half, half + 1) / sigma) ** 2)
    padded = np.pad(ring, ((half, half), (0, 0)), "wrap")
    return np.column_stack([np.convolve(axis, bell / bell.sum(), "valid") for axis in padded.T])


def _on_the_level(lawn: Lawn, places: np.ndarray) -> np.ndarray:
    """Places (n, 2), in cells, moved by two at most to where AIMED_GAP is to spare at best.

    Where the wall is really nearer, the robot gives way to it.
    """

    def spare(dx: float, dy: float) -> np.ndarray:
        x, y = (places + np.array([dx, dy])).astype(np.float32).T
        rows = np.array_split(np.arange(len(x)), 1 + len(x) // 30_000)  # OpenCV's limit
        parts = [
            cv2.remap(lawn.spare_at_best, x[None, i], y[None, i], cv2.INTER_LINEAR)[0] for i in rows
        ]
        return np.concatenate(parts) / lawn.grid.resolution

    slopes = np.column_stack([spare(0.5, 0) - spare(-0.5, 0), spare(0, 0.5) - spare(0, -0.5)])
    shifts = np.clip(AIMED_GAP / lawn.grid.resolution - spare(0, 0), -2, 2)
    return places + _smoothed(shifts[:, None] * np.clip(slopes, -1, 1), 1.5)


def _runs(is_wanted: np.ndarray, bridge: int) -> list[np.ndarray]:
    """Indices of the stretches of a ring that are wanted, with short gaps between them filled."""
    wanted, count = np.flatnonzero(is_wanted), len(is_wanted)
    if not len(wanted):
        return []
    lasts = np.flatnonzero(np.diff(wanted, append=wanted[0] + count) > bridge)
    if not len(lasts):
        return [np.arange(count + 1) % count]
    ends = zip(wanted[(np.roll(lasts, 1) + 1) % len(wanted)], wanted[lasts])
    return [(first + np.arange((last - first) % count + 1)) % count for first, last in ends]
