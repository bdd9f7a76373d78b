import json
import math
from dataclasses import replace

import numpy as np
import pytest

from fieldhand.core.errors import BadInput, Outcome
from fieldhand.core.grid import OCCUPIED, UNKNOWN
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.drivers import kobuki
from fieldhand.drivers.base import BaseDriver
from fieldhand.formats.map_file import load_map, save_map
from fieldhand.formats.profile import load_robot
from fieldhand.formats.tum import load_trajectory
from fieldhand.missions.steps import Goal
from fieldhand.sim.results import save_run
from fieldhand.sim.runner import run_mission
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.world import World
from support.worlds import furnished, room

ROBOT = load_robot()


def drive(grid, velocity, seconds, seed=0):
    """Sends one command for ever, whatever the bumper says."""
    simulator = Simulator(Scenario(World(grid), ROBOT, Pose(2, 2), seed))
    driver, scans = BaseDriver(ROBOT), []
    while simulator.now < 1 + seconds:
        readings = simulator.step(kobuki.encode_command(velocity))
        driver.receive(readings.feedback, simulator.now)
        scans += readings.scans
    return simulator.scorer.score(), driver.state, scans


def test_row_11_rays_are_exact_in_a_world_with_a_turned_origin():
    origin = Pose(5, -3, 0.7)
    world, at = World(replace(room(8, 6), origin=origin)), origin @ Pose(2, 2)
    ranges = world.cast(np.tile(at.position, (3, 1)), at.yaw + np.radians([0, 45, 180]), 5.7)
    assert ranges == pytest.approx([np.inf, 3.9 * math.sqrt(2), 1.9])
    assert world.nearest_solid(origin @ Pose(0.6, 3), 2.0) == pytest.approx(
        (0.5, math.pi), abs=1e-6
    )


def test_unknown_cells_are_solid():
    grid = room(8, 4)
    grid.cells[:, 100:] = UNKNOWN
    score, *_ = drive(grid, Velocity(0.5, 0), 10)
    assert score.truth.poses[-1, 0] == pytest.approx(5 - ROBOT.body.radius, abs=0.01)


def test_a_crash_is_counted_once_presses_the_bumper_and_fools_the_wheels():
    score, state, _ = drive(room(4, 4), Velocity(0.5, 0), 8)
    assert (score.collisions, score.least_clearance) == (1, 0)
    assert state.feedback.bumper == kobuki.Side.CENTRE
    assert state.odom_from_base.x > score.truth.poses[-1, 0] - 2 + 0.02


def test_the_base_lags_accelerates_and_drifts():
    score, state, _ = drive(room(40, 8), Velocity(5.0, 0), 12)
    speeds = np.hypot(*np.diff(score.truth.poses[:, :2], axis=0).T) / 0.02
    assert speeds[0] == 0
    assert speeds[25] == pytest.approx(0.3, abs=0.04)
    assert speeds[100:].mean() == pytest.approx(ROBOT.limits.speed, rel=0.02)
    assert 0.01 < (Pose(2, 2) @ state.odom_from_base).distance_to(Pose(*score.truth.poses[-1])) < 1


def test_scans_come_at_their_rate_with_noise_and_dropouts():
    *_, scans = drive(room(4, 4), Velocity(), 10)
    assert np.diff([scan.stamp for scan in scans]) == pytest.approx(0.1)
    ranges = np.array([scan.ranges for scan in scans])
    assert 0.005 < np.isnan(ranges).mean() < 0.02
    assert np.nanmean(ranges[:, 200]) == pytest.approx(1.85, abs=0.005)
    assert 0.008 < np.nanstd(ranges[:, 200]) < 0.016


def test_one_seed_gives_one_run():
    def truth(seed):
        scenario = Scenario(World(furnished()), ROBOT, Pose(2, 2), seed)
        return run_mission(scenario, [Goal(1.5, 0.5)]).score.truth.poses

    assert np.array_equal(truth(1), truth(1))
    assert not np.array_equal(truth(1), truth(2))


def test_the_start_is_checked_or_chosen(tmp_path):
    save_map(furnished(), tmp_path / "world.yaml")
    with pytest.raises(BadInput, match="start: the robot does not fit"):
        Scenario.load(tmp_path / "world.yaml", start=(2.5, 5, 0))
    scenario = Scenario.load(tmp_path / "world.yaml")
    assert scenario.world.nearest_solid(scenario.start, 5)[0] > 2


def test_the_office_tour_from_a_turned_start_reaches_every_goal_and_maps_true_walls(tmp_path):
    scenario = Scenario.load(start=(6.0, 3.6, 2.2), seed=3)
    goals = scenario.tour()
    run = run_mission(scenario, goals)
    save_run(run, "tour", tmp_path)

    summary, truth = (
        json.loads((tmp_path / "summary.json").read_text()),
        load_trajectory(tmp_path / "truth.tum"),
    )
    assert (summary["outcome"], summary["collisions"]) == (Outcome.SUCCEEDED, 0)
    assert summary["distance"] > 30 and summary["position_rms"] < 0.05
    assert np.diff(truth.stamps).max() < 0.1
    for goal in goals:
        offsets = truth.poses[:, :2] - scenario.start.apply(np.array(goal[:2]))
        assert np.hypot(*offsets.T).min() < 0.1

    grid = load_map(tmp_path / "map.yaml")
    walls = scenario.start.apply(grid.to_metres(np.argwhere(grid.cells == OCCUPIED)[:, ::-1] + 0.5))
    off = [scenario.world.nearest_solid(Pose(*wall), 0.5)[0] for wall in walls]
    assert len(walls) > 2000 and np.percentile(off, 99) < 0.06
