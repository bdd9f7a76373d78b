"""The `slam` node, with the topics and services of hector_mapping and gmapping."""

from __future__ import annotations

import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Tuple

import rospy
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from std_msgs.msg import Empty, String
from std_srvs.srv import SetBool, Trigger

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Observation
from fieldhand.mapping.estimate import Estimate
from fieldhand.mapping.session import Session
from fieldhand.mapping.session_file import load_session
from fieldhand.mapping.slam import Slam, SlamSettings
from fieldhand.ros import convert
from fieldhand.ros.locator import Locator, LocatorSettings, valid_pose
from fieldhand.ros.parameters import read_settings
from fieldhand.ros.slam_outputs import SlamOutputs
from fieldhand.srv import ResetMapping, ResumeSession


@dataclass(frozen=True)
class Settings(LocatorSettings, SlamSettings):
    session: str = ""  # a saved session to resume
    initial_pose: Optional[Tuple[float, float, float]] = None  # default: where the session ended


class SlamNode(Locator):
    def __init__(self) -> None:
        self._settings = settings = read_settings(Settings)
        self._saved = load_session(Path(settings.session)) if settings.session else None
        super().__init__(settings)
        self._back_end = ThreadPoolExecutor(max_workers=1)
        self._poses = self.advertise("slam_out_pose", PoseStamped)
        self._updates = self.advertise("poseupdate", PoseWithCovarianceStamped)
        self._resets = self.advertise("map_reset", Empty)
        self._ids = self.advertise("map_id", String, latch=True)
        self._sources = self.advertise("map_loaded", String, latch=True)
        self._map_id, self._is_announced = "", False
        self._outputs = SlamOutputs(self, self.tf, settings.resolution)

        self.serve("reset_map", Trigger, self._on_reset)
        self.serve("pause_mapping", SetBool, self._on_pause)
        self.serve("restart_mapping_with_new_pose", ResetMapping, self._on_restart)
        rospy.Service("resume_session", ResumeSession, self._on_resume)
        self.start_as_configured()  # last, since whoever hears `map_id` may call the services

    @property
    def is_lost(self) -> bool:
        return not self._slam.is_located

    @property
    def activity(self) -> str:
        return "paused" if self._slam.is_paused else "mapping"

    def locate(self, observation: Observation) -> Estimate | None:
        if estimate := self._slam.process(observation):
            message = convert.stamped_pose(
                estimate.map_from_base, observation.scan.stamp, self.frames.map
            )
            self._poses.publish(message)
            if not self._is_announced:
                self._is_announced = True
                self._ids.publish(self._map_id)
            self._updates.publish(self.with_covariance(estimate, observation.scan.stamp))
        return estimate

    def relocate(self, map_from_base: Pose) -> None:
        self._slam.relocate(map_from_base)

    def start_as_configured(self) -> None:
        pose = self._settings.initial_pose
        self._start(self._saved, pose and Pose(*pose), self._settings.session)

    def tick(self, now: float) -> None:
        super().tick(now)
        self._outputs.tick(now)

    def reset(self) -> None:
        self._start(None, None)

    def _replace_map(self, session: Session | None, pose: Pose | None, path: str = "") -> str:
        """The map frame moves, so goals that were given in it have to end. Gives the new id."""
        self._resets.publish(Empty())
        self._start(session, pose, path)
        return self._map_id

    def _start(self, session: Session | None, pose: Pose | None, path: str = "") -> None:
        self._slam, self.latest = Slam(self._settings, session, self._back_end), None
        self._map_id, self._is_announced = uuid.uuid4().hex, False
        self._ids.publish("")
        self._sources.publish(path and str(Path(path).expanduser().absolute()))
        if session and len(session.track) and not pose:
            pose = Pose(*session.trajectory().poses[-1].tolist())
        if pose:
            self._slam.relocate(pose)
        self._outputs.follow(self._slam)

    def _on_reset(self, _: Any) -> tuple[bool, str]:
        self._replace_map(None, None)
        return True, "the map is empty"

    def _on_pause(self, request: Any) -> tuple[bool, str]:
        self._slam.is_paused = request.data
        return True, "paused" if request.data else "mapping"

    def _on_restart(self, request: Any) -> tuple[()]:
        self._replace_map(None, valid_pose(request.initial_pose))
        return ()

    def _on_resume(self, request: Any) -> tuple[bool, str, str]:
        """In the service's own thread, since reading takes a while."""
        try:
            is_given = request.initial_pose != PoseMessage()
            pose = valid_pose(request.initial_pose) if is_given else None
            session = load_session(Path(request.path).expanduser())
        except BadInput as error:
            return False, str(error), ""
        map_id = self.in_loop(lambda: self._replace_map(session, pose, request.path))
        return True, "looking for the robot", map_id
