"""Cuts a scene into the things that stand in it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fieldhand.core.jit import kernel
from fieldhand.perception.planes import find_planes
from fieldhand.perception.range_image import RangeImage
from fieldhand.perception.regions import joining_distances, regions_of

FEWEST_POINTS = 20
_FEWEST_CELLS = 12
_MOST_CLUSTERS = 24
_LEVEL = 0.95  # the cosine of the steepest slope that things stand on
_FREE, _HIDDEN, _CUT, _TOUCHING = range(4)  # what lies beyond a piece of a cluster's outline


class Limits(NamedTuple):
    """Of the things that are looked for, in metres."""

    nearest: float
    farthest: float
    smallest: float
    largest: float


class Cluster(NamedTuple):
    points: np.ndarray  # (n, 3) in the sensor's frame
    indices: np.ndarray  # (n,) into the range image's cloud
    support: np.ndarray | None = None  # (4,): the plane that it stands on
    obscured: float = 0.0  # the share of its outline at which it may go on, unseen
    is_cut_off: bool = False  # by the edge of the image


def clusters_of(image: RangeImage, limits: Limits, floor: np.ndarray | None) -> list[Cluster]:
    """The largest in the image come first. `floor` is a plane, as `find_planes` has them."""
    planes, plane_of = find_planes(image, limits.largest, floor)
    regions, lengths = regions_of(image, np.isfinite(image.ranges) & (plane_of < 0))
    is_in_region = regions >= 0
    cells = np.bincount(regions[is_in_region], minlength=len(lengths))
    ranges = np.bincount(regions[is_in_region], image.ranges[is_in_region], len(lengths)) / cells
    fits = (cells >= _FEWEST_CELLS) & (limits.nearest <= ranges) & (ranges <= limits.farthest)
    fits &= (lengths >= limits.smallest) & (lengths <= 1.3 * limits.largest)
    chosen = np.flatnonzero(fits)[np.argsort(-cells[fits], kind="stable")][:_MOST_CLUSTERS]
    numbers = np.full(len(lengths) + 1, -1, np.int32)
    numbers[chosen] = np.arange(len(chosen))
    cluster_of = numbers[regions]

    sides = image.ranges, joining_distances(image), image.is_at_edge, plane_of
    outlines = _outlines(cluster_of, len(chosen), *sides, len(planes))
    members, starts = _members(image.cell_of, cluster_of.ravel(), len(chosen))
    return [
        _cluster(image, indices, outline, planes, floor)
        for indices, outline in zip(np.split(members, starts[1:-1]), outlines)
        if len(indices) >= FEWEST_POINTS
    ]


def _cluster(
    image: RangeImage,
    indices: np.ndarray,
    outline: np.ndarray,
    planes: np.ndarray,
    floor: np.ndarray | None,
) -> Cluster:
    """It stands on the plane that it touches most. It may well be a part of any other."""
    contacts = outline[_TOUCHING:]
    bearing = contacts if floor is None else contacts * (planes[:, :3] @ floor[:3] > _LEVEL)
    support = planes[bearing.argmax()] if bearing.any() else None
    attached = contacts.sum() - bearing.max(initial=0)
    obscured = (outline[_HIDDEN] + outline[_CUT] + attached) / outline.sum()
    points = image.cloud.take(indices, axis=0)
    return Cluster(points, indices, support, float(obscured), bool(outline[_CUT]))


@kernel("i8[:, ::1](i4[:, ::1], i8, f4[:, ::1], f4[:, ::1], b1[:, ::1], i4[:, ::1], i8)")
def _outlines(
    cluster_of: np.ndarray,
    clusters: int,
    ranges: np.ndarray,
    joining: np.ndarray,
    is_at_edge: np.ndarray,
    plane_of: np.ndarray,
    planes: int,
) -> np.ndarray:
    """How many cell sides of each cluster are free, hidden, cut, and touching each plane."""
    outlines = np.zeros((clusters, _TOUCHING + planes), np.int64)
    for row in range(2, len(ranges) - 2):
        for column in range(2, ranges.shape[1] - 2):
            cluster = cluster_of[row, column]
            if cluster < 0:
                continue
            for down, right in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                beyond = row + down, column + right
                if np.isnan(ranges[beyond]):  # a dropout, or the shadow beside an edge
                    beyond = row + 2 * down, column + 2 * right
                if cluster_of[beyond] == cluster:
                    continue
                behind = (ranges[beyond] - ranges[row, column]) / joining[row, column]
                if is_at_edge[row, column]:
                    kind = _CUT
                elif plane_of[beyond] >= 0 and -4 < behind < 1:
                    kind = _TOUCHING + plane_of[beyond]
                else:
                    kind = _HIDDEN if behind < 0 else _FREE
                outlines[cluster, kind] += 1
    return outlines


@kernel("UniTuple(i8[::1], 2)(i4[::1], i4[::1], i8)")
def _members(
    cell_of: np.ndarray, cluster_of: np.ndarray, clusters: int
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the points, cluster after cluster, and where each cluster's begin."""
    starts = np.zeros(clusters + 1, np.int64)
    for cell in cell_of:
        if cell >= 0 and cluster_of[cell] >= 0:
            starts[cluster_of[cell] + 1] += 1
    starts = np.cumsum(starts)
    members, ends = np.empty(starts[-1], np.int64), starts.copy()
    for i, cell in enumerate(cell_of):
        if cell >= 0 and cluster_of[cell] >= 0:
            members[ends[cluster_of[cell]]] = i
            ends[cluster_of[cell]] += 1
    return members, starts
