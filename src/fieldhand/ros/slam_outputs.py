"""The slam node's slow products: maps, trajectories and files. None of them holds up the pose."""

from __future__ import annotations

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Callable

import rospy
from nav_msgs.msg import MapMetaData
from nav_msgs.msg import Path as PathMessage
from nav_msgs.srv import GetMap, GetMapResponse
from rospy.numpy_msg import numpy_msg
from std_msgs.msg import String

from fieldhand.core.errors import BadInput
from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose, frame_name
from fieldhand.core.scan import Rays
from fieldhand.core.timing import Every
from fieldhand.formats.map_file import save_map
from fieldhand.mapping.bends import with_bends
from fieldhand.mapping.painter import MAP_PERIOD, Painter
from fieldhand.mapping.session import Session
from fieldhand.mapping.session_file import save_session
from fieldhand.mapping.slam import Slam
from fieldhand.mapping.trails import Trails, sparse_indices
from fieldhand.ros import convert
from fieldhand.ros.node import Node
from fieldhand.ros.transforms import TfReader
from fieldhand.srv import GetFrameTrajectory, GetRobotTrajectory, SaveFile

_MOST_POSES = 2000  # on the topic; the services give a hundred times as many


class SlamOutputs:
    def __init__(self, node: Node, tf: TfReader, resolution: float) -> None:
        """Call `follow` before the node's loop starts."""
        self._node, self._tf, self._frames = node, tf, node.frames
        self._painter, self._painting = Painter(resolution), threading.Lock()
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._job: Future[None] | None = None
        self._trails_due, self._frames_due = Every(0.25), Every(2.0)
        self._tf_frames: list[str] = []
        self._maps = node.advertise("map", convert.GridMessage, latch=True, depth=1)
        self._metadata = node.advertise("map_metadata", MapMetaData, latch=True)
        self._trajectories = node.advertise("trajectory", PathMessage, latch=True, depth=1)
        self._saves = node.advertise("map_saved", String)
        rospy.Service("dynamic_map", GetMap, self._on_get_map)
        rospy.Service("trajectory", GetRobotTrajectory, self._on_get_trajectory)
        rospy.Service("frame_trajectory", GetFrameTrajectory, self._on_get_trail)
        rospy.Service("save_map", SaveFile, self._saver(self._save_map))
        rospy.Service("save_session", SaveFile, self._saver(save_session))

    def follow(self, slam: Slam) -> None:
        """What is out there belongs to the old map, so all is due again at once."""
        self._slam, self._trails = slam, Trails()
        self._map_due, self._trajectory_due = Every(MAP_PERIOD), Every(4.0)

    def tick(self, now: float) -> None:
        if self._job and self._job.done():
            self._job = self._job.result()  # None, unless it raises
        # An empty map is published only to replace one that is out there.
        has_news = self._slam.scan_count or self._maps.impl.latch
        if has_news and self._job is None and self._map_due.is_due(now):
            snapshot = self._slam.session(), self._slam.live
            with_path = self._trajectory_due.is_due(now)
            self._job = self._worker.submit(self._publish, *snapshot, now, with_path)
        if self._slam.scan_count and self._trails_due.is_due(now):
            self._record_trails(now)

    def _record_trails(self, now: float) -> None:
        if self._frames_due.is_due(now):
            self._tf_frames = self._tf.frame_names()
        for frame in self._tf_frames:
            transform = self._tf.matrix(self._frames.base, frame, self._slam.last_stamp)
            if transform is not None:
                self._trails.record(self._slam.scan_count - 1, frame, transform)

    def _publish(
        self, session: Session, live: tuple[Rays, Pose] | None, now: float, with_path: bool
    ) -> None:
        message = convert.grid_message(self._paint(session, live), now, self._frames.map)
        self._maps.publish(message)
        self._metadata.publish(message.info)
        if with_path:
            self._trajectories.publish(self._path(session, _MOST_POSES))

    def _paint(self, session: Session, live: tuple[Rays, Pose] | None = None) -> Grid:
        with self._painting:
            return self._painter.paint(session, live)

    def _path(self, session: Session, most: int, is_faithful: bool = False) -> PathMessage:
        whole = session.trajectory()
        kept = sparse_indices(whole, most)
        kept = with_bends(whole, kept, most) if is_faithful else kept
        return convert.path_message(
            whole.stamps[kept], whole.poses[kept], rospy.get_time(), self._frames.map
        )

    def _session(self) -> Session:
        return self._node.in_loop(lambda: self._slam.session())

    def _on_get_map(self, _: Any) -> Any:
        grid = self._paint(self._session())
        return numpy_msg(GetMapResponse)(
            convert.grid_message(grid, rospy.get_time(), self._frames.map)
        )

    def _on_get_trajectory(self, _: Any) -> PathMessage:
        return self._path(self._session(), 100 * _MOST_POSES, is_faithful=True)

    def _on_get_trail(self, request: Any) -> tuple[bool, str, PathMessage]:
        frame, session = frame_name(request.frame), self._session()
        if frame == self._frames.base:
            return True, "", self._path(session, 100 * _MOST_POSES)
        base = session.trajectory()
        # The frame may move while the base stands still, so this samples by time and not by motion.
        scans = list(range(0, len(base), len(base) // (100 * _MOST_POSES) + 1))
        stamps, poses = self._trails.of(frame, base, scans)
        path = convert.spatial_path_message(stamps, poses, rospy.get_time(), self._frames.map)
        problem = "" if len(stamps) else f"tf has not connected '{frame}' to '{self._frames.base}'"
        return not problem, problem, path

    def _save_map(self, session: Session, path: Path) -> None:
        if path.suffix.lower() not in (".yaml", ".yml"):
            raise BadInput(path, "a map's name must end in .yaml")
        save_map(self._paint(session), path)

    def _saver(self, save: Callable[[Session, Path], None]) -> Callable[[Any], tuple[bool, str]]:
        def handle(request: Any) -> tuple[bool, str]:
            path = Path(request.path).expanduser().absolute()
            session = self._session()
            try:
                if not session.submaps:  # or it would replace a good file with an empty one
                    raise BadInput(path, "nothing has been mapped yet")
                save(session, path)
            except BadInput as error:
                return False, str(error)
            self._saves.publish(str(path))
            return True, str(path)

        return handle
