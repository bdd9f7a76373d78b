"""Between messages and fieldhand's values. Arrays cross as buffers, never as lists."""

from __future__ import annotations

import math
import struct
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import rospy
from geometry_msgs.msg import Point, PoseStamped, Quaternion, TransformStamped, Twist, Vector3
from geometry_msgs.msg import Pose as PoseMessage
from map_msgs.msg import OccupancyGridUpdate
from nav_msgs.msg import GridCells, MapMetaData, OccupancyGrid, Path
from rospy.numpy_msg import numpy_msg
from sensor_msgs.msg import LaserScan, PointCloud, PointCloud2, PointField
from std_msgs.msg import Header

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.grid import Grid
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose, quaternion_from_matrix, quaternion_from_yaw, rigid_transform
from fieldhand.core.scan import Scan, scan_from_message
from fieldhand.core.trajectory import Trajectory
from fieldhand.msg import NavigationData, Zone
from fieldhand.navigation.plan import Plan

if TYPE_CHECKING:
    from fieldhand.coverage.zones import Zones

GridMessage = numpy_msg(OccupancyGrid)
GridUpdateMessage = numpy_msg(OccupancyGridUpdate)
ScanMessage = numpy_msg(LaserScan)

UNMEASURED = 1e6  # the variance of height, roll and pitch, which a planar estimate says nothing of

_LEVEL = math.cos(math.radians(2.6))  # as move_base has it


class _Buffer(np.ndarray):
    """genpy serialises arrays through `tostring`, which numpy 2.3 removed."""

    def tostring(self) -> bytes:
        return self.tobytes()


class CellsMessage(GridCells):
    """`cells` is an array (n, 3). genpy would make an object of each, and there are millions."""

    _SIZES = struct.Struct("<ffI")  # a cell's width and height, and how many there are

    def serialize(self, buff: BinaryIO) -> None:
        self.header.serialize(buff)
        buff.write(self._SIZES.pack(self.cell_width, self.cell_height, len(self.cells)))
        buff.write(np.ascontiguousarray(self.cells, "<f8").ravel().data)

    def deserialize(self, data: bytes) -> CellsMessage:
        self.header: Header = Header().deserialize(data)
        start = 16 + struct.unpack_from("<I", data, 12)[0]  # the header ends with its frame
        width, height, count = self._SIZES.unpack_from(data, start)
        self.cell_width: float = width
        self.cell_height: float = height
        values = np.frombuffer(data, "<f8", 3 * count, start + self._SIZES.size)
        self.cells: np.ndarray = values.reshape(count, 3)
        return self


def header(stamp: float, frame: str) -> Header:
    return Header(stamp=rospy.Time.from_sec(max(0.0, stamp)), frame_id=frame)


def pose_message(pose: Pose) -> PoseMessage:
    return PoseMessage(Point(pose.x, pose.y, 0.0), Quaternion(*quaternion_from_yaw(pose.yaw)))


def stamped_pose(pose: Pose, stamp: float, frame: str) -> PoseStamped:
    return PoseStamped(header(stamp, frame), pose_message(pose))


def pose_from(message: PoseMessage) -> Pose | None:
    """None unless it is finite and its quaternion is a rotation about the vertical."""
    shift, turn = message.position, message.orientation
    quaternion = turn.x, turn.y, turn.z, turn.w
    if not (math.isfinite(shift.x + shift.y) and 1e-6 < sum(q * q for q in quaternion) < math.inf):
        return None
    matrix = rigid_transform((shift.x, shift.y, 0.0), quaternion)
    return Pose.from_matrix(matrix) if matrix[2, 2] >= _LEVEL else None


def transform_message(pose: Pose, stamp: float, parent: str, child: str) -> TransformStamped:
    message = TransformStamped(header=header(stamp, parent), child_frame_id=child)
    message.transform.translation = Vector3(pose.x, pose.y, 0.0)
    message.transform.rotation = Quaternion(*quaternion_from_yaw(pose.yaw))
    return message


def matrix_from(message: TransformStamped) -> np.ndarray:
    shift, turn = message.transform.translation, message.transform.rotation
    return rigid_transform((shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w))


def covariance_message(planar: np.ndarray) -> list[float]:
    """(3, 3) over x, y and yaw as ROS's 36 numbers."""
    full = np.diag(np.full(6, UNMEASURED))
    full[np.ix_([0, 1, 5], [0, 1, 5])] = planar
    return full.ravel().tolist()


def twist_message(velocity: Velocity) -> Twist:
    return Twist(Vector3(velocity.linear, 0.0, 0.0), Vector3(0.0, 0.0, velocity.angular))


def velocity_from(message: Twist) -> Velocity:
    return Velocity(message.linear.x, message.angular.z)


def scan_message(scan: Scan, frame: str, period: float) -> Any:
    return ScanMessage(
        header=header(scan.stamp, frame),
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
        angle_increment=scan.angle_increment,
        time_increment=scan.time_increment,
        scan_time=period,
        range_min=scan.range_min,
        range_max=scan.range_max,
        ranges=scan.ranges.astype(np.float32).view(_Buffer),
        intensities=np.empty(0, np.float32).view(_Buffer),
    )


def scan_from(message: LaserScan) -> Scan:
    return scan_from_message(message, message.header.stamp.to_sec())


def grid_message(grid: Grid, stamp: float, frame: str) -> Any:
    top = header(stamp, frame)
    info = MapMetaData(
        top.stamp, grid.resolution, grid.width, grid.height, pose_message(grid.origin)
    )
    return GridMessage(top, info, grid.cells.ravel().view(_Buffer))


