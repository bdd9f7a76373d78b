"""The visual_odometry node's coloured map. A thread of its own does the work, so no pose waits."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import rospy
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Empty

from fieldhand.core.errors import BadInput
from fieldhand.core.timing import Every
from fieldhand.formats.cloud_file import save_cloud
from fieldhand.perception.colour_map import ColourMap
from fieldhand.ros import convert
from fieldhand.ros.background import request_trajectory
from fieldhand.ros.camera_input import Shot
from fieldhand.ros.convert_images import points_message
from fieldhand.ros.loop_closures import LoopClosures
from fieldhand.ros.node import Node
from fieldhand.ros.on_demand import OnDemand
from fieldhand.ros.transforms import TfReader
from fieldhand.srv import SaveFile

_PERIOD = 5.0  # s between messages


class CloudKeeper:
    def __init__(self, node: Node, tf: TfReader, resolution: float) -> None:
        self._tf, self._frames, self._resolution = tf, node.frames, resolution
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._job: Future[None] | None = None
        self._topic = OnDemand(node, "visual_odometry/cloud", PointCloud2)
        self.clear()
        node.subscribe("map_reset", Empty, lambda _: self.clear())
        rospy.Service("save_cloud", SaveFile, self._on_save)

    def clear(self) -> None:
        self.map = ColourMap(self._resolution)
        self._frame = self._frames.odom  # until tf has had a map
        self._closures, self._due = LoopClosures(self._frames.map), Every(_PERIOD)
        self._before: tuple[Shot, np.ndarray] | None = None
        self._topic.outdate()

    def offer(self, shot: Shot, own_from_base: np.ndarray, base_from_sensor: np.ndarray) -> None:
        """`own_from_base` (4, 4) is the node's pose. A shot waits a frame, for tf to catch up."""
        before, self._before = self._before, (shot, own_from_base)
        if before is None or self._is_busy():
            return
        shot, own_from_base = before
        place = self._place(shot, own_from_base)
        if place is not None and self.map.wants(place):
            arguments = shot.frame, place, base_from_sensor, shot.noise
            self._job = self._worker.submit(self.map.add, *arguments)
            self._topic.outdate()

    def tick(self, now: float) -> None:
        if self._is_busy():
            return
        if path := self._closures.corrected_path(now):
            self._job = self._worker.submit(self.map.follow, path)
            self._topic.outdate()
        elif self._topic.is_outdated and self._topic.is_wanted and self._due.is_due(now):
            top, built = convert.header(now, self._frame), self.map
            self._job = self._worker.submit(
                self._topic.offer, lambda: points_message(built.cloud(), top)
            )

    def _place(self, shot: Shot, own_from_base: np.ndarray) -> np.ndarray | None:
        """By tf if the camera is on the robot that it tells of, and else by the node's own pose."""
        odom, base, stamp = self._frames.odom, self._frames.base, shot.frame.stamp
        if self._tf.odometry(stamp) is None or self._tf.matrix(base, shot.frame_id) is None:
            return own_from_base
        pose, fix = self._tf.pose(odom, base, stamp), self._tf.fix(stamp)
        if pose and fix:
            self._frame, pose = self._frames.map, fix.map_from_odom @ pose
            self._closures.watch(fix)
        return None if pose is None else pose.matrix()

    def _is_busy(self) -> bool:
        if self._job and self._job.done():
            self._job = self._job.result()  # None, unless it raises
        return self._job is not None

    def _on_save(self, request: Any) -> tuple[bool, str]:
        """In the service's own thread."""
        path, built = Path(request.path).expanduser().absolute(), self.map
        if trajectory := request_trajectory(self._frame).result():
            self._worker.submit(built.follow, trajectory).result()
        cloud = self._worker.submit(built.cloud).result()
        try:
            if not len(cloud.points):  # or it would replace a good file with an empty one
                raise BadInput(path, "nothing has been mapped yet")
            save_cloud(path, cloud)
        except BadInput as error:
            return False, str(error)
        return True, str(path)
