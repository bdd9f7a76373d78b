import math
import random

import numpy as np
import pytest

from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import wrap_angle
from fieldhand.drivers import kobuki
from fieldhand.drivers.base import BaseDriver
from fieldhand.drivers.kobuki import Feedback, Side, Wheel
from fieldhand.formats.profile import load_robot

TICK = 8.529209049773756e-5  # m, by the maker's driver
FORWARD, BACK, SPIN = Velocity(0.2, 0.0), Velocity(-0.2, 0.0), Velocity(0.0, 1.0)
FORWARD_ARC, BACK_ARC = Velocity(0.2, 0.5), Velocity(-0.2, 0.5)


@pytest.fixture
def driver():
    return BaseDriver(load_robot("kobuki"))


def hear(driver, now, ticks=(0, 0), clock=None, **fields):
    """Sends one frame's bytes. The base's clock wraps half a second after time zero."""
    clock = 65036 + round(1000 * now) if clock is None else clock
    feedback = Feedback(clock % 65536, tuple(round(each) % 65536 for each in ticks), **fields)
    (state,) = driver.receive(kobuki.encode_feedback(feedback), now)
    return state


def sent(driver, now):
    return kobuki.decode_command(*kobuki.FrameReader().feed(driver.output(now)))


def test_the_worked_encoder_wrap_is_ten_ticks(driver):
    hear(driver, 0.0, (65530, 65530))
    assert hear(driver, 0.02, (4, 4)).odom_from_base == pytest.approx((0.853e-3, 0, 0), abs=1e-7)


@pytest.mark.parametrize(("left", "right"), [(2000, 3000), (-3000, -1000), (1500, -1500)])
def test_odometry_follows_exact_arcs_across_every_wrap(driver, left, right):
    """Half a second a frame makes any approximation of the arc show."""
    for step in range(140):
        state = hear(driver, step / 2, (65000 + step * left, 300 + step * right))
    distance, turn = TICK * (left + right) / 2, TICK * (right - left) / 0.23
    radius, yaw = distance / turn, 139 * turn
    expected = radius * math.sin(yaw), radius * (1 - math.cos(yaw)), wrap_angle(yaw)
    assert state.odom_from_base == pytest.approx(expected, abs=1e-3)
    assert state.velocity == pytest.approx((2 * distance, 2 * turn), abs=1e-4)
    assert state.wheel_angles[0] == pytest.approx(139 * left * TICK / 0.035, rel=1e-5)
    assert np.linalg.eigvalsh(state.covariance).min() > -1e-12
    assert state.covariance[2, 2] > 0


def test_the_gyro_gives_the_heading_from_any_zero_however_the_wheels_slip(driver):
    for step in range(46):
        heading = (170 + 2 * step + 180) % 360 - 180
        state = hear(driver, step / 50, (100 * step, 100 * step), heading=heading)
    radius = 4500 * TICK / (math.pi / 2)
    assert state.odom_from_base == pytest.approx((radius, radius, math.pi / 2), abs=1e-5)


@pytest.mark.parametrize(("now", "clock"), [(1.02, 0), (1.02, 2020), (9.0, 2020), (66.6, 2020)])
def test_a_base_that_restarts_does_not_move_the_odometry(driver, now, clock):
    hear(driver, 0.98, (20000, 20000), 1980, heading=90.0)
    before = hear(driver, 1.0, (20100, 20100), 2000, heading=90.0).odom_from_base
    state = hear(driver, now, (0, 0), clock, heading=0.0)
    assert (state.odom_from_base, state.velocity) == (before, STOP)
    after = hear(driver, now + 0.02, (100, 100), clock + 20, heading=0.0).odom_from_base
    assert after == pytest.approx((200 * TICK, 0, 0), abs=1e-6)


def test_stamps_follow_the_bases_clock_and_not_the_arrivals(driver):
    rng, now, stamps = random.Random(0), 0.0, []
    for step in range(200):
        now = max(now, step / 50 + rng.choice([0.001, 0.015, 0.05]))
        stamps.append(hear(driver, now, clock=65000 + 20 * step).stamp)
    assert np.diff(stamps).min() >= 0
    assert stamps[30:] == pytest.approx(np.arange(30, 200) / 50, abs=0.003)


def test_a_command_expires_after_a_quarter_of_a_second(driver):
    driver.command(FORWARD, 10.0)
    for now, expected in [(10.0, FORWARD), (10.249, FORWARD), (10.251, STOP), (9.0, STOP)]:
        hear(driver, now)
        assert sent(driver, now) == expected


def test_commands_are_capped_and_one_that_is_no_number_stops_the_robot(driver):
    hear(driver, 0.0)
    driver.command(Velocity(1e9, 0.0), 0.0)
    assert sent(driver, 0.0) == (load_robot("kobuki").limits.speed, 0)
    for bad in (Velocity(math.nan, 0.0), Velocity(0.1, math.inf)):
        driver.command(FORWARD, 0.0)
        driver.command(bad, 0.0)
        assert sent(driver, 0.0) == STOP
    assert driver.rejected_commands == 2


@pytest.mark.parametrize(
    ("hazard", "allowed"),
    [
        *(({"bumper": side}, [STOP, STOP, SPIN, BACK, BACK_ARC]) for side in Side),
        *(({"cliff": side}, [STOP, STOP, STOP, BACK, BACK]) for side in Side),
        *(({"wheel_drop": wheel}, [STOP] * 5) for wheel in Wheel),
    ],
)
def test_a_hazard_stops_the_motion_that_makes_it_worse_while_it_lasts(driver, hazard, allowed):
    for wanted, expected in zip([FORWARD, FORWARD_ARC, SPIN, BACK, BACK_ARC], allowed):
        driver.command(wanted, 0.0)
        hear(driver, 0.0, **hazard)
        assert sent(driver, 0.0) == pytest.approx(expected, abs=0.002)
        hear(driver, 0.02)
        assert sent(driver, 0.02) == pytest.approx(wanted, abs=0.002)


def test_without_valid_feedback_the_robot_stands_still(driver):
    driver.command(FORWARD, 0.0)
    assert sent(driver, 0.0) == STOP
    hear(driver, 0.0)
    assert sent(driver, 0.19) == FORWARD
    driver.command(FORWARD, 0.2)
    assert driver.receive(b"line noise", 0.2) == []
    assert (sent(driver, 0.21), driver.is_connected(0.21)) == (STOP, False)
    assert driver.skipped_bytes == 10


def test_what_was_driven_during_a_short_silence_is_not_lost(driver):
    hear(driver, 0.0)
    assert hear(driver, 1.5, (5000, 5000)).odom_from_base.x == pytest.approx(5000 * TICK, rel=1e-5)


@pytest.mark.parametrize(("volts", "charge"), [(17.0, 1), (16.5, 1), (13.2, 0.05), (12.0, 0)])
def test_charge_follows_the_voltage(driver, volts, charge):
    assert hear(driver, 0.0, voltage=volts).charge == pytest.approx(charge)
