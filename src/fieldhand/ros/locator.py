"""What `slam` and `localizer` share: scans in, and map to odom and `lost` out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import rospy
from geometry_msgs.msg import PoseStamped, PoseWithCovariance, PoseWithCovarianceStamped
from std_msgs.msg import Bool

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.pose import Pose, frame_name
from fieldhand.core.scan import Observation
from fieldhand.mapping.estimate import POOR_FIT, Estimate
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.navigation_setup import with_shared_frames
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings
from fieldhand.ros.scan_queue import ScanQueue
from fieldhand.ros.transforms import TfReader, TfWriter

_SILENCE = 1.0  # s without a scan that is an error
_LIVE = 1.0  # s from our clock, within which a stamp is of the present
_REPEAT_AFTER = 0.14  # s without a new correction, after which the last is sent again
_REPEAT_FOR = 0.6  # s, which outlasts one lost scan of the slowest lidar
_REPEAT_LAG = 0.1  # s that a repeat's stamp stays behind, lest it overtake the next scan's


@dataclass(frozen=True)
class LocatorSettings(NodeSettings):
    use_odometry: bool = True  # if false, tf leads from the map straight to the base
    transform_tolerance: float = 0.2  # s by which map to odom is post-dated


class Locator(Node, ABC):
    period = 0.04

    def __init__(self, settings: LocatorSettings, sends_tf: bool = True) -> None:
        super().__init__(with_shared_frames(settings))
        self.tf = TfReader(self)
        self.latest: tuple[float, Estimate] | None = None  # with the time at which it was made
        self._tolerance = settings.transform_tolerance
        self._has_odometry = settings.use_odometry and self.frames.odom != self.frames.base
        self._scans = ScanQueue(self.tf, self.frames, self._has_odometry)
        child = self.frames.odom if self._has_odometry else self.frames.base
        self._writer = TfWriter(self.frames.map, child) if sends_tf else None
        self._correction: tuple[Pose, float, float] | None = None  # its stamp, and when it was made
        self._sent_at = 0.0
        self._lost = self.advertise("lost", Bool, latch=True)
        self._was_lost: bool | None = None
        self.subscribe("scan", convert.ScanMessage, self._on_scan)
        self.subscribe("initialpose", PoseWithCovarianceStamped, self._on_initial_pose)

    @property
    @abstractmethod
    def is_lost(self) -> bool: ...

    @property
    @abstractmethod
    def activity(self) -> str:
        """For diagnostics, while all is well."""

    @abstractmethod
    def locate(self, observation: Observation) -> Estimate | None: ...

    @abstractmethod
    def relocate(self, map_from_base: Pose) -> None: ...

    @abstractmethod
    def start_as_configured(self) -> None: ...

    def poll(self, now: float) -> None:
        self._report_lost()
        for observation in self._scans.ready(now):
            if estimate := self.locate(observation):
                self.latest = now, estimate
                self._correct(observation, estimate.map_from_base, now)
            self._report_lost()

    def tick(self, now: float) -> None:
        """Listeners take a transform that has stopped for a node that has died."""
        if self._writer and self._correction and self.latest:
            pose, stamp, made_at = self._correction
            if now - self._sent_at >= _REPEAT_AFTER and now - made_at < _REPEAT_FOR:
                self._writer.send(pose, stamp + now - made_at - _REPEAT_LAG)
                self._sent_at = now

    def health(self, now: float) -> Health:
        if self.is_lost:
            waiting = f"; {self._scans.problem}" if self._scans.problem else ""
            return Health(WARN, f"not yet found; drive a little, or send initialpose{waiting}")
        if self._scans.problem or self.latest is None:
            return Health(WARN, self._scans.problem or "waiting for scans")
        made_at, estimate = self.latest
        values = {"fit": round(estimate.fit, 2), "dropped_scans": self._scans.dropped}
        if now - made_at > _SILENCE:
            return Health(ERROR, "scans have stopped", values)
        if estimate.fit < POOR_FIT:
            return Health(WARN, "the scans fit the map poorly", values)
        return Health(OK, self.activity, values)

    def on_clock_jump(self) -> None:
        """A bag that loops starts afresh. A wall clock that is put right must not cost the map."""
        self._forget_times()
        if self.is_simulated:
            self.start_as_configured()

    def with_covariance(self, estimate: Estimate, stamp: float) -> PoseWithCovarianceStamped:
        pose = convert.pose_message(estimate.map_from_base)
        uncertain = PoseWithCovariance(pose, convert.covariance_message(estimate.covariance))
        return PoseWithCovarianceStamped(convert.header(stamp, self.frames.map), uncertain)

    def _correct(self, observation: Observation, map_from_base: Pose, now: float) -> None:
        if self._writer and not self._has_odometry:
            self._writer.send(map_from_base, observation.scan.stamp)
        elif self._writer and observation.odom_from_base:
            map_from_odom = map_from_base @ observation.odom_from_base.inverse()
            valid_until = observation.scan.stamp + observation.scan.duration + self._tolerance
            self._writer.send(map_from_odom, valid_until)
            self._correction, self._sent_at = (map_from_odom, valid_until, now), now

    def _report_lost(self) -> None:
        if self.is_lost:
            self._correction = None
        if self.is_lost != self._was_lost:
            self._was_lost = self.is_lost
            self._lost.publish(self.is_lost)

    def _forget_times(self) -> None:
        self.tf.clear()
        self._scans.clear()
        self._correction = None
        if self._writer:
            self._writer.rewind()

    def _on_scan(self, message: Any) -> None:
        scan, now = convert.scan_from(message), rospy.get_time()
        if self.is_simulated and scan.stamp > now + _LIVE:
            return  # it was on its way when the clock went back
        self._scans.add(scan, frame_name(message.header.frame_id), now)
        if not self._scans.is_rewound:
            return
        self._forget_times()
        # Stamps that came back to the present show a clock put right; any others, a bag that loops.
        if abs(scan.stamp - now) > _LIVE:
            rospy.logwarn("the scans' stamps went back; starting afresh")
            self.start_as_configured()

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        pose = self.tf.in_map(PoseStamped(message.header, message.pose.pose))
        if isinstance(pose, Outcome):
            rospy.logwarn("initialpose ignored: %s", pose)
        else:
            self.relocate(pose)


def valid_pose(message: Any) -> Pose:
    pose = convert.pose_from(message)
    if pose is None:
        raise BadInput("initial_pose", "it must be finite, with a quaternion for a level rotation")
    return pose
