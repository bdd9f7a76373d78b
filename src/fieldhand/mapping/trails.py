"""Where any frame has been in the map, kept against the base so that loop closures move it too."""

from __future__ import annotations

import bisect
from collections import defaultdict

import numpy as np

from fieldhand.core.pose import Pose, wrap_angle
from fieldhand.core.trajectory import Trajectory


class Trails:
    def __init__(self) -> None:
        self._scans: dict[str, list[int]] = defaultdict(list)
        self._transforms: dict[str, list[np.ndarray]] = defaultdict(list)

    def record(self, scan: int, frame: str, base_from_frame: np.ndarray) -> None:
        """`scan` counts along the base's trajectory. A frame that stays put is stored once."""
        known = self._transforms[frame]
        if not known or np.abs(known[-1] - base_from_frame).max() > 1e-4:
            known.append(base_from_frame.astype(np.float32))
            self._scans[frame].append(scan)

    def of(self, frame: str, base: Trajectory, scans: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Stamps and `map_from_frame` (n, 4, 4) at those scans, from when the frame was first seen.

        A frame that has never moved on the base is taken to have been there from the start.
        """
        changes, transforms = self._scans.get(frame, []), self._transforms.get(frame, [])
        if len(changes) != 1:
            scans = [scan for scan in scans if changes and scan >= changes[0]]
        poses = [
            Pose(*base.poses[scan]).matrix() @ transforms[max(0, bisect.bisect(changes, scan) - 1)]
            for scan in scans
        ]
        return base.stamps[scans], np.reshape(poses, (-1, 4, 4))


def sparse_indices(trajectory: Trajectory, most: int) -> list[int]:
    """About a pose for every 5 cm or 3 degrees of motion, both ends, and no more than `most`."""
    if not len(trajectory):
        return []
    x, y, yaw = np.diff(trajectory.poses, axis=0, prepend=trajectory.poses[:1]).T
    motion = np.cumsum(np.hypot(x, y) + np.abs(wrap_angle(yaw)))
    _, firsts = np.unique(motion // max(0.05, motion[-1] / (most - 2)), return_index=True)
    return sorted({*firsts.tolist(), len(trajectory) - 1})
