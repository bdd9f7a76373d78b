import dataclasses
import math

import numpy as np
import pytest

from fieldhand.bench.camera_drives import STEREO, drive, film, follow, hall
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.formats.profile import load_robot
from fieldhand.perception.camera_odometry import BLIND_TIME, FRAME_TIMEOUT, CameraOdometry

CAMERA = load_robot("tracked").camera
HALL, BARE = hall(), hall("bare")
AHEAD, LEFT = Velocity(0.3, 0.0), Velocity(0.0, 0.8)
CORNER = [(AHEAD, 1.5), (LEFT, 1.5)]
SLIPPERY = 0.7, 0.6  # the commands alone would be 13 cm and 0.4 rad off after CORNER


def scored(moments, stage=HALL, camera=CAMERA, change=lambda frame: frame, **scene):
    return follow(map(change, film(stage, moments, camera, **scene)), moments, camera)


def assert_follows(score, metres=0.01, radians=0.01):
    assert not any(fix.is_lost for fix in score.fixes)
    assert score.worst_error < metres and np.abs(score.errors[:, 2]).max() < radians


def covering(start, end):
    def cover(frame):
        dark = frame._replace(depth=frame.depth * np.nan, colour=frame.colour * 0)
        return dark if start < frame.stamp < end else frame

    return cover


@pytest.mark.parametrize("camera, metres", [(CAMERA, 0.01), (STEREO, 0.03)], ids=["rgbd", "stereo"])
def test_it_follows_a_base_that_slips(camera, metres):
    score = scored(drive(Pose(1.0), CORNER, SLIPPERY), camera=camera)
    assert_follows(score, metres)
    assert score.fixes[-1].velocity == pytest.approx((0, 0.48), abs=0.05)


@pytest.mark.parametrize("command", [None, STOP, Velocity(math.nan, 0.0)])
def test_it_follows_a_robot_that_is_pushed(command):
    moments = drive(Pose(1.0), [(STOP, 0.5), *CORNER])
    assert_follows(scored([each._replace(command=command) for each in moments]))


def test_a_stalled_robot_stays_where_it_is():
    assert_follows(scored(drive(Pose(1.0, -1.9, -1.4), CORNER, (0, 0))), 0.003, 0.003)


def test_a_mounting_that_is_a_little_off_does_little_harm():
    moments = drive(Pose(1.0), CORNER, SLIPPERY)
    believed = dataclasses.replace(CAMERA, pitch=CAMERA.pitch + 0.05)
    assert_follows(follow(film(HALL, moments, CAMERA), moments, believed), 0.02)


def test_it_turns_on_the_spot_before_a_bare_wall():
    score = scored(drive(Pose(0.0, 2.7, 0.5), [(LEFT, 4.0)], SLIPPERY), BARE)
    assert_follows(score, 0.02)
    assert 2 in [fix.measured for fix in score.fixes]


def test_without_colour_the_command_carries_it_along_a_wall():
    moments = drive(Pose(-3.0, 2.5), [(AHEAD, 2.0)])
    score = scored(moments, hall("bare", False), change=lambda frame: frame._replace(colour=None))
    assert_follows(score, 0.06)
    along, across, _ = np.sqrt(score.fixes[-1].covariance.diagonal())
    assert along > 3 * across


def test_standing_it_does_not_drift_at_all():
    score = scored(drive(Pose(), [(STOP, 1.5)]))
    assert {(fix.odom_from_base, fix.velocity) for fix in score.fixes} == {(Pose(), STOP)}


@pytest.mark.parametrize(
    "command, place",
    [
        (STOP, lambda time: (0.6, 0.5 * time - 0.7)),
        (STOP, lambda time: (0.6, 0.5 * max(0, time - 0.5))),
        (AHEAD, lambda time: (0.7 + 0.3 * time, 0.0)),
    ],
    ids=["crosses", "leaves", "leads"],
)
def test_it_does_not_follow_a_person_who_fills_the_view(command, place):
    moments = drive(Pose(), [(command, 2.5)])
    assert_follows(scored(moments, people=lambda stamp: np.array([place(stamp - 1)])), 0.05)


def test_driving_blind_it_is_lost_until_it_sees_again():
    score = scored(drive(Pose(), [(Velocity(0.2, 0.0), 5.0)]), change=covering(1.55, 5.55))
    lost = [fix.stamp for fix in score.fixes if fix.is_lost]
    assert (lost[0], lost[-1]) == pytest.approx((1.55 + BLIND_TIME, 5.5), abs=0.06)
    assert np.abs(score.errors[-1]).max() < 0.01 < score.worst_error


def test_standing_blind_it_is_not_lost():
    assert_follows(scored(drive(Pose(), [(STOP, BLIND_TIME + 0.5)]), change=covering(1.1, 9.0)))


def test_a_fix_is_carried_forward_until_frames_cease():
    odometry, moments = CameraOdometry(CAMERA.base_from_sensor), drive(Pose(), [(AHEAD, 1.0)])
    assert odometry.at(1.0) is None
    frames = list(film(HALL, moments, CAMERA))
    fix = [odometry.track(frame, AHEAD) for frame in frames][-1]
    later = odometry.at(fix.stamp + 0.1, AHEAD)
    assert fix.odom_from_base.to(later.odom_from_base) == pytest.approx((0.0285, 0, 0), abs=0.003)
    assert odometry.at(fix.stamp + FRAME_TIMEOUT + 0.01) is None

    assert odometry.track(frames[0], AHEAD) is fix
    odometry.restart()
    assert odometry.track(frames[0], AHEAD)[:2] == (frames[0].stamp, fix.odom_from_base)
