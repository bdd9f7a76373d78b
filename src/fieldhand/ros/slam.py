"""The `slam` node, with the topics and services of hector_mapping and gmapping."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Tuple

import rospy
from geometry_msgs.msg import PoseStamped, PoseWithCovariance, PoseWithCovarianceStamped
from std_msgs.msg import Empty
from std_srvs.srv import SetBool, Trigger

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.pose import Pose, frame_name
from fieldhand.core.scan import Observation
from fieldhand.mapping.session import Session
from fieldhand.mapping.session_file import load_session
from fieldhand.mapping.estimate import POOR_FIT, Estimate
from fieldhand.mapping.slam import Slam, SlamSettings
from fieldhand.ros import convert
from fieldhand.ros.diagnostics import ERROR, OK, WARN, Health
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import NodeSettings, read_settings
from fieldhand.ros.scan_queue import ScanQueue
from fieldhand.ros.slam_outputs import SlamOutputs
from fieldhand.ros.transforms import TfReader, TfWriter
from fieldhand.srv import ResetMapping, ResumeSession

_SILENCE = 1.0  # s without a scan that is an error
_LIVE = 1.0  # s from our clock, within which a stamp is of the present


@dataclass(frozen=True)
class Settings(NodeSettings, SlamSettings):
    use_odometry: bool = True  # if false, tf leads from the map straight to the base
    transform_tolerance: float = 0.2  # s by which map to odom is post-dated
    session: str = ""  # a saved session to resume
    initial_pose: Optional[Tuple[float, float, float]] = None  # default: where the session ended


class SlamNode(Node):
    period = 0.04

    def __init__(self) -> None:
        self._settings = settings = read_settings(Settings)
        self._saved = load_session(Path(settings.session)) if settings.session else None
        super().__init__(settings)
        self._has_odometry = settings.use_odometry and self.frames.odom != self.frames.base
        self._tf = TfReader(self)
        self._scans = ScanQueue(self._tf, self.frames, self._has_odometry)
        self._back_end = ThreadPoolExecutor(max_workers=1)
        self._latest: tuple[float, Estimate] | None = None  # with the time at which it was made
        child = self.frames.odom if self._has_odometry else self.frames.base
        self._correction = TfWriter(self.frames.map, child)
        self._poses = self.advertise("slam_out_pose", PoseStamped)
        self._updates = self.advertise("poseupdate", PoseWithCovarianceStamped)
        self._resets = self.advertise("map_reset", Empty)
        self._outputs = SlamOutputs(self, self._tf, settings.resolution)
        self._start_as_configured()

        self.subscribe("scan", convert.ScanMessage, self._on_scan)
        self.subscribe("initialpose", PoseWithCovarianceStamped, self._on_initial_pose)
        self.serve("reset_map", Trigger, self._on_reset)
        self.serve("pause_mapping", SetBool, self._on_pause)
        self.serve("restart_mapping_with_new_pose", ResetMapping, self._on_restart)
        rospy.Service("resume_session", ResumeSession, self._on_resume)

    def poll(self, now: float) -> None:
        for observation in self._scans.ready(now):
            if estimate := self._slam.process(observation):
                self._latest = now, estimate
                self._publish(observation, estimate)

    def tick(self, now: float) -> None:
        self._outputs.tick(now)

    def health(self, now: float) -> Health:
        if not self._slam.is_located:
            return Health(
                WARN, "not yet found near the given pose; send a better one on initialpose"
            )
        if self._scans.problem or self._latest is None:
            return Health(WARN, self._scans.problem or "waiting for scans")
        made_at, estimate = self._latest
        values = {"fit": round(estimate.fit, 2), "dropped_scans": self._scans.dropped}
        if now - made_at > _SILENCE:
            return Health(ERROR, "scans have stopped", values)
        if estimate.fit < POOR_FIT:
            return Health(WARN, "the scans fit the map poorly", values)
        return Health(OK, "paused" if self._slam.is_paused else "mapping", values)

    def reset(self) -> None:
        self._start(None, None)

    def on_clock_jump(self) -> None:
        """A bag that loops starts afresh. A wall clock that is put right must not cost the map."""
        self._forget_times()
        if self.is_simulated:
            self._start_as_configured()

    def _forget_times(self) -> None:
        self._tf.clear()
        self._scans.clear()
        self._correction.rewind()

    def _start_as_configured(self) -> None:
        session, pose = self._saved, self._settings.initial_pose
        if session and len(session.track) and not pose:
            pose = session.trajectory().poses[-1].tolist()
        self._start(session, pose and Pose(*pose))

    def _replace_map(self, session: Session | None, pose: Pose | None) -> None:
        """The map frame moves, so goals that were given in it have to end."""
        self._resets.publish(Empty())
        self._start(session, pose)

    def _start(self, session: Session | None, pose: Pose | None) -> None:
        self._slam, self._latest = Slam(self._settings, session, self._back_end), None
        if pose:
            self._slam.relocate(pose)
        self._outputs.follow(self._slam)

    def _publish(self, observation: Observation, estimate: Estimate) -> None:
        stamp, pose = observation.scan.stamp, estimate.map_from_base
        if not self._has_odometry:
            self._correction.send(pose, stamp)
        elif observation.odom_from_base:
            valid_until = stamp + observation.scan.duration + self._settings.transform_tolerance
            self._correction.send(pose @ observation.odom_from_base.inverse(), valid_until)
        message = convert.stamped_pose(pose, stamp, self.frames.map)
        uncertain = PoseWithCovariance(
            message.pose, convert.covariance_message(estimate.covariance)
        )
        self._poses.publish(message)
        self._updates.publish(PoseWithCovarianceStamped(message.header, uncertain))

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
            rospy.logwarn("the scans' stamps went back; starting the map afresh")
            self._start_as_configured()

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        pose = self._tf.in_map(PoseStamped(message.header, message.pose.pose))
        if isinstance(pose, Outcome):
            rospy.logwarn("initialpose ignored: %s", pose)
        else:
            self._slam.relocate(pose)

    def _on_reset(self, _: Any) -> tuple[bool, str]:
        self._replace_map(None, None)
        return True, "the map is empty"

    def _on_pause(self, request: Any) -> tuple[bool, str]:
        self._slam.is_paused = request.data
        return True, "paused" if request.data else "mapping"

    def _on_restart(self, request: Any) -> tuple[()]:
        self._replace_map(None, _valid(request.initial_pose))
        return ()

    def _on_resume(self, request: Any) -> tuple[bool, str]:
        """In the service's own thread, since reading takes a while."""
        try:
            pose = _valid(request.initial_pose)
            session = load_session(Path(request.path).expanduser())
        except BadInput as error:
            return False, str(error)
        self.in_loop(lambda: self._replace_map(session, pose))
        return True, f"looking for the robot near ({pose.x:.1f}, {pose.y:.1f})"


def _valid(message: Any) -> Pose:
    pose = convert.pose_from(message)
    if pose is None:
        raise BadInput("initial_pose", "it must be finite, with a quaternion for a level rotation")
    return pose
