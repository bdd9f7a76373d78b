"""A robot that feeds the slam node with scans and tf, one at a time."""

import time

import numpy as np
import rospy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Quaternion
from nav_msgs.msg import MapMetaData, OccupancyGrid, Path
from std_msgs.msg import Bool, String
from tf2_msgs.msg import TFMessage

from fieldhand.core.pose import Pose, quaternion_from_matrix
from fieldhand.ros import convert
from support import ros
from support.ros import pose_of, wait_for
from support.ros_world import room, scan_of

WORLD = room()
MOUNTINGS = {
    "laser": Pose(0.1, 0.0).matrix(),
    "hanging_laser": Pose(-0.1, 0.05, 2.5).matrix() @ np.diag([1.0, -1.0, -1.0, 1.0]),
}
ODOM_FROM_WORLD = Pose(5.0, -3.0, 1.0)


class Robot:
    """Carries a lidar through the room, and hears all that slam says."""

    def __init__(self):
        self.clock, self.diagnoses = ros.Clock(100.0), ros.Diagnoses()
        self.scans = ros.publisher("scan", convert.ScanMessage)
        self.tf = ros.publisher("/tf", TFMessage)
        self.static_tf = ros.publisher("/tf_static", TFMessage, latch=True)
        self.static_tf.publish([_mounting(*each) for each in MOUNTINGS.items()])
        self.syscommand = ros.publisher("syscommand", String)
        self.initial_pose = ros.publisher("initialpose", PoseWithCovarianceStamped)
        self.poses = ros.Recorder("slam_out_pose", PoseStamped)
        self.updates = ros.Recorder("poseupdate", PoseWithCovarianceStamped)
        self.maps = ros.Recorder("map", OccupancyGrid)
        self.metadata = ros.Recorder("map_metadata", MapMetaData)
        self.paths = ros.Recorder("trajectory", Path)
        self.lost = ros.Recorder("lost", Bool)
        self.heard_tf = ros.Recorder("/tf", TFMessage)
        self.slam = None

    def start(self, is_simulated=True, runner=(), **parameters):
        self.stop()
        self.stand_by()
        rospy.set_param("/use_sim_time", is_simulated)
        self.slam = ros.Process("slam", runner, **parameters).wait_until_up(self.diagnoses)
        self.clock.nodes = {self.slam.name} if is_simulated else set()

    def stop(self):
        slam, self.slam = self.slam, None
        if slam:
            slam.stop()

    def stand_by(self):
        self.pose, self.laser, self.slash, self.head_yaw = Pose(), "laser", "", 0.0
        self.is_clockwise, self.has_wheels, self.live_time = False, True, None

    def send(self):
        """One scan and its transforms. Returns their stamp."""
        self.clock.set(self.clock.now + 0.1)
        stamp = self.live_time() if self.live_time else self.clock.now
        odom, base, head = (self.slash + name for name in ("odom", "base_link", "head"))
        links = [(Pose(0.2, 0.0, self.head_yaw), base, head)]
        links += [(ODOM_FROM_WORLD @ self.pose, odom, base)] * self.has_wheels
        for at in (stamp - 0.001, stamp + 0.001):
            self.tf.publish([convert.transform_message(pose, at, *ends) for pose, *ends in links])
        self.send_scan(stamp)
        return stamp

    def send_scan(self, stamp):
        sensor = self.pose.matrix() @ MOUNTINGS[self.laser]
        scan = scan_of(WORLD, sensor, stamp, self.is_clockwise)
        self.scans.publish(convert.scan_message(scan, self.slash + self.laser, 0.1))

    def look(self):
        """One scan, and the pose that slam makes of it."""
        stamp = self.send()
        wait_for(lambda: self.poses and abs(self.poses.last.header.stamp.to_sec() - stamp) < 1e-4)
        return pose_of(self.poses.last)

    def insist(self, condition):
        """Stands and scans until then, whether slam answers or not."""
        return wait_for(condition, lambda: (self.send(), time.sleep(0.03)))

    def first_look(self):
        """For a slam that may pass over some scans first."""
        count = len(self.poses)
        self.insist(lambda: len(self.poses) > count)
        return self.look()

    def drive_to(self, goal, steps=20):
        start, motion = self.pose, self.pose.to(goal)
        for step in range(1, steps + 1):
            self.pose = start @ motion.scaled(step / steps)
            estimate = self.look()
        return estimate

    def corrections(self):
        sent = [each for each in list(self.heard_tf) if ros.sender(each) == self.slam.name]
        return [transform for each in sent for transform in each.transforms]

    def correction(self):
        """Slam's transform for one more scan."""
        self.look()
        stamp = self.poses.last.header.stamp
        wait_for(lambda: any(each.header.stamp >= stamp for each in self.corrections()[-1:]))
        return self.corrections()[-1]


def _mounting(frame, matrix):
    message = convert.transform_message(Pose(*matrix[:2, 3]), 0.0, "base_link", frame)
    message.transform.rotation = Quaternion(*quaternion_from_matrix(matrix))
    return message