def grid_update(patch: np.ndarray, column: int, row: int, stamp: float, frame: str) -> Any:
    height, width = patch.shape
    data = patch.flatten().view(_Buffer)
    return GridUpdateMessage(header(stamp, frame), int(column), int(row), width, height, data)


def grid_from(message: OccupancyGrid) -> Grid:
    info, origin = message.info, pose_from(message.info.origin)
    turn = info.origin.orientation
    if not any((turn.x, turn.y, turn.z, turn.w)):  # many publishers leave it unset
        origin = pose_from(PoseMessage(info.origin.position, Quaternion(w=1.0)))
    if not 0 < len(message.data) == info.width * info.height:
        raise BadInput(
            "map", f"{len(message.data)} cells for a size of {info.width} x {info.height}"
        )
    if origin is None or not 1e-3 <= info.resolution < math.inf:
        raise BadInput("map", "its origin or its resolution is not valid")
    cells = np.array(message.data, np.int8).reshape(info.height, info.width)
    # The message holds 32 bits, in which 0.05 is 0.0500000007.
    return Grid(cells, float(f"{info.resolution:.7g}"), origin)


def cells_message(centres: np.ndarray, width: float, height: float, top: Header) -> CellsMessage:
    """From centres (n, 2)."""
    return CellsMessage(top, width, height, np.pad(centres, ((0, 0), (0, 1))))


def cells_from(message: CellsMessage) -> tuple[np.ndarray, float]:
    """The centres (n, 2), and the metres along a cell's side."""
    width, height = message.cell_width, message.cell_height
    if not math.isclose(width, height, rel_tol=1e-4):
        raise BadInput("cells", f"they are {width:g} x {height:g} m, and not square")
    return message.cells[:, :2], float(f"{width:.7g}")


def level_poses(points: np.ndarray) -> list[PoseMessage]:
    """From points (n, 2), all facing along x."""
    level = Quaternion(w=1.0)
    return [PoseMessage(Point(x, y, 0.0), level) for x, y in points.tolist()]


def navigation_data(zones: Zones, top: Header) -> NavigationData:
    pairs = zip(level_poses(zones.zone_centres), level_poses(zones.zone_best_matches))
    message = NavigationData(top, [Zone(centre, target, [], []) for centre, target in pairs])
    members = level_poses(zones.centres), level_poses(zones.best_matches)
    for index, centre, target in zip(zones.zone_of.tolist(), *members):
        message.zones[index].center_poses.append(centre)
        message.zones[index].target_poses.append(target)
    return message


def path_message(stamps: np.ndarray, poses: np.ndarray, now: float, frame: str) -> Path:
    """From stamps (n,) and planar poses (n, 3)."""
    pairs = zip(stamps.tolist(), poses.tolist())
    return Path(
        header(now, frame), [stamped_pose(Pose(*row), stamp, frame) for stamp, row in pairs]
    )


def spatial_path_message(stamps: np.ndarray, poses: np.ndarray, now: float, frame: str) -> Path:
    """From stamps (n,) and transforms (n, 4, 4)."""
    path = Path(header(now, frame), [])
    for stamp, matrix in zip(stamps.tolist(), poses):
        pose = PoseMessage(Point(*matrix[:3, 3]), Quaternion(*quaternion_from_matrix(matrix)))
        path.poses.append(PoseStamped(header(stamp, frame), pose))
    return path


def plan_message(poses: np.ndarray, now: float, frame: str) -> Path:
    return path_message(np.full(len(poses), now), poses, now, frame)


def poses_from(path: Path, with_headings: bool = True) -> np.ndarray | None:
    """(n, 3). None if it is empty, or if any pose is not valid."""
    level = Quaternion(w=1.0)
    poses = [
        pose_from(each.pose if with_headings else PoseMessage(each.pose.position, level))
        for each in path.poses
    ]
    return np.array(poses) if poses and all(poses) else None


def trajectory_from(path: Path) -> Trajectory | None:
    """None if it is empty, or if any pose is not valid."""
    poses = poses_from(path)
    stamps = np.array([each.header.stamp.to_sec() for each in path.poses])
    return None if poses is None else Trajectory(stamps, poses)


def plan_from(response: Any) -> Plan:
    """From PlanPath's response."""
    poses = poses_from(response.path)
    poses = np.empty((0, 3)) if poses is None else poses
    return Plan(Outcome(response.outcome), poses, is_partial=response.is_partial)


def cloud_message(points: np.ndarray, stamp: float, frame: str) -> PointCloud2:
    """From points (n, 2) on the floor."""
    fields = [PointField(name, 4 * i, PointField.FLOAT32, 1) for i, name in enumerate("xyz")]
    data = np.pad(points, ((0, 0), (0, 1))).astype("<f4").tobytes()
    return PointCloud2(
        header(stamp, frame), 1, len(points), fields, False, 12, len(data), data, True
    )


def points_from(message: PointCloud | PointCloud2, topic: str) -> np.ndarray:
    """(n, 3), NaN and all."""
    if isinstance(message, PointCloud):
        return np.reshape([(each.x, each.y, each.z) for each in message.points], (-1, 3))
    if not message.width * message.height:
        return np.empty((0, 3))
    order, sizes = "<>"[message.is_bigendian], {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}
    fields = {each.name: each for each in message.fields if each.datatype in sizes}
    shape, strides = (message.height, message.width), (message.row_step, message.point_step)
    try:
        axes = [
            np.ndarray(shape, order + sizes[field.datatype], message.data, field.offset, strides)
            for field in (fields[name] for name in "xyz")
        ]
    except (KeyError, TypeError, ValueError):
        raise BadInput(topic, "its x, y and z are not there as floats, or are cut short") from None
    return np.stack(axes, axis=-1).reshape(-1, 3).astype(np.float32)
