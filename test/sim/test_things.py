"""Things and furniture: their file, their places, and what they do to a robot."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.core.kinematics import Velocity
from fieldhand.core.pose import Pose
from fieldhand.formats.files import shipped
from fieldhand.sim.scatter import scatter
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.scene_file import load_scene, save_things
from fieldhand.sim.simulator import Simulator
from fieldhand.sim.things import TAUGHT, UNTAUGHT, Furniture, Thing

FURNISHED = shipped("maps/furnished.yaml")
BEFORE_THE_LOW_TABLE = 0.95, 1.3, 0.0


@pytest.mark.parametrize(("robot", "passes"), [("tracked", True), ("jackal", False)])
def test_only_a_low_robot_passes_under_the_table(robot, passes):
    simulator = Simulator(Scenario.load(FURNISHED, robot, start=BEFORE_THE_LOW_TABLE))
    for _ in range(270):
        simulator.command(Velocity(0.3, 0.0))
        simulator.step()
    assert (simulator.scorer.collisions == 0) == (simulator.scorer.pose.x > 2.1) == passes


def test_a_lidar_sees_only_what_crosses_its_plane():
    scenario, origin = Scenario.load(FURNISHED), np.array([BEFORE_THE_LOW_TABLE[:2]])
    under, level, over = (
        scenario.furnished(1.0, height).cast(origin, np.zeros(1), 10.0)[0]
        for height in (0.2, 0.34, 0.5)
    )
    assert level == pytest.approx(0.55) and under == over > 2


def test_a_start_inside_a_thing_is_refused():
    with pytest.raises(BadInput, match="start"):
        Scenario.load(FURNISHED, start=(2.5, 0.45, 0))


def test_scattered_things_keep_apart_and_follow_the_seed():
    scenario, shapes = Scenario.load(seed=3), [*TAUGHT, *UNTAUGHT]
    things = scatter(scenario, shapes)
    assert [each.shape for each in things] == shapes
    assert things == scatter(scenario, shapes) != scatter(replace(scenario, seed=4), shapes)
    for one, other in itertools.combinations(things, 2):
        assert one.pose.distance_to(other.pose) >= one.radius + other.radius + 0.4 - 1e-6
    assert all(scenario.world.nearest_solid(e.pose, 1.0)[0] > e.radius + 0.2 for e in things)


def test_too_many_things_are_refused():
    with pytest.raises(BadInput, match=r"room for only \d+ of 60"):
        scatter(Scenario.load(FURNISHED), ["bucket"] * 60)


def test_a_scene_file_comes_back_and_replaces_the_worlds_own(tmp_path):
    things = (Thing("cone", Pose(1.0, 0.5, math.pi / 3)),)
    furniture = (Furniture("cabinet", Pose(2.0, 2.0), (0.5, 0.4, 1.0)),)
    save_things(path := tmp_path / "mine.things.yaml", things, furniture, "bare")
    scenario = Scenario.load(FURNISHED, scene_path=path)
    assert (scenario.things, scenario.furniture, scenario.walls) == (things, furniture, "bare")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("things:\n- {shape: buckit, pose: [0, 0, 0]}", "line 2.*did you mean 'bucket'"),
        ("things: [{shape: ball, pose: [0, 0]}]", "expected 3 values"),
        ("furniture: [{shape: table, pose: [0, 0, 0], size: [1, 1, 0]}]", "at least"),
        ("version: 2", "reads version 1"),
    ],
)
def test_a_bad_scene_file_names_the_cause(tmp_path, text, words):
    (path := tmp_path / "bad.things.yaml").write_text(text)
    with pytest.raises(BadInput, match=words):
        load_scene(path)
