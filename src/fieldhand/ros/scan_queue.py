"""Holds each scan until tf can say where it was taken, without blocking the loop."""

from __future__ import annotations

from collections import deque
from typing import Iterator

from fieldhand.core.scan import Observation, Scan
from fieldhand.core.timing import StampOrder
from fieldhand.ros.parameters import Frames
from fieldhand.ros.transforms import TfReader

_PATIENCE = 0.2  # s for which a scan waits for odometry before it goes without
_BACKLOG = 20  # scans; beyond it the oldest are dropped, as the live pose matters more


class ScanQueue:
    def __init__(self, tf: TfReader, frames: Frames, use_odometry: bool) -> None:
        self.problem = "waiting for scans"  # empty while all is well
        self.dropped = 0
        self._tf, self._frames, self._use_odometry = tf, frames, use_odometry
        self._waiting: deque[tuple[Scan, str, float]] = deque(maxlen=_BACKLOG)
        self._order = StampOrder()

    @property
    def is_rewound(self) -> bool:
        return self._order.is_rewound

    def clear(self) -> None:
        self._waiting.clear()
        self._order = StampOrder()

    def add(self, scan: Scan, frame: str, now: float) -> None:
        is_late = not self._order.admits(scan.stamp)
        self.dropped += is_late or len(self._waiting) == _BACKLOG
        if not is_late:
            self._waiting.append((scan, frame, now))

    def ready(self, now: float) -> Iterator[Observation]:
        odom, base = self._frames.odom, self._frames.base
        while self._waiting:
            scan, laser, arrived = self._waiting[0]
            mounting = self._tf.matrix(base, laser, scan.stamp)
            first = last = None
            if self._use_odometry:
                first = self._tf.pose(odom, base, scan.stamp)
                last = self._tf.pose(odom, base, scan.stamp + scan.duration)
            lacks_odometry = self._use_odometry and not (first and last)
            if (mounting is None or lacks_odometry) and now - arrived < _PATIENCE:
                return
            self._waiting.popleft()
            self.problem = ""
            if mounting is None:
                self.problem = f"tf does not lead from the scan's frame '{laser}' to '{base}'"
                self.dropped += 1
                continue
            if self._use_odometry and not first:
                self.problem = (
                    f"no tf from '{odom}' to '{base}'; with no wheels, set use_odometry false"
                )
            yield Observation(scan, mounting, first, first and last and first.to(last))
