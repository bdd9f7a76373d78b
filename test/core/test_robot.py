"""Footprints, and what a profile may say of a body and a drive."""

import math

import numpy as np
import pytest
import yaml

from fieldhand.core.errors import BadInput
from fieldhand.core.footprint import Footprint
from fieldhand.core.kinematics import Velocity
from fieldhand.formats.files import shipped
from fieldhand.formats.profile import load_robot, profile_path

NOTCHED = [(2, 1), (-1, 1), (-1, -1), (2, -1), (1, 0)]


@pytest.mark.parametrize("corners", [NOTCHED, NOTCHED[::-1], [*NOTCHED, NOTCHED[0]]])
def test_distances_are_signed_in_either_order_and_in_a_notch(corners):
    shape = Footprint.polygon(corners, 0.1)
    points = np.array([(0, 0), (2, 0), (0, 3), (-4, 5), (0.5, 1), (-3, 0)], float)
    expected = np.array([-1, math.sqrt(0.5), 2, 5, 0, 2]) - 0.1
    assert shape.distances(points) == pytest.approx(expected)
    assert (shape.inner_radius, shape.outer_radius) == pytest.approx((1.1, math.sqrt(5) + 0.1))


def test_a_round_footprint_is_a_padded_point():
    shape = Footprint.round(0.3)
    assert shape.is_round and shape.inner_radius == shape.outer_radius == 0.3
    assert shape.distances(np.array([[0.3, 0.4]])) == pytest.approx([0.2])
    assert np.hypot(*shape.outline().T) == pytest.approx(0.3)


@pytest.mark.parametrize("path", sorted(shipped("config/robots").iterdir()), ids=lambda p: p.stem)
def test_each_shipped_robot_carries_its_sensors_and_wheels_within_its_body(path):
    robot = load_robot(path.stem)
    sensors = [each.position for each in (robot.lidar, robot.camera) if each]
    points = np.array([*sensors, (0, robot.drive.track / 2, 0)])
    assert (robot.body.shape.distances(points[:, :2]) < 0).all()
    assert points[:, 2].max() < robot.body.height


def test_a_robot_with_no_sensor_is_refused(tmp_path):
    profile = yaml.safe_load(profile_path("jackal").read_text())
    del profile["lidar"]
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(profile))
    with pytest.raises(BadInput, match="give 'lidar' or 'camera'"):
        load_robot(str(tmp_path / "mine.yaml"))


def test_only_a_car_is_held_to_a_turning_circle():
    car, radius = load_robot("rescue").drive, 0.32 / math.tan(0.6)
    assert car.steerable(Velocity(-0.5, 9)) == pytest.approx((-0.5, 0.5 / radius))
    assert car.steerable(Velocity(0.5, -0.1)) == (0.5, -0.1)
    assert load_robot("jackal").drive.steerable(Velocity(0, 9)) == (0, 9)


@pytest.mark.parametrize(
    ("section", "changes", "words"),
    [
        ("body", {"footprint": [[1, 1], [-1, -1], [-1, 1], [1, -1]]}, "footprint: crosses itself"),
        ("body", {"footprint": [[1, 1], [2, 1], [2, 2]]}, "footprint: does not enclose"),
        (
            "body",
            {"footprint": [[1, 0], [0, 0], [-1, 0]], "padding": 0.1},
            "footprint: has no area",
        ),
        ("body", {"footprint": [[1, 1], [-1, 0]]}, "footprint: needs at least three"),
        ("body", {"footprint": []}, "footprint: needs at least three"),
        ("body", {"footprint": [[1, 1, 0]] * 3}, r"footprint\[0\]: expected 2 values"),
        ("body", {"radius": 0.3}, "either 'radius' or 'footprint'"),
        ("body", {"footprint": None}, "either 'radius' or 'footprint'"),
        ("body", {"padding": -0.1}, "padding: must not be below zero"),
        ("drive", {"type": "ackerman"}, "did you mean 'ackermann'"),
        ("drive", {"type": "skid_steer"}, "max_steer: is for an ackermann drive only"),
        ("drive", {"max_steer": 35}, "max_steer: .* give it in radians"),
        ("drive", {"wheelbase": None}, "needs 'wheelbase' and 'max_steer'"),
        ("drive", {"wheelbase": -0.3}, "wheelbase: must be above zero"),
        ("base", {"protocol": "kobuki", "port": "/dev/a"}, "ticks_per_turn: must be above zero"),
        ("base", {"protocol": "kobuki", "port": "/dev/a", "ticks_per_turn": 9}, "cannot steer"),
        ("base", {"odometry": "camera"}, "odometry: is 'camera', and there is no 'camera'"),
        ("base", {"odometry": "wheel"}, "did you mean 'wheels'"),
    ],
)
def test_a_profile_that_describes_no_robot_is_refused(tmp_path, section, changes, words):
    profile = yaml.safe_load(profile_path("rescue").read_text())
    profile[section].update(changes)
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(profile))
    with pytest.raises(BadInput, match=words):
        load_robot(str(tmp_path / "mine.yaml"))
