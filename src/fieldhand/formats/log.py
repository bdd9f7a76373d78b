"""What a recorded drive holds, whichever kind of file it came from."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from fieldhand.core.pose import Pose
from fieldhand.core.scan import Observation
from fieldhand.formats.no_return import find_no_return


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
    """Lowers `range_max` to the value that this log's laser reports for "no return", if any.

    Where real walls lie beyond that value, it is replaced by infinity instead.
    """
    limit, codes = find_no_return([each.scan for each in observations])
    capped = []
    for each in observations:
        ranges, range_max = each.scan.ranges, each.scan.range_max
        for code in codes:
            ranges = np.where(ranges == code, np.float32(np.inf), ranges)
        range_max = range_max if 0 < range_max < limit else limit
        scan = dataclasses.replace(each.scan, ranges=ranges, range_max=range_max)
        capped.append(dataclasses.replace(each, scan=scan))
    return capped
