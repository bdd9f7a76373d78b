import math
from dataclasses import replace

import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.core.kinematics import STOP, Velocity
from fieldhand.core.pose import Pose
from fieldhand.core.rays import cast_rays
from fieldhand.formats.profile import load_robot
from fieldhand.sim import people
from fieldhand.sim.chassis import STEP
from fieldhand.sim.errands import Errands
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.scorer import Score, Scorer
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.world import World
from support.worlds import ring, room

ROBOT = load_robot("rescue")
TWO_ROOMS = World(room(12, 5, (6, 0, 6.05, 2), (6, 2.9, 6.05, 5)))


def walk(world, robot_at, seconds, count=4, velocity=STOP, seed=0):
    """Where each person is at each step (steps, count, 2), and their gaps (steps, count)."""
    scenario, rng = Scenario(world, ROBOT, robot_at(0.0)), np.random.default_rng(seed)
    errands = Errands(world, scenario.floor_plan, rng)
    crowd, places, gaps = people.Crowd(count, world, errands, ROBOT.body.shape, rng), [], []
    crowd.gather(scenario.start)
    for now in np.arange(0, seconds, STEP).tolist():
        crowd.step(STEP, robot_at(now), velocity)
        places.append(crowd.positions)
        gaps.append(crowd.gaps(robot_at(now)))
    return np.array(places), np.array(gaps)


def test_they_walk_pause_use_the_door_and_keep_off_walls_each_other_and_the_robot():
    places, gaps = walk(TWO_ROOMS, lambda _: Pose(4, 2.5), 200)
    speeds = np.linalg.norm(np.diff(places, axis=0), axis=2) / STEP
    assert speeds.max() <= 1.3 and 0.5 < np.median(speeds[speeds > 0]) < 1.2
    assert 0.05 < (speeds == 0).mean() < 0.4
    assert (np.diff(places[..., 0] > 6, axis=0).sum(axis=0) >= 2).all()
    walls = [TWO_ROOMS.nearest_solid(Pose(*each), 1)[0] for each in places[::5].reshape(-1, 2)]
    assert min(walls) > people.RADIUS - 0.03
    assert np.linalg.norm(places - np.roll(places, 1, axis=1), axis=2).min() > 1.8 * people.RADIUS
    assert 0.28 < gaps.min() < 0.4


def test_a_robot_that_blocks_the_door_holds_nobody_for_long():
    places, gaps = walk(TWO_ROOMS, lambda _: Pose(5.85, 2.45), 200)
    windows = places.reshape(-1, round(20 / STEP), 4, 2)
    assert np.ptp(windows, axis=1).max(axis=2).min() > 1.0
    assert 0.28 < gaps.min() < 0.5


def test_nobody_steps_towards_where_a_moving_robot_is_about_to_be():
    velocity, start = Velocity(0.8, 0.4), Pose(6, 4)
    places, _ = walk(
        World(room(12, 12)), lambda now: start @ velocity.motion(now), 100, 6, velocity
    )
    inside = 0
    for step in range(5, len(places) - 5, 5):
        soon = (start @ velocity.motion(step * STEP + 0.5)).inverse()
        before, after = (
            ROBOT.body.shape.distances(soon.apply(places[each])) - people.RADIUS
            for each in (step - 1, step + 4)
        )
        assert (after > np.minimum(0.3, before) - 0.03).all()
        inside += (before < 0.4).sum()
    assert inside > 20


def test_on_a_big_map_they_stay_about_a_robot_that_drives_on():
    _, gaps = walk(World(ring(60)), lambda now: Pose(2 + 0.5 * now, 1.5), 110, 5, Velocity(0.5, 0))
    late = gaps[len(gaps) // 2 :]
    assert np.median(late) < 8
    assert (np.diff((late < 1).astype(int), axis=0) > 0).sum() >= 5


def test_the_lidar_sees_them_and_one_seed_gives_one_crowd():
    def hits_off_the_walls(seed, count):
        simulator = Simulator(Scenario(World(room(8, 8)), ROBOT, Pose(4, 4), seed, count))
        scans = [scan for _ in range(100) for scan in simulator.step().scans]
        hits = cast_rays(scans[-1], ROBOT.lidar.base_from_sensor).hits
        return hits[np.abs(hits).max(axis=1) < 3.75]

    assert len(hits_off_the_walls(0, 0)) < 3 < 20 < len(hits_off_the_walls(0, 3))
    assert np.array_equal(hits_off_the_walls(0, 3), hits_off_the_walls(0, 3))
    assert not np.array_equal(hits_off_the_walls(0, 3), hits_off_the_walls(1, 3))


def test_a_robot_that_does_not_look_runs_into_them():
    simulator = Simulator(Scenario(World(room(9, 9)), load_robot("jackal"), Pose(4.5, 3), 0, 8))
    for _ in range(1000):
        simulator.command(Velocity(2.0, 1.3))
        simulator.step()
    score = simulator.scorer.score()
    assert score.collisions > 0 and score.least_clearance > 0
    assert score.least_person_clearance == 0 and score.encounters >= 3


@pytest.mark.parametrize("gaps", [[], [3, 0.9, 1.1, 0.9, 2, 0.4, 0, 0.005, 0, 3]])
def test_one_approach_is_one_encounter_and_the_score_is_saved_whole(tmp_path, gaps):
    scorer = Scorer(Pose())
    scorer.record(0.0, Pose(), 0.5)
    for step, gap in enumerate(gaps):
        scorer.record(1.0 + step, Pose(), 0.5, [5.0, gap])
    scorer.score().save(tmp_path)
    score = Score.load(tmp_path)
    figures = score.encounters, score.collisions, score.least_person_clearance
    assert figures == ((2, 1, 0) if gaps else (0, 0, math.inf))


def test_a_crowd_that_cannot_be_is_refused():
    cupboard = Scenario(World(room(2, 2)), ROBOT, Pose(1, 1), people=2)
    with pytest.raises(BadInput, match="people: there is room for only 0"):
        Simulator(cupboard)
    with pytest.raises(BadInput, match="people: must not be below zero"):
        replace(cupboard, people=-1)
