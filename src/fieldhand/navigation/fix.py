"""Where the robot is. Every node needs this, so it loads no kernel."""

from __future__ import annotations

from typing import NamedTuple

from fieldhand.core.pose import Pose


class Fix(NamedTuple):
    stamp: float  # of the odometry
    odom_from_base: Pose
    map_from_odom: Pose = Pose()
    renewed_at: float | None = None  # when map_from_odom last came; None if it is static

    @property
    def map_from_base(self) -> Pose:
        return self.map_from_odom @ self.odom_from_base
