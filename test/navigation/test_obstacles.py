"""Marking and clearing, from scans and clouds; and telling who moves."""

import math

import numpy as np
import pytest

from fieldhand.core.footprint import Footprint
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.scan import Scan
from fieldhand.navigation.band import FREE
from fieldhand.navigation.clearance import gaps
from fieldhand.navigation.controller import Controller, Situation, Stretch
from fieldhand.navigation.marks import Marks
from fieldhand.navigation.movers import Movers
from fieldhand.navigation.settings import NavigationSettings, Source
from fieldhand.navigation.surroundings import Scene, Surroundings
from fieldhand.navigation.view import view_of_cloud, view_of_scan
from fieldhand.sim.world import DiscWorld
from support.driving import profile

LASER, CAMERA = Source(), Source("points", "PointCloud2", min_obstacle_height=0.05)
SHAPE = Footprint.round(0.18)
ANGLES = np.radians(np.arange(-180, 180))


def at_height(z):
    mounting = np.eye(4)
    mounting[2, 3] = z
    return mounting


def scan(stamp, ranges, pose=Pose(), source=LASER):  # noqa: B008
    message = Scan(stamp, np.array(ranges, np.float32), ANGLES[0], math.radians(1), 0.1, 10.0)
    return view_of_scan(message, at_height(0.4), pose, pose, source, SHAPE)


def ahead(distance, beams=5, background=5.0):
    ranges = np.full(360, background)
    ranges[180 : 180 + beams] = distance
    return ranges


def cloud(stamp, *things):
    """A floor, and points (x, y, z) on it, from a camera half a metre up."""
    x, y = np.meshgrid(np.arange(0.6, 3, 0.05), np.arange(-1, 1, 0.02))
    points = np.vstack([np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]), *things])
    return view_of_cloud(stamp, points - (0, 0, 0.5), at_height(0.5), Pose(), CAMERA, SHAPE)


def nearest(marks):
    return np.hypot(*marks.points.T).min(initial=np.inf)


def marks_after(*views, source=LASER):
    marks = Marks(0.02, 4.0, 30.0)
    for view in views:
        marks.update(view, source)
    return marks


@pytest.mark.parametrize(
    ("then", "left"),
    [(5.0, np.inf), (np.inf, np.inf), (10.0, np.inf), (np.nan, 2.0), (0.0, 2.0)],
)
def test_row_06_no_return_clears_and_a_faulty_reading_does_not(then, left):
    marks = marks_after(scan(0, ahead(2.0, 9)), scan(3, ahead(then, 9)))
    assert nearest(marks) == pytest.approx(left)


def test_what_is_hidden_is_remembered_and_grows_old_only_far_from_the_robot():
    marks = marks_after(scan(0, ahead(3.0)), scan(1, ahead(1.0, 20)))
    for now, near, farthest in ((20, 0.5, 3.0), (1000, 3.5, 3.0), (30.5, 0.5, 1.0)):
        marks.age(now, np.zeros(2), near)
        assert np.hypot(*marks.points.T).max() == pytest.approx(farthest)


def test_a_thin_pole_is_kept_for_a_while_when_the_beams_miss_it():
    views = scan(0, ahead(2.0, 1)), scan(1, ahead(5.0)), scan(3, ahead(5.0))
    assert nearest(marks_after(*views[:2])) == pytest.approx(2.0)
    assert nearest(marks_after(*views)) == np.inf


def test_a_source_may_only_mark_or_only_clear():
    views = scan(0, ahead(2.0)), scan(3, ahead(5.0))
    assert nearest(marks_after(*views, source=Source(clearing=False))) == pytest.approx(2.0)
    assert nearest(marks_after(views[0], source=Source(marking=False))) == np.inf


def test_a_laser_does_not_clear_what_a_camera_saw_below_it():
    marks = marks_after(cloud(0, [1.5, 0, 0.1], [np.nan, 0, 0], [2, 0, 2.5]), source=CAMERA)
    assert marks.points.tolist() == [[1.5, 0]]
    marks.update(scan(1, ahead(5.0)), LASER)
    assert nearest(marks) == 1.5
    marks.update(cloud(2), CAMERA)
    assert nearest(marks) == np.inf


