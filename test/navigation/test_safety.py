"""Safety on its own, against a driver who means harm."""

import math

import numpy as np
import pytest

from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.navigation.braking import BLIND_SPEED
from fieldhand.navigation.safety import SafetyState
from fieldhand.navigation.settings import NavigationSettings
from fieldhand.sim.stack import InProcessRobot
from support.driving import Rig, profile
from support.worlds import furnished, room


def hold(rig, velocity, seconds, source="teleop"):
    commands = []
    for _ in range(round(seconds / 0.1)):
        getattr(rig.robot.safety, source)(velocity, rig.now)
        commands += rig.run(0.1).tolist()
    return np.array(commands)


@pytest.mark.parametrize("name", ["kobuki", "jackal", "rescue"])
@pytest.mark.parametrize("source", ["teleop", "autonomy"])
def test_full_speed_at_a_wall_ends_just_short_of_it(name, source):
    rig = Rig(room(6, 3), Pose(1, 1.5), profile(name))
    commands = hold(rig, Velocity(100.0, 0.0), 12, source)
    assert commands[:, 0].max() == pytest.approx(rig.profile.limits.speed)
    assert 0.01 < rig.score.least_clearance < 0.08
    assert hold(rig, Velocity(-0.15, 0.0), 1, source)[-1, 0] == -0.15


@pytest.mark.parametrize("name", ["kobuki", "jackal", "rescue"])
def test_no_driving_however_wild_touches_anything(name):
    robot = profile(name, lidar={"field_of_view": math.tau})
    rig, rng = Rig(furnished(), Pose(3, 2), robot), np.random.default_rng(0)
    for _ in range(60):
        shares = rng.uniform((-0.7, -1), (1.5, 1)) * (1, rng.random() ** 2)
        hold(
            rig,
            Velocity(*shares * (robot.limits.speed, robot.limits.turn_rate)),
            rng.uniform(0.1, 3),
        )
    assert rig.score.least_clearance < 0.1  # it did try


def test_e_stop_outranks_teleop_which_outranks_autonomy():
    rig = Rig(room(9, 9), Pose(4, 4))
    safety, seen = rig.robot.safety, []

    def step(seconds):
        safety.autonomy(Velocity(0.1), rig.now + seconds)
        rig.run(seconds)
        seen.append((safety.step(rig.now + 1e-6, rig.robot.fix), safety.state))

    step(0.1)
    safety.teleop(Velocity(0.2), rig.now)
    step(0.1)
    safety.is_e_stopped = True
    step(0.06)
    safety.is_e_stopped = False
    step(0.4)
    step(0.6)
    assert seen == [
        (Velocity(0.1), SafetyState.AUTONOMY),
        (Velocity(0.2), SafetyState.TELEOP),
        (STOP, SafetyState.E_STOP),
        (STOP, SafetyState.TELEOP),  # a joystick that is let go does not hand over at once
        (Velocity(0.1), SafetyState.AUTONOMY),
    ]


@pytest.mark.parametrize("source", ["teleop", "autonomy"])
def test_row_25_a_command_expires(source):
    rig = Rig(room(9, 9), Pose(4, 4))
    assert hold(rig, Velocity(0.3), 1, source)[-1, 0] == 0.3
    rig.run(0.2)
    assert not rig.run(2).any()


@pytest.mark.parametrize("part", ["scan", "odom"])
def test_row_24_stale_sensors_stop_teleop_too(part):
    rig = Rig(room(9, 9), Pose(4, 4))
    rig.dead.add(part)
    assert hold(rig, Velocity(0.3), 0.5)[0, 0] == 0.3
    assert not hold(rig, Velocity(0.3), 1).any()


def test_a_command_that_is_not_finite_is_zero():
    rig = Rig(room(9, 9), Pose(4, 4))
    assert not hold(rig, Velocity(0.3, math.nan), 0.5).any()
    assert rig.robot.safety.rejected_commands == 5


def test_it_only_creeps_where_no_sensor_looks():
    rig = Rig(room(9, 9), Pose(4, 4), profile("jackal"))
    assert hold(rig, Velocity(-1.5), 1)[-1, 0] == pytest.approx(-BLIND_SPEED)


def test_a_base_that_is_livelier_than_its_profile_is_held_back_too():
    lively = profile(limits={"acceleration": 50.0})
    rig = Rig(room(4, 3), Pose(3.3, 1.5), lively)
    rig.robot = InProcessRobot(profile(), rig, NavigationSettings(localization="none"))
    hold(rig, Velocity(0.6), 8)
    assert 0.01 < rig.score.least_clearance < 0.1
