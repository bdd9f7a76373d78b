import math

import numpy as np
import pytest

from fieldhand.core.pose import Pose
from fieldhand.coverage.glance import NEAREST, Glance
from fieldhand.coverage.lookout import Lookout
from fieldhand.coverage.reach import Reach
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.layers import Layers
from fieldhand.perception.percept import Look, sight_of
from fieldhand.sim.render import render_thing
from fieldhand.sim.things import Thing
from support.worlds import room

ROBOT, NOWHERE = load_robot(), np.empty((0, 2))
TWO_ROOMS = room(7, 3, (3, 0, 3.1, 1), (3, 2, 3.1, 3))


def lookout(grid, pose, things=NOWHERE, given_up=NOWHERE):
    reach = Reach.of(Layers(grid), ROBOT, False, pose.position, NOWHERE)
    return Lookout(reach, ROBOT, pose, things, given_up)


def glance_at(thing, map_from_base=Pose()):  # noqa: B008
    frame = render_thing(thing, ROBOT.camera)
    look = Look(1.0, [], sight_of(frame.intrinsics.points(frame.depth)), (0.35, 3.2))
    return Glance.of(look, map_from_base.matrix() @ ROBOT.camera.base_from_sensor, 2.2)


def test_a_glance_ends_at_what_hides_the_floor():
    glance = glance_at(Thing("bucket", Pose(1.2, 0)), Pose(5, 5, math.pi / 2))
    assert glance.camera == pytest.approx((5, 4.91, math.pi / 2), abs=1e-3)
    assert 1.0 < glance.ranges[len(glance.ranges) // 2] < 1.3
    assert glance.ranges[0] == glance.ranges[-1] == 2.2
    assert 0.75 < len(glance.ranges) * math.radians(4) < ROBOT.camera.field_of_view


def test_a_blind_camera_has_seen_no_floor():
    look = Look(1.0, [], sight_of(np.full((9, 3), np.nan)), (0.35, 3.2))
    assert not any(Glance.of(look, ROBOT.camera.base_from_sensor, 2.2).ranges)


def test_views_that_keep_their_promise_show_all_the_floor_of_both_rooms():
    pose, glances = Pose(1, 1), []
    while len(glances) < 80:
        chooser = lookout(TWO_ROOMS, pose)
        is_unseen = chooser.floor & ~chooser.under(glances)
        if not (view := chooser.view_of_floor(is_unseen, 2.2)):
            break
        pose, glances = view.base, [*glances, view.promise]
    assert len(glances) < 60 and is_unseen.sum() < 0.03 * chooser.floor.sum()


def test_floor_behind_a_wall_is_not_to_be_searched():
    floor = lookout(room(7, 3, (3, 0, 3.1, 3)), Pose(1, 1)).floor
    assert floor.sum() * 0.05**2 == pytest.approx(2.6 * 2.6, rel=0.1)


def test_a_thing_is_looked_at_from_near_by_and_then_from_another_side():
    thing = np.array([4.8, 1.5])
    chooser = lookout(TWO_ROOMS, Pose(1, 1), thing[None])
    first, _ = chooser.view_of_thing(thing, NOWHERE)
    second, _ = chooser.view_of_thing(thing, first.position[None])
    for pose in (first, second):
        ahead, aside = pose.inverse().apply(thing)
        assert NEAREST < ahead < 1.3 and abs(aside) < 0.01 and pose.x > 3.1
    assert first.distance_to(second) > 0.8
