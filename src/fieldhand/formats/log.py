"""What a recorded drive holds, whichever kind of file it came from."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.scan import Observation


@dataclass(frozen=True)
class LogChoices:
    """What the user says of a log. Whatever is left out is worked out from the log."""

    scan_topic: str | None = None
    base_frame: str | None = None
    odom_frame: str | None = None
    laser_pose: Pose | None = None
    use_odometry: bool = True


@dataclass
class Log:
    observations: list[Observation]  # in the order they were recorded
    sources: dict[str, str] = field(default_factory=dict)  # such as the topic and frames used
    warnings: list[str] = field(default_factory=list)


def cap_at_no_return(observations: list[Observation]) -> list[Observation]:
    """Lowers `range_max` to the value that this log's laser reports for "no return", if any."""
    sample = observations[:: max(1, len(observations) // 2000)]
    limit = find_no_return(np.concatenate([each.scan.ranges for each in sample]))
    return [
        dataclasses.replace(each, scan=dataclasses.replace(each.scan, range_max=limit))
        if not 0 < each.scan.range_max <= limit
        else each
        for each in observations
    ]


def find_no_return(ranges: np.ndarray) -> float:
    """The start of a heap of readings at the far end, or infinity if there is none.

    Real surfaces thin out with distance. A heap with next to nothing beyond it, and far less just
    before it, is the laser's way of saying that it saw nothing.
    """
    ranges = np.sort(ranges[np.isfinite(ranges) & (ranges > 0)])
    if not len(ranges):
        return np.inf
    tail = np.unique(ranges[(len(ranges) * (1 - np.geomspace(1e-6, 0.05, 24))).astype(int)])
    for value in tail.tolist():
        before, start, end = np.searchsorted(ranges, np.array([0.9, 0.995, 1.005]) * value)
        heap = end - start
        if heap >= 10 and heap > 2 * (start - before) and heap > len(ranges) - end:
            return float(ranges[start])
    return np.inf
