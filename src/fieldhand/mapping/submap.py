"""Keyframes, and the short runs of them that the pose graph moves as rigid pieces."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Sequence

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.scan import Rays
from fieldhand.mapping.patches import moved, patches_of
from fieldhand.mapping.surface import Surface


@dataclass(frozen=True, eq=False)
class Keyframe:
    pose: Pose  # in the tracker's local frame
    rays: Rays  # de-skewed, in the base frame
    covariance: np.ndarray  # (3, 3) of the motion since the keyframe before, in the base frame
    is_drawn: bool = True  # false while mapping is paused
    weight: float = 1.0  # of each hit; less for a noisy laser

    @cached_property
    def patches(self) -> np.ndarray:
        return patches_of(self.rays, self.weight)


@dataclass(frozen=True, eq=False)
class Submap:
    """`parent` is the submap that tracking came from, and shares its local frame.

    That is the one before, except where mapping began again somewhere else.
    """

    keyframes: tuple[Keyframe, ...]
    parent: int | None

    @property
    def middle(self) -> int:
        return len(self.keyframes) // 2

    @property
    def pose(self) -> Pose:
        """Its frame in the local frame: its middle keyframe's."""
        return self.keyframes[self.middle].pose

    @cached_property
    def places(self) -> np.ndarray:
        """(n, 2): where its keyframes were taken, in the local frame."""
        return np.array([keyframe.pose[:2] for keyframe in self.keyframes])

    @cached_property
    def patches(self) -> np.ndarray:
        """All that it saw, in the local frame."""
        surface = Surface()
        for keyframe in self.keyframes:
            surface.add(moved(keyframe.patches, keyframe.pose))
        return surface.patches.copy()


def lineage(submaps: Sequence[Submap], index: int | None, count: int) -> list[int]:
    """That submap and its ancestors, `count` of them at most, newest first."""
    found: list[int] = []
    while index is not None and len(found) < count:
        found.append(index)
        index = submaps[index].parent
    return found


def neighbourhood(submaps: Sequence[Submap], index: int, reach: int) -> list[int]:
    """That submap, with up to `reach` more on either side of it along the same drive."""
    found = lineage(submaps, index, reach + 1)
    for following in range(index + 1, min(index + reach + 1, len(submaps))):
        if submaps[following].parent != following - 1:
            break
        found.append(following)
    return found


def merged(submaps: Sequence[Submap], indices: list[int], target_from_local: Pose) -> Surface:
    """One surface from submaps that share a local frame."""
    surface = Surface()
    for index in indices:
        surface.add(moved(submaps[index].patches, target_from_local))
    return surface


def drift(keyframes: Sequence[Keyframe]) -> np.ndarray:
    """Covariance (3, 3) of the motion through these keyframes, in the last one's frame."""
    total = np.zeros((3, 3))
    for keyframe in keyframes:
        carry = keyframes[-1].pose.to(keyframe.pose).adjoint()
        total += carry @ keyframe.covariance @ carry.T
    return total
