import math

import pytest

from fieldhand.missions.battery import Battery


def after(charges):
    battery = Battery(reserve=0.1, top_speed=1.0)
    for second, charge in enumerate(charges):
        battery.note(float(second), charge)
    return battery.metres_left()


def test_the_range_follows_the_measured_drain():
    assert after([0.7 - second / 1000 for second in range(101)]) == pytest.approx(194, abs=2)


def test_a_sag_of_a_few_seconds_does_not_send_the_robot_home():
    assert after([0.3] * 300 + [0.05] * 3) > 100


def test_after_a_break_and_a_charge_it_remembers_how_fast_it_drains():
    battery = Battery(reserve=0.1, top_speed=1.0)
    for second in range(101):
        battery.note(float(second), 0.7 - second / 1000)
    before = battery.metres_left()
    for second in range(1000, 1010):
        battery.note(float(second), 0.9)
    assert battery.metres_left() == pytest.approx(before + 0.3 * 1000 * 0.4, abs=3)


def test_a_base_that_says_nothing_sets_no_limit():
    assert after([None] * 100) == math.inf
