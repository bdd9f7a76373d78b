"""The `localizer` node, with the topics, services and parameters of amcl."""

from __future__ import annotations

import dataclasses
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
import rospy
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.srv import GetMap, SetMap
from std_msgs.msg import Empty as EmptyMessage
from std_srvs.srv import Empty

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose, frame_name
from fieldhand.core.scan import Observation
from fieldhand.core.timing import Every
from fieldhand.mapping.estimate import Estimate
from fieldhand.mapping.localizer import Localizer
from fieldhand.ros import convert
from fieldhand.ros.amcl_parameters import Settings, amcl_settings
from fieldhand.ros.diagnostics import WARN, Health
from fieldhand.ros.locator import Locator, valid_pose

__all__ = ["LocalizerNode", "Settings"]

_NOTABLE = 0.01  # m or rad of motion that is worth publishing
_CLOUD_PERIOD = 0.5  # s
_ASK_PERIOD = 0.5  # s of wall time between requests for the map


class LocalizerNode(Locator):
    def __init__(self) -> None:
        source = f"parameters of {rospy.get_name()}"
        self._settings, ignored = amcl_settings(rospy.get_param("~", {}), source)
        settings = self._settings
        super().__init__(settings, settings.tf_broadcast)
        if ignored:
            rospy.logwarn("%s ignores these parameters: %s", rospy.get_name(), ", ".join(ignored))
        self._grid: Grid | None = None
        self._localizer: Localizer | None = None
        self._pose = settings.start  # the last that was known, or given
        self._published: Pose | None = None
        self._saved: Pose | None = None
        self._saving: Future[None] | None = None
        self._searches, self._saver = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._cloud_due = Every(_CLOUD_PERIOD)
        self._save_due = Every(1 / settings.save_pose_rate) if settings.save_pose_rate > 0 else None
        self._poses = self.advertise("amcl_pose", PoseWithCovarianceStamped, latch=True)
        self._clouds = self.advertise("particlecloud", PoseArray, latch=True)

        self.serve("global_localization", Empty, self._on_global_localization)
        self.serve("request_nomotion_update", Empty, self._on_nomotion_update)
        self.serve("set_map", SetMap, self._on_set_map)
        if settings.use_map_topic is not False:
            self.subscribe("map", convert.GridMessage, self._on_map)
        else:
            self.subscribe("map_reset", EmptyMessage, lambda _: self._ask_for_map())
        if not settings.use_map_topic:
            self._ask_for_map()

    @property
    def is_lost(self) -> bool:
        return self._localizer is None or self._localizer.is_lost

    @property
    def activity(self) -> str:
        return "tracking"

    def locate(self, observation: Observation) -> Estimate | None:
        estimate = self._localizer.process(self._limited(observation)) if self._localizer else None
        if estimate is None:
            self._published = None
            return None
        self._pose = estimate.map_from_base
        if _has_moved(self._published, self._pose):
            self._poses.publish(self.with_covariance(estimate, observation.scan.stamp))
            self._published = self._pose
        return estimate

    def relocate(self, map_from_base: Pose | None) -> None:
        self._pose, self._published = map_from_base, None
        if self._localizer:
            self._localizer.relocate(map_from_base)

    def start_as_configured(self) -> None:
        self.relocate(self._settings.start)

    def reset(self) -> None:
        self.relocate(None if self._localizer and self.is_lost else self._pose)

    def tick(self, now: float) -> None:
        super().tick(now)
        if self._localizer and self._cloud_due.is_due(now):
            poses = [convert.pose_message(each) for each in self._localizer.hypotheses]
            self._clouds.publish(PoseArray(convert.header(now, self.frames.map), poses))
        if self._save_due and self._save_due.is_due(now):
            self._save_pose()

    def health(self, now: float) -> Health:
        return super().health(now) if self._localizer else Health(WARN, "waiting for a map")

    def _limited(self, observation: Observation) -> Observation:
        scan, settings = observation.scan, self._settings
        nearest, furthest = settings.laser_min_range, settings.laser_max_range
        if nearest > scan.range_min:
            scan = dataclasses.replace(scan, range_min=nearest)
        if furthest > 0 and not 0 < scan.range_max < furthest:
            scan = dataclasses.replace(scan, range_max=furthest)
        return dataclasses.replace(observation, scan=scan)

    def _use_map(self, grid: Grid) -> None:
        hint = None if self._localizer and self.is_lost else self._pose
        self._grid, self._localizer = grid, Localizer(grid, hint, self._searches)

    def _on_map(self, message: Any) -> None:
        if self._grid and self._settings.first_map_only:
            return
        try:
            grid = convert.grid_from(message)
        except BadInput as error:
            rospy.logwarn("ignored: %s", error)
            return
        if frame_name(message.header.frame_id) not in ("", self.frames.map):
            rospy.logwarn("the map is in '%s', not '%s'", message.header.frame_id, self.frames.map)
        if not (self._grid and _is_same_map(grid, self._grid)):
            self._use_map(grid)

    def _ask_for_map(self) -> None:
        """On a thread of its own, since the server may start late or never."""
        needs_service = self._settings.use_map_topic is False

        def is_wanted() -> bool:
            return not self.is_stopping and (needs_service or self._grid is None)

        def take(message: Any) -> None:
            if is_wanted():
                self._on_map(message)

        def ask() -> None:
            while is_wanted():
                with suppress(rospy.ServiceException, rospy.ROSException, OSError):
                    self.later(take)(rospy.ServiceProxy("static_map", GetMap)().map)
                    return
                rospy.rostime.wallsleep(_ASK_PERIOD)

        threading.Thread(target=ask, daemon=True).start()

    def _save_pose(self) -> None:
        """In the background, since the master may be far away."""
        is_busy = self._saving and not self._saving.done()
        if self._pose and not (self.is_lost or is_busy) and _has_moved(self._saved, self._pose):
            self._saving, self._saved = self._saver.submit(self._write_back, self._pose), self._pose

    def _write_back(self, pose: Pose) -> None:
        for axis, value in zip("xya", pose):
            rospy.set_param(f"~initial_pose_{axis}", float(value))
        if self._settings.initial_pose:  # or it would outrank those after a restart
            rospy.set_param("~initial_pose", [float(value) for value in pose])

    def _on_global_localization(self, _: Any) -> tuple[()]:
        self.relocate(None)
        return ()

    def _on_nomotion_update(self, _: Any) -> tuple[()]:
        self._published = None
        return ()

    def _on_set_map(self, request: Any) -> bool:
        try:
            grid, pose = convert.grid_from(request.map), valid_pose(request.initial_pose.pose.pose)
        except BadInput as error:
            rospy.logwarn("set_map refused: %s", error)
            return False
        self._use_map(grid)
        self.relocate(pose)
        return True


def _has_moved(before: Pose | None, now: Pose) -> bool:
    return before is None or max(before.distance_to(now), abs(before.to(now).yaw)) > _NOTABLE


def _is_same_map(first: Grid, second: Grid) -> bool:
    is_in_place = (first.resolution, first.origin) == (second.resolution, second.origin)
    return is_in_place and np.array_equal(first.cells, second.cells)
