"""Thin walls from a very noisy laser, whose hits scatter in a band round each wall."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.scan import Rays
from fieldhand.mapping.session import Session
from fieldhand.mapping.submap import Submap

_NOISY = 0.25  # a keyframe weight below this: ranges that scatter by over 10 cm
_CELL = 0.05  # m
_BLUR = 0.15  # m, one sigma
_SHIFTS = np.linspace(-0.5, 0.5, 41)  # m along its beam by which a hit may move


def sharpened(session: Session) -> Session:
    """With each noisy hit moved along its beam to where all the hits near it lie thickest."""
    noisy = [
        (k, pose) for k, pose in zip(session.keyframes, session.keyframe_poses) if k.weight < _NOISY
    ]
    hits = np.vstack(
        [np.empty((0, 2)), *(pose.apply(keyframe.rays.hits) for keyframe, pose in noisy)]
    )
    if not len(hits):
        return session
    density = _Density(hits)
    changed = {k: replace(k, rays=density.settled(k.rays, pose)) for k, pose in noisy}
    submaps = tuple(
        Submap(
            tuple(changed.get(keyframe, keyframe) for keyframe in submap.keyframes), submap.parent
        )
        for submap in session.submaps
    )
    return replace(session, submaps=submaps)


class _Density:
    def __init__(self, hits: np.ndarray) -> None:
        import cv2  # slow to load, and few logs need it

        self._corner = hits.min(axis=0) - 2 * _SHIFTS[-1]
        counts = np.zeros(self._index(hits.max(axis=0) + 2 * _SHIFTS[-1]), np.float32)
        np.add.at(counts, self._index(hits), 1)
        self._values = cv2.GaussianBlur(counts, (0, 0), _BLUR / _CELL)

    def settled(self, rays: Rays, map_from_base: Pose) -> Rays:
        beams = rays.hits - rays.origin
        beams /= np.hypot(*beams.T)[:, None]
        places = rays.hits[:, None] + beams[:, None] * _SHIFTS[:, None]  # (hits, shifts, 2)
        best = self._values[self._index(map_from_base.apply(places))].argmax(axis=1)
        ends = rays.ends.copy()
        ends[rays.is_hit] = places[np.arange(len(best)), best]
        return rays._replace(ends=ends)

    def _index(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(np.moveaxis(((points - self._corner) / _CELL).astype(int), -1, 0))
