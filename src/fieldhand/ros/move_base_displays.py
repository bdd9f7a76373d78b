"""What move_base shows, under the original's names. Nothing is made that nobody listens to."""

from __future__ import annotations

from concurrent.futures import Future

import numpy as np
import rospy
from geometry_msgs.msg import Point32, Polygon, PolygonStamped
from move_base_msgs.msg import RecoveryStatus
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2

from fieldhand.core.grid import Grid
from fieldhand.core.pose import Pose, compose_rows
from fieldhand.core.timing import Every
from fieldhand.navigation.fix import Fix
from fieldhand.navigation.move_base import MoveBase
from fieldhand.navigation.navigator import Navigator
from fieldhand.navigation.parameters import DEFAULT_PLANNERS
from fieldhand.navigation.plan import Plan
from fieldhand.navigation.recovery import RECOVERIES
from fieldhand.ros import convert
from fieldhand.ros.navigation_setup import Setup
from fieldhand.ros.node import Node


class CostmapPublisher(rospy.SubscribeListener):
    """The whole grid for a new listener or a new shape; otherwise only the part that changed."""

    def __init__(self, name: str, frame: str) -> None:
        self._frame = frame
        self._sent: Grid | None = None
        self._whole = rospy.Publisher(f"{name}/costmap", convert.GridMessage, self, queue_size=1)
        self._updates = rospy.Publisher(
            f"{name}/costmap_updates", convert.GridUpdateMessage, self, queue_size=5
        )
        self.footprint = Node.advertise(f"{name}/footprint", PolygonStamped)

    @property
    def is_watched(self) -> bool:
        return bool(self._whole.get_num_connections())

    def peer_subscribe(self, *_: object) -> None:
        self._sent = None

    def publish(self, grid: Grid, now: float) -> None:
        sent, self._sent = self._sent, grid
        all_hear_updates = self._updates.get_num_connections() >= self._whole.get_num_connections()
        is_alike = sent and (sent.origin, sent.cells.shape) == (grid.origin, grid.cells.shape)
        if not (sent and is_alike and all_hear_updates):
            self._whole.publish(convert.grid_message(grid, now, self._frame))
        elif len(changed := np.argwhere(sent.cells != grid.cells)):
            (top, left), (bottom, right) = changed.min(axis=0), changed.max(axis=0) + 1
            patch = grid.cells[top:bottom, left:right]
            self._updates.publish(convert.grid_update(patch, left, top, now, self._frame))


class Displays:
    def __init__(self, node: Node, setup: Setup, move_base: MoveBase) -> None:
        self._frames, self._move_base = node.frames, move_base
        self._outline = setup.robot.body.shape.outline()
        # Under the names of the user's planners for their rviz, and of the default ones for ours.
        planners, controllers = map(set, zip(setup.planner_names, DEFAULT_PLANNERS))
        topics = [f"~{each}/plan" for each in planners]
        topics += [f"~{each}/global_plan" for each in controllers]
        self._plans = [node.advertise(topic, Path, latch=True) for topic in topics]
        self._predictions = [node.advertise(f"~{each}/local_plan", Path) for each in controllers]
        self._recoveries = node.advertise("move_base/recovery_status", RecoveryStatus)
        self._obstacles = node.advertise("move_base/obstacles", PointCloud2, latch=True, depth=1)
        self._global = CostmapPublisher("~global_costmap", node.frames.map)
        self._local = CostmapPublisher("~local_costmap", node.frames.odom)
        self._often, self._seldom = Every(0.25), Every(1.0)
        self._painting: Future[Grid] | None = None
        self._shown: Plan | None = None
        self._recovered: tuple[Navigator | None, int] = None, 0

    def tick(self, now: float, fix: Fix) -> None:
        self._show_recoveries(now, fix)
        self._show_footprint(self._global, fix.map_from_base, now, self._frames.map)
        self._show_footprint(self._local, fix.odom_from_base, now, self._frames.odom)
        if self._painting and self._painting.done():
            self._global.publish(self._painting.result(), now)
            self._painting = None
        if self._often.is_due(now):
            self._show_drive(now, fix)
            if self._local.is_watched:
                self._local.publish(self._move_base.local_costmap(fix), now)
        if self._seldom.is_due(now):
            self.show_obstacles(now)
            if self._global.is_watched and not self._painting:
                self._painting = self._move_base.global_costmap(fix)

    def show_obstacles(self, now: float) -> None:
        marks = self._move_base.senses.marks.points
        self._obstacles.publish(convert.cloud_message(marks, now, self._frames.map))

    def _show_drive(self, now: float, fix: Fix) -> None:
        drive = self._move_base.drive
        plan = drive.route.track.plan if drive and drive.route.track else None
        if plan is not self._shown and any(each.get_num_connections() for each in self._plans):
            self._shown, poses = plan, plan.poses if plan else np.empty((0, 3))
            poses = np.vstack([poses[:-1:2], poses[-1:]])
            message = convert.plan_message(poses, now, self._frames.map)
            for publisher in self._plans:
                publisher.publish(message)
        if drive and any(each.get_num_connections() for each in self._predictions):
            ahead = drive.controller.prediction
            poses = compose_rows(np.tile(fix.odom_from_base, (len(ahead), 1)), ahead)
            for publisher in self._predictions:
                publisher.publish(convert.plan_message(poses, now, self._frames.odom))

    def _show_footprint(
        self, costmap: CostmapPublisher, pose: Pose, now: float, frame: str
    ) -> None:
        if costmap.footprint.get_num_connections():
            corners = [Point32(x, y, 0.0) for x, y in pose.apply(self._outline).tolist()]
            costmap.footprint.publish(PolygonStamped(convert.header(now, frame), Polygon(corners)))

    def _show_recoveries(self, now: float, fix: Fix) -> None:
        drive = self._move_base.drive
        if drive and drive.recoveries and (drive, len(drive.recoveries)) != self._recovered:
            self._recovered, number = (drive, len(drive.recoveries)), drive.recoveries[-1]
            pose = convert.stamped_pose(fix.map_from_base, now, self._frames.map)
            self._recoveries.publish(pose, number, len(RECOVERIES), RECOVERIES[number])
