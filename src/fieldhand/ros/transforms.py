"""tf, read without blocking and written with stamps that only rise."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
import rospy
import tf2_ros
import yaml
from geometry_msgs.msg import PoseStamped, TransformStamped
from tf2_msgs.msg import TFMessage

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose, frame_name
from fieldhand.core.timing import StampOrder
from fieldhand.navigation.fix import Fix
from fieldhand.ros import convert
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import Frames

_FUTURE = 2.0  # s of simulated time; a stamp further ahead is from before the clock went back
_LAG = 0.5  # s by which a localiser's stamp may trail its arrival
_MAX_POSE_AGE = 2.0  # s
_NamesLoader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # text only, and fast where it can be


class TfReader:
    def __init__(self, node: Node) -> None:
        self._frames: Frames = node.frames
        self._is_simulated = node.is_simulated
        self._buffer = tf2_ros.Buffer(debug=False)
        self._orders: dict[str, StampOrder] = defaultdict(StampOrder)  # by child frame
        self._arrivals: dict[str, float] = {}  # likewise
        rospy.Subscriber("/tf", TFMessage, self._on_moving, tcp_nodelay=True)
        rospy.Subscriber("/tf_static", TFMessage, self._on_static)

    def clear(self) -> None:
        """Static transforms stay."""
        self._buffer.clear()
        self._orders.clear()
        self._arrivals.clear()

    def matrix(self, target: str, source: str, stamp: float = 0.0) -> np.ndarray | None:
        """`target_from_source` (4, 4) at that time, or the latest; None if tf cannot say."""
        message = self._lookup(target, source, stamp)
        return message and convert.matrix_from(message)

    def pose(self, target: str, source: str, stamp: float = 0.0) -> Pose | None:
        message = self._lookup(target, source, stamp)
        return message and Pose.from_matrix(convert.matrix_from(message))

    def odometry(self, now: float) -> Fix | None:
        """The latest, with the odom frame taken for the map's."""
        message = self._lookup(self._frames.odom, self._frames.base)
        if message is None:
            return None
        stamp = message.header.stamp.to_sec() or now  # zero means static
        return Fix(stamp, Pose.from_matrix(convert.matrix_from(message)))

    def fix(self, now: float) -> Fix | None:
        """Each half at its own latest time, so nothing is ever extrapolated."""
        odometry, message = self.odometry(now), self._lookup(self._frames.map, self._frames.odom)
        if odometry is None or message is None:
            return None
        stamp = message.header.stamp.to_sec()
        arrived = self._arrivals.get(self._frames.odom, stamp)
        renewed_at = min(arrived, stamp + _LAG) if stamp else None
        map_from_odom = Pose.from_matrix(convert.matrix_from(message))
        return odometry._replace(map_from_odom=map_from_odom, renewed_at=renewed_at)

    def robot_pose(self, now: float) -> Pose | None:
        """In the map frame, if it is recent enough to plan from."""
        fix = self.fix(now)
        if fix is None or max(abs(now - fix.stamp), now - (fix.renewed_at or now)) > _MAX_POSE_AGE:
            return None
        return fix.map_from_base

    def ends_in_map(
        self, start: PoseStamped, goal: PoseStamped, now: float
    ) -> tuple[Pose, Pose] | Outcome:
        """Of a plan that is asked for. A start without a frame is the robot."""
        here, there = self.in_map(start), self.in_map(goal)
        if not start.header.frame_id:
            here = self.robot_pose(now) or Outcome.STALE_POSE
        if isinstance(there, Outcome):
            return there
        return here if isinstance(here, Outcome) else (here, there)

    def in_map(self, message: PoseStamped) -> Pose | Outcome:
        """A pose from outside in the map frame, by the latest transform; or why it is no use."""
        pose = convert.pose_from(message.pose)
        if pose is None:
            return Outcome.INVALID_GOAL
        frame = frame_name(message.header.frame_id) or self._frames.map
        map_from_frame = Pose() if frame == self._frames.map else self.pose(self._frames.map, frame)
        return Outcome.UNKNOWN_FRAME if map_from_frame is None else map_from_frame @ pose

    def frame_names(self) -> list[str]:
        """Of all the frames that have a parent."""
        return list(yaml.load(self._buffer.all_frames_as_yaml(), _NamesLoader) or [])

    def _lookup(self, target: str, source: str, stamp: float = 0.0) -> TransformStamped:
        if target == source:
            return convert.transform_message(Pose(), 0.0, target, source)
        try:
            when = rospy.Time.from_sec(max(0.0, stamp))
            return self._buffer.lookup_transform_core(target, source, when)
        except tf2_ros.TransformException:
            return None

    def _on_moving(self, message: TFMessage) -> None:
        """Repeats and stragglers are dropped here, or tf2 would print a warning for each."""
        now = rospy.get_time()
        latest = now + _FUTURE if self._is_simulated else math.inf
        for transform in message.transforms:
            stamp, child = transform.header.stamp.to_sec(), frame_name(transform.child_frame_id)
            order = self._orders[child]
            if stamp <= latest and order.admits(stamp):
                self._buffer.set_transform(transform, "tf")
                self._arrivals[child] = now
            elif order.is_rewound:
                self.clear()

    def _on_static(self, message: TFMessage) -> None:
        for transform in message.transforms:
            self._buffer.set_transform_static(transform, "tf_static")


class TfWriter:
    """Sends one transform. A repeated stamp would flood every listener with TF_REPEATED_DATA."""

    def __init__(self, parent: str, child: str) -> None:
        self._parent, self._child = parent, child
        self._publisher = Node.advertise("/tf", TFMessage, depth=100)
        self._last = -math.inf

    def send(self, parent_from_child: Pose, stamp: float) -> None:
        if stamp > self._last + 1e-6:
            self._last = stamp
            message = convert.transform_message(parent_from_child, stamp, self._parent, self._child)
            self._publisher.publish(TFMessage([message]))

    def rewind(self) -> None:
        self._last = -math.inf
