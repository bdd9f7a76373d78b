"""From a camera's estimates to nav_msgs/Odometry."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Twist, Vector3
from nav_msgs.msg import Odometry

from fieldhand.core.pose import quaternion_from_matrix
from fieldhand.perception.camera_odometry import CameraFix
from fieldhand.perception.visual_odometry import CameraPose
from fieldhand.ros import convert

# As REP 103 has it: x lies along the first line of sight, and z is up in the first image.
ODOM_FROM_WORLD = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])

_FLOOR = 1e-6  # a variance of zero would tell a filter to trust nothing else
_SPEED_DOUBT = 0.02, 0.2  # m/s and rad/s of standard deviation: if all is measured, and if not


def planar_odometry(fix: CameraFix, odom_frame: str, base_frame: str) -> Odometry:
    message = Odometry(header=convert.header(fix.stamp, odom_frame), child_frame_id=base_frame)
    message.pose.pose = convert.pose_message(fix.odom_from_base)
    message.pose.covariance = convert.covariance_message(fix.covariance + _FLOOR * np.eye(3))
    message.twist.twist = convert.twist_message(fix.velocity)
    doubt = _SPEED_DOUBT[fix.measured < 3]
    message.twist.covariance = convert.covariance_message(np.eye(3) * doubt**2)
    return message


def spatial_odometry(pose: CameraPose, odom_frame: str, camera_frame: str) -> Odometry:
    message = Odometry(header=convert.header(pose.stamp, odom_frame), child_frame_id=camera_frame)
    place = ODOM_FROM_WORLD @ pose.world_from_camera
    message.pose.pose = Pose(Point(*place[:3, 3]), Quaternion(*quaternion_from_matrix(place)))
    turn = np.kron(np.eye(2), place[:3, :3])
    covariance = turn @ pose.covariance @ turn.T + _FLOOR * np.eye(6)
    message.pose.covariance = covariance.ravel().tolist()
    message.twist.twist = Twist(Vector3(*pose.velocity[:3]), Vector3(*pose.velocity[3:]))
    doubt = _SPEED_DOUBT[len(pose.measured) < 6]
    message.twist.covariance = (np.eye(6) * doubt**2).ravel().tolist()
    return message
