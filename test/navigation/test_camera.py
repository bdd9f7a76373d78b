"""Driving by a depth camera, on rendered frames."""

import math

import numpy as np
import pytest

from fieldhand.core.errors import Outcome
from fieldhand.core.pose import Pose
from fieldhand.core.settings import SettingError
from fieldhand.formats.profile import load_robot
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.sim.things import Furniture, Thing
from support.driving import Rig, profile
from support.worlds import room

START = Pose(0.7, 1.5)


def nearest_approach(rig, place):
    return np.hypot(*(rig.score.truth.poses[:, :2] - place).T).min()


@pytest.mark.parametrize(("name", "passes_under"), [("tracked", True), ("kobuki", False)])
def test_a_low_robot_passes_under_a_table_and_a_tall_one_goes_round(name, passes_under):
    table = Furniture("table", Pose(2.2, 1.5), (0.6, 1.1, 0.36))
    rig = Rig(room(4, 3), START, profile(name), scene={"furniture": [table]}, camera=True)
    assert rig.go(3.2, 1.5, 0.0) is Outcome.SUCCEEDED
    assert (nearest_approach(rig, (2.2, 1.5)) < 0.5) == passes_under


@pytest.mark.parametrize("shape", ["cone", "toolbox"])
def test_a_robot_with_a_lidar_goes_round_what_only_its_camera_sees(shape):
    scene = {"things": [Thing(shape, Pose(2.0, 1.5, 0.7))]}
    rig = Rig(room(4, 3), START, scene=scene, camera=True)
    assert rig.go(3.2, 1.5, math.pi) is Outcome.SUCCEEDED
    assert rig.go(*START) is Outcome.SUCCEEDED
    with pytest.raises(AssertionError):  # of the rig, that nothing was touched
        Rig(room(4, 3), START, scene=scene).go(3.2, 1.5, 0.0)


@pytest.mark.parametrize("name", ["tracked", "kobuki"])
def test_it_looks_before_it_drives_towards_a_goal_behind_it(name):
    scene = {"things": [Thing("parcel", Pose(1.45, 1.5))]}
    rig = Rig(room(4, 3), Pose(2.0, 1.5), profile(name), scene=scene, camera=True)
    assert rig.go(0.7, 1.5, math.pi) is Outcome.SUCCEEDED


def test_it_maps_a_room_with_bare_walls_by_the_camera_alone():
    world = room(4, 3, (1.8, 0, 2.0, 1.8))
    rig = Rig(world, START, profile("tracked"), scene={"walls": "bare"}, localization="slam")
    assert rig.go(3.0, 1.0, 0.0) is Outcome.SUCCEEDED
    assert rig.pose.distance_to(Pose(3.0, 1.0)) < 0.12
    assert (START @ rig.robot.fix.map_from_base).distance_to(rig.pose) < 0.03


@pytest.mark.parametrize("name", ["tracked", "kobuki"])
def test_it_stops_when_the_frames_cease(name):
    rig = Rig(room(6, 3), START, profile(name), camera=True).send(5.0, 1.5, 0.0)
    rig.run(until=lambda: rig.pose.x > 1.5)
    assert rig.commands[-1].linear > 0.25
    rig.dead.add("camera")
    rig.run(0.5)
    assert not rig.run().any()
    assert rig.robot.drive_outcome() in (Outcome.STALE_SCAN, Outcome.STALE_POSE)


def test_the_camera_is_a_source_only_if_it_is_asked_for_or_needed():
    def topics(name, **settings):
        sources = NavigationSettings(**settings).with_camera_of(load_robot(name)).sources
        return [source.topic for source in sources]

    assert topics("kobuki") == topics("tracked") == ["scan"]
    assert topics("kobuki", camera=True) == ["scan", "camera/scan"]
    with pytest.raises(SettingError, match="has no 'camera'"):
        topics("jackal", camera=True)
