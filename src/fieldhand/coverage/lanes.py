"""Lanes over the floor that the edge pass leaves, each patch in the direction that suits it."""

from __future__ import annotations

import math
from typing import Iterator, NamedTuple

import cv2
import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.coverage.edges import AIMED_GAP
from fieldhand.coverage.lawn import Lawn

_OVERLAP = 0.025  # m between neighbouring passes, for what the robot strays
WORTH = 4.5  # times its own lane's length, that the robot would drive for a piece of floor

_TURN = 1.3  # tool widths of driving that it costs to begin another lane
_TRIM = 0.35  # tool widths by which a lane may stop short, the tool being round
_CUT = 5.0  # tool widths of driving that cutting a patch must save
_BLUR = 3  # tool widths over which a patch's parts keep to one direction


class _Lanes(NamedTuple):
    lines: list[np.ndarray]  # each (2, 2), in metres
    cost: float  # in cells of driving, with what is left undone
    angle: float


def lay_lanes(lawn: Lawn, is_to_do: np.ndarray) -> list[np.ndarray]:
    """Straight lines (2, 2) on which the robot fits."""
    lines = []
    for patch, corner in _patches(lawn, is_to_do):
        whole = _best_lanes(lawn, patch, corner)
        parts = _in_parts(lawn, patch, corner, whole.angle)
        best = parts if parts and sum(each.cost for each in parts) < whole.cost else [whole]
        lines += [line for lanes in best for line in lanes.lines]
    return lines


