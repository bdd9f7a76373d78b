"""Profiles that are faster, slower or worse sighted than the Kobuki, in the full simulation."""

import math
from dataclasses import replace

import pytest

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.pose import Pose
from fieldhand.formats.profile import load_robot
from fieldhand.missions.steps import Goal
from fieldhand.sim.runner import run_mission
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.world import World
from support.worlds import furnished, room

KOBUKI = load_robot()
START = Pose(1.5, 2.0)


def drive(grid, goals, start=START, **changes):
    parts = {name: replace(getattr(KOBUKI, name), **values) for name, values in changes.items()}
    run = run_mission(Scenario(World(grid), replace(KOBUKI, **parts), start), goals)
    assert run.score.collisions == 0
    return run


def test_a_fast_robot_with_weak_brakes_makes_the_corner():
    bend = room(24, 10, (0, 3, 22, 10), (0, 0, 24, 1), *[(x, 1, x + 0.3, 1.2) for x in (5, 11, 18)])
    run = drive(bend, [Goal(21.5, 6.0)], limits={"speed": 2.0, "acceleration": 0.5})
    assert run.outcome is Outcome.SUCCEEDED
    assert run.job.records[0].seconds < 35


def test_a_slow_turn_is_progress():
    run = drive(furnished(), [Goal(1.5, 0.0), Goal(0.0, 0.0)], limits={"turn_rate": 0.25})
    assert run.outcome is Outcome.SUCCEEDED


def test_a_slow_lidar_does_not_make_it_crawl():
    run = drive(furnished(), [Goal(3.0, 0.0)], lidar={"rate": 3.0})
    assert run.outcome is Outcome.SUCCEEDED and run.job.records[0].seconds < 12


def test_a_lidar_that_faces_backwards_is_no_ground_for_driving():
    run = drive(furnished(), [Goal(3.0, 0.0)], lidar={"yaw": math.pi, "field_of_view": 4.7})
    assert run.outcome is Outcome.BLIND_AHEAD


def test_a_wall_too_close_to_measure_is_not_driven_into():
    run = drive(room(8, 4, (1.8, 1.7, 1.9, 2.3)), [Goal(3.0, 0.0)], lidar={"range_min": 0.5})
    assert run.score.least_clearance > 0.05


def test_a_narrow_view_remembers_what_it_has_passed():
    posts = [(x, y, x + 0.05, y + 0.05) for x in (2.5, 3.5, 4.5) for y in (1.2, 2.1, 3.0)]
    camera = {"field_of_view": 1.0, "range_min": 0.45, "range_max": 4.0}
    run = drive(room(6, 4, *posts), [Goal(3.7, 0.2), Goal(0.0, 0.0)], lidar=camera)
    assert run.outcome is Outcome.SUCCEEDED


def test_a_tour_needs_somewhere_to_go():
    with pytest.raises(BadInput, match="no place with room"):
        Scenario(World(room(0.9, 0.9)), KOBUKI, Pose(0.45, 0.45)).tour()
