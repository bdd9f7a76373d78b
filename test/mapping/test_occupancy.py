from dataclasses import replace

import numpy as np
import pytest

from fieldhand.core.grid import FREE, OCCUPIED, UNKNOWN
from fieldhand.core.pose import Pose
from fieldhand.core.rays import cast_rays
from fieldhand.core.scan import Scan
from fieldhand.core.trajectory import Trajectory
from fieldhand.mapping.occupancy import OccupancyMap
from fieldhand.mapping.painter import Painter
from fieldhand.mapping.replay import map_log
from fieldhand.mapping.trails import Trails, sparse_indices
from support.worlds import furnished, observe, route


def fan(ranges):
    """41 beams about straight ahead."""
    scan = Scan(0.0, np.array(np.broadcast_to(ranges, 41), np.float32), -0.2, 0.01, 0.1, 30.0)
    return cast_rays(scan, np.eye(4), clear_range=5.0)


def ahead(occupancy, *distances):
    return occupancy.grid().at(np.array([(x, 0.01) for x in distances])).tolist()


def test_a_beam_frees_its_way_marks_its_end_and_says_nothing_beyond():
    occupancy = OccupancyMap(0.05).draw([fan(2.02)], [Pose()])
    assert ahead(occupancy, 1.0, 2.02, 2.2) == [FREE, OCCUPIED, UNKNOWN]


def test_row_06_no_return_clears_a_ghost_up_to_a_bounded_range():
    occupancy = OccupancyMap(0.05).draw([fan(2.02)] * 3, [Pose()] * 3)
    occupancy.draw([fan(np.inf)] * 30, [Pose()] * 30)
    assert ahead(occupancy, 2.02, 4.5, 5.5) == [FREE, FREE, UNKNOWN]
    assert not (occupancy.grid().cells[:, 60:] == OCCUPIED).any()


def test_a_lost_beam_opens_no_space_behind_a_wall():
    ranges = np.full(41, 2.02)
    ranges[19:22] = np.inf
    assert ahead(OccupancyMap(0.05).draw([fan(ranges)], [Pose()]), 1.0, 3.0) == [FREE, UNKNOWN]


def test_row_13_growing_in_any_direction_leaves_each_cell_in_its_place():
    occupancy = OccupancyMap(0.05).draw([fan(2.02)], [Pose()])
    before = occupancy.grid()
    for pose in (Pose(-30, 0, 3), Pose(0, -20, -1), Pose(25, 40, 1)):
        occupancy.draw([fan(3.0)], [pose])
    centres = before.to_metres(np.indices(before.cells.shape)[::-1].transpose(1, 2, 0) + 0.5)
    assert occupancy.grid().width > 1000
    assert np.array_equal(occupancy.grid().at(centres), before.cells)


def test_the_painter_redraws_when_the_graph_moves():
    session = replace(map_log(observe(furnished(), route((1.5, 2), (6, 2)))), polished_poses=None)
    shifted = replace(session, graph_poses=tuple(Pose(1, 0) @ p for p in session.graph_poses))
    painter = Painter(0.05)
    painter.paint(session)
    assert np.array_equal(painter.paint(shifted).cells, Painter(0.05).paint(shifted).cells)


def test_a_robot_that_stands_still_sees_a_box_put_down():
    session, painter = map_log(observe(furnished(), [Pose(3, 2.5)])), Painter(0.05)
    assert painter.paint(session).at(np.array([1.02, 0.01])) == FREE
    assert painter.paint(session, (fan(1.02), Pose())).at(np.array([1.02, 0.01])) == OCCUPIED


def test_a_frames_trail_follows_the_corrected_base():
    trails = Trails()
    for scan, reach in enumerate([0.5, 0.5, 0.8]):
        trails.record(scan, "hand", Pose(reach, 0).matrix())
    base = Trajectory(np.arange(3.0), np.array([[0, 0, 0], [1, 0, 0], [2, 0, np.pi / 2]]))
    _, poses = trails.of("hand", base, [0, 1, 2])
    assert poses[:, :2, 3] == pytest.approx(np.array([[0.5, 0], [1.5, 0], [2, 0.8]]))
    assert len(trails.of("nowhere", base, [0, 1, 2])[0]) == 0


def test_a_long_trajectory_is_thinned_with_both_its_ends():
    poses = np.column_stack([np.arange(5000.0), np.zeros((5000, 2))])
    kept = sparse_indices(Trajectory(poses[:, 0], poses), most=100)
    assert (kept[0], kept[-1]) == (0, 4999)
    assert 90 < len(kept) <= 100