def _patches(lawn: Lawn, mask: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each connected part that is worth a lane, cropped, with its first (column, row)."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    for label, (x, y, width, height, area) in zip(range(1, count), stats[1:].tolist()):
        if area * WORTH > _TURN * _pitch(lawn) ** 2:
            yield labels[y : y + height, x : x + width] == label, np.array([x, y])


def _best_lanes(lawn: Lawn, patch: np.ndarray, corner: np.ndarray) -> _Lanes:
    """For a mask whose first cell is the lawn's (column, row) `corner`."""
    options = (_lanes_at(lawn, patch, corner, angle) for angle in _directions(patch))
    return min(options, key=lambda each: each.cost)


def _in_parts(lawn: Lawn, patch: np.ndarray, corner: np.ndarray, angle: float) -> list[_Lanes]:
    """With the arms that run across that angle cut off, where they are cheaper their own way."""
    parts, rest = [], patch.copy()
    for arm, (x, y) in _patches(
        lawn, patch & ~_is_longer_along(patch, angle, _BLUR * _pitch(lawn))
    ):
        first = np.add(corner, (x, y))
        own = _best_lanes(lawn, arm, first)
        if own.cost + _CUT * _pitch(lawn) < _lanes_at(lawn, arm, first, angle).cost:
            parts.append(own)
            rest[y : y + arm.shape[0], x : x + arm.shape[1]] &= ~arm
    if not parts:
        return []
    return parts + [_best_lanes(lawn, each, corner + first) for each, first in _patches(lawn, rest)]


def _directions(patch: np.ndarray) -> list[float]:
    """That of most of its outline and that of its tightest box, and across each."""
    rims = cv2.findContours(patch.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    corners = [cv2.approxPolyDP(rim, 3.0, True)[:, 0] @ (1, 1j) for rim in rims]
    sides = np.concatenate([each - np.roll(each, 1) for each in corners])
    usual = float(np.angle((abs(sides) ** 2 * np.exp(4j * np.angle(sides))).sum())) / 4
    boxed = math.radians(cv2.minAreaRect(np.vstack(rims))[2])
    is_same = abs(math.remainder(usual - boxed, math.pi / 2)) < 0.002
    return [each + turn for each in (usual, boxed)[: 2 - is_same] for turn in (0, math.pi / 2)]


def _lanes_at(lawn: Lawn, patch: np.ndarray, corner: np.ndarray, angle: float) -> _Lanes:
    """The rows of the turned patch that lanes take, by dynamic programming across it."""
    pitch = _pitch(lawn)
    patch_from_view, size = _view(patch, angle, pitch)
    lawn_from_view = Pose(*corner.tolist()) @ patch_from_view
    wanted = _seen(patch.view(np.uint8), patch_from_view, size)
    # Row i stands for the lane that takes rows i to i + pitch - 1, and runs along their middle.
    totals = np.cumsum(np.pad(wanted, ((1, 0), (0, 0))), axis=0, dtype=np.int32)
    gains = (totals[pitch:] - totals[:-pitch]) * np.float32(WORTH / pitch)
    middle = lawn_from_view @ Pose(0.0, (pitch - 1) / 2)
    fits = _seen(lawn.spare, middle, (size[0], len(gains))) >= AIMED_GAP
    is_worth = ((gains >= 1) & fits).view(np.uint8)
    bridge = np.ones((1, round(_TURN * pitch) | 1), np.uint8)
    is_lane = cv2.morphologyEx(is_worth, cv2.MORPH_CLOSE, bridge).view(bool) & fits
    starts = (is_lane[:, 1:] & ~is_lane[:, :-1]).sum(axis=1) + is_lane[:, 0]
    savings = ((gains - 1) * is_lane).sum(axis=1) - _TURN * pitch * starts

    lines, cost = [], float(patch.sum()) * WORTH / pitch
    for row in _best_rows(savings, pitch):
        for first, end in np.flatnonzero(np.diff(is_lane[row], prepend=0, append=0)).reshape(-1, 2):
            saving = float((gains[row, first:end] - 1).sum()) - _TURN * pitch
            if saving > 0:
                trim = min(_TRIM * pitch, max(0.0, (end - first - 3) / 2))
                ends = middle.apply(np.array([[first + trim, row], [end - 1 - trim, row]]))
                lines.append(lawn.grid.to_metres(ends + 0.5))
                cost -= saving
    return _Lanes(lines, cost, angle)


def _best_rows(savings: np.ndarray, pitch: int) -> list[int]:
    """Those, at least `pitch` apart, that save the most together."""
    best = [0.0] * (len(savings) + pitch)
    for row, saving in reversed(list(enumerate(savings.tolist()))):
        best[row] = max(best[row + 1], saving + best[row + pitch])
    rows, row = [], 0
    while row < len(savings):
        is_taken = best[row] > best[row + 1]
        rows += [row] * is_taken
        row += pitch if is_taken else 1
    return rows


def _is_longer_along(patch: np.ndarray, angle: float, blur: int) -> np.ndarray:
    """For each cell, whether the floor about it stretches farther at that angle than across it."""
    patch_from_view, size = _view(patch, angle, 1)
    seen = _seen(patch.view(np.uint8), patch_from_view, size).view(bool)
    votes = (1 / _run_lengths(seen.T).T - 1 / _run_lengths(seen)) * seen
    votes = cv2.blur(votes.astype(np.float32), (blur, blur))
    return _seen(votes, patch_from_view.inverse(), patch.shape[::-1]) >= 0


def _run_lengths(mask: np.ndarray) -> np.ndarray:
    """Of the run of equal cells along its row that each cell is in."""
    runs = np.cumsum(np.diff(mask, prepend=~mask[:, :1])).reshape(mask.shape)
    return np.bincount(runs.ravel())[runs]


def _view(patch: np.ndarray, angle: float, rim: int) -> tuple[Pose, tuple[int, int]]:
    """`patch_from_view` in cells, and the columns and rows, of a turned picture that holds it."""
    hull = cv2.convexHull(cv2.findNonZero(patch.view(np.uint8)))[:, 0]
    turned = Pose(yaw=-angle).apply(hull.astype(float))
    low = np.floor(turned.min(axis=0) + 1e-6) - rim
    columns, rows = (np.ceil(turned.max(axis=0)) - low + rim + 1).astype(int).tolist()
    return Pose(yaw=angle) @ Pose(*low.tolist()), (columns, rows)


def _seen(cells: np.ndarray, cells_from_view: Pose, size: tuple[int, ...]) -> np.ndarray:
    flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(cells, cells_from_view.matrix()[:2, [0, 1, 3]], size, flags=flags)


def _pitch(lawn: Lawn) -> int:
    """Cells from one lane to the next."""
    return max(1, int((lawn.tool_width - _OVERLAP) / lawn.grid.resolution + 1e-6))
