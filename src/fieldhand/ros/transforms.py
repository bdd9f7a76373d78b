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
from fieldhand.navigation.navigator import Fix
from fieldhand.ros import convert
from fieldhand.ros.node import Node
from fieldhand.ros.parameters import Frames
from fieldhand.ros.timing import StampOrder

_FUTURE = 2.0  # s of simulated time; a stamp further ahead is from before the clock went back
_NamesLoader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # text only, and fast where it can be


class TfReader:
    def __init__(self, node: Node) -> None:
        self._frames: Frames = node.frames
        self._is_simulated = node.is_simulated
        self._buffer = tf2_ros.Buffer(debug=False)
        self._orders: dict[str, StampOrder] = defaultdict(StampOrder)  # by child frame
        rospy.Subscriber("/tf", TFMessage, self._on_moving, tcp_nodelay=True)
        rospy.Subscriber("/tf_static", TFMessage, self._on_static)

    def clear(self) -> None:
        """Static transforms stay."""
        self._buffer.clear()
        self._orders.clear()

    def matrix(self, target: str, source: str, stamp: float = 0.0) -> np.ndarray | None:
        """`target_from_source` (4, 4) at that time, or the latest; None if tf cannot say."""
        message = self._lookup(target, source, stamp)
        return message and convert.matrix_from(message)

    def pose(self, target: str, source: str, stamp: float = 0.0) -> Pose | None:
        message = self._lookup(target, source, stamp)
        return message and Pose.from_matrix(convert.matrix_from(message))

    def fix(self, now: float) -> Fix | None:
        """Each half at its own latest time, so nothing is ever extrapolated."""
        frames = self._frames
        halves = self._lookup(frames.map, frames.odom), self._lookup(frames.odom, frames.base)
        if None in halves:
            return None
        stamp = min(each.header.stamp.to_sec() or now for each in halves)  # zero means static
        return Fix(stamp, *(Pose.from_matrix(convert.matrix_from(each)) for each in halves))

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
        latest = rospy.get_time() + _FUTURE if self._is_simulated else math.inf
        for transform in message.transforms:
            stamp = transform.header.stamp.to_sec()
            order = self._orders[frame_name(transform.child_frame_id)]
            if stamp <= latest and order.admits(stamp):
                self._buffer.set_transform(transform, "tf")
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
