import math

import numpy as np
import pytest

from fieldhand.bench import visual_odometry as bench
from fieldhand.bench.camera_drives import CAMERA, hall
from fieldhand.core.camera import depth_in_metres, depth_in_millimetres
from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.formats.tum_folder import TumFolder
from fieldhand.perception.frame_matching import twists
from fieldhand.perception.frame_matching.twists import inverse, twist_of
from fieldhand.perception.visual_odometry import VisualOdometry
from fieldhand.sim.render import render

HALL, BARE = hall(), hall("bare")
START = Pose(1.0, 0.5, 0.2)
ARC = [START @ Pose(0.04 * i, 0.01 * i, 0.05 * i) for i in range(15)]


def frames_at(poses, stage=HALL, camera=CAMERA):
    rng = np.random.default_rng(1)
    return [
        render(stage, camera, pose, rng, colour=True, stamp=1 + 0.1 * count)
        for count, pose in enumerate(poses)
    ]


def tracked(frames):
    return list(map(VisualOdometry().track, frames))


def error_of(found, pose, start=START):
    """Metres and radians."""
    truth = inverse(CAMERA.base_from_sensor) @ start.to(pose).matrix() @ CAMERA.base_from_sensor
    error = twist_of(inverse(truth) @ found.world_from_camera)
    return np.linalg.norm(error.reshape(2, 3), axis=1)


def covered(frame):
    return frame._replace(depth=frame.depth * np.nan, colour=frame.colour * 0)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame._replace(colour=frame.colour[..., 1].copy()),
        lambda frame: frame._replace(depth=depth_in_metres(depth_in_millimetres(frame.depth))),
        lambda frame: frame._replace(colour=frame.colour // (1 + round(10 * frame.stamp) % 2)),
    ],
    ids=["colour and metres", "grey", "millimetres", "flickering"],
)
def test_it_follows_an_arc(change):
    poses = tracked(map(change, frames_at(ARC)))
    assert not any(each.is_lost for each in poses)
    assert (error_of(poses[-1], ARC[-1]) < 0.005).all()
    assert np.linalg.norm(poses[-1].velocity[3:]) == pytest.approx(0.5, abs=0.02)


def test_it_says_when_it_is_lost_and_finds_its_keyframe_again():
    frames = frames_at(ARC[:4] + [ARC[3]] * 4 + ARC[5:8])
    frames[4:8] = map(covered, frames[4:8])
    poses = tracked(frames)
    assert [each.is_lost for each in poses] == [False] * 4 + [True] * 4 + [False] * 3
    assert poses[7].covariance.trace() > 100 * poses[3].covariance.trace()
    assert (error_of(poses[-1], ARC[7]) < 0.005).all()


def test_corners_bridge_a_leap():
    there = START @ Pose(0.3, 0.0, 0.4)
    poses = tracked(frames_at([START, START, there]))
    assert not poses[-1].is_lost and (error_of(poses[-1], there) < 0.01).all()


def test_in_another_place_it_is_lost_and_then_goes_on_from_there():
    away = Pose(-1.0, 0.0, 3.0)
    poses = tracked(frames_at([START, START, away, away @ Pose(0.05), away @ Pose(0.1)]))
    assert [each.is_lost for each in poses] == [False, False, True, False, False]
    step = inverse(poses[2].world_from_camera) @ poses[4].world_from_camera
    assert np.linalg.norm(step[:3, 3]) == pytest.approx(0.1, abs=0.005)


def test_it_claims_no_measurement_along_a_bare_wall():
    poses = tracked(frames_at([Pose(0.0, 2.3 + 0.01 * i, math.pi / 2) for i in range(5)], BARE))
    rightwards, _, forwards, _, turn, _ = np.linalg.norm(poses[-1].measured, axis=0)
    assert rightwards < 0.2 and min(forwards, turn) > 0.9
    assert abs(poses[-1].world_from_camera[0, 3]) < 0.002
    assert poses[-1].covariance[0, 0] > 100 * poses[-1].covariance[2, 2]


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 0.0, -1.0])
def test_frames_that_show_nothing_are_lost(value):
    frames = [covered(each) for each in frames_at(ARC[:2])]
    poses = tracked(each._replace(depth=np.full_like(each.depth, value)) for each in frames)
    assert all(each.is_lost and np.isfinite(each.world_from_camera).all() for each in poses)


def test_an_image_that_does_not_fit_its_calibration_is_refused_with_both_sizes():
    (frame,) = frames_at([START])
    with pytest.raises(BadInput, match="160 x 120, not 320 x 240"):
        VisualOdometry().track(frame._replace(colour=frame.colour[::2, ::2]))


def test_a_twist_and_its_covariance_change_frames():
    twist, other = np.array([1, 2, 3, 3, -2, 1]) * 1e-5, CAMERA.base_from_sensor
    moved = twist_of(other @ twists.transform_of(twist) @ inverse(other))
    assert twists.adjoint(other) @ twist == pytest.approx(moved, abs=1e-8)
    carried = twists.carried(np.outer(twist, twist), other)
    assert carried == pytest.approx(np.outer(moved, moved), abs=1e-12)


def test_it_follows_a_real_kinect(data):
    recording = TumFolder(data / "rgbd")
    truth = bench.true_poses(data / "rgbd", recording.stamps[:90:2])
    errors, lost = bench.own_errors(map(recording.frame, range(0, 90, 2)), truth)
    assert errors.rmse < 3 and errors.turn < 1.5 and not lost


def test_the_benchmark_forgives_the_choice_of_world_and_no_more():
    truth = np.array([each.matrix() for each in ARC])
    moved = bench.errors_of(lambda pose: CAMERA.base_from_sensor @ pose, truth, truth)
    assert moved[:4] == pytest.approx([0] * 4, abs=1e-6)
    still = bench.errors_of(lambda _: np.eye(4), truth, truth)
    spread = 100 * math.sqrt(truth[:, :2, 3].var(axis=0).sum())
    assert (still.rmse, still.turn) == pytest.approx((spread, math.degrees(0.25)))