def test_glass_that_a_camera_sees_is_not_cleared_by_a_laser():
    local = Surroundings(profile(), NavigationSettings(sources=(LASER, CAMERA)))
    local.see(CAMERA, cloud(1.0, [1.5, 0, 0.4]))
    local.see(LASER, scan(1.1, ahead(5.0)))
    assert [1.5, 0] in local.scene(1.1, Pose(), Pose()).obstacles.tolist()


def test_a_laser_that_looks_down_does_not_mark_the_floor():
    cos, sin = math.cos(0.3), math.sin(0.3)
    mounting = np.array([[cos, 0, sin, 0], [0, 1, 0, 0], [-sin, 0, cos, 0.4], [0, 0, 0, 1]])
    ranges = 0.4 / sin / np.cos(np.radians(np.arange(-40, 41)))
    ranges[40] = 0.7
    message = Scan(0, ranges, math.radians(-40), math.radians(1), 0.1, 10.0)
    view = view_of_scan(message, mounting, Pose(), Pose(), Source(min_obstacle_height=0.05), SHAPE)
    assert view.hits == pytest.approx(np.array([[0.7 * cos, 0, 0.4 - 0.7 * sin]]), abs=1e-6)


def test_the_robots_own_posts_leave_no_trail():
    marks = marks_after(*(scan(x, ahead(0.14), Pose(x)) for x in (0, 0.2, 0.4)))
    assert len(marks.points) == 0


def test_a_blind_laser_does_not_show_a_clear_way():
    assert scan(0, np.full(360, np.nan)) is None


def test_every_source_must_be_fresh_but_one_that_only_marks():
    bumper = Source("bumper", "PointCloud2", clearing=False)
    local = Surroundings(profile(), NavigationSettings(sources=(LASER, CAMERA, bumper)))
    local.see(LASER, scan(1.0, ahead(5.0)))
    assert local.silent(1.1) == ["points"]
    local.see(CAMERA, cloud(1.2))
    assert [local.silent(now) for now in (1.3, 1.5)] == [[], ["scan"]]


def test_gaps_are_those_of_the_true_outline():
    rng = np.random.default_rng(0)
    fork = Footprint.polygon([(0.6, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.6, -0.3), (0.2, 0)], 0.02)
    poses, points = rng.uniform(-2, 2, (200, 3)), rng.uniform(-3, 3, (40, 2))
    expected = [fork.distances(Pose(*pose).inverse().apply(points)).min() for pose in poses]
    assert gaps(fork, poses, points, 0.5) == pytest.approx(np.minimum(expected, 0.5))


def test_a_walker_is_told_from_posts_that_the_robot_drives_past():
    movers, posts = Movers(), [(2, 1), (2.5, -1), (3, 0.2), (1, -2)]
    for stamp in np.arange(0, 1, 0.1):
        world, pose = DiscWorld(np.array([*posts, (1.5, 2.5 - stamp)]), 0.15), Pose(stamp, 0, stamp)
        ranges = world.cast(np.tile(pose.position, (360, 1)), ANGLES + pose.yaw, 10.0)
        is_moving = movers.update(view := scan(stamp, ranges, pose))
    assert movers.discs[:, :4] == pytest.approx(np.array([[1.5, 1.6, 0, -1]]), abs=0.15)
    assert np.hypot(*(view.hits[is_moving, :2] - (1.5, 1.6)).T) == pytest.approx(0.15, abs=0.03)


def test_it_yields_to_someone_who_will_cross_and_not_to_someone_who_has():
    def speed(*mover):
        nodes, scene = np.linspace((0, 0, 0), (1.5, 0, 0), 16), Scene(np.empty((0, 2)), 8, 8)
        now = Situation(Velocity(0.6), scene, np.array([mover], float))
        return Controller(profile()).follow(
            Stretch(nodes, np.full(16, 0.6), 1, False, FREE, False), now
        )[0]

    assert speed(0.8, 1.2, 0, -1, 0.2) < 0.58
    assert speed(0.8, -0.9, 0, -1, 0.2) == pytest.approx(0.6)
