"""A drive through a plain room, written as a CARMEN log or, by the real rosbag, as a bag."""

import math

import numpy as np

from fieldhand.core.pose import Pose, quaternion_from_matrix
from fieldhand.core.scan import Scan

WALLS = np.array([[-2.0, -1.5], [5.0, 2.5]])  # opposite corners; no mirror image fits them
START = 1000.0  # s
PERIOD = 0.1


def drive(count=30):
    """Poses along a gentle left curve from the origin."""
    poses = [Pose()]
    while len(poses) < count:
        poses.append(poses[-1] @ Pose(0.06, 0.0, 0.02))
    return poses


def room_scan(base, mounting=None, first=-math.pi / 2, step=math.pi / 180, beams=181, stamp=START):
    """What a laser with that (4, 4) mounting sees of the room."""
    sensor = base.matrix() @ (np.eye(4) if mounting is None else mounting)
    angles = first + step * np.arange(beams)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ sensor[:2, :2].T
    with np.errstate(divide="ignore"):
        reaches = np.abs((np.where(directions > 0, *WALLS[::-1]) - sensor[:2, 3]) / directions)
    return Scan(stamp, reaches.min(axis=1).astype(np.float32), first, step, 0.1, 30.0)


def off_the_walls(points):
    """The largest distance of these points (n, 2) from the room's walls."""
    return np.abs(points[:, None] - WALLS).min(axis=(1, 2)).max()


def _numbers(values, digits=6):
    return " ".join(f"{value:.{digits}f}" for value in values)


def flaser(ranges, laser=(0, 0, 0), base=(0, 0, 0), stamp=START):
    poses = _numbers([*laser, *base, stamp])
    return f"FLASER {len(ranges)} {_numbers(ranges, 3)} {poses} robot 0.125\n"


def robot_laser(scan, laser, base, remissions=0, others=5):
    span = scan.angle_increment * (len(scan.ranges) - 1)
    geometry = _numbers([scan.angle_min, span, scan.angle_increment, scan.range_max, 0.01])
    return (
        f"ROBOTLASER1 0 {geometry} 0 {len(scan.ranges)} {_numbers(scan.ranges, 3)}"
        f" {remissions}{' 0.5' * remissions} {_numbers([*laser, *base])}{' 0.25' * others}"
        f" {scan.stamp:.6f} robot 0.125\n"
    )


def carmen_text(count=30, beams=181, offset=0.2):
    lines = ["# CARMEN Logfile\n", f"PARAM robot_frontlaser_offset {offset} robot 0\n"]
    for index, base in enumerate(drive(count)):
        stamp, step = START + index * PERIOD, math.pi / (beams - beams % 2)
        scan = room_scan(base, Pose(offset).matrix(), step=step, beams=beams)
        lines.append(f"ODOM {_numbers([*base, 0, 0, 0, stamp])} robot 0.125\n")
        lines.append(flaser(scan.ranges, base @ Pose(offset), base, stamp))
    return "".join(lines)


def scan_message(scan, frame="laser"):
    from sensor_msgs.msg import LaserScan

    message = LaserScan(
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
        angle_increment=scan.angle_increment,
        time_increment=scan.time_increment,
        range_min=scan.range_min,
        range_max=scan.range_max,
        ranges=scan.ranges.tolist(),
    )
    return _stamped(message, frame, scan.stamp)


def tf_message(parent, child, matrix, stamp):
    from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
    from tf2_msgs.msg import TFMessage

    transform = Transform(Vector3(*matrix[:3, 3]), Quaternion(*quaternion_from_matrix(matrix)))
    stamped = TransformStamped(child_frame_id=child, transform=transform)
    return TFMessage([_stamped(stamped, parent, stamp)])


def odometry_message(parent, child, matrix, stamp):
    from geometry_msgs.msg import Point, Quaternion
    from nav_msgs.msg import Odometry

    message = Odometry(child_frame_id=child)
    message.pose.pose.position = Point(*matrix[:3, 3])
    message.pose.pose.orientation = Quaternion(*quaternion_from_matrix(matrix))
    return _stamped(message, parent, stamp)


def _stamped(message, frame, stamp):
    import genpy

    message.header.frame_id, message.header.stamp = frame, genpy.Time.from_sec(stamp)
    return message


def bag_messages(count=30, mounting=None, odometry="tf", prefix="", **beams):
    """(topic, message, time) of the drive. `odometry` is "tf", "topic" or None."""
    mounting = Pose(0.2).matrix() if mounting is None else mounting
    odom, base, laser = (prefix + name for name in ("odom", "base_link", "laser"))
    messages = [("/tf_static", tf_message(base, laser, mounting, START), START)]
    for index, pose in enumerate(drive(count)):
        stamp = START + index * PERIOD
        if odometry == "tf":
            messages.append(("/tf", tf_message(odom, base, pose.matrix(), stamp), stamp))
        elif odometry == "topic":
            messages.append(("/odom", odometry_message(odom, base, pose.matrix(), stamp), stamp))
        scan = room_scan(pose, mounting, stamp=stamp, **beams)
        messages.append(("/scan", scan_message(scan, laser), stamp))
    return messages


def write_bag(path, messages, compression="none", is_closed=True, chunk_size=8000):
    """A bag that is not closed is left as a recorder leaves it when it is killed."""
    import genpy
    import rosbag

    with path.open("w+b", 0) as file, rosbag.Bag(file, "w", compression, chunk_size) as bag:
        for topic, message, time in messages:
            bag.write(topic, message, genpy.Time.from_sec(time))
        unclosed = path.read_bytes()
    if not is_closed:
        path.write_bytes(unclosed)
    return path
