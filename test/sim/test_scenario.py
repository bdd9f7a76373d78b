import numpy as np
import pytest

from fieldhand.core.errors import BadInput
from fieldhand.core.pose import Pose
from fieldhand.core.trajectory import Trajectory
from fieldhand.formats.profile import load_robot
from fieldhand.sim.barn import load_barn
from fieldhand.sim.scenario import Scenario
from fieldhand.sim.scorer import Score
from fieldhand.sim.world import World
from support.courses import barn_file
from support.worlds import room


def two_rooms(door):
    return World(room(12, 5, (6, 0, 6.05, 2), (6, 2 + door, 6.05, 5)))


@pytest.mark.parametrize(("robot", "spare"), [("kobuki", 0.3), ("jackal", 0.3), ("rescue", 0.45)])
def test_goals_in_the_office_have_room_for_any_heading(robot, spare):
    scenario = Scenario.load(robot_name=robot)
    goals = scenario.random_goals(30, 8.0)
    tour = [scenario.start @ Pose(*goal[:2]) for goal in scenario.tour()]
    rooms = [scenario.world.nearest_solid(goal, 2)[0] for goal in goals + tour[:-1]]
    assert min(rooms) > scenario.robot.body.shape.outer_radius + spare
    legs = [first.distance_to(then) for first, then in zip([scenario.start, *goals], goals)]
    assert len(legs) == 30 and 2 < np.mean(legs) < max(legs) < 8.1
    assert np.ptp([goal.yaw for goal in goals]) > 4
    assert goals == scenario.random_goals(30, 8.0)
    assert goals != Scenario.load(robot_name=robot, seed=1).random_goals(30, 8.0)


@pytest.mark.parametrize(
    ("robot", "door", "passes"),
    [("kobuki", 0.5, False), ("kobuki", 0.7, True), ("rescue", 0.7, False), ("rescue", 0.9, True)],
)
def test_goals_lie_only_behind_doors_with_room_for_this_robot(robot, door, passes):
    goals = Scenario(two_rooms(door), load_robot(robot), Pose(4, 2)).random_goals(30, 10.0)
    assert any(goal.x > 6 for goal in goals) is passes


def test_a_start_against_a_thin_wall_leads_away_from_it_and_not_through_it():
    goals = Scenario(two_rooms(0), load_robot("jackal"), Pose(5.82, 2, 1.57)).random_goals(20, 9.0)
    assert max(goal.x for goal in goals) < 6


def test_a_world_with_no_room_for_goals_says_so():
    with pytest.raises(BadInput, match="goals: the world has no place"):
        Scenario(World(room(9, 1.2)), load_robot("rescue"), Pose(2, 0.6)).random_goals(1, 5.0)


def test_a_course_is_loaded_by_its_index(tmp_path):
    path = barn_file(tmp_path)
    course = load_barn(path)[1]
    assert (course.number, course.path_length, course.goal[:2]) == (12, 10, (0, 10))
    assert course.world.centres.tolist() == [[0, 3]]
    assert Scenario.load(path, "jackal", course=1).start == course.start == Pose(0, 0, 1.57)
    with pytest.raises(BadInput, match="course: must be from 0 to 1, not 2"):
        Scenario.load(path, "jackal", course=2)
    with pytest.raises(BadInput, match=r"course: only an \.npz"):
        Scenario.load(course=1)


@pytest.mark.parametrize(
    ("seconds", "metres", "collisions", "verdict"),
    [
        (5, 9, 0, (True, 5, 0.5)),
        (20, 9, 0, (True, 20, 0.25)),
        (99, 9, 0, (True, 99, 0.125)),
        (101, 9, 0, (False, 101, 0)),
        (20, 9, 1, (False, 20, 0)),
        (20, 8.9, 0, (False, 23, 0)),
    ],
)
def test_a_run_is_judged_from_when_it_gets_under_way(
    tmp_path, seconds, metres, collisions, verdict
):
    stamps, poses = np.array([0, 6, 7, 7 + seconds, 10 + seconds], float), np.zeros((5, 3))
    poses[:, 1] = 0, 0.09, 0.1, metres, metres
    score = Score(Trajectory(stamps, poses), collisions, 0.1)
    assert load_barn(barn_file(tmp_path))[1].judge(score) == verdict


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cylinders": np.ones(3)}, "cylinders: expected an array of worlds"),
        ({"cylinders": np.zeros((2, 4, 4))}, "cylinders: world 10 has none"),
        ({"path_length": [1.0]}, "path_length: expected finite numbers of shape"),
        ({"start": [0, np.nan, 0]}, "start: expected finite"),
        ({"radius": 0}, "radius: must be above zero"),
        ({"goal": "north"}, "file of numbers"),
    ],
)
def test_a_bad_file_of_courses_is_refused(tmp_path, change, words):
    with pytest.raises(BadInput, match=words):
        load_barn(barn_file(tmp_path, **change))


def test_a_file_of_courses_that_is_cut_short_is_refused(tmp_path):
    path = barn_file(tmp_path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(BadInput, match="not an"):
        load_barn(path)


def test_in_every_published_course_the_start_is_walled_in_behind_and_the_goal_is_open(data):
    courses = load_barn(data / "barn" / "barn.npz")
    assert len(courses) == 150
    for course in courses:
        behind = course.world.cast(course.start.position[None], np.array([-1.55]), 30)
        assert behind == pytest.approx(2.925, abs=0.08)
        assert course.world.nearest_solid(course.start, 5)[0] > 1
        assert course.world.nearest_solid(course.goal, 5)[0] > 3
